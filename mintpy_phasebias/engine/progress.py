"""Progress through the blocks: a bar on a terminal, and plain lines in a log."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)
SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def progress(label: str, done: int, total: int) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each further block."""
    # A program that does not want our messages does not want a bar either.
    if log.isEnabledFor(logging.INFO) and sys.stdout is not None and sys.stdout.isatty():
        from rich import progress as bars
        from rich.console import Console

        if (console := Console()).is_interactive:
            with bars.Progress(
                bars.TextColumn("{task.description}", markup=False),
                bars.BarColumn(),
                bars.TextColumn("{task.completed} of {task.total} blocks"),
                bars.TimeElapsedColumn(),
                bars.TextColumn("so far,"),
                bars.TimeRemainingColumn(),
                bars.TextColumn("left"),
                console=console,
                transient=True,
                redirect_stderr=sys.stderr.isatty(),
                speed_estimate_period=float("inf"),  # a block can take minutes
            ) as bar:
                task = bar.add_task(label, total=total, completed=done)
                yield lambda: bar.update(task, advance=1, refresh=True)
            return
    yield _Lines(label, done, total)


class _Lines:
    def __init__(self, label: str, done: int, total: int) -> None:
        self._label, self._total = label, total
        self._first = self._done = done
        self._start = self._last = time.monotonic()

    def __call__(self) -> None:
        self._done += 1
        now, left = time.monotonic(), self._total - self._done
        if left and now - self._last > SECONDS_BETWEEN_LINES:
            seconds = (now - self._start) / (self._done - self._first) * left
            log.info(
                "%s: %d of %d blocks, about %.0f s left.",
                self._label,
                self._done,
                self._total,
                seconds,
            )
            self._last = now
