"""Maghsoudi et al. (2022): a pair's bias is a fixed share of that of the shortest pairs in it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..closure.loops import Loops
from ..closure.matrices import path_loops
from ..closure.sequential import level_loops, mean_rate, nl_loops
from ..core.arrays import Floats, Ints, flat, valid_mean, wrap
from ..core.least_squares import LeastSquares
from ..core.network import Network
from ..core.observations import Observations
from .base import Settings
from .published import COMET
from .wrapped_loops import WrappedLoops

# a1 to a4 as published by COMET, by the days between acquisitions.
PUBLISHED = {each.interval_days: each.w for each in COMET}
# Weak enough to decide only what the loops leave open, and strong enough that rounding does not.
SMOOTHING = 1e-3
# In radians over a long pair; less than this is too little bias to take a ratio of.
MIN_LONG_CLOSURE = 0.1
# The paper takes pairs of a year to be free of bias. Shorter ones count as free if the widest of
# the short pairs has lost all but this share of a con-1 pair's bias already.
FREE_DAYS, FADED = 300, 1 / 3
# Shares that reach the first value, or that rise or fall under zero by the second, are noise.
MAX_SHARE, TOLERANCE = 0.9, 0.1


class Maghsoudi(WrappedLoops):
    with_long_pairs = "uses the short loops, with coefficients from long pairs that hold no bias"
    without_long_pairs = "uses the short loops, with published coefficients"
    options = ("coefficients",)

    def __init__(self, network: Network, sample: Observations, settings: Settings) -> None:
        super().__init__(network, sample, settings)
        top = _top_level(network)
        self.coefficients, origin = self._coefficients(sample, settings, top)
        self.notes.append(
            f"a1, a2, ... = {', '.join(f'{a:.3f}' for a in self.coefficients[:8])} ({origin})."
        )
        share = np.zeros(max(network.level.max(), top) + 1)
        share[1 : top + 1] = [1, *self.coefficients]
        # eqs. (6), (7) and (11) to (13)
        self._model = sparse.csr_array(network.coverage).multiply(share[network.level, None])
        self._model = sparse.csr_array(self._model, dtype=np.float32)
        self.loops = path_loops(network, np.flatnonzero((network.level <= top) & ~network.tree))
        steps = np.diff(network.days)
        rate = sparse.csr_array(sparse.diags_array(np.median(steps) / steps))
        change = rate[1:] - rate[:-1]
        self._solve = LeastSquares(self.loops @ self._model, SMOOTHING * change.T @ change)  # (10)

    def bias(self, closure: Floats) -> Floats:
        return self._model @ self._solve(closure)

    @staticmethod
    def lacks(network: Network) -> str | None:
        top = _top_level(network)
        if (network.level[~network.tree] <= top).any():
            return None
        return f"a loop among con-1 to con-{top} pairs"

    def _coefficients(
        self, sample: Observations, settings: Settings, top: int
    ) -> tuple[Floats, str]:
        if settings.coefficients:
            return _extended(settings.coefficients, top), "as given"
        sampling = min(PUBLISHED, key=lambda days: abs(days - self.network.interval))
        published = _extended(PUBLISHED[sampling], top)
        if calibrated := self._calibrated(sample, settings.nl, published):
            return calibrated
        why = (
            ", since no pairs are long enough to be free of bias" if settings.nl >= 2 * top else ""
        )
        return published, f"published for {sampling}-day sampling{why}"

    def _calibrated(
        self, sample: Observations, nl: int, published: Floats
    ) -> tuple[Floats, str] | None:
        """Only on pairs that hold no bias themselves, which would make every share too small."""
        net, top = self.network, len(published) + 1
        long: Ints = np.flatnonzero((net.age >= FREE_DAYS) & (net.level >= 2 * top) & ~net.tree)
        year_long = bool(len(long))
        if not year_long and nl >= 2 * top:
            long = nl_loops(net, nl)
        found = self._measure(sample, long, published) if len(long) else None
        if found is None or not (found < MAX_SHARE).all() or (found < -TOLERANCE).any():
            return None
        if (np.diff(found) > TOLERANCE).any() or not (year_long or top * found[-1] < FADED):
            return None
        return np.maximum(found, 0), f"estimated from pairs of {net.span[long].mean():.0f} days"

    def _measure(self, sample: Observations, long: Ints, published: Floats) -> Floats | None:
        """Eqs. (8) and (9), as weighted medians over the coherent pixels that have a bias."""
        net, loops = self.network, Loops(self.network)
        long = long[np.argsort(net.middle[long], kind="stable")]
        closure = flat(loops.closure(sample.phase, long))
        total = mean_rate(closure, net.select(long))
        size = np.abs(total) * net.span[long].mean()
        scatter = np.sqrt(valid_mean(wrap(np.diff(closure, axis=0)) ** 2) / 2)
        usable = (size > MIN_LONG_CLOSURE) & ~(size < 2 * scatter)
        if usable.sum() < 0.02 * np.isfinite(total).sum() or not usable.any():
            return None
        coefficients = published.copy()
        weight = size * flat(sample.coherence)[long].mean(0)
        for level in range(2, len(published) + 2):
            pairs = level_loops(net, level)
            if not len(pairs):
                continue
            rate = mean_rate(wrap(flat(loops.closure(sample.phase, pairs))), net.select(pairs))
            at = usable & np.isfinite(rate)
            if at.any():
                coefficients[level - 2] = _weighted_median(1 - rate[at] / total[at], weight[at])
        return coefficients


def _top_level(network: Network) -> int:
    return max(3, network.bandwidth)


def _extended(known: tuple[float, ...], top: int) -> Floats:
    """a for con-2 to con-top. Past the known ones, a pair's bias stays that of the last."""
    beyond = known[-1] * (len(known) + 1) / np.arange(len(known) + 2, top + 1)
    return np.concatenate([known, beyond])[: top - 1]


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])
