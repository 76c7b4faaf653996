"""What the methods that solve a linear system of wrapped loop closures share."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, batches, flat, wrap
from ..core.observations import Observations
from .base import Estimate, Estimator

MAX_WRAPPED_SHARE = 0.02


class WrappedLoops(Estimator):
    """A subclass sets `loops` (loop, pair) and turns their closures into a bias per pair.

    The loops in `wrapped` are read modulo a cycle, and the others as they were unwrapped.
    """

    loops: sparse.csr_array
    wrapped = slice(None)

    @abstractmethod
    def bias(self, closure: Floats) -> Floats:
        """(loop, pixel), NaN where a loop is missing -> (pair, pixel)."""

    def __call__(self, window: Observations) -> Estimate:
        phase = flat(window.phase)
        error = np.empty(phase.shape, np.float32)
        estimated, reliable = np.empty((2, phase.shape[1]), bool)
        for batch in batches(phase.shape[1], max(self.loops.shape)):
            closure = self.loops @ phase[:, batch]
            estimated[batch] = ~np.isnan(closure).all(0)
            slipped = (np.abs(closure[self.wrapped]) > np.pi).sum(0)
            reliable[batch] = slipped <= MAX_WRAPPED_SHARE * len(closure)
            closure[self.wrapped] = wrap(closure[self.wrapped])
            error[:, batch] = self.bias(closure)
        return Estimate(
            error.reshape(window.phase.shape),
            estimated.reshape(window.shape),
            cycles_reliable=reliable.reshape(window.shape),
        )
