"""The `ads1x15` source: a meter's DC output, or a band-limited waveform, into an ADS1115 or ADS1015."""

from noisepost.sources.ads1x15.config import Ads1x15Config, SupplyConfig, WindConfig

__all__ = ["Ads1x15Config", "SupplyConfig", "WindConfig"]
