"""A progress bar on stderr, for work that turns out to be long."""

import sys
import time
from typing import Any, Self

_PATIENCE_S = 0.5


class Progress:
    """Shows nothing, and imports nothing, during the first half second."""

    def __init__(self, total: float, visible: bool) -> None:
        self._total = total
        self._due_s = time.monotonic() + _PATIENCE_S if visible else float("inf")
        self._bar: Any = None

    def show(self, done: float) -> None:
        if self._bar is None and time.monotonic() >= self._due_s:
            from rich import console, progress

            # Results on the same terminal scroll by above the bar; redirected ones stay in their file.
            screen = console.Console(file=sys.stderr, soft_wrap=True)
            self._bar = progress.Progress(console=screen, transient=True, redirect_stdout=sys.stdout.isatty())
            self._bar.add_task("Analysing", total=self._total)
            self._bar.start()
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=done)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()
