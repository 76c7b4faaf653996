"""Which wrong pairs of a pixel are wrong together: the first half of step 4 in docs/theory.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import CYCLE, Bools, Floats, Ints
from ...core.compiling import subroutine
from . import assumptions as assumed
from .paths import Paths
from .readings import Reading
from .rounding import Conditions, Rounding


class Runs(NamedTuple):
    """By pair, in the chosen reading: its `side` is 0 unless it is more likely wrong than right.

    A wrong pair misses by `miss`, and its cycles may be `sure`. It is `together` with others if it
    is part of a run or holds a pair that is, and a `seed` if it holds none.
    """

    side: Ints
    miss: Floats
    sure: Bools
    together: Bools
    seed: Bools

    @classmethod
    def of(cls, pairs: int) -> Runs:
        return cls._make([np.zeros(pairs, np.int32), np.zeros(pairs), *np.zeros((3, pairs), bool)])


@subroutine
def find_runs(
    paths: Paths, scene: Conditions, pixel: Rounding, reading: Reading, orderly: bool, runs: Runs
) -> None:
    side, together, seed, shift = runs.side, runs.together, runs.seed, reading.shift
    in_episode = np.cumsum(reading.episode)
    for pair in range(len(side)):
        side[pair], together[pair], seed[pair] = 0, False, False
        if (pixel.stray[pair] or pixel.cycles[pair]) and not np.isnan(pixel.miss[pair]):
            first, second = paths.first[pair], paths.second[pair]
            miss = pixel.miss[pair] - scene.factor * pixel.drift[pair]
            runs.miss[pair] = miss - CYCLE * (shift[second] - shift[first])
            episode = in_episode[second] > in_episode[first]
            # Where a slip is expected, any evidence for it is enough.
            expected = episode or (pixel.patch[pair] and scene.filtered)
            prior = -assumed.SURE if expected else pixel.prior[pair]
            odds = pixel.clarity[pair] - prior
            runs.sure[pair] = odds > assumed.SURE and not pixel.stray[pair]
            if pixel.stray[pair] or (odds > 0 and pixel.clarity[pair] > 0):
                side[pair] = np.sign(runs.miss[pair])
                together[pair] = episode and (orderly or pixel.patch[pair])
    for length in range(1, len(paths.lengths) - 1):
        start, stop = paths.lengths[length], paths.lengths[length + 1]
        for sign in (-1, 1):
            _mark_runs(paths, side, sign, start, stop, orderly, together)
        for pair in range(start, stop):
            if side[pair]:
                holds = False
                for leg in range(paths.legs[paths.paths[pair]], paths.legs[paths.paths[pair + 1]]):
                    holds |= together[paths.leg_pair[leg]]
                seed[pair] = together[pair] and not holds
                together[pair] |= holds


@subroutine
def _mark_runs(
    paths: Paths, side: Ints, sign: int, start: int, stop: int, orderly: bool, together: Bools
) -> None:
    """Of the pairs `start` to `stop`, those on this side with at most one other in between."""
    first, last, count = start, start, 0
    for pair in range(start, stop + 1):
        if pair < stop and side[pair] == sign:
            first, last, count = first if count else pair, pair, count + 1
        elif count and (pair == stop or pair - last > 1):
            many = count >= min(assumed.RUN, (stop - start) / (assumed.RUN + 1))
            # One wrong step could explain pairs that all overlap, and some pixels have many such.
            lasting = paths.first[last] >= paths.second[first] or 2 * count >= stop - start
            if many and (orderly or lasting):
                for member in range(first, last + 1):
                    together[member] |= side[member] == sign
            count = 0
