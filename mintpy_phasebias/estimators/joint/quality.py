"""The error bar and the flags of each pixel: step 7 in docs/theory.md."""

from __future__ import annotations

import numpy as np

from ...closure.cycles import MAX_SLIPS_PER_LOOP, SLIP
from ...closure.loops import Loops
from ...core.arrays import CYCLE, DAYS_PER_YEAR, Array, Bools, Floats, ratio
from ...core.network import Network
from ..base import FADED
from .local_bias import Bias, Cells
from .solver import Solver

# Closure sees only part of the error, so these constants were set on simulated stacks.
# The speckle that all pairs of a date share leaves no closure, and doubles the noise that does.
NOISE_FACTOR = 2.0
# The share of the laws' spread, summed over the seasons, that counts, by whether the phase was
# filtered. One field errs alike in all seasons; the mix of fields that a filter makes errs less so.
SPREAD_SHARE = {False: 1.0, True: 0.75}
# No pair checks the bias that is left in the longest ones.
LINGERING_SHARE = 0.5
# Of the bias in the shortest pairs, this share never fades; and this one is in doubt at a pixel
# that lacks all the pairs which decide the velocity.
LASTING_SHARE, UNCHECKED_SHARE = 0.02, 0.15
# In radians per year: a lasting change of soil moisture and, with a filter, the ground motion that
# it carries over from the neighbours.
UNSEEN_RATE = {False: 0.035, True: 0.05}

# Holes raise the variance of the noise by at most the inverse of this.
MIN_WEIGHT = 0.05
# In radians per year; half a millimetre per year at C band.
NEGLIGIBLE_RATE = 0.1
# In standard deviations of the pooled closure.
SIGNIFICANCE = 3.0
# Unless pairs are this long, that the bias has faded is assumed and not seen.
CHECKING_DAYS = 60
# With fewer loops than this for each pair, a wrong cycle spreads over its loop and passes for bias,
# so every loop that is over half a cycle open counts as a slip.
FEW_LOOPS = 0.4


class Quality:
    def __init__(self, network: Network, cells: Cells, solver: Solver, filtered: bool) -> None:
        self._network, self._cells = network, cells
        self._few_loops = Loops(network) if network.num_loops < FEW_LOOPS * len(network) else None
        self._noise, self._filtered = NOISE_FACTOR * solver.rate_noise, filtered
        self._influence = solver.influence
        self._too_short = cells.spans[-1] < CHECKING_DAYS
        units = np.eye(len(cells.spans))
        self._to_levels = np.array(
            [np.interp(network.level_spans, cells.spans, unit) for unit in units], np.float32
        ).T

    def __call__(
        self, error: Floats, level: Floats, weights: Floats, bias: Bias
    ) -> dict[str, Array]:
        """The maps of an `Estimate`, by pixel, from the `error` (pair, pixel) and noise `level`."""
        by_level = self._to_levels @ bias.rate * DAYS_PER_YEAR
        initial = np.abs(by_level[:, 0].mean(0))
        lingering = np.abs(bias.rate[:, -1].mean(0)) * DAYS_PER_YEAR
        lacking = self._influence @ (weights == 0)
        std = np.sqrt(
            self._noise**2 * level / np.maximum(self._influence @ weights, MIN_WEIGHT)
            + (SPREAD_SHARE[self._filtered] * bias.spread.sum(0)) ** 2
            + (LINGERING_SHARE * lingering) ** 2
            + ((LASTING_SHARE + UNCHECKED_SHARE * lacking**2) * np.abs(by_level[:, 0]).mean(0)) ** 2
            + UNSEEN_RATE[self._filtered] ** 2
        )
        significant = bias.sigmas > SIGNIFICANCE
        unfaded = self._too_short | (lingering > np.maximum(FADED * initial, NEGLIGIBLE_RATE))
        # By regression over the seasons, since a bias may change its sign with them.
        overlap = np.einsum("slp,sp->lp", by_level, by_level[:, 0])
        return {
            "estimated": np.asarray(weights.any(0)),
            "cycles_reliable": self._cycles_reliable(error, bias),
            "wratio": ratio(overlap, overlap[0]),
            "rate_std": std,
            "significant": significant,
            "extrapolated": significant & unfaded,
        }

    def _cycles_reliable(self, error: Floats, bias: Bias) -> Bools:
        if self._few_loops is None:
            slips = np.abs(error - self._cells.phase(bias.rate)) > SLIP
            loops = (~np.isnan(error)).sum(0) - self._network.tree.sum()
        else:
            closure = self._few_loops.closure(error[:, None], np.flatnonzero(~self._network.tree))
            slips, loops = np.abs(closure[:, 0]) > CYCLE / 2, (~np.isnan(closure[:, 0])).sum(0)
        return np.asarray(slips.sum(0) <= MAX_SLIPS_PER_LOOP * np.maximum(loops, 0))
