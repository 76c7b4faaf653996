"""Telling, from closure alone, the pixels that hold a signal from those that hold noise.

A processor's coherence cannot do this: after a filter, it is high over open water too.
"""

from __future__ import annotations

import numpy as np

from ..closure.cycles import MAX_SLIPS_PER_LOOP
from ..closure.loop_sums import LoopSums
from ..closure.loops import Loops
from ..core.arrays import Bools, Floats, Ints, ratio
from ..core.network import Network
from ..core.pooling import box_sum

# The mean cosine between successive loops: 0 for noise, and this for a scatter of 1.2 rad a loop.
MIN_STEADINESS = 0.25
SIGMAS, MARGIN = 3.0, 1
# More loops than this would only cost time.
MAX_LOOPS = 80


def in_order(network: Network, pairs: Ints) -> Ints:
    """By length and then by time, so that successive pairs have about the same bias."""
    return pairs[np.lexsort([network.middle[pairs], network.span_group[pairs]])]


def is_coherent(closure: Floats) -> Bools:
    """(loop, y, x), `in_order` -> (y, x). Neither a bias nor a wrong cycle counts against a pixel.

    One that might have passed by chance needs its neighbours within `MARGIN` to pass too. One with
    too few loops to tell passes.
    """
    return _is_steady(LoopSums.of(closure))


def _is_steady(sums: LoopSums) -> Bools:
    own, steps = ratio(sums.steadiness, sums.steps), sums.steps
    total, count = box_sum(np.array([np.nan_to_num(own), steps > 0]), MARGIN)
    chance = SIGMAS / np.sqrt(2 * np.maximum(steps, 1))
    alone = ratio(total, count) < MIN_STEADINESS
    return ~(own < MIN_STEADINESS + chance * alone)


class ShortLoops:
    """What the loops of the kept lengths say of each pixel, whatever the method."""

    margin = MARGIN

    def __init__(self, network: Network) -> None:
        top = max(network.bandwidth, min(network.loops_per_level()))
        pairs = in_order(network, np.flatnonzero(~network.tree & (network.level <= top)))
        self._pairs = pairs[:: -(-len(pairs) // MAX_LOOPS)]
        self._loops = Loops(network)

    def __call__(self, phase: Floats) -> tuple[Bools, Bools]:
        """(pair, y, x) -> the pixels that are coherent, and those of them whose loops close.

        Where loops are few, a single one that is a cycle open is too many.
        """
        sums = LoopSums.around(self._loops, phase, self._pairs)
        coherent, closed = _is_steady(sums), sums.slips <= MAX_SLIPS_PER_LOOP * sums.loops
        return coherent, coherent & closed & (sums.loops > 0)
