"""The error that a correction leaves, for any sum over dates and pixels: step 6 in docs/theory.md.

Each part of the error is a map times a shape in time, so a few maps stand for the covariance of a
whole series. All are in the unit of that series.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array, Bools, Floats

# What became of the cycles of a step between two dates.
KEPT, MENDED, DOUBTFUL = range(3)


class ErrorMaps(NamedTuple):
    """Each ends in the axes of some pixels.

    `bias` (season, ...) is the bias of the shortest pairs, per year. `noise` and `rate` scale two
    of the parts that are a pixel's own. `cycles` is the error of a `doubtful` (date, ...) step.
    """

    bias: Floats
    noise: Floats
    rate: Floats
    cycles: Floats
    doubtful: Bools

    def each(self, change: Callable[[Array], Array]) -> ErrorMaps:
        return ErrorMaps._make(map(change, self))

    def in_a_row(self) -> ErrorMaps:
        """Of maps (..., y, x): a list of their pixels."""
        return self.each(lambda maps: maps.reshape(*maps.shape[:-2], -1))

    def converted(self, dates: list[int], unit: float) -> ErrorMaps:
        """For some of the `dates`, and a series that is `unit` times this one."""
        bias, noise, rate, cycles, doubtful = self
        return ErrorMaps(bias * unit, noise, rate * abs(unit), cycles * abs(unit), doubtful[dates])


class AreaErrors(NamedTuple):
    """What adds up over the pixels of an area. Each is (layer, area)."""

    pixels: Floats
    bias: Floats
    powers: Floats
    cycles: Floats

    @classmethod
    def of(cls, maps: ErrorMaps) -> AreaErrors:
        """Each of a list of pixels as an area of its own."""
        ones = np.ones((1, len(maps.noise)))
        return cls(ones, maps.bias, _powers(maps), maps.doubtful * maps.cycles)


@dataclass(frozen=True, eq=False)
class Budget:
    """`decay` (date, season) is what the doubt about the decay makes of the bias in each season.
    The whole scene shares that. `own` (3, date, date) are the covariances of a pixel's noise, of
    its rate, and of its field; so many pixels as their `reach` (3,) err alike in them."""

    decay: Floats
    own: Floats
    reach: Floats

    def converted(self, dates: list[int], unit: float) -> Budget:
        """As its maps are. That of the rate has a unit, and so its covariance has none."""
        own = self.own[:, dates][:, :, dates] * np.array([unit**2, 1, unit**2])[:, None, None]
        return Budget(self.decay[dates], own, self.reach)

    def of(self, weights: Floats) -> SumErrors:
        """Of the sums over dates with these `weights` (sum, date)."""
        variances = np.maximum((weights @ self.own * weights).sum(2), 0)
        by_step = np.abs(np.cumsum(weights[:, ::-1], 1)[:, ::-1])
        return SumErrors(weights @ self.decay, variances, by_step, self.reach)


@dataclass(frozen=True, eq=False)
class SumErrors:
    """A `Budget` for some sums: its `decay` (sum, season) and own `variances` (3, sum).

    `by_step` (sum, date) is how much a wrong step changes each. All count with the same sign.
    """

    decay: Floats
    variances: Floats
    by_step: Floats
    reach: Floats

    def std(self, pixels: ErrorMaps, reference: ErrorMaps | None) -> Floats:
        """(sum, ...): in each pixel less the reference."""
        shared, variance = self._of_pixels(pixels)
        if reference is not None:
            theirs = self._of_pixels(reference)
            shared -= theirs[0]
            variance += theirs[1]
        variance += np.square(shared, out=shared)
        return np.sqrt(variance, out=variance)

    def between(self, areas: AreaErrors, other: AreaErrors | None) -> Floats:
        """(sum, area): of the mean of each of the `areas` less that of the one `other`.

        The reference pixel's error cancels, unless it is the `other`.
        """
        shared, variance = self._of_means(areas)
        if other is not None:
            theirs = self._of_means(other)
            shared, variance = shared - theirs[0], variance + theirs[1]
        return np.sqrt(shared**2 + variance)

    def parts(self, areas: AreaErrors) -> tuple[Floats, Floats, Floats]:
        """Summed over each area: the shared error (sum, area), the variances of the three own
        parts (3, sum, area), and the error of the cycles (sum, area)."""
        variances = self.variances[:, :, None] * areas.powers[:, None]
        return self.decay @ areas.bias, variances, self.by_step @ areas.cycles

    def _of_means(self, areas: AreaErrors) -> tuple[Floats, Floats]:
        """The shared error, and the variance of the rest. A patch slips as a whole."""
        count = np.where(areas.pixels > 0, areas.pixels, np.nan)
        shared, variances, slips = (part / count for part in self.parts(areas))
        alike = np.minimum(self.reach[:, None] / count, 1)
        return shared, (alike[:, None] * variances).sum(0) + slips**2

    def _of_pixels(self, maps: ErrorMaps) -> tuple[Floats, Floats]:
        """The same for single pixels, in single precision."""
        shared = np.tensordot(self.decay.astype(np.float32), maps.bias, 1)
        variance = np.tensordot(self.variances.T.astype(np.float32), _powers(maps), 1)
        if (slipped := maps.cycles > 0).any():
            slips = self.by_step @ maps.doubtful[:, slipped] * maps.cycles[slipped]
            variance[:, slipped] += slips**2
        return shared, variance


def _powers(maps: ErrorMaps) -> Floats:
    return np.stack([maps.noise, maps.rate, np.ones_like(maps.rate)]) ** 2
