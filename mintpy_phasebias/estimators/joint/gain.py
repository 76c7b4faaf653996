"""Generalised least squares for the consistent phase, beside a pixel's own bias."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from ...core.network import Network
from .noise import Noise

VARIANCE_ITERATIONS = 8
START_VARIANCE = 0.001
# Pixels' worth of belief in the starting variances; it only matters for tiny classes.
PRIOR_PIXELS = 0.1
# Closure sees little of the noise of coherent ground and understates it, so the error bar goes by
# the stack's looks where they say more, up to this factor.
MAX_HIDDEN_NOISE = 1.6


class MixedModel:
    """pairs = A ground + J z + noise, with z drawn from a sum of prior covariances.

    J z is how a pixel's bias departs from that of its class.
    """

    def __init__(
        self, network: Network, noise: Noise, slopes: Floats, priors: list[Floats]
    ) -> None:
        self._noise, self._priors, self._network = noise, np.array(priors), network
        size = network.num_dates
        whitened = noise.whiten(np.hstack([network.design.toarray(), slopes], dtype=np.float32))
        self._ground, bias = whitened[:, :size], whitened[:, size:]
        ground = self._ground.astype(float)
        # Each connected part has a free constant; this pins it and changes no difference.
        normal = ground.T @ ground
        pinned = np.unique(network.parts, return_index=True)[1]
        normal[pinned, pinned] += normal.diagonal().mean()
        self._inverse = np.linalg.inv(normal)
        # The part of J that looks like ground motion, and the part that closure can see.
        self._mimic = self._inverse @ (ground.T @ bias)
        self._visible = bias - ground @ self._mimic
        self._information = self._visible.T @ self._visible

    def fit(
        self, scores: Floats, pixels: float, loops: float, looks: float
    ) -> tuple[Floats, float]:
        """The gain (date, pair), and the variance of the rate that it gives.

        The noise level and the weight of each prior are those most likely for `scores`
        (pair, pixel), which stand for `pixels` pixels with `loops` loops each.
        """
        whitened = self._noise.whiten(scores).astype(float)
        moved, seen = self._ground.T @ whitened, self._visible.T @ whitened
        power = ((whitened**2).sum() - (moved * (self._inverse @ moved)).sum()) / pixels
        seen = seen @ seen.T / pixels
        weights, belief = np.full(len(self._priors), START_VARIANCE), PRIOR_PIXELS / pixels
        level = max(power / loops, 1e-6)
        for _ in range(VARIANCE_ITERATIONS):
            prior = np.tensordot(weights / level, self._priors, 1)
            shrink = np.linalg.inv(np.eye(len(prior)) + self._information @ prior)
            posterior = prior @ shrink
            kept = shrink @ seen
            observed = np.tensordot(self._priors, kept @ shrink.T) * weights / level**2
            expected = np.tensordot(self._priors, shrink @ self._information) * weights / level
            growth = (observed + belief * START_VARIANCE / weights) / (expected + belief)
            weights = np.clip(weights * np.maximum(growth, 0) ** 1.5, 1e-5, 10)
            fitted_level, level = level, max((power - (prior * kept).sum()) / loops, 1e-6)
        leak = self._mimic @ posterior
        gain = self._ground @ self._inverse - self._visible @ leak.T
        rate = self._network.rate_within_parts
        variance = rate @ self._inverse @ rate + (rate @ leak) @ (rate @ self._mimic)
        return np.ascontiguousarray(self._noise.weigh(gain).T), float(
            variance * max(fitted_level, min(1 / looks, MAX_HIDDEN_NOISE * level))
        )
