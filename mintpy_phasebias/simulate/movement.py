"""One patch of ground that moves fast, for a while or for good."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats

# The distance moved against the time since the start, both in units of the movement's duration and
# its greatest speed. A step is an episode that is over within one interval between dates.
HISTORIES: dict[str, Callable[[Floats], Floats]] = {
    "steady": lambda time: time,
    "episodic": lambda time: np.clip(time, 0, 1),
    "accelerating": lambda time: np.clip(time, 0, 1) ** 3 / 3,
    "reversing": lambda time: np.maximum(1 - np.abs(time - 1), 0),
}


@dataclass(frozen=True)
class Movement:
    """It follows one of the `HISTORIES` from the day `start` for so many `days`, at up to `speed`
    metres a day. The patch is a block with `sharp` edges or else a bowl, `width` pixels across."""

    history: str
    speed: float
    start: float
    days: float
    width: float = 16.0
    sharp: bool = True

    def footprint(self, shape: tuple[int, int]) -> Floats:
        """(y, x): the share of the movement that each pixel makes."""
        y, x = np.indices(shape) - np.multiply(shape, (0.6, 0.5))[:, None, None]
        if self.sharp:
            return (np.maximum(np.abs(y), np.abs(x)) < self.width / 2).astype(float)
        return np.exp(-2 * (y**2 + x**2) / self.width**2)

    def metres(self, days: Floats, shape: tuple[int, int]) -> Floats:
        """(date, y, x)."""
        moved = self.speed * self.days * HISTORIES[self.history]((days - self.start) / self.days)
        return np.multiply.outer(moved, self.footprint(shape))
