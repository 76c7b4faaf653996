"""Falabella and Pepe (2022): a bias velocity per temporal baseline, zero at the longest."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..closure.matrices import members, path_loops, triplets
from ..core.arrays import Floats
from ..core.least_squares import LeastSquares
from ..core.network import Network, group_sums
from ..core.observations import Observations
from .base import Settings
from .wrapped_loops import WrappedLoops

# With more different baselines than this, those of like length share a velocity.
MAX_BASELINES = 24
# A velocity that a pixel's holes leave open is pulled to zero. With a fainter pull, rounding
# would decide it; this one shrinks a velocity that a single loop measures by 0.01%.
RIDGE = 1e-4
WINDOW_RIDGE = 1e-3


class TimeInvariant(WrappedLoops):
    """Solving for the velocities with the last one fixed is the recursion of eq. (4), unrolled."""

    with_long_pairs = "takes the longest pairs as free of bias"
    without_long_pairs = "leaves the bias that the longest pairs still have"

    def __init__(self, network: Network, sample: Observations, settings: Settings) -> None:
        super().__init__(network, sample, settings)
        closed = triplets(network, network.kept)
        # Long pairs seldom lie in a triplet, so they close with the chain of short ones. Such a
        # loop passes pi over crops and must not be wrapped.
        self.wrapped = slice(closed.shape[0])
        others = np.flatnonzero(~members(closed) & ~network.tree)
        self.loops = sparse.csr_array(sparse.vstack([closed, path_loops(network, others)]))
        spans, exact = np.unique(np.rint(network.span), return_inverse=True)
        baseline = exact if len(spans) <= MAX_BASELINES else network.span_group
        longest = baseline[members(self.loops)].max()
        by_baseline = group_sums(baseline).T.multiply((network.span / network.span.min())[:, None])
        self._model = sparse.csr_array(by_baseline, dtype=np.float32)[:, :longest]
        self._design = self.loops @ self._model
        self._solve = LeastSquares(self._design, RIDGE * sparse.eye_array(longest))

    def bias(self, closure: Floats) -> Floats:
        return self._model @ self._solve(closure)

    @staticmethod
    def lacks(network: Network) -> str | None:
        return None if np.ptp(np.rint(network.span)) else "pairs of at least two lengths"


class TimeVariant(TimeInvariant):
    """The same in windows that overlap by half; what a window cannot tell stays invariant."""

    options = ("window_days",)

    def __init__(self, network: Network, sample: Observations, settings: Settings) -> None:
        super().__init__(network, sample, settings)
        count = int(np.clip(2 * network.days[-1] / settings.window_days, 1, network.num_dates))
        centres, reach = np.linspace(0, network.days[-1], count + 1), network.days[-1] / count
        lengths = abs(self.loops).multiply(network.span)
        middles = lengths @ network.middle / lengths.sum(1)
        inside = [np.flatnonzero(np.abs(middles - centre) <= reach) for centre in centres]
        self._rows = np.concatenate(inside)
        design = sparse.block_diag([self._design[rows] for rows in inside], "csr")
        self._solve_windows = LeastSquares(design, WINDOW_RIDGE * sparse.eye_array(design.shape[1]))
        taper = np.maximum(1 - np.abs(network.middle - centres[:, None]) / reach, 0)
        self._blend = sparse.csr_array(
            sparse.hstack([self._model.multiply(share[:, None]) for share in taper]), dtype="f4"
        )
        self._blend.eliminate_zeros()

    def bias(self, closure: Floats) -> Floats:
        steady = self._solve(closure)
        left = (closure - self._design @ steady)[self._rows]
        return self._model @ steady + self._blend @ self._solve_windows(left)
