"""Motion with sharp edges: one patch that moves fast, and fields that each move by themselves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import CYCLE, DAYS_PER_YEAR, Floats, Ints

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


@dataclass(frozen=True)
class FieldMotion:
    """As of peat, pumped fields or permafrost: a `share` of the fields with these `covers` move by
    about `rate` metres a year, and `swing` metres up and down with the seasons."""

    covers: tuple[int, ...]
    rate: float
    swing: float = 0.0
    share: float = 1.0

    def metres(self, days: Floats, covers: Ints, random: np.random.Generator) -> Floats:
        """(date, field), of fields with these `covers`."""
        years = days / DAYS_PER_YEAR
        moving = np.isin(covers, self.covers) & (random.random(len(covers)) < self.share)
        history = self.rate * years + self.swing * np.sin(CYCLE * years)
        return np.outer(history, moving * random.uniform(0.5, 1.5, len(covers)))
