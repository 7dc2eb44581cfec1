"""Puts a terminal together from its configuration, runs it, and takes it apart again."""

import logging
import math
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from msgspec import Struct

from noisepost.reports import Event, Report
from noisepost.sources.base import Source
from noisepost.sources.file import FileConfig
from noisepost.terminal import control, state
from noisepost.terminal.config import Config
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.delivery.uplink import Uplink
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.loop import Terminal
from noisepost.terminal.measuring.recorder import Recorder
from noisepost.terminal.timing import playback

if TYPE_CHECKING:
    from noisepost.terminal.clips.clipper import Clipper

log = logging.getLogger(__name__)

_REMINDER_S = 30.0


class Outcome(Struct, frozen=True):
    """How a run ended."""

    ended: bool
    """The source came to its end; otherwise the terminal was stopped."""
    skipped: int = 0
    """Reports that the broker would not take."""
    restart: bool = False
    """The server has asked for the service to be started again."""


def serve(
    config: Config,
    hardware: Hardware,
    stopped: Callable[[], bool] = lambda: False,
    on_report: Callable[[Report], None] = lambda _: None,
    source: Source | None = None,
) -> Outcome:
    """Measure until `stopped`, or until the source has ended and the broker has every report.

    `source` stands in for the configured one.
    """
    with ExitStack() as stack:
        stack.enter_context(state.own(config.state_dir))
        agent, clipper = None, _clipper(config, stack)  # By the file alone, whatever the server has set.
        if config.remote:
            from noisepost.terminal.remote.agent import Agent  # Others do without its memory.

            agent = Agent(config, config.remote, hardware, stack)
            config = agent.config
        outbox = stack.enter_context(Outbox(config.state_dir, config.terminal, config.retention))
        uplink = Uplink(config.mqtt, outbox, config.interval_s) if config.mqtt else None

        def on_event(event: Event) -> None:
            if uplink:
                uplink.event(event)
            if clipper:
                clipper.note(event)

        recorder = Recorder(config, outbox, on_report, on_event)
        source = source or _open(config, recorder, hardware)
        terminal = Terminal(config, source, recorder, uplink, hardware)
        if clipper:
            terminal.keep_clips(clipper)
        stack.enter_context(control.answering(config.state_dir, terminal.answer, hardware.runtime_dir))
        if uplink:
            if agent:
                agent.attach(terminal, recorder, uplink)
            if agent and clipper:
                from noisepost.terminal.clips.pieces import clip_action

                agent.actions["clip"] = clip_action(clipper.read, uplink)
            uplink.audio = clipper is not None
            uplink.start()
            stack.callback(uplink.stop)
        if agent:
            agent.start()
            stack.callback(agent.stop)

        def restarting() -> bool:
            return bool(agent and agent.restart) and not stopped()

        # systemd ends a service that has said that it is stopping.
        stack.callback(lambda: None if restarting() else hardware.notifier.stopping())
        hardware.notifier.ready()
        where = config.mqtt.address if config.mqtt else "the state directory only, as there is no [mqtt]"
        log.info("%s is measuring; a report every %s goes to %s", config.terminal, config.interval, where)

        ended = terminal.run(lambda: stopped() or restarting())
        if ended and uplink:
            _drain(uplink, outbox, terminal, hardware, stopped)
        return Outcome(ended, uplink.skipped if uplink else 0, restarting() and not ended)


def _clipper(config: Config, stack: ExitStack) -> "Clipper | None":
    """With clips off, nothing is imported for them, and those of earlier runs are deleted."""
    if not config.keeps_clips:
        for path in config.clips_dir.glob("v1_*.ogg"):
            with suppress(OSError):
                path.unlink()
        return None
    from noisepost.terminal.clips.clipper import Clipper

    log.info("clips are on: the sound of each event is kept for up to %s", config.clips.max_age)
    return stack.enter_context(Clipper(config))


def _open(config: Config, recorder: Recorder, hardware: Hardware) -> Source:
    if isinstance(config.source, FileConfig):
        now_s = hardware.clock.monotonic_s() + hardware.clock.offset_s()
        return playback.resume(config.source, config.state_dir, recorder, now_s)
    return config.source.open()


def _drain(
    uplink: Uplink, outbox: Outbox, terminal: Terminal, hardware: Hardware, stopped: Callable[[], bool]
) -> None:
    reminded_s = -math.inf
    while not stopped() and not uplink.wait_drained(1.0):
        terminal.idle()
        if not uplink.drained and hardware.clock.monotonic_s() > reminded_s + _REMINDER_S:
            reminded_s = hardware.clock.monotonic_s()
            log.info(
                "the source has ended; waiting for the broker to accept %d reports, "
                "which are kept for the next run if you stop this one",
                outbox.counts().backlog,
            )
