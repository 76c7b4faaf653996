"""Finding the pairs whose phase has the opposite sign, as from another program."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Bools, Complexes, Floats, phasor, ratio, valid_mean, zero_filled
from ..core.network import Network
from .loops import Loops

# So many pairs of one length tell a pixel's steady bias, which is then taken out.
MIN_PAIRS = 4
# With its sign turned, a pair must fit this much better in variance, and leave less than the
# second value, in radians squared. Fewer pixels than the third cannot tell.
GAIN, MOST_LEFT, MIN_PIXELS = 3.0, 1.0, 30
# If most pairs of one length gain the first factor, so do all that gain the second.
COMMON_GAIN, ANY_GAIN = 2.0, 0.8


def opposite_signs(network: Network, phase: Floats) -> Bools:
    """From coherent pixels (pair, pixel): the pairs that mirror the shortest ones under them.

    The atmosphere tells the sign. Whole cycles and each pair's constant do not enter.
    """
    expected = network.difference(Loops(network).series(phase))
    found = np.zeros(len(network), bool)
    for group in np.unique(network.span_group[~network.tree]):
        pairs = np.flatnonzero((network.span_group == group) & ~network.tree)
        as_given, turned = (_variance(sign * phase[pairs] - expected[pairs]) for sign in (1, -1))
        gain = ratio(as_given, turned, 1)
        common = (
            len(pairs) >= MIN_PAIRS and np.mean((gain > COMMON_GAIN) & (turned < MOST_LEFT)) > 0.5
        )
        found[pairs] = gain > ANY_GAIN if common else (gain > GAIN) & (turned < MOST_LEFT)
    return found


def _variance(misfit: Floats) -> Floats:
    """(pair, pixel) -> (pair,): the circular variance over the pixels; NaN if they are too few."""
    phasors = _centred(phasor(misfit), 1)
    if len(misfit) >= MIN_PAIRS:
        phasors = _centred(phasors, 0)
    length = np.abs(valid_mean(phasors, 1)).clip(1e-3, 0.999)
    return np.where((~np.isnan(misfit)).sum(1) >= MIN_PIXELS, -2 * np.log(length), np.nan)


def _centred(phasors: Complexes, axis: int) -> Complexes:
    return phasors * phasor(-np.angle(zero_filled(phasors).sum(axis, keepdims=True)))
