"""The closure of a whole scene by season and span, from which step 3 learns the decay."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Array, Floats, ratio, valid_mean, zero_filled
from ...core.network import Network
from .seasons import season_shares

# Spans within this factor of each other share a bias rate.
SPAN_STEP = 1.2
# A season with less than this share of what a span has in its best season is taken to lack it.
MIN_SHARE = 0.01


class MeanClosure(NamedTuple):
    """The `rate` (season, span) of the error in radians per day, less a constant in each season.

    Its `precision` (season, span) is relative, and 0 where there is no pair. `spans` are in days.
    """

    spans: Floats
    rate: Floats
    precision: Floats


def mean_closure(network: Network, error: Floats, weight: Floats, shape: Floats) -> MeanClosure:
    """Of the `error` (pair, pixel) in radians, with its `weight`, and a rough bias `shape` (pair,).

    A pixel counts by the expected size and sign of its bias. That is measured in the other seasons,
    so that noise cannot vouch for itself.
    """
    steps = np.rint(np.log(network.span / network.span.min()) / np.log(SPAN_STEP))
    group = np.unique(steps, return_inverse=True)[1]
    spans = np.bincount(group, network.span) / np.bincount(group)
    shares = sparse.coo_array(season_shares(network))
    seasons, days = shares.shape[1], network.span[:, None]
    cells = sparse.csr_array(
        (shares.data, (shares.col * len(spans) + group[shares.row], shares.row)),
        shape=(seasons * len(spans), len(network)),
    )

    def by_cell(values: Floats) -> Array:
        return (cells @ (weight * days * values)).reshape(seasons, len(spans), -1)

    precision = by_cell(days)
    rate, usual = (
        centred(ratio(by_cell(values), precision, 0), precision)
        for values in (zero_filled(error), shape[:, None])
    )
    size = _expected_size(*((precision * usual * values).sum(1) for values in (rate, usual)))
    size = size[:, None]
    # Scaled so that the mean is that of a pixel with the root mean square of all sizes.
    size = ratio(size, np.sqrt(valid_mean(size**2, None)), 0)
    total = (precision * size**2).sum(2)
    mean = ratio((precision * size * rate).sum(2), total, 0)
    return MeanClosure(spans, mean, total * (total > MIN_SHARE * total.max(0)))


def _expected_size(overlap: Floats, power: Floats) -> Floats:
    """(season, pixel): what the other seasons predict for a season's own size, overlap / power.

    Where the pixels differ mostly by noise, that is about the same for all of them.
    """
    seasons = np.arange(len(power))
    others = np.abs(seasons - seasons[:, None]) > 1
    size = ratio(others @ overlap, others @ power, 0)
    apart = size - ratio((power * size).sum(1), power.sum(1), 0)[:, None]
    slope = ratio((overlap * apart).sum(), (power * apart**2).sum(), 0)
    by_season = ratio(overlap.sum(1), power.sum(1), 0)
    shared = np.copysign(np.sqrt(np.mean(by_season**2)), by_season.sum())
    return shared + np.clip(slope, 0, 1) * apart


def centred(values: Floats, weight: Floats) -> Floats:
    """(..., span, any), less the weighted mean over the spans."""
    total = weight.sum(-2, keepdims=True)
    return values - ratio((values * weight).sum(-2, keepdims=True), total, 0)
