"""The episodes that a terminal's own messages begin and end."""

from noisepost.reports.messages import Status
from noisepost.reports.model import Report
from noisepost_server.store.ledger import Account


class Faults:
    """Sees each message within the transaction that stores it."""

    def see_report(self, account: Account, report: Report, now_s: float, *, newest: bool) -> None:
        """A report that is new to the server."""
        episodes, status = account.episodes, account.status
        episodes.end("silence", now_s)
        if not newest:
            return
        start_s = report.start.timestamp()
        if "stuck" in report.flags:
            episodes.begin("stuck", start_s, "The level does not move; check the microphone and its cable.")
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

    def see_status(self, account: Account, status: Status) -> None:
        """A status, which may be an old one again."""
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
