"""The steepest motion in a scene, which limits the pairs that can be unwrapped there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import DAYS_PER_YEAR, Floats, Ints, ratio, wrap, zero_filled
from ..core.network import Network

# Up to this span in days, a step of under 14 cm a year at C band stays within half a cycle.
CHAIN_DAYS = 36
# A step counts only with what it has beyond so many of its standard errors, and only where it is
# this steady from pair to pair, in radians.
SIGMAS, MAX_SCATTER = 3.0, 1.0
# So many pixels make an edge; fewer may be noise.
EDGE_PIXELS = 10


class EdgeRate(NamedTuple):
    """By how much a pixel and its neighbour part, in radians per year."""

    rate: float
    y: int
    x: int


def chain(network: Network) -> Ints:
    """Few short pairs that follow one another through the stack."""
    fitting = np.flatnonzero((network.span <= CHAIN_DAYS) | network.tree)
    chosen, reached = [], 0
    for pair in fitting[np.lexsort([-network.second[fitting], network.first[fitting]])]:
        if network.first[pair] >= reached:
            chosen.append(pair)
            reached = network.second[pair]
    return np.array(chosen)


def steepest(phase: Floats, days: Floats) -> list[EdgeRate]:
    """The largest steps in the phase (pair, y, x) of a `chain`, whose pairs last so many `days`.

    Differences between neighbours are wrapped, so the unwrapper's choices do not enter.
    """
    years = (days / DAYS_PER_YEAR).astype(np.float32)[:, None, None]
    rates = np.zeros(phase.shape[1:], np.float32)
    for axis, inner in (1, rates[:-1]), (2, rates[:, :-1]):
        steps = wrap(np.diff(phase, axis=axis))
        present = ~np.isnan(steps)
        count, duration = present.sum(0), (present * years).sum(0)
        rate = ratio(zero_filled(steps).sum(0), duration, 0)
        scatter = np.sqrt(
            zero_filled((steps - rate * years) ** 2).sum(0) / np.maximum(count - 1, 1)
        )
        sure = np.abs(rate) - SIGMAS * ratio(scatter * np.sqrt(count), duration, 0)
        steady = (scatter < MAX_SCATTER) & (count > max(len(days) / 2, 2))
        np.maximum(inner, sure * steady, out=inner)
    largest = np.argsort(rates, axis=None)[-EDGE_PIXELS:]
    return [EdgeRate(float(rates.flat[k]), *divmod(int(k), phase.shape[-1])) for k in largest]
