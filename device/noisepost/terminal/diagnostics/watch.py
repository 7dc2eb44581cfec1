"""How a diagnostic hears the microphone: through the service if one runs, and otherwise by itself."""

import logging
import time
from collections import deque
from collections.abc import Generator
from contextlib import closing, nullcontext

from noisepost.errors import InputError
from noisepost.terminal import state
from noisepost.terminal.calibration.calibrator import Request
from noisepost.terminal.calibration.history import Calibrations
from noisepost.terminal.config import Config
from noisepost.terminal.control import Question, ask
from noisepost.terminal.measuring.intake import Intake, Snapshot
from noisepost.terminal.timing.clock import Clock, SystemClock
from noisepost.terminal.timing.timeline import timeline_for

log = logging.getLogger(__name__)

POLL_S = 0.2
STALL_S = 30.0


def watch(config: Config, request: Request | None = None) -> Generator[Snapshot, None, None]:
    """A snapshot for each second that is heard, until the source ends. A `request` begins a calibration."""
    first = ask(config.state_dir, Question(calibrate=request))
    if first is None:
        log.info("no service is running, so the source is opened here")
        with state.own(config.state_dir) if request else nullcontext():
            yield from _listen(config, request, SystemClock())
        return
    try:
        yield from _poll(config, first)
    finally:
        if request:  # An interrupted command must not leave the service waiting, and not measuring.
            ask(config.state_dir, Question(cancel=first.progress.attempt))


def _poll(config: Config, first: Snapshot) -> Generator[Snapshot, None, None]:
    snapshot: Snapshot | None = first
    count, changed_s = 0, time.monotonic()
    while snapshot:
        if snapshot.count != count or snapshot.ended:
            yield snapshot
            count, changed_s = snapshot.count, time.monotonic()
        if snapshot.ended:
            return
        if time.monotonic() > changed_s + STALL_S:
            raise InputError(f"the service has heard nothing for {STALL_S:g} s; restart it")
        time.sleep(POLL_S)
        snapshot = ask(config.state_dir)
    log.warning("the service has stopped")


def _listen(config: Config, request: Request | None, clock: Clock) -> Generator[Snapshot, None, None]:
    source = config.source.open()
    timeline = timeline_for(source, clock, config.clock.trusted)
    calibrations = Calibrations(config, owner=request is not None)
    intake = Intake(config, calibrations, clock, timeline, source.start_s)
    if request:
        intake.calibrate(request)
    with closing(source.blocks()) as blocks:
        try:
            for block in blocks:
                timeline.follow()
                deque(intake.hear(block), maxlen=0)
                snapshot = intake.snapshot()
                if calibrations.file.problem and snapshot.progress.calibration:
                    raise InputError(f"not calibrated: {calibrations.file.problem}")
                yield snapshot
            intake.finish()
        finally:
            intake.calibrator.give_up("it was cancelled")
    yield intake.snapshot()
