"""`noisepost doctor`'s checks, each failure with its cure."""

import os
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from statistics import fmean

from msgspec.structs import replace

from noisepost.errors import InputError
from noisepost.mqtt import MqttConfig
from noisepost.reports import encode
from noisepost.terminal.calibration.history import Calibrations
from noisepost.terminal.calibration.system_check import check_file, failure_of
from noisepost.terminal.config import Config
from noisepost.terminal.control import ask
from noisepost.terminal.delivery.archive import newest_report, read_counts, read_reports
from noisepost.terminal.delivery.certificates import WARNING_DAYS, certificate_problems
from noisepost.terminal.delivery.pace import METERED_MB, monthly_mb
from noisepost.terminal.delivery.probe import Probe, probe
from noisepost.terminal.diagnostics.signal_checks import Finding, examine_signal, unheard
from noisepost.terminal.diagnostics.watch import watch
from noisepost.terminal.gpio import Panel
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.machine import POWER_CURE, Vitals, read_vitals
from noisepost.terminal.measuring.intake import Snapshot
from noisepost.terminal.power import PowerWatch, dips_problem
from noisepost.terminal.timing.dating import rounded_up
from noisepost.terminal.timing.trust import CLOCK_CURE, EARLIEST_S, ClockTrust, describe_clock
from noisepost.times import format_duration, utc

LISTEN_BLOCKS = 5
CALIBRATION_LIFE_S = 365 * 86400.0
BACKLOG = 3
REPORT_BYTES = 3300
"""Of a typical report with bands, without its short Leq, which takes 6 bytes a second."""


