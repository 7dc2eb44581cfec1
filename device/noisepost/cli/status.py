"""`noisepost status`."""

from collections.abc import Iterator
from datetime import datetime

import click
from msgspec import Struct

from noisepost.cli.output import json_option, print_json, print_table
from noisepost.cli.terminal_options import config_option
from noisepost.reports import Health, Report
from noisepost.reports.model import Leq
from noisepost.terminal.calibration.history import Calibrations
from noisepost.terminal.calibration.system_check import check_file, failure_of
from noisepost.terminal.config import Config
from noisepost.terminal.control import ask
from noisepost.terminal.delivery.archive import newest_report, read_counts
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.machine import read_vitals
from noisepost.terminal.power import PowerWatch
from noisepost.terminal.remote.settings import Values, listed, stored_values
from noisepost.terminal.timing.trust import describe_clock
from noisepost.times import format_duration


class LastReport(Struct):
    seq: int | None
    start: datetime
    end: datetime
    LAeq: Leq
    flags: list[str]

    @classmethod
    def of(cls, report: Report | None) -> "LastReport | None":
        return cls(report.seq, report.start, report.end, report.LAeq, report.flags) if report else None


class Overview(Struct, kw_only=True):
    terminal: str
    running: bool
    broker: str | None
    connected: bool | None
    LAeq: float | None
    """Of the last second."""
    last_report: LastReport | None
    health: Health
    remote_settings: Values
    """What the server has set, over the file."""
    refused_commands: dict[str, int] | None
    """By their fault. Only a running service with `[remote]` tells."""
    audio: bool = False
    """Whether clips of events are kept."""


@click.command("status")
@config_option
@json_option
def command(config: Config, as_json: bool) -> None:
    """Show how the terminal is doing: the service, its last report, its backlog and its problems."""
    service = ask(config.state_dir)
    overview = Overview(
        terminal=config.terminal,
        running=service is not None,
        broker=config.mqtt.address if config.mqtt else None,
        connected=service.connected if service else None,
        LAeq=service.second.LAeq if service else None,
        last_report=LastReport.of(newest_report(config.state_dir)),
        health=service.health if service and service.health else _stored_health(config),
        remote_settings=stored_values(config),
        refused_commands=service.remote.refused if service and service.remote and config.remote else None,
        audio=service.audio if service else config.keeps_clips,
    )
    if as_json:
        print_json(overview)
    else:
        rows = (*_service_rows(overview, config), *_health_rows(overview.health, config))
        print_table(rows, title=config.terminal)


def _stored_health(config: Config) -> Health:
    counts, vitals = read_counts(config.state_dir), read_vitals(config.state_dir)
    calibrations = Calibrations(config, owner=False)
    record = check_file(config.state_dir, owner=False).load() if config.gpio.relay else None
    failure = failure_of(record.last if record else None)
    power = PowerWatch(config.state_dir, Hardware(), owner=False)
    others = filter(None, (vitals.disk_problem, vitals.heat_problem, failure))
    return Health(
        problems=[*calibrations.problems(), *power.problems(), *others],
        disk_free_mb=vitals.disk_free_mb,
        cpu_temperature_c=vitals.cpu_temperature_c,
        under_voltage=power.latched,
        under_voltage_count=power.count,
        calibration=calibrations.current.id if calibrations.current else None,
        check=record.last if record else None,
        backlog=counts.backlog,
        unacknowledged=counts.unacknowledged,
        dropped=counts.dropped,
    )


def _service_rows(overview: Overview, config: Config) -> Iterator[tuple[str, str]]:
    uptime = format_duration(round(overview.health.uptime_s or 0))
    yield "service", f"running for {uptime}" if overview.running else "not running"
    if overview.running:
        yield "level now", "not measured" if overview.LAeq is None else f"LAeq {overview.LAeq:.1f} dB"
    if last := overview.last_report:
        when = f"{last.end.astimezone(config.zone):%Y-%m-%d %H:%M:%S %Z}"
        yield "last report", f"no. {last.seq}, to {when}: LAeq {last.LAeq}  {' '.join(last.flags)}"
    else:
        yield "last report", "none yet"
    link = {True: ", connected", False: ", not connected", None: ""}[overview.connected]
    yield "broker", (overview.broker or "none") + link
    if config.remote:
        yield "commands", f"obeyed if signed with the key {config.remote.key[:16]}..."
        if refused := overview.refused_commands:
            yield "refused", ", ".join(f"{count} {fault}" for fault, count in refused.items())
        yield from (("set remotely", listed({name: one})) for name, one in overview.remote_settings.items())
    yield "clips", "on: the sound of events is recorded" if overview.audio else "off: no audio is stored"


def _health_rows(health: Health, config: Config) -> Iterator[tuple[str, str]]:
    waiting = f"{health.backlog} wait for the broker, {health.unacknowledged} for a server"
    waiting = waiting if config.mqtt else f"{health.backlog} are kept here unsent, as there is no broker"
    yield "reports", f"{waiting}; {health.dropped} dropped"
    yield "calibration", health.calibration or "none"
    if check := health.check:
        when = f"{check.time.astimezone(config.zone):%Y-%m-%d %H:%M %Z}"
        yield "system check", f"{'passed' if check.passed else 'failed'} at {when}"
    if health.clock_synced is not None:
        source = health.clock_source or ("network" if health.clock_synced else None)  # From an older service.
        yield "clock", describe_clock(source, health.clock_error_s)
    if health.under_voltage_count is not None:
        yield "under-voltage", f"dips since boot: {health.under_voltage_count}"
    if health.door_open is not None:
        yield "door", "open" if health.door_open else "closed"
    gauges = (
        ("disk", health.disk_free_mb, "{:.0f} MB free"),
        ("processor", health.cpu_temperature_c, "{:.0f} C"),
        ("supply", health.supply_v, "{:.2f} V"),
        ("wind", health.wind_m_s, "{:.1f} m/s"),
    )
    yield from ((name, form.format(value)) for name, value, form in gauges if value is not None)
    yield from (("problem", problem) for problem in health.problems)
