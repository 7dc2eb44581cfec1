"""The `street` source: a synthetic street, for trials without a microphone."""

from noisepost.sources.street.source import FULL_SCALE_DB, StreetConfig, StreetSource

__all__ = ["FULL_SCALE_DB", "StreetConfig", "StreetSource"]