class Doctor:
    """One pass over a terminal. It changes nothing in the state directory."""

    def __init__(self, config: Config, hardware: Hardware) -> None:
        self._config, self._hardware = config, hardware
        self._service: Snapshot | None = None
        self._heard: list[Snapshot] = []

    @property
    def _now_s(self) -> float:
        """Read each time, since a running service makes reports while the checks listen."""
        return self._hardware.clock.monotonic_s() + self._hardware.clock.offset_s()

    def findings(self) -> list[Finding]:
        vitals = read_vitals(self._config.state_dir, self._hardware.sys)
        steps = {
            "service": self._running(),
            "adc": self._signal(),
            "calibration": self._calibration(),
            "gpio": self._pins(),
            "clock": self._clock(),
            "disk": self._disk(vitals),
            "power": self._power(vitals),
            "broker": _broker(self._config.mqtt, self._config.terminal, self._now_s),
            "data": self._data(),
            "backlog": self._backlog(),
        }
        findings: list[Finding] = []
        for name, step in steps.items():
            try:
                findings += step
            except (InputError, OSError) as error:
                findings += [Finding.of(name, "fail", _worded(error)), *(unheard() if name == "adc" else ())]
        return findings + list(self._unmentioned(findings))

    def _running(self) -> Iterator[Finding]:
        self._service = ask(self._config.state_dir)
        if self._service and self._service.health:
            yield Finding(
                "service", "ok", f"running for {format_duration(round(self._service.health.uptime_s or 0))}"
            )
        else:
            yield Finding("service", "skip", "not running")

    def _signal(self) -> Iterator[Finding]:
        with closing(watch(replace(self._config, bands=True))) as snapshots:
            self._heard = list(islice(snapshots, LISTEN_BLOCKS))
        yield from examine_signal(self._config, self._heard)

    def _calibration(self) -> Iterator[Finding]:
        calibrations, cure = Calibrations(self._config, owner=False), "run `noisepost calibrate`"
        current = calibrations.current
        if calibrations.lost:
            yield Finding("calibration", "fail", calibrations.lost, cure)
        elif calibrations.refused:
            yield Finding.of("calibration", "fail", calibrations.refused.problem)
        elif any("uncalibrated" in snapshot.second.flags for snapshot in self._heard):
            yield Finding("calibration", "fail", "there is no scale, so levels are re full scale", cure)
        elif not current:
            yield Finding("calibration", "warn", "never calibrated; the configured scale is used", cure)
        elif current.warning:
            yield Finding.of("calibration", "warn", current.warning)
        elif self._now_s - current.time.timestamp() > CALIBRATION_LIFE_S:
            yield Finding("calibration", "warn", f"{current.id} is over a year old", cure)
        else:
            yield Finding("calibration", "ok", current.id)

    def _pins(self) -> Iterator[Finding]:
        gpio = self._config.gpio
        if gpio.pins() and not self._service:  # A service holds the pins, and names their problems itself.
            with Panel(gpio) as panel:
                problem = panel.problem
            yield (
                Finding.of("gpio", "fail", problem)
                if problem
                else Finding("gpio", "ok", ", ".join(gpio.pins()))
            )
        record = check_file(self._config.state_dir, owner=False).load() if gpio.relay else None
        if record and record.last:
            failure = failure_of(record.last)
            passed = Finding("system check", "ok", f"passed at {record.last.time:%Y-%m-%d %H:%M} UTC")
            yield Finding.of("system check", "fail", failure) if failure else passed

    def _clock(self) -> Iterator[Finding]:
        now, synced = f"{utc(self._now_s):%Y-%m-%d %H:%M:%S} UTC", self._hardware.clock.synced()
        trust = ClockTrust(self._config.clock, self._hardware, self._config.state_dir)
        clock = trust.read()
        if not self._config.clock_stamps:
            yield Finding("clock", "skip", "this source keeps its own time")
        elif self._now_s < EARLIEST_S:
            yield Finding("clock", "fail", f"{now}: the clock is not set", CLOCK_CURE)
        elif (newest := newest_report(self._config.state_dir)) and newest.start.timestamp() > self._now_s:
            detail = f"{now} is before the last report, of {newest.start:%Y-%m-%d %H:%M:%S}"
            yield Finding("clock", "fail", detail, f"one of the two is wrong: {CLOCK_CURE}")
        elif synced is None and not self._config.clock.trusted:
            yield Finding("clock", "ok", f"{now}; this system cannot tell if it is synchronised")
        elif clock.source:
            yield Finding("clock", "ok", f"{now}, {describe_clock(clock.source, rounded_up(clock.error_s))}")
        else:
            cure = "; ".join(filter(None, (trust.doubt(), CLOCK_CURE)))
            yield Finding("clock", "warn", "the clock is not synchronised, so reports are flagged", cure)

    def _power(self, vitals: Vitals) -> Iterator[Finding]:
        """Only the service watches all the time, so without it little can be said of the past."""
        health = self._service.health if self._service else None
        stored = PowerWatch(self._config.state_dir, self._hardware, owner=False)
        dips = health.under_voltage_count if health else stored.count
        if vitals.power_problem:
            yield Finding.of("power", "fail", vitals.power_problem)
        elif dips:
            latched = health.under_voltage if health else stored.latched
            detail = dips_problem(dips) if latched else f"dips since boot: {dips}, but none in the last day"
            yield Finding("power", "warn", detail, POWER_CURE)
        elif vitals.under_voltage_since_boot:
            yield Finding("power", "warn", "the supply voltage has dipped since boot", POWER_CURE)
        elif vitals.under_voltage is None:
            yield Finding("power", "skip", "this computer does not report its supply")
        else:
            yield Finding("power", "ok", f"no under-voltage {'while the service ran' if health else 'now'}")
        if vitals.heat_problem:
            yield Finding.of("temperature", "warn", vitals.heat_problem)

    def _disk(self, vitals: Vitals) -> Iterator[Finding]:
        state_dir = self._config.state_dir
        place = next(place for place in (state_dir, *state_dir.parents) if os.access(place, os.F_OK))
        if vitals.disk_problem:
            yield Finding.of("disk", "fail", vitals.disk_problem)
        elif not self._service and not (place.is_dir() and os.access(place, os.W_OK | os.X_OK)):
            cure = "run as the service's user, or set `state_dir` to a directory that it may write to"
            yield Finding("disk", "fail", f"cannot write to {place}", cure)
        else:
            yield Finding("disk", "ok", f"{vitals.disk_free_mb or 0:.0f} MB free for {state_dir}")

    def _data(self) -> Iterator[Finding]:
        mqtt, interval_s = self._config.mqtt, self._config.interval_s
        if not mqtt or not mqtt.metered:
            return
        newest = newest_report(self._config.state_dir)
        recent = (
            read_reports(self._config.state_dir, newest.end.timestamp() - 200 * interval_s) if newest else ()
        )
        sizes = [len(encode(one)) for one in islice(recent, 200) if 0.9 < one.measured_s / interval_s < 1.1]
        size = fmean(sizes) if sizes else REPORT_BYTES + 6 * min(interval_s, 3600)
        total_mb = monthly_mb(mqtt, size, interval_s)
        basis = f"the last {len(sizes)} reports" if sizes else "a typical report"
        detail = f"about {total_mb:.0f} MB a month, going by {basis}"
        if total_mb > METERED_MB:
            cure = "lengthen `interval` or `keepalive`, or raise the threshold in [events]"
            yield Finding("data", "warn", detail, f"to stay under {METERED_MB:.0f} MB, {cure}")
        else:
            yield Finding("data", "ok", detail)

    def _backlog(self) -> Iterator[Finding]:
        counts = self._service.health if self._service else None
        counts_now = counts or read_counts(self._config.state_dir)
        backlog, dropped = counts_now.backlog or 0, counts_now.dropped or 0
        unacknowledged = counts_now.unacknowledged or 0
        detail = f"{backlog} reports wait for the broker, {unacknowledged} for a server"
        if dropped:
            cure = "keep the server reachable, or raise `max_age` and `max_size` in [retention]"
            yield Finding("backlog", "warn", f"{detail}; {dropped} were dropped unacknowledged", cure)
        elif not self._config.mqtt:
            yield Finding("backlog", "skip", "there is no broker")
        elif backlog > BACKLOG:
            yield Finding(
                "backlog", "warn", detail, "they are sent once the service runs and reaches the broker"
            )
        elif unacknowledged > BACKLOG:
            cure = (
                "the broker took them, but no server has confirmed them: check that noisepost-server runs "
                "on this broker, and the ACL. Without a server, nothing repairs what the broker loses"
            )
            yield Finding("backlog", "warn", detail, cure)
        else:
            yield Finding("backlog", "ok", detail)

    def _unmentioned(self, findings: list[Finding]) -> Iterator[Finding]:
        """The service's own problems that no check has found."""
        causes = [finding.detail for finding in findings if finding.cure]
        for problem in self._service.health.problems if self._service and self._service.health else ():
            if not any(problem.startswith(cause) for cause in causes):
                yield Finding.of("service", "fail", problem)


