"""The episodes that a terminal's own messages begin and end."""

from noisepost.reports.messages import Status
from noisepost.reports.model import Report
from noisepost.times import format_duration
from noisepost_server.alerts import duplicates, health
from noisepost_server.alerts.symptoms import Symptoms, symptoms_of
from noisepost_server.config import Config, Sites
from noisepost_server.store.intake import Received, Refusal
from noisepost_server.store.ledger import Account

_MICROPHONE = {
    "microphone": "The sound is that of a broken microphone; check it, its cable and its preamplifier.",
    "stuck": "The level does not move; check the microphone and its cable.",
}
_UNUSABLE = {
    "uncalibrated": "the terminal is not calibrated; calibrate it",
    "clock_unsynced": "the terminal's clock is not set; check its network and its time server",
    "implausible": "the levels are implausible; check the terminal's input and its scale",
}


class Faults:
    """Sees each message within the transaction that stores it."""

    def __init__(self, sites: Sites | None = None) -> None:
        self._sites = sites or Sites(Config())

    def see_report(self, account: Account, item: Received, now_s: float, *, newest: bool) -> None:
        """A report that is new to the server."""
        account.episodes.end("silence", now_s)
        with symptoms_of(account) as symptoms:
            duplicates.see_report(account, symptoms, item, now_s)
            if newest:
                account.episodes.end("refused", now_s)
                _see_signal(account, item.report)
                self._see_data(account, symptoms, item, now_s)

    def see_status(self, account: Account, status: Status, now_s: float) -> None:
        """A status, which may be an old one again."""
        _see_check(account, status)
        health.see_status(account, status, now_s, self._sites)

    def see_refusal(self, account: Account, item: Refusal, now_s: float) -> None:
        """A report that was set aside for the first time."""
        cure = "see `noisepost-server quarantine`"
        if item.reason.startswith("conflict"):
            cure = "check whether its card was cloned or restored"
        account.episodes.resume("refused", now_s)
        account.episodes.begin("refused", now_s, f"A report was refused ({item.reason}); {cure}.")

    def _see_data(self, account: Account, symptoms: Symptoms, item: Received, now_s: float) -> None:
        """Reports that hold nothing keep `silence` off, so they have an alert of their own."""
        report, config = item.report, self._sites.config
        if report.LAeq.value is None or not report.measured_s:
            cause = "the reports are empty; check the sound card and the microphone"
        else:
            flags = (flag for flag in report.flags if flag in _UNUSABLE)
            cause = next((_UNUSABLE[flag] for flag in flags if flag in config.indicators.counting.flags), "")
        if not cause or not self._sites.is_expected(item.terminal, item.start_ms):
            symptoms.empty = None
            account.episodes.end("no_data", item.start_ms / 1000)
            return
        since_ms, empty_ms = symptoms.empty or (item.start_ms, 0)
        symptoms.empty = since_ms, empty_ms = since_ms, empty_ms + item.end_ms - item.start_ms
        if empty_ms >= 1000 * config.alerts.silence_s(account.interval_s):
            message = f"No usable level for {format_duration(empty_ms / 1000)}: {cause}."
            since_s = now_s if "clock_unsynced" in report.flags else since_ms / 1000
            account.episodes.begin("no_data", since_s, message)


def _see_signal(account: Account, report: Report) -> None:
    episodes, status, start_s = account.episodes, account.status, report.start.timestamp()
    if message := next((message for flag, message in _MICROPHONE.items() if flag in report.flags), None):
        episodes.begin("stuck", start_s, message)
    elif "no_signal" in report.flags and report.LAeq.value is None:
        episodes.begin(
            "stuck", start_s, "There is no signal; check the microphone, its cable and its supply."
        )
    elif report.LAeq.value is not None:
        episodes.end("stuck", start_s)
    # A status that tells of checks says more, and sooner, than the flag does.
    if not (status and status.health and status.health.check):
        if "check_failed" in report.flags:
            episodes.begin("check_failed", start_s, "The system check failed; calibrate the terminal.")
        else:
            episodes.end("check_failed", start_s)


def _see_check(account: Account, status: Status) -> None:
    episodes = account.episodes
    check = status.health.check if status.health else None
    if check is None:
        return
    time_s = check.time.timestamp()
    if not episodes.is_news("check_failed", time_s):
        return
    if check.passed:
        episodes.end("check_failed", time_s)
    elif check.level_db is None or check.reference_db is None:
        episodes.begin("check_failed", time_s, "The system check failed; calibrate the terminal.")
    else:
        found = f"read {check.level_db:.1f} dB instead of {check.reference_db:.1f} dB"
        episodes.begin("check_failed", time_s, f"The system check {found}; calibrate the terminal.")
