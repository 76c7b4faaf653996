"""A check without truth: do pairs that were hidden from the estimate still ask for a drift?"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.arrays import (
    DAYS_PER_YEAR,
    Bools,
    Floats,
    Ints,
    flat,
    valid_mean,
    valid_median,
    wrap,
    zero_filled,
)
from ..core.mintpy_inversion import UserInversion
from ..core.network import Network
from ..core.observations import Observations
from ..estimators.base import FADED_DAYS, LONG_DAYS
from ..estimators.mended import Mended
from .coherent import in_order, is_coherent
from .drift import Drift, measure_drift

EVERY, WANTED_PAIRS = 3, 9
LONGEST_SHARE = 0.8
# A drift that changes by less than this share has not changed in a way that matters.
MIN_CHANGE = 0.1
# Most of that change, in the mean square, has to remain when whole cycles are counted.
MIN_SHARE_WITH_CYCLES = 0.5
MIN_PIXELS = 30
HELPS, HARMS, CANNOT_TELL = "helps", "harms", "cannot tell"


class Residuals(NamedTuple):
    """Of some pairs, (pair, y, x), in radians; NaN where a pixel has no series.

    `misfit` is the pair less the uncorrected series, and `gain` what the correction adds to that.
    `own` is the bias that the method expects in the pair itself.
    """

    misfit: Floats
    gain: Floats
    own: Floats


@dataclass(frozen=True)
class Misfit:
    """RMS of the wrapped misfit, and the median over pixels of its absolute mean, in radians."""

    rms: float
    mean: float


@dataclass(frozen=True, eq=False)
class Holdout:
    """`share` of the pixels with a series are coherent enough to count. `drifts`, before and
    after, is None if those or the pairs are too few. `reason` says why the check cannot tell."""

    pairs: int
    days: float
    before: Misfit
    after: Misfit
    share: float
    drifts: tuple[Drift, Drift] | None
    verdict: str
    reason: str | None


class HiddenPairs:
    """Every third of the long pairs, or else of the longest, that the network can do without."""

    def __init__(self, network: Network) -> None:
        self._pairs = in_order(network, _longest_spare(network))
        self._hidden = np.arange(len(self._pairs)) % EVERY == 1
        self.network = network.select(self._pairs[self._hidden])

    def residuals(
        self, estimator: Mended, inversion: UserInversion, window: Observations, usable: Bools
    ) -> Residuals:
        """Invert and correct the window without the hidden pairs, which are mended to judge it."""
        phase = window.phase.copy()
        phase[self._pairs[self._hidden]] = np.nan
        estimate = estimator(replace(window, phase=phase))
        rest = np.zeros(len(phase), np.float32), flat(usable & ~np.isnan(phase))
        series, inverted = inversion(zero_filled(flat(phase)), *rest, flat(window.coherence))
        bias, _ = inversion(flat(estimate.error), *rest, flat(window.coherence))
        series[:, ~inverted] = np.nan
        pairs = estimator.network.select(self._pairs)
        mended = estimator.slips(window).applied(window.phase, guessing=False)
        return Residuals(
            mended[self._pairs] - pairs.difference(series.reshape(-1, *window.shape)),
            pairs.difference(bias.reshape(-1, *window.shape)) * estimate.estimated,
            estimate.error[self._pairs],
        )

    def judge(self, sample: Residuals, reference: Residuals, tiles: Ints) -> Holdout | None:
        """`reference` is one pixel's, whose error enters all others. `tiles` is a map."""
        hidden, days = self._hidden, self.network.span
        checked = 2 * (~np.isnan(sample.misfit[hidden])).sum(0) >= max(len(days), 1)
        if not checked.any():
            return None
        # The other long pairs choose the pixels, so that the choice favours no verdict or method.
        counted = checked & is_coherent(sample.misfit[~hidden])
        misfit, gain, own = (
            part[hidden][:, counted if counted.any() else checked] for part in sample
        )
        misfits = _misfit(misfit), _misfit(misfit + gain - own)
        drifts, verdict, reason = None, CANNOT_TELL, None
        if len(days) < 2:
            reason = "few pairs"
        elif counted.sum() < MIN_PIXELS:
            reason = "incoherent"
        else:
            origin = Residuals(*(zero_filled(part[hidden][:, 0]) for part in reference))
            found = Residuals(misfit - origin.misfit, gain - origin.gain, own - origin.own)
            drifts, verdict, reason = _weigh(found, days / DAYS_PER_YEAR, tiles[counted])
        if self.network.age.min() < LONG_DAYS:
            verdict, reason = CANNOT_TELL, "short pairs"
        share = float(counted.sum() / np.isfinite(sample.misfit).any(0).sum())
        return Holdout(len(days), float(days.mean()), *misfits, share, drifts, verdict, reason)


def _longest_spare(network: Network) -> Ints:
    spare = ~network.spanning_tree(~network.kept)
    for days, least in ((FADED_DAYS, WANTED_PAIRS), (LONG_DAYS, 2)):
        if len(long := np.flatnonzero(spare & (network.age >= days))) >= least:
            return long
    if spare.sum() < 2:
        return np.array([], int)
    levels = np.sort(network.level[spare])
    level = min(LONGEST_SHARE * levels[-1], levels[-min(len(levels), WANTED_PAIRS)])
    return np.flatnonzero(spare & (network.level >= level))


def _weigh(
    found: Residuals, years: Floats, tiles: Ints
) -> tuple[tuple[Drift, Drift], str, str | None]:
    """The drift before and after, the verdict, and why it is not one of the two clear ones."""
    drift = partial(measure_drift, years=years, tiles=tiles)
    misfits = found.misfit, found.misfit + found.gain
    before, after = drifts = drift(misfits[0]), drift(misfits[1])
    # Those do not see a correction that adds whole cycles to the series, or rightly removes them.
    whole = drift(misfits[0], cycles=True).power - drift(misfits[1], cycles=True).power
    gain = (before.power - after.power).value
    better, worse = _exceeds(before, after), _exceeds(after, before)
    if (better or worse) and whole.value / gain < MIN_SHARE_WITH_CYCLES:
        return drifts, CANNOT_TELL, "cycles"
    if better:
        return drifts, HELPS, None
    if worse:
        # A bias that lingers in the long pairs would count against a good correction.
        if not _exceeds(drift(misfits[1] - found.own), before):
            return drifts, CANNOT_TELL, "biased pairs"
        return drifts, HARMS, None
    if abs(after.rms - before.rms) <= MIN_CHANGE * max(before.rms, after.rms):
        return drifts, CANNOT_TELL, "little change"
    of_tiles, of_pairs = (before.power - after.power).variances
    return drifts, CANNOT_TELL, "few pairs" if of_pairs > of_tiles else "uneven"


def _exceeds(larger: Drift, smaller: Drift) -> bool:
    matters = smaller.rms < (1 - MIN_CHANGE) * larger.rms
    return matters and (larger.power - smaller.power).is_positive


def _misfit(residual: Floats) -> Misfit:
    mean = np.arctan2(valid_mean(np.sin(residual)), valid_mean(np.cos(residual)))
    return Misfit(
        float(np.sqrt(valid_mean(wrap(residual) ** 2, axis=None))),
        float(valid_median(np.abs(mean)[:, None])[0]),
    )
