"""The error bar and the flags of each pixel: step 7 in docs/theory.md."""

from __future__ import annotations

import numpy as np

from ...closure.cycles import MAX_SLIPS_PER_LOOP
from ...closure.loops import Loops
from ...core.arrays import CYCLE, DAYS_PER_YEAR, Array, Bools, ratio
from ...core.network import Network
from ..base import FADED
from .cells import Cells
from .local_bias import Bias
from .passes import Outcome, Pixels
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
        self._too_short = cells.spans[-1] < CHECKING_DAYS
        units = np.eye(len(cells.spans))
        self._to_levels = np.array(
            [np.interp(network.level_spans, cells.spans, unit) for unit in units], np.float32
        ).T

    def __call__(self, pixels: Pixels, outcome: Outcome, bias: Bias) -> dict[str, Array]:
        """The maps of an `Estimate`, by pixel."""
        rate = bias.rate.reshape(*self._cells.shape, -1)
        by_level = (self._to_levels * np.float32(DAYS_PER_YEAR)) @ rate
        initial = np.abs(by_level[:, 0].mean(0))
        lingering = np.abs(rate[:, -1].mean(0)) * DAYS_PER_YEAR
        lasting = LASTING_SHARE + UNCHECKED_SHARE * outcome.lacking**2
        std = np.sqrt(
            self._noise**2 * outcome.level / np.maximum(outcome.weight, MIN_WEIGHT)
            + (SPREAD_SHARE[self._filtered] * bias.spread) ** 2
            + (LINGERING_SHARE * lingering) ** 2
            + (lasting * np.abs(by_level[:, 0]).mean(0)) ** 2
            + UNSEEN_RATE[self._filtered] ** 2
        )
        significant = bias.sigmas > SIGNIFICANCE
        unfaded = self._too_short | (lingering > np.maximum(FADED * initial, NEGLIGIBLE_RATE))
        # By regression over the seasons, since a bias may change its sign with them.
        overlap = np.einsum("slp,sp->lp", by_level, by_level[:, 0])
        return {
            "estimated": outcome.pairs > 0,
            "cycles_reliable": self._cycles_reliable(pixels, outcome),
            "wratio": ratio(overlap, overlap[0]),
            "rate_std": std,
            "significant": significant,
            "extrapolated": significant & unfaded,
        }

    def _cycles_reliable(self, pixels: Pixels, outcome: Outcome) -> Bools:
        slips, loops = outcome.slips, outcome.pairs - self._network.tree.sum()
        if self._few_loops is not None:
            phase = (pixels.phase - pixels.anchor[:, None])[:, None]
            closure = self._few_loops.closure(phase, np.flatnonzero(~self._network.tree))[:, 0]
            slips, loops = (np.abs(closure) > CYCLE / 2).sum(0), (~np.isnan(closure)).sum(0)
        return np.asarray(slips <= MAX_SLIPS_PER_LOOP * np.maximum(loops, 0))
