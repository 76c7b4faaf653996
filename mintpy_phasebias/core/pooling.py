"""Averages over neighbouring pixels that stop at field edges."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .arrays import Array, Floats, batches, flat, ratio, valid_median, zero_filled

RADIUS = 2
# So many layers of a few rows of pixels stay in the cache.
LAYERS_AT_ONCE = 32
Window = tuple[slice, slice]


def pool(values: Floats, guide: Floats, slack: Floats | None = None) -> tuple[Floats, Floats]:
    """Mean of (layer, y, x) over like neighbours, and how many of them it amounts to.

    `guide` is (feature, y, x) in units of its own noise: neighbours that differ in it by more
    than noise would count little. `slack` (y, x) scales that noise where it is not uniform.
    Pixels with NaN in the guide neither give nor get anything.
    """
    present = np.asarray(np.isfinite(guide).all(0), np.float32)
    guide, index = zero_filled(guide), np.arange(present.size).reshape(present.shape)
    entries = [(present, index, index)]
    for here, there in _neighbours(*present.shape):
        step = guide[(..., *here)] - guide[(..., *there)]
        distance = np.einsum("fyx,fyx->yx", step, step) / (2 * len(guide))
        if slack is not None:
            distance /= slack[here] * slack[there]
        weight = present[here] * present[there] / (1 + (distance / 2) ** 4)
        entries += [(weight, index[here], index[there]), (weight, index[there], index[here])]
    weights, rows, columns = (
        np.concatenate(part, axis=None) for part in zip(*entries, strict=True)
    )
    matrix = sparse.csr_array((weights.astype(np.float32), (rows, columns)), (present.size,) * 2)
    total = matrix.sum(1)
    means = np.empty(flat(values).shape, np.result_type(values, np.float32))
    for layers in batches(len(values), 1, LAYERS_AT_ONCE):
        means[layers] = ratio((matrix @ zero_filled(flat(values)[layers].T)).T, total)
    count = ratio(total**2, matrix.power(2).sum(1), 0)
    return means.reshape(values.shape), count.reshape(present.shape)


@dataclass(frozen=True)
class PooledNoise:
    """How much noise pooling leaves, given that filtering makes neighbours share some of it."""

    variance: float
    correlation: float

    @classmethod
    def of(cls, layers: Floats) -> PooledNoise:
        near, far = (float((pixel_noise(layers, lag) ** 2).sum()) for lag in (1, 2 * RADIUS))
        far = max(near, far)
        offsets = np.indices((2 * RADIUS + 1,) * 2).reshape(2, -1)
        distance = np.hypot(*(offsets[:, None] - offsets[:, :, None]))
        return cls(far, float(np.mean((1 - near / far) ** distance[distance > 0] ** 1.5)))

    def pool(
        self, values: Floats, guide: Floats, slack: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The pooled layers, and the variance that noise alone would give them, summed."""
        pooled, count = pool(
            np.concatenate([values, (values**2).sum(0, keepdims=True)]), guide, slack
        )
        scatter = np.maximum(pooled[-1] - (pooled[:-1] ** 2).sum(0), 0)
        left = self.correlation + (1 - self.correlation) / np.maximum(count, 1)
        # The scene's typical noise stands in where a pixel has no like neighbour.
        return pooled[:-1], left * (scatter + 0.05 * self.variance) / (1.05 - left)


def box_mean(values: Array, weights: Floats) -> Array:
    """Weighted mean of (..., y, x) over all neighbours, and 0 where none has weight."""

    def box_sum(layers: Array) -> Array:
        for _ in range(2):
            total = layers.copy()
            for shift in range(1, RADIUS + 1):
                total[..., shift:] += layers[..., :-shift]
                total[..., :-shift] += layers[..., shift:]
            layers = total.swapaxes(-1, -2)
        return layers

    return ratio(box_sum(values * weights), box_sum(weights), 0)


def pixel_noise(layers: Floats, lag: int = 1) -> Floats:
    """Standard deviation of each layer between pixels `lag` apart, robust to edges."""
    steps = np.hstack(
        [flat(layers[:, lag:] - layers[:, :-lag]), flat(layers[:, :, lag:] - layers[:, :, :-lag])]
    )
    return np.maximum(zero_filled(valid_median(np.abs(steps).T)) * 1.05, 1e-3)


def _neighbours(rows: int, columns: int) -> Iterator[tuple[Window, Window]]:
    """Each direction once, as the pixels that have a neighbour there and those neighbours."""
    for dy in range(min(RADIUS + 1, rows)):
        for dx in range(-RADIUS if dy else 1, RADIUS + 1):
            if abs(dx) < columns:
                yield (
                    np.s_[: rows - dy, max(-dx, 0) : columns - max(dx, 0)],
                    np.s_[dy:, max(dx, 0) : columns - max(-dx, 0)],
                )
