import base64
from datetime import UTC, datetime

import numpy as np

from noisepost.meter import Meter
from noisepost.reports import Event, Reporter, ReportSettings
from tests.support.signals import EIGHT, lively, rows

SETTINGS = ReportSettings(interval_s=20)
EVENT = Event(datetime(2026, 3, 1, 8, tzinfo=UTC), 3.0, 80.0, 77.0)
VERSION_1 = base64.b64decode(
    "eJztVb1KA0EQ3qiFpViltLRR8AncK7QKgmhhd+zdbnIrm2zY2cRg4yExWKqvEO48kzxEClMdgpVFnkKsBAO6uTshBgJW/kC+5psZ"
    "Zr/dHWaY1m2dKeCykoscWatQsOEmtobeyEcIJcaFMYIqZy67DDUvMxvu10zIH3lDCyGcsZ9xP+EOrSmijWqWbPC8PYsj1qhKqCmW"
    "pvrNTWvMj6uuNe1HgtWZsKnzqbqHE/L38bTfEaRol0ljIvn1bBaHWmoioBlQCQwGufySCefftIXm+ILbcQeYHjElSgMr+Fff8wfR"
    "ZQ2t2LhK3+m8O4+DliVFyufdIlegbVcQgIeFo9A186hhsLieCeMf/MQcc/w34KAoSAlQpNgxczWjKDTbwozQdSsATZR+euftFzSx"
    "m2K8nB5tF6ydGB+mTliwds3iiPEBTvye9hQDTwpqJrqfXnLVdYngTioUGHtjq+eQCj3hVHu2d9r/AJS2rjw="
)


def test_a_restored_interval_gives_the_same_report():
    noise = np.random.default_rng(0).normal(0, 0.01, 20 * 48000)
    frames = Meter(48000, 100.0, bands=True).feed(noise).shifted(EIGHT)
    unbroken, restarted = Reporter(SETTINGS), Reporter(SETTINGS)
    unbroken.describe("cal-1")
    unbroken.note(EVENT)
    pieces = []
    for start in (0, 50):
        unbroken.add(frames[start : start + 20])
        unbroken.add(frames[start + 20 : start + 50])
        pieces.append(unbroken.checkpoint())
    restarted.restore(pieces)
    (report,) = restarted.add(frames[100:])
    assert [report] == unbroken.add(frames[100:])
    assert (report.measured_s, report.events, report.calibration) == (20, [EVENT], "cal-1")


def test_a_damaged_checkpoint_costs_only_its_own_stretch():
    before, after = Reporter(SETTINGS), Reporter(SETTINGS)
    frames, pieces = rows(lively(20)), []
    for start in (0, 5, 10):
        before.add(frames[start : start + 5])
        pieces.append(before.checkpoint())
    after.restore([pieces[0], pieces[1][:-9], pieces[2]])
    (report,) = after.add(frames[15:])
    assert (report.measured_s, "gap" in report.flags) == (15, True)


def test_a_checkpoint_of_version_1_is_taken_up():
    """It holds four seconds of 60, 70, 60 and 70 dB."""
    reporter = Reporter(SETTINGS)
    reporter.restore([VERSION_1])
    (report,) = reporter.finish()
    assert (report.start, report.LAeq.value, report.measured_s) == (EVENT.start, 67.4, 4)
    assert (report.short_leq.values[:5], sum(report.histogram.counts)) == ([60, 70, 60, 70, None], 4)
    assert (report.events, report.calibration) == ([EVENT], "cal-1")