def _worded(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}; check that path, and this user's rights to it"
    return str(error)


def _broker(mqtt: MqttConfig | None, terminal: str, now_s: float) -> Iterator[Finding]:
    if mqtt is None:
        yield Finding("broker", "warn", "there is none, so reports stay here", "give its `url` in [mqtt]")
        yield Finding("tls", "skip", "there is no broker")
        return
    found = probe(mqtt, terminal)
    if found.error:
        yield Finding.of("broker", "fail", found.error)
    else:
        server = "; a server has answered" if found.server_seen else "; no server has answered yet"
        yield Finding(
            "broker", "ok", f"{mqtt.address}, MQTT {found.protocol}{server if found.retains else ''}"
        )
    yield from (Finding.of("broker", "warn", warning) for warning in found.warnings)
    ending = certificate_problems(mqtt, now_s)
    yield from (Finding.of("tls", "fail" if over else "warn", problem) for problem, over in ending.items())
    finding = _tls(mqtt, found)
    if not ending or (finding.cure and not any(ending.values())):
        yield finding


def _tls(mqtt: MqttConfig, found: Probe) -> Finding:
    if not found.tls:
        if mqtt.host in ("localhost", "::1") or mqtt.host.startswith("127."):
            return Finding("tls", "skip", "the broker is on this computer")
        return Finding(
            "tls", "warn", "reports and passwords travel unencrypted", "use an mqtts:// or wss:// URL"
        )
    if found.certificate_days is None:
        if found.error and ("certificate" in found.error or "TLS" in found.error):
            return Finding.of("tls", "fail", found.error)
        return Finding("tls", "skip", "the broker was not reached")
    detail = f"the broker's certificate is good for {found.certificate_days:.0f} more days"
    if found.certificate_days < WARNING_DAYS:
        return Finding("tls", "warn", detail, "renew it before then")
    own = f", and the terminal's until {end:%Y-%m-%d}" if (end := mqtt.certificate_expires) else ""
    return Finding("tls", "ok", detail + own)
