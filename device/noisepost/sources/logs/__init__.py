"""Meter logs, as meters and spreadsheets write them."""

from noisepost.sources.logs.options import LogOptions

__all__ = ["LogOptions"]
