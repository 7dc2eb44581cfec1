"""A learnt past for the simulated sites, so that their very first reports have reliable intervals."""

import time
from pathlib import Path

from noisepost.reports import ReportSettings, SiteMemory
from noisepost.sources.street import StreetConfig
from noisepost.terminal.config import load_config
from noisepost.terminal.measuring.learning import store

_LEAST_S = 26 * 3600
_LEAST_INTERVALS = 16


def learnt(street: StreetConfig, settings: ReportSettings, until_s: float) -> SiteMemory:
    """What a terminal would know of the street after a good day there."""
    span_s = max(_LEAST_S, _LEAST_INTERVALS * (settings.interval_s or 0))
    start_s, end_s = (settings.interval_around(at_s)[0] for at_s in (until_s - span_s, until_s))
    memory = SiteMemory()
    memory.rehearse(settings, start_s, 1.0, street.model().levels(start_s, end_s - start_s).levels_db)
    return memory


def teach_terminal(config_path: Path) -> None:
    """Give a terminal that has not started yet its street's past. A recording has none."""
    config = load_config(config_path)
    if isinstance(config.source, StreetConfig):
        config.state_dir.mkdir(parents=True, exist_ok=True)
        store(learnt(config.source, config.report_settings(), time.time()), config.state_dir)
