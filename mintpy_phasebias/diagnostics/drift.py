"""The velocity that pairs ask of a series: its size over a sample, and whether that has changed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..core.arrays import Floats, Ints, phasor, ratio, wrap, zero_filled

# Trial rates lie this far apart in the longest pair, in radians.
TRIAL_STEP = 0.5
# One-sided: how sure a fall, or a rise, has to be.
CONFIDENCE = 0.975


@dataclass(frozen=True, eq=False)
class Mean:
    """A mean over pixels, with what tells its error.

    `by_pixel` holds the values, and `tiles` numbers groups of pixels that share their errors.
    `by_pair` is what the noise of each pair adds to the mean, in order of time.
    """

    by_pixel: Floats
    by_pair: Floats
    tiles: Ints

    def __sub__(self, other: Mean) -> Mean:
        return Mean(self.by_pixel - other.by_pixel, self.by_pair - other.by_pair, self.tiles)

    @property
    def value(self) -> float:
        return float(self.by_pixel.mean())

    @property
    def variances(self) -> tuple[float, float]:
        """From having only some of the tiles, and only some of the pairs."""
        parts = np.bincount(self.tiles, self.by_pixel - self.value) / len(self.by_pixel)
        between = float(parts @ parts) * len(parts) / max(len(parts) - 1, 1)
        return between, float(_variance_of_sum(self.by_pair))

    @property
    def is_positive(self) -> bool:
        """Student's test, with Welch's degrees of freedom."""
        variances = np.array(self.variances) + 1e-30
        # Successive differences overlap, which leaves them two thirds of their freedom.
        freedom = np.array([self.tiles.max(), 2 / 3 * (len(self.by_pair) - 1)]).clip(0.5)
        together = variances.sum() ** 2 / (variances**2 / freedom).sum()
        return bool(self.value > special.stdtrit(together, CONFIDENCE) * variances.sum() ** 0.5)


@dataclass(frozen=True, eq=False)
class Drift:
    """Over the pixels, in radians per year. `power` is the mean square, less that of the noise."""

    power: Mean
    median: float

    @property
    def rms(self) -> float:
        return max(self.power.value, 0) ** 0.5

    @property
    def std(self) -> float:
        """Half the width of the one-sigma range of `rms`."""
        error = sum(self.power.variances) ** 0.5
        return float((self.rms**2 + error) ** 0.5 - max(self.rms**2 - error, 0) ** 0.5) / 2


def measure_drift(misfit: Floats, years: Floats, tiles: Ints, *, cycles: bool = False) -> Drift:
    """From each pair less the series, (pair, pixel), in order of time; NaN where it is missing.

    Long pairs are often unwrapped wrongly, so their whole cycles count only with `cycles`.
    """
    rates, noise = _rates(misfit if cycles else _unwrapped(misfit, years), years[:, None])
    power = Mean(
        rates**2 - _variance_of_sum(noise),
        2 * (rates * noise).mean(1),
        np.unique(tiles, return_inverse=True)[1],
    )
    return Drift(power, float(np.median(np.abs(rates))))


def _unwrapped(misfit: Floats, years: Floats) -> Floats:
    """Within pi of the best steady rate, which is at most half a cycle in the shortest pair."""
    count = int(np.pi / years.min() / (TRIAL_STEP / years.max()))
    trials = np.arange(-count, count + 1) * (TRIAL_STEP / years.max())
    fit = phasor(-np.outer(trials, years)) @ zero_filled(phasor(misfit))
    steady = np.outer(years, trials[fit.real.argmax(0)])
    return steady + wrap(misfit - steady)


def _rates(misfit: Floats, years: Floats) -> tuple[Floats, Floats]:
    """Each pixel's rate, and what each pair's departure from it adds to it."""
    present = ~np.isnan(misfit)
    weights = ratio(years * present, (years**2 * present).sum(0), 0)
    rates = (weights * zero_filled(misfit)).sum(0)
    return rates, weights * zero_filled(misfit - years * rates)


def _variance_of_sum(terms: Floats) -> Floats:
    """From successive differences along the first axis, so that seasons do not count as noise."""
    return (np.diff(terms, axis=0) ** 2).sum(0) / 2 * len(terms) / (len(terms) - 1)
