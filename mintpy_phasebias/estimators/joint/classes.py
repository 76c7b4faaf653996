"""Sorting pixels into classes of like coherence and like closure."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats, batches, flat, ratio, valid_mean, zero_filled
from ...core.network import Network, group_sums
from ...core.pooling import PooledNoise, pixel_noise, pool

SEASON_DAYS = 90
MAX_SEASONS = 16
COHERENCE_COMPONENTS, CLOSURE_COMPONENTS = 3, 6
SIGNIFICANCE = 2.0
PIXELS_PER_CLASS, MIN_CLASSES = 100, 4
# A class with this much variance, in squared noise units, is split however small it is.
DISTINCT = 25.0
ITERATIONS = 6
# Pixels this close to a border between classes, in squared noise units, belong to both, so that
# the result is continuous in the data.
BORDER = 0.2


class Classifier:
    """Learns the classes from a sample; `memberships` then shares any pixel among them."""

    def __init__(self, network: Network, residual: Floats, coherence: Floats, most: int) -> None:
        seasons = int(np.clip(network.days[-1] / SEASON_DAYS, 1, MAX_SEASONS))
        season = (network.middle / network.days[-1] * seasons).astype(int)
        self._by_span = group_sums(network.span_group)
        self._by_season = group_sums(
            np.unique(network.span_group * seasons + season, return_inverse=True)[1]
        )

        raw = self._summaries(residual, coherence)
        self._spans = self._by_span.shape[0]
        # Closure is left uncentred: zero has a meaning, that of no bias.
        self._mean = zero_filled(valid_mean(flat(raw), axis=1))
        self._mean[self._spans :] = 0
        scale = pixel_noise(raw)
        # Coherence has few summaries and closure many; this gives them an equal say.
        scale[self._spans :] *= np.sqrt(seasons)
        scaled = zero_filled((flat(raw) - self._mean[:, None]) / scale[:, None]).astype(np.float64)
        gram = scaled @ scaled.T
        axes = []
        for rows, count in (
            (np.s_[: self._spans], COHERENCE_COMPONENTS),
            (np.s_[self._spans :], CLOSURE_COMPONENTS),
        ):
            leading = np.linalg.eigh(gram[rows, rows])[1][:, ::-1][:, :count]
            axes.append(np.zeros((leading.shape[1], len(raw)), np.float32))
            axes[-1][:, rows] = leading.T / scale[rows]
        self._axes, self._closure = np.vstack(axes), np.s_[len(axes[0]) :]
        projected = self._project(raw)
        self._guide_noise = pixel_noise(projected[: self._closure.start])[:, None, None]
        self._closure_noise = PooledNoise.of(projected[self._closure])

        points = flat(self._features(raw))
        points = points[:, np.isfinite(points[0])].astype(np.float64)
        count = int(np.clip(points.shape[1] // PIXELS_PER_CLASS, MIN_CLASSES, most))
        self._centres = _grow_centres(points, count)

    def memberships(self, residual: Floats, coherence: Floats) -> Floats:
        """(class, pixel) shares that add up to 1, or to 0 for a pixel without data."""
        points = flat(self._features(self._summaries(residual, coherence)))
        shares = _shares(zero_filled(points), self._centres, BORDER) * np.isfinite(points[0])
        return shares.astype(np.float32)

    def _summaries(self, residual: Floats, coherence: Floats) -> Floats:
        """Mean coherence per span, then mean closure per span and season."""
        shape = residual.shape[1:]
        residual, coherence = flat(residual), flat(coherence)
        spans = self._by_span.shape[0]
        out = np.empty((spans + self._by_season.shape[0], residual.shape[1]), np.float32)
        for batch in batches(residual.shape[1], len(residual)):
            present = (~np.isnan(residual[:, batch])).astype(np.float32)
            weight = coherence[:, batch] * present
            out[:spans, batch] = ratio(self._by_span @ weight, self._by_span @ present)
            weight *= np.sin(zero_filled(residual[:, batch]))
            out[spans:, batch] = ratio(self._by_season @ weight, self._by_season @ present)
        return out.reshape(-1, *shape)

    def _project(self, raw: Floats) -> Floats:
        projected = self._axes @ zero_filled(flat(raw) - self._mean[:, None])
        projected[:, np.isnan(flat(raw)).all(0)] = np.nan
        return projected.reshape(-1, *raw.shape[1:])

    def _features(self, raw: Floats) -> Floats:
        features = self._project(raw)
        coherence = features[: self._closure.start]
        guide = coherence / self._guide_noise
        closure, noise = self._closure_noise.pool(features[self._closure], guide)
        # Classes drawn along noise would have that noise as their mean, and take it for bias.
        closure *= np.maximum(1 - SIGNIFICANCE * ratio(noise, (closure**2).sum(0), 1), 0)
        return np.concatenate([pool(coherence, guide)[0], closure])


def _shares(points: Floats, centres: Floats, border: float) -> Floats:
    distance = (centres**2).sum(1)[:, None] - 2 * centres @ points
    shares = np.maximum(1 - (distance - distance.min(0)) / border, 0)
    return shares / shares.sum(0)


def _grow_centres(points: Floats, count: int) -> Floats:
    """K-means with soft borders, grown by splitting the widest classes; no random start."""
    if not points.size:
        return np.zeros((1, len(points)))
    centres = points.mean(1)[None]
    while len(centres) < count:
        shares = _shares(points, centres, BORDER)
        offsets = [points - centre[:, None] for centre in centres]
        scatter = np.array([(d * s) @ d.T for d, s in zip(offsets, shares, strict=True)])
        spread, axes = np.linalg.eigh(scatter)
        size = shares.sum(1)
        variance = spread[:, -1] / np.maximum(size, 1)
        worth = spread[:, -1] * (variance > np.where(size > PIXELS_PER_CLASS / 2, BORDER, DISTINCT))
        widest = np.argsort(-worth, kind="stable")[
            : min(count - len(centres), (len(centres) + 1) // 2)
        ]
        widest = widest[worth[widest] > 0]
        if not len(widest):
            break
        step = axes[widest, :, -1] * np.sqrt(variance[widest, None]) * 0.8
        centres = np.vstack(
            [np.delete(centres, widest, 0), centres[widest] + step, centres[widest] - step]
        )
        for _ in range(ITERATIONS):
            shares = _shares(points, centres, BORDER)
            centres = (shares @ points.T + 1e-6 * centres) / (shares.sum(1)[:, None] + 1e-6)
    return centres[_shares(points, centres, BORDER).sum(1) >= 0.5]
