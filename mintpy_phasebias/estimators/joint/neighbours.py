"""Each pixel borrows its drift from neighbours that are like it: step 5 in docs/theory.md.

Alone, a noisy pixel's drift is shrunk towards zero, which leaves bias in the mean of every area.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...core.arrays import Floats, flat, ratio, zero_filled
from ...core.pooling import pixel_noise, pool
from .model import MODES, ErrorModel
from .passes import Outcome

# A way of drifting of which closure resolves less than this share is left as it is.
MIN_RESOLVED = 0.02
# Some of the drift and of the noise is always a pixel's own.
MAX_SHARED = 0.98
# A pixel needs so many like neighbours to show what it shares with them.
MIN_NEIGHBOURS = 3


class Borrowed(NamedTuple):
    """The new `drift` (mode x season, pixel), and what it adds to the `ground` (date, pixel).

    `coherence` (pixel,) is the mean of the like neighbours.
    """

    drift: Floats
    ground: Floats
    coherence: Floats


class Neighbours:
    """Learns from a sample which shares of the drift and of the noise like neighbours have in
    common. The `coherence` (y, x) is the mean of the pairs, and NaN where a pixel has none."""

    def __init__(self, model: ErrorModel, sample: Outcome, coherence: Floats) -> None:
        drift, dates = model.terms.drift, model.terms.network.num_dates
        prior, posterior = model.drift_prior, model.covariance(drift)
        # The independent ways of drifting, each with a prior variance of 1.
        unresolved, ways = linalg.eigh(posterior[drift], prior)
        ways = ways[:, 1 - unresolved > MIN_RESOLVED]
        self._resolved = 1 - unresolved[: ways.shape[1]]
        self._to_ways = ways.T.astype(np.float32)
        self._to_drift = (prior @ ways).astype(np.float32)
        self._to_ground = (posterior[:dates] @ ways / (1 - self._resolved)).astype(np.float32)
        self._guide_noise = pixel_noise(_guide(sample, coherence))[:, None, None]
        own, mean, count, _ = self._pooled(sample, coherence)
        chosen = count > MIN_NEIGHBOURS
        parts = (
            own[:, chosen],
            mean[:, chosen],
            count[chosen],
            sample.variance_factor[chosen.ravel()],
        )
        self.drift_share, self.noise_share = self._shares(*parts)
        self.depth = 4 * len(self._resolved)
        # (date, drift): what a usual pixel's own noise in the drift adds to the ground in the end.
        usual = np.full((1, 1), np.median(count[chosen]) if chosen.any() else 1)
        change = self._change(np.ones((1, 1, 1)), _in_mean(self.noise_share, usual), usual)
        self.own_effect = self._to_ground * change[:, 0, 0] @ self._to_ways

    def __call__(self, outcome: Outcome, coherence: Floats) -> Borrowed:
        own, mean, count, coherence = self._pooled(outcome, coherence)
        change = flat(self._change(own, mean, count))
        drift = outcome.drift + self._to_drift @ change
        return Borrowed(drift, self._to_ground @ change, coherence.ravel())

    def _change(self, own: Floats, mean: Floats, count: Floats) -> Floats:
        """The neighbours' mean and a pixel's departure from it count by their own variances."""
        resolved = self._resolved.astype(np.float32)[:, None, None]
        shared = self.drift_share * resolved + self.noise_share * (1 - resolved)
        change = (own - mean) * ((1 - self.drift_share) / (1 - shared)) - own
        change += mean * _in_mean(self.drift_share, count) / _in_mean(shared, count)
        return change

    def _pooled(self, outcome: Outcome, coherence: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The ways (way, y, x), and of like neighbours: their mean, number and coherence."""
        own = (self._to_ways @ outcome.drift).reshape(-1, *coherence.shape)
        guide = _guide(outcome, coherence) / self._guide_noise
        means, count = pool(np.concatenate([own, coherence[None]]), guide)
        means = zero_filled(means)
        return own, means[:-1], np.maximum(count, 1), means[-1]

    def _shares(
        self, own: Floats, mean: Floats, count: Floats, variance_factor: Floats
    ) -> tuple[float, float]:
        """A way that is well resolved shows the drift's share, and one that is not the noise's."""
        apart = (own - mean) ** 2 / (1 - 1 / count)
        shared = 1 - ratio((apart / variance_factor).sum(1), (own**2 / variance_factor).sum(1), 1)
        parts = np.column_stack([self._resolved, 1 - self._resolved])
        drift, noise = np.linalg.lstsq(parts, shared, rcond=None)[0].clip(0, MAX_SHARED).tolist()
        return max(drift, noise), noise


def _guide(outcome: Outcome, coherence: Floats) -> Floats:
    """(2, y, x): pixels are alike if they agree in the size of their bias and in coherence."""
    size = outcome.drift[: len(outcome.drift) // len(MODES)].mean(0).reshape(coherence.shape)
    return np.stack([np.where(np.isnan(coherence), coherence, size), coherence])


def _in_mean(shared: Floats | float, count: Floats) -> Floats:
    """The share of a variance that remains in the mean of so many pixels."""
    return shared + (1 - shared) / count
