"""The error of each span and season, averaged over like neighbours: step 4 in docs/theory.md."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats, flat, ratio
from ...core.pooling import pixel_noise, pool
from .local_bias import Cells, Evidence
from .solver import Solution

# So many pairs show how much of their noise neighbours share.
NOISE_PROBES = 8
MIN_COHERENCE = 0.05


@dataclass(frozen=True, eq=False)
class Summary:
    """What is kept of a pixel's first solution, each (layer, pixel).

    `traits` tell one field from the next: the coherence of each span, and the noise level.
    `probes` are the noise of a few pairs.
    """

    weighted_rate: Floats
    precision: Floats
    squared_coherence: Floats
    traits: Floats
    probes: Floats

    @classmethod
    def of(cls, cells: Cells, solution: Solution, coherence: Floats, present: Bools) -> Summary:
        weight, has = solution.weight / solution.level, present.astype(np.float32)
        coherence = coherence * has
        traits = np.vstack(
            [ratio(cells.by_span @ coherence, cells.by_span @ has, 0), np.log(solution.level)]
        )
        traits[:, ~present.any(0)] = np.nan
        probed = np.s_[:: max(1, len(weight) // NOISE_PROBES)]
        return cls(
            cells.phases.T @ (weight * solution.error),
            cells.phases.T @ (weight * cells.pair_spans),
            ratio(cells.sums @ coherence**2, cells.sums @ has, 0),
            traits,
            solution.misfit[probed] * np.sqrt(weight[probed]),
        )

    @classmethod
    def joined(cls, parts: list[Summary]) -> Summary:
        return cls(
            **{name: np.hstack([vars(part)[name] for part in parts]) for name in vars(parts[0])}
        )


class Neighbours:
    """Learns from a sample what tells fields apart, and how much noise neighbours share."""

    def __init__(
        self, cells: Cells, sample: Summary, shape: tuple[int, int], looks: float | None
    ) -> None:
        """`looks` is None where the coherence says nothing about the bias."""
        self._cells, self._looks = cells, looks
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
        layers = [summary.weighted_rate, summary.precision]
        if self._looks is not None:
            layers.append(summary.squared_coherence)
        pooled, count = self._pool(np.vstack(layers), summary, shape)
        pooled = np.nan_to_num(pooled, copy=False).reshape(len(layers), *self._cells.shape, -1)
        noise_left = self.shared_noise + (1 - self.shared_noise) / np.maximum(count, 1)
        coherence = None
        if self._looks is not None:
            # A sample coherence is biased high.
            squared = pooled[2] - (1 - pooled[2]) ** 2 / max(self._looks, 2)
            coherence = np.sqrt(np.maximum(squared, MIN_COHERENCE**2))
        return Evidence(ratio(pooled[0], pooled[1], 0), pooled[1] / noise_left, coherence)

    def _pool(
        self, layers: Floats, summary: Summary, shape: tuple[int, int]
    ) -> tuple[Floats, Floats]:
        guide = (summary.traits / self._trait_noise).reshape(-1, *shape)
        pooled, count = pool(layers.reshape(-1, *shape), guide)
        return flat(pooled), count.ravel()
