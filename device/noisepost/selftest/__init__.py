"""The electrical tests of IEC 61672-1 and IEC 61260-1, run through the installed kernel."""

from noisepost.selftest import bands, broadband
from noisepost.selftest.check import Check

SCOPE = (
    "These tests cover the digital path only: not the microphone, the preamplifier or the converter. "
    "They are no type approval."
)


def run_checks(rate_hz: int) -> list[Check]:
    """Every check, topic by topic."""
    return [check for topic in (*broadband.TOPICS, bands.band_filters) for check in topic(rate_hz)]
