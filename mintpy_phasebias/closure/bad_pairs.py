"""Finding the pairs that disagree with the others over most of the scene."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Bools, Floats, flat, valid_mean, valid_median, zero_filled
from ..core.network import Network
from .loops import Loops

COHERENT_SHARE, MIN_PIXELS, MAX_PIXELS = 0.4, 30, 300
# In radians. Pure noise lies further than this from any value at two pixels in three.
DEPARTURE = 1.0
# Shares of the pixels that depart: of a bad pair, and at most of the pairs around it.
MOST, FEW = 0.5, 0.15
# In radians. Below this misfit, pairs weigh the same.
NOISE_FLOOR = 0.2
REWEIGHTINGS, NEIGHBOURS = 8, 10


def bad_pairs(network: Network, phase: Floats, coherence: Floats) -> Bools:
    """From a sample (pair, y, x), judged on its most coherent pixels.

    Bias and decorrelation are shared by pairs of like length and time, so neither marks a pair.
    One bad pair can hide another, so the search goes on until the rest of them are all sound.
    """
    bad, rest = np.zeros(len(network), bool), np.arange(len(network))
    while (found := _worst_pairs(network.select(rest), phase[rest], coherence[rest])).any():
        bad[rest[found]], rest = True, rest[~found]
    return bad


def coherent_sample(phase: Floats, coherence: Floats) -> Floats:
    """(pair, y, x) -> (pair, pixel): some of the most coherent pixels, or none if they are few."""
    present = ~np.isnan(flat(phase))
    quality = flat(coherence).sum(0, where=present)
    land = np.flatnonzero(present.any(0))
    pixels = land[np.argsort(-quality[land], kind="stable")][: int(COHERENT_SHARE * len(land))]
    pixels = pixels[:: -(-len(pixels) // MAX_PIXELS)] if len(pixels) >= MIN_PIXELS else pixels[:0]
    return flat(phase)[:, pixels]


def _worst_pairs(network: Network, phase: Floats, coherence: Floats) -> Bools:
    if not ((phase := coherent_sample(phase, coherence)).size and network.num_loops):
        return np.zeros(len(network), bool)
    misfit = _robust_misfit(network, Loops(network).closure(phase[:, None])[:, 0])
    bad = np.zeros(len(network), bool)
    for group in np.unique(network.span_group):
        own = network.span_group == group
        unlike = np.abs(np.log(network.span / np.median(network.span[own]))) * ~own
        pairs = np.argsort(unlike, kind="stable")[: max(own.sum(), NEIGHBOURS + 1)]
        share = _departing(misfit[pairs] - zero_filled(valid_median(misfit[pairs])))
        for k in np.flatnonzero((share > MOST) & own[pairs]):
            apart = np.abs(network.middle[pairs] - network.middle[pairs[k]])
            apart[k] = np.inf
            around = np.argsort(apart, kind="stable")[: min(NEIGHBOURS, len(pairs) - 1)]
            bad[pairs[k]] = valid_median(share[around]) < FEW
    return bad


def _departing(misfit: Floats) -> Floats:
    """The share of each pair's pixels, and NaN if it has too few to tell."""
    present = ~np.isnan(misfit)
    share = valid_mean(np.where(present, np.abs(_centred(misfit)) > DEPARTURE, np.nan), axis=1)
    return np.where(present.sum(1) >= MIN_PIXELS, share, np.nan)


def _centred(values: Floats) -> Floats:
    """Without each pair's constant."""
    return values - valid_median(values.T)[:, None]


def _robust_misfit(network: Network, closure: Floats) -> Floats:
    """Least squares in which a pair that fits badly counts ever less, so it keeps its own error."""
    design = network.design.astype(np.float64)
    misfit, weight = _centred(closure), np.ones(len(network))
    for _ in range(REWEIGHTINGS):
        weighted = design.T.multiply(weight).tocsr()
        normal = (weighted @ design).toarray() + 1e-9 * np.eye(network.num_dates)
        misfit = _centred(misfit - design @ np.linalg.solve(normal, weighted @ zero_filled(misfit)))
        typical = zero_filled(valid_median(np.abs(misfit).T))
        weight = np.maximum(typical, NOISE_FLOOR) ** -2.0
    return misfit
