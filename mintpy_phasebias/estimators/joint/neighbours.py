"""The error of each span and season, averaged over like neighbours: step 4 in docs/theory.md."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats, flat, ratio
from ...core.pooling import pixel_noise, pool
from .local_bias import Evidence
from .passes import Summary

MIN_COHERENCE = 0.05


class Neighbours:
    """Learns from a sample what tells fields apart, and how much noise neighbours share."""

    def __init__(self, sample: Summary, shape: tuple[int, int], looks: float | None) -> None:
        """`looks` is None where the coherence says nothing about the bias."""
        self._looks = looks
        self._trait_noise = pixel_noise(sample.traits.reshape(-1, *shape))[:, None]
        pooled, count = self._pool(sample.probes, sample, shape)
        land = count > 0
        left = ratio(
            np.asarray(np.sum(pooled[:, land] ** 2)),
            np.asarray(np.sum(sample.probes[:, land] ** 2)),
            1,
        )
        alone = np.mean(1 / count[land]) if land.any() else 1.0
        self.shared_noise = float(np.clip((left - alone) / max(1 - alone, 1e-3), 0, 1))

    def __call__(self, summary: Summary, shape: tuple[int, int]) -> Evidence:
        pooled, count = self._pool(summary.by_cell, summary, shape)
        pooled[:, count == 0] = 0
        rate, precision, *more = np.split(pooled, 2 if self._looks is None else 3)
        np.divide(rate, precision, out=rate, where=precision != 0)
        precision /= self.shared_noise + (1 - self.shared_noise) / np.maximum(count, 1)
        if self._looks is None:
            return Evidence(rate, precision, rate[:0])
        # A sample coherence is biased high.
        squared = more[0] - (1 - more[0]) ** 2 / max(self._looks, 2)
        return Evidence(rate, precision, np.sqrt(np.maximum(squared, MIN_COHERENCE**2)))

    def _pool(
        self, layers: Floats, summary: Summary, shape: tuple[int, int]
    ) -> tuple[Floats, Floats]:
        guide = (summary.traits / self._trait_noise).reshape(-1, *shape)
        pooled, count = pool(layers.reshape(-1, *shape), guide)
        return flat(pooled), count.ravel()
