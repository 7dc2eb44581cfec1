import pytest

from noisepost.terminal.config import load_config
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.measuring.recorder import Recorder
from tests.support.signals import EIGHT, lively, rows
from tests.support.terminal import configure

TABLES = '[source]\nkind = "street"\n'


@pytest.mark.parametrize("source_is_away", [False, True])
def test_a_longer_interval_just_after_a_restart_begins_where_the_last_report_ended(tmp_path, source_is_away):
    short, long = (load_config(configure(tmp_path, TABLES, interval)) for interval in ("1m", "15m"))
    reports = []
    with Outbox(short.state_dir, short.terminal) as outbox:
        before = Recorder(short, outbox, reports.append)
        before.add(rows(lively(120)))
        before.pause()
        after = Recorder(short, outbox, reports.append)
        after.change(long)  # Before its first sound.
        if source_is_away:
            after.advance(EIGHT + 260, 0)
        after.add(rows(lively(600), start_s=EIGHT + 300))
        after.finish()
    spans = [(report.start.timestamp() - EIGHT, report.end.timestamp() - EIGHT) for report in reports]
    assert spans == [(0, 60), (60, 120), (120, 900)]
