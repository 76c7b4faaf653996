"""A check without truth: do pairs that were hidden from the estimate fit better afterwards?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Bools, Floats, Ints, flat, valid_mean, valid_median, wrap, zero_filled
from ..core.mintpy_inversion import UserInversion
from ..core.network import Network
from ..core.observations import Observations
from ..estimators.base import Estimator

LONGEST_SHARE, EVERY = 0.8, 3


@dataclass(frozen=True)
class Misfit:
    """RMS of the wrapped misfit, and the median over pixels of its absolute mean, in radians."""

    rms: float
    mean: float


@dataclass(frozen=True)
class Holdout:
    pairs: int
    days: float
    before: Misfit
    after: Misfit


def held_out_pairs(network: Network) -> Ints:
    """Every third of the longest pairs, leaving out those that the network cannot do without."""
    spare = ~network.spanning_tree(~network.kept)
    if spare.sum() < 2:
        return np.array([], int)
    levels = np.sort(network.level[spare])
    least = min(LONGEST_SHARE * levels[-1], levels[-min(len(levels), 3 * EVERY)])
    longest = np.flatnonzero(spare & (network.level >= least))
    return longest[np.argsort(network.middle[longest], kind="stable")][1::EVERY]


def hold_out(
    estimator: Estimator, inversion: UserInversion, sample: Observations, usable: Bools
) -> Holdout | None:
    """Misfit of the hidden pairs to the series of the others, before and after correction.

    Afterwards, each hidden pair is also relieved of the bias that the method predicts for it.
    """
    network = estimator.network
    hidden = held_out_pairs(network)
    if not len(hidden) or len(inversion.dates) < network.num_dates:
        return None
    phase, usable = sample.phase.copy(), flat(usable).copy()
    phase[hidden], usable[hidden] = np.nan, False
    error = flat(estimator(replace(sample, phase=phase)).error)
    zero, coherence = np.zeros(len(network), np.float32), flat(sample.coherence)
    series, inverted = inversion(
        zero_filled(flat(phase)), zero, usable & ~np.isnan(flat(phase)), coherence
    )
    bias, _ = inversion(error, zero, usable & ~np.isnan(flat(phase)), coherence)
    pairs = network.select(hidden)
    before = (flat(sample.phase)[hidden] - pairs.difference(series))[:, inverted]
    if np.isnan(before).all():
        return None
    after = before - (error[hidden] - pairs.difference(bias))[:, inverted]
    return Holdout(len(hidden), float(pairs.span.mean()), _misfit(before), _misfit(after))


def _misfit(residual: Floats) -> Misfit:
    mean = np.arctan2(valid_mean(np.sin(residual)), valid_mean(np.cos(residual)))
    return Misfit(
        float(np.sqrt(valid_mean(wrap(residual) ** 2, axis=None))),
        float(valid_median(np.abs(mean)[:, None])[0]),
    )
