import time

from noisepost.meter import frames_of_rows
from noisepost.reports import Reporter
from noisepost.terminal.config import load_config
from noisepost.terminal.measuring.learning import Learning
from noisepost_server.demo.learnt import teach_terminal
from tests.support.terminal import configure


def test_a_taught_terminals_first_short_reports_are_reliable(tmp_path):
    path = configure(tmp_path, '[source]\nkind = "street"\nscene = "main-road"\n', interval="5s")
    teach_terminal(path)
    config = load_config(path)
    levels = config.source.model().levels(time.time() // 5 * 5, 300, 0.125)
    reporter = Reporter(config.report_settings(), memory=Learning(config).memory)
    reports = reporter.add(frames_of_rows(levels.time_s, 0.125, levels.levels_db))
    assert reports[0].history_s > 86400
    assert sum(report.LAeq.reliable for report in reports) >= 0.9 * len(reports) == 54
