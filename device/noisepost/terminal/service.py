"""Puts a terminal together from its configuration, runs it, and takes it apart again."""

import logging
import math
from collections.abc import Callable
from contextlib import ExitStack

from msgspec import Struct

from noisepost.reports import Report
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
        agent = None
        if config.remote:
            from noisepost.terminal.remote.agent import Agent  # Others do without its memory.

            agent = Agent(config, config.remote, hardware, stack)
            config = agent.config
        outbox = stack.enter_context(Outbox(config.state_dir, config.terminal, config.retention))
        uplink = Uplink(config.mqtt, outbox, config.interval_s) if config.mqtt else None
        recorder = Recorder(config, outbox, on_report, uplink.event if uplink else lambda _: None)
        terminal = Terminal(config, source or _open(config, recorder, hardware), recorder, uplink, hardware)
        stack.enter_context(control.answering(config.state_dir, terminal.answer, hardware.runtime_dir))
        if uplink:
            if agent:
                agent.attach(terminal, recorder, uplink)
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
