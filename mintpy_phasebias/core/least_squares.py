"""One sparse least-squares problem solved for many pixels, each with its own holes or weights."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .arrays import Floats, ratio, zero_filled

MAX_DIRECT_UNKNOWNS = 3000
MAX_ITERATIONS = 200
# A penalty is weak, so what it alone decides converges last.
TOLERANCE, PENALISED_TOLERANCE = 1e-6, 1e-11


class LeastSquares:
    """Minimises |W (design x - values)|^2 + x' penalty x; without a penalty, at minimum norm."""

    def __init__(self, design: sparse.csr_array, penalty: sparse.csr_array | None = None) -> None:
        self._design = sparse.csr_array(design, dtype=np.float64)
        self._transposed = self._design.T.tocsr()
        self._penalty = penalty
        self._inverse = self._operator = None
        if design.shape[1] <= MAX_DIRECT_UNKNOWNS:
            normal = self._transposed @ self._design
            normal = normal if penalty is None else normal + penalty
            self._inverse = np.linalg.pinv(normal.toarray(), 1e-11, hermitian=True)
            if design.shape[0] * design.shape[1] <= MAX_DIRECT_UNKNOWNS**2:
                self._operator = (self._design @ self._inverse).T.astype(np.float32)

    def __call__(self, values: Floats, weights: Floats | None = None) -> Floats:
        """(row, pixel) -> (unknown, pixel). NaN marks a missing row; `weights` holds W^2."""
        missing = np.isnan(values)
        values = zero_filled(values)
        own = ~missing.all(0)
        if self._operator is None or weights is not None:
            solution = np.zeros((self._design.shape[1], values.shape[1]), np.float32)
        else:
            solution = self._operator @ values
            own &= missing.any(0)
        if own.any():
            weight = ~missing[:, own] * (1.0 if weights is None else weights[:, own])
            solution[:, own] = self._conjugate_gradients(
                np.ascontiguousarray(values[:, own]), np.ascontiguousarray(weight)
            )
        return solution

    def _conjugate_gradients(self, values: Floats, weight: Floats) -> Floats:
        def precondition(residual: Floats) -> Floats:
            # It would change which norm is minimal, so only a penalised problem may have it.
            if self._penalty is None or self._inverse is None:
                return residual.copy()
            return self._inverse @ residual

        residual = self._transposed @ (weight * values)
        solution, direction = np.zeros_like(residual), precondition(residual)
        power = np.einsum("up,up->p", residual, direction)
        goal = power * (TOLERANCE if self._penalty is None else PENALISED_TOLERANCE) ** 2
        for _ in range(MAX_ITERATIONS):
            unfinished = power > goal
            if not unfinished.any():
                break
            pushed = self._transposed @ (weight * (self._design @ direction))
            if self._penalty is not None:
                pushed += self._penalty @ direction
            step = unfinished * ratio(power, np.einsum("up,up->p", direction, pushed), 0)
            solution += step * direction
            residual -= step * pushed
            guess = precondition(residual)
            power, before = np.einsum("up,up->p", residual, guess), power
            direction = guess + ratio(power, before, 0) * direction * unfinished
        return solution
