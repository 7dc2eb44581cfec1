"""The figure of `analyse --plot`."""

from noisepost.plot.figure import Plot

__all__ = ["Plot"]
