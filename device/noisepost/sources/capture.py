"""Capture in a thread of its own, so that it never waits on disk, network or statistics."""

import threading
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Protocol

from noisepost.sources.base import Block, Gap

QUEUE_BLOCKS = 30
RETRY_S = 0.9
"""Between gaps while a device is away: a little under the second within which one is due."""
BACKOFF = 0.1
MAX_BACKOFF_S = 60.0
"""Attempts are this share of the absence apart, up to this. pyalsaaudio leaks on each that fails."""
STALL_S = 3.0
BEHIND = Gap("the terminal fell behind its source and dropped sound; look for a slow SD card or a busy CPU")


class Clock(Protocol):
    """What sources need of the `time` module."""

    def time(self) -> float: ...
    def monotonic(self) -> float: ...
    def sleep(self, seconds: float, /) -> None: ...


class DeviceError(Exception):
    """The device is away or misbehaves. The message names the cause and the cure."""


def retrying(
    attempt: Callable[[], Generator[Block, None, None]], clock: Clock, devices: Callable[[], object] = tuple
) -> Generator[Block, None, None]:
    """The blocks of `attempt`, which starts afresh after a `Gap` whenever it raises `DeviceError`.

    It is tried ever more seldom, but often again once what `devices` gives has changed.
    """
    away_s, seen = clock.monotonic(), devices()
    while True:
        gap = None
        try:
            with closing(attempt()) as blocks:
                for block in blocks:
                    away_s = away_s if isinstance(block, Gap) else clock.monotonic()
                    yield block
        except DeviceError as error:
            yield (gap := Gap(str(error)))
        due_s = clock.monotonic() + min(BACKOFF * (clock.monotonic() - away_s), MAX_BACKOFF_S)
        while True:
            clock.sleep(RETRY_S)
            before, seen = seen, devices()
            if seen != before:
                away_s = clock.monotonic()
            if gap is None or seen != before or clock.monotonic() >= due_s:
                break
            yield gap


def in_thread(
    blocks: Generator[Block, None, None], stalled: str, stall_s: float = STALL_S
) -> Generator[Block, None, None]:
    """`blocks`, drawn in another thread. While none has come for `stall_s`, gaps that say `stalled`."""
    queue = _Queue()
    thread = threading.Thread(target=queue.fill, args=(blocks,), name="capture", daemon=True)
    thread.start()
    try:
        patience_s = stall_s
        while not isinstance(item := queue.take(patience_s), StopIteration):
            if isinstance(item, Exception):
                raise item
            patience_s = stall_s if item else min(stall_s, RETRY_S)
            yield item or Gap(stalled)
    finally:
        queue.abandoned = True
        thread.join(stall_s)  # A thread that hangs in the kernel frees the device when it comes back.


class _Queue:
    """Bounded. What does not fit is dropped, and one gap takes its place."""

    def __init__(self) -> None:
        self.abandoned = False
        self._items: deque[Block | Exception] = deque()
        self._changed = threading.Condition()

    def fill(self, blocks: Generator[Block, None, None]) -> None:
        ending: Exception = StopIteration()
        try:
            with closing(blocks):
                for block in blocks:
                    if self.abandoned:
                        break
                    self._put(block if len(self._items) < QUEUE_BLOCKS else BEHIND)
        except Exception as error:
            ending = error
        self._put(ending)

    def take(self, timeout_s: float) -> Block | Exception | None:
        with self._changed:
            return self._items.popleft() if self._changed.wait_for(lambda: self._items, timeout_s) else None

    def _put(self, item: Block | Exception) -> None:
        with self._changed:
            if not (isinstance(item, Gap) and self._items and self._items[-1] == item):
                self._items.append(item)
                self._changed.notify()
