"""The error model solved for each pixel with weights of its own: step 3 in docs/theory.md."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import CYCLE, Bools, Floats, ratio, wrap, zero_filled
from .model import ErrorModel

# Outside this range, coherence says little more about the noise.
COHERENCE_RANGE = (0.1, 0.98)
# A pair weighs at most this many times more or less than is usual for the pixel and the pair.
MAX_WEIGHT = 10.0
# The share of values that an unwrapper leaves a cycle off.
CYCLE_ERRORS = 0.01
# Degrees of freedom of the Student's t distribution that the noise is taken to have.
TAILS = 4.0
# The fit takes up about half of the noise, so what it leaves understates the noise by this factor.
NOISE_PER_MISFIT = 2.0
# A pixel with fewer loops than this takes the rest of its noise level from the scene.
MIN_LOOPS = 4
UNIFORM_VARIANCE = np.pi**2 / 3
# Conjugate-gradient steps after each update of the cycles and weights. Stopping this early keeps a
# pixel near the scene's solution, and is no less accurate than converging.
STEPS = 2
# A pixel that lacks more than this share of the pairs' influence on the velocity, as where long
# pairs are masked, is far from the scene's solution, and gets so many more steps.
MAX_LACKING, MORE_STEPS = 0.2, 6
# Values per batch: large enough to hide the cost of a call, and small enough for the cache.
CACHE_VALUES = 2**17
# In radians squared; it keeps a pixel whose loops close exactly from dividing by zero.
MIN_VARIANCE = 1e-12


class CoherenceWeights:
    """How much better than usual a pair is at a pixel. What is usual, the error model knows."""

    def __init__(self, coherence: Floats, present: Bools) -> None:
        self._usual = np.zeros((len(coherence), 1), np.float32)
        self._usual[:, 0] = ratio(self._contrast(coherence, present).sum(1), present.sum(1), 0)

    def __call__(self, coherence: Floats, present: Bools) -> Floats:
        limit = np.float32(np.log(MAX_WEIGHT))
        return np.exp(self._contrast(coherence, present).clip(-limit, limit)) * present

    def _contrast(self, coherence: Floats, present: Bools) -> Floats:
        """The logarithm of the signal-to-noise ratio, less its mean over the pixel's pairs."""
        squared = np.clip(coherence, *COHERENCE_RANGE, dtype=np.float32) ** 2
        logs = (np.log(squared / (1 - squared)) - self._usual) * present
        return (logs - logs.sum(0) / np.maximum(present.sum(0, np.float32), 1)) * present


@dataclass(frozen=True, eq=False)
class Solution:
    """`ground` is (date, pixel) and `level` (pixel,), the rest (pair, pixel), all in radians.

    `error` is each pair less the ground and any wrong cycle, and `misfit` the part of that which
    is noise. `weight` is the inverse variance of that noise, but for the pixel's `level`.
    """

    ground: Floats
    error: Floats
    misfit: Floats
    weight: Floats
    level: Floats


class Solver:
    """Robust generalised least squares; the scene's own solution is the preconditioner."""

    def __init__(self, model: ErrorModel) -> None:
        self._network = network = model.terms.network
        self._noise = model.noise.astype(np.float32)[:, None]
        self._design = sparse.csr_array(model.design, dtype=np.float32)
        self._transposed = self._design.T.tocsr()
        self._posterior = model.posterior.astype(np.float32)
        rate = network.rate_within_parts @ model.posterior[: network.num_dates]
        # What each pair adds to the velocity per radian, and all their noise together.
        self.rate_gain = (model.design @ rate / model.noise).astype(np.float32)
        self.rate_noise = float(np.linalg.norm(self.rate_gain * model.noise))
        self.influence = np.abs(self.rate_gain) / np.abs(self.rate_gain).sum()

    def __call__(self, residual: Floats, weights: Floats, rounds: int) -> Solution:
        """Solve (pair, pixel) residuals, with NaN and no weight where a pixel lacks the pair."""
        noise, residual = self._noise, zero_filled(residual)
        count = np.maximum((weights > 0).sum(0, np.float32), 1)
        lacking = self.influence @ (weights == 0)
        holed = np.flatnonzero((lacking > MAX_LACKING) & (count > 1))
        # In units of the noise: the fit, and the pull of the priors on it.
        fit, pull = np.zeros((2, *residual.shape), np.float32)
        for _ in range(rounds):
            left = residual - fit * noise
            wrapped = wrap(left)
            variance = _power(wrapped / noise, weights) * (NOISE_PER_MISFIT / count) + MIN_VARIANCE
            left = _without_cycles(left, wrapped, weights / (variance * noise**2)) / noise
            robust = weights * ((TAILS + 1) / (TAILS + weights * left**2 / variance))
            values = fit + left
            self._descend(values, robust, fit, pull, STEPS)
            if len(holed):
                parts = [part.take(holed, 1) for part in (values, robust, fit, pull)]
                self._descend(parts[0], parts[1], parts[2], parts[3], MORE_STEPS)
                fit[:, holed], pull[:, holed] = parts[2:]
        size = self._network.num_dates
        ground = self._posterior[:size] @ (self._transposed @ (fit + pull))
        misfit = values - fit
        loops = np.maximum(count - size + 1, 0)
        borrowed = np.maximum(MIN_LOOPS - loops, 0)
        return Solution(
            ground,
            values * noise - self._network.design @ ground,
            misfit * noise,
            robust / noise**2,
            (_power(misfit, robust) + borrowed) / (loops + borrowed) + MIN_VARIANCE,
        )

    def _descend(
        self, values: Floats, weights: Floats, fit: Floats, pull: Floats, steps: int
    ) -> None:
        """Move `fit` and `pull`, in place, towards weights (values - fit) = pull."""
        imbalance = weights * (values - fit) - pull
        direction, pulled = np.zeros((2, *fit.shape), np.float32)
        power = np.zeros(fit.shape[1], np.float32)
        for _ in range(steps):
            guess = self._design @ (self._posterior @ (self._transposed @ imbalance))
            power, before = np.einsum("mp,mp->p", imbalance, guess), power
            carried = ratio(power, before, 0)
            direction = guess + carried * direction
            pulled = imbalance - guess + carried * pulled
            pushed = weights * direction + pulled
            step = ratio(power, np.einsum("mp,mp->p", direction, pushed), 0)
            fit += step * direction
            pull += step * pulled
            imbalance -= step * pushed


def _power(values: Floats, weights: Floats) -> Floats:
    return np.einsum("mp,mp->p", values * weights, values)


def _without_cycles(left: Floats, wrapped: Floats, precision: Floats) -> Floats:
    """Wrap each value as far as a wrong cycle is likelier than noise of that size.

    In a noisy pair, the cycle that the unwrapper chose from the neighbours still says something.
    """
    out = wrapped.copy()
    at = np.flatnonzero(np.abs(left) > CYCLE / 2)
    large, small = left.take(at), wrapped.take(at)
    odds = (large**2 - small**2) / 2 * np.maximum(precision.take(at), 1 / UNIFORM_VARIANCE)
    out.ravel()[at] += (large - small) * (1 - np.tanh((odds + np.log(CYCLE_ERRORS)) / 2)) / 2
    return out
