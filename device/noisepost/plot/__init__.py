"""The figures of `analyse --plot` and `compare --plot`."""

from noisepost.plot.figure import Plot

__all__ = ["Plot"]
