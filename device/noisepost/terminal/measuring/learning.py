"""The terminal's memory of its site: on disk, in health, and wiped when the terminal moves."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.reports import Report, SiteMemory
from noisepost.terminal.config import Config
from noisepost.terminal.delivery.salvage import sync
from noisepost.times import utc

log = logging.getLogger(__name__)

FILE_NAME = "site.learnt"
MAX_BYTES = 2 << 20
SAVE_S = (60.0, 3600.0)
"""The least and the most reported time between saves. Within that, a kill costs a 24th of the history."""

_CURE = "check the microphone, its cable and its supply, then calibrate"
STUCK = f"the level does not move, so the microphone may be dead; {_CURE}"
BROKEN = f"only hiss or hum is heard, so the microphone is probably broken; {_CURE}"


def store(memory: SiteMemory, state_dir: Path) -> None:
    """Replace the file whole, so that a power cut leaves the old one or the new."""
    draft = state_dir / f"{FILE_NAME}.new"
    draft.unlink(missing_ok=True)
    with draft.open("xb") as file:
        file.write(memory.to_bytes())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(state_dir / FILE_NAME)
    sync(state_dir)


def _load(path: Path) -> SiteMemory:
    try:
        with path.open("rb") as file:
            return SiteMemory.from_bytes(file.read(MAX_BYTES))
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, InputError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        log.warning("%s: %s; the site will be learnt afresh, and no report is lost", path, cause)
    return SiteMemory()


class Learning:
    """Holds the one `memory` that all of a terminal's reporters share."""

    def __init__(self, config: Config) -> None:
        self._state_dir, self._zone = config.state_dir, config.zone
        self._learns = config.report_settings().learn
        self.memory = _load(config.state_dir / FILE_NAME)
        self._unsaved_s = 0.0
        self._saved_alarms = self._alarms()
        self._flags: Sequence[str] = ()
        self.save_problem: str | None = None

    def reported(self, reports: Sequence[Report]) -> None:
        """Call whenever the reporter has been given frames, with the reports that came of it, if any."""
        for report in reports:
            self._unsaved_s += (report.end - report.start).total_seconds()
            self._flags = report.flags
        due_s = min(max(self.memory.history_s / 24, SAVE_S[0]), SAVE_S[1]) if self._learns else SAVE_S[1]
        if self._unsaved_s >= due_s or self._alarms() != self._saved_alarms:
            self.save()

    def save(self) -> None:
        """A disk that will not take it is a problem in health, and is tried again when a save is next due."""
        self._unsaved_s, self._saved_alarms = 0.0, self._alarms()
        try:
            store(self.memory, self._state_dir)
        except OSError as error:
            path = self._state_dir / FILE_NAME
            self.save_problem = f"cannot write {path}: {error.strerror}; free some space or replace the card"
        else:
            self.save_problem = None

    def reset(self) -> None:
        """Forget the site."""
        self.memory.reset()
        self.save()

    def problems(self) -> list[str]:
        return [problem for problem in (self._fault(), self._fall(), self.save_problem) if problem]

    def _alarms(self) -> tuple[bool, bool]:
        return self.memory.signal.fault is not None, self.memory.fall.since_s is not None

    def _fault(self) -> str | None:
        fault = self.memory.signal.fault
        flags = Flag.from_words(self._flags) | (fault.flags if fault else 0)
        return BROKEN if Flag.MICROPHONE in flags else STUCK if Flag.STUCK in flags else None

    def _fall(self) -> str | None:
        fall = self.memory.fall
        if fall.since_s is None or not self._learns:
            return None
        return (
            f"since {utc(fall.since_s).astimezone(self._zone):%Y-%m-%d %H:%M %Z} the level has been about "
            f"{fall.fall_db:.0f} dB below this site's quietest days; calibrate, as the microphone may have "
            "lost sensitivity, or run `noisepost relearn` if the place has changed for good"
        )
