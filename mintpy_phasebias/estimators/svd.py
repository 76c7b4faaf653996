"""The minimum-norm solution of all triplet closures (Michaelides et al. 2019)."""

from __future__ import annotations

import numpy as np

from ..closure.matrices import members, triplets
from ..core.arrays import Floats
from ..core.least_squares import LeastSquares
from ..core.network import Network
from ..core.observations import Observations
from .base import Settings
from .wrapped_loops import WrappedLoops


class MinimumNorm(WrappedLoops):
    with_long_pairs = without_long_pairs = "closes the kept triplets, which leaves most of the bias"

    def __init__(self, network: Network, sample: Observations, settings: Settings) -> None:
        super().__init__(network, sample, settings)
        self.loops = triplets(network, network.kept)
        self._pairs = np.flatnonzero(members(self.loops))
        self._solve = LeastSquares(self.loops[:, self._pairs])

    def bias(self, closure: Floats, weights: Floats | None = None) -> Floats:
        bias = np.zeros((len(self.network), closure.shape[1]), np.float32)
        bias[self._pairs] = self._solve(closure, weights)
        return bias

    @staticmethod
    def lacks(network: Network) -> str | None:
        if triplets(network, network.kept).shape[0]:
            return None
        return "a triplet of kept pairs (dates i, j, k with pairs ij, jk and ik)"
