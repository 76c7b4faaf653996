"""A quick look at every pixel, so that only those which may have a run or a doubt are judged."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.compiling import kernel, subroutine
from ...core.tiles import ONE, ZERO
from .assumptions import ORDERLY_SHARE
from .paths import Paths

TILE_PIXELS = 512
# In radians. A pair is far if it misses by the first value. A filter can leave a slipped pair with
# no more than the second, and the third is for extended pairs in a streak.
FAR, FAR_WITH_FILTER, FAR_IN_STREAK = np.float32(3.6), np.float32(1.5), np.float32(2.5)
# Without a filter, noise often takes one pair that far, so it has to miss by this much.
FAR_ALONE = np.float32(5.0)
# So many far pairs in a row make a streak: short ones, and extended ones.
SHORT_STREAK, EXTENDED_STREAK = 4, 8


@kernel
def screen(paths: Paths, phase: Floats, filtered: bool, suspect: Bools, land: Bools) -> None:
    """Of `phase` (pair, pixel), mark the pixels that are `suspect`, and those that have a pair.

    One pair alone or two in a row can make a suspect, and so does a pair that a hole leaves without
    a path. But where short pairs are far at too many times for an orderly pixel, it takes a streak
    or the newest date.
    """
    few, newest = 3 + ORDERLY_SHARE * (~paths.extended).sum(), paths.second.max()
    alone, both = (FAR, FAR_WITH_FILTER) if filtered else (FAR_ALONE, FAR)
    miss, before = np.zeros(TILE_PIXELS, np.float32), np.zeros(TILE_PIXELS, np.float32)
    streak, times = np.zeros(TILE_PIXELS, np.float32), np.zeros(TILE_PIXELS, np.float32)
    any_far, strong = np.zeros(TILE_PIXELS, np.float32), np.zeros(TILE_PIXELS, np.float32)
    for start in range(0, len(suspect), TILE_PIXELS):
        present = land[start : start + TILE_PIXELS]
        for p in range(TILE_PIXELS):
            times[p] = any_far[p] = strong[p] = 0
        for length in range(len(paths.lengths) - 1):
            first, stop = paths.lengths[length], paths.lengths[length + 1]
            for p in range(TILE_PIXELS):
                before[p] = streak[p] = 0
            for pair in range(first, stop):
                own = phase[paths.rows[pair], start : start + TILE_PIXELS]
                for p in range(len(own)):
                    present[p] |= own[p] == own[p]
                if length == 0:
                    continue
                _miss(paths, pair, phase, start, miss[: len(own)])
                extended, last = paths.extended[pair], ONE if paths.second[pair] == newest else ZERO
                needed = np.float32(
                    min(EXTENDED_STREAK if extended else SHORT_STREAK, (stop - first) / 2)
                )
                least, short = (FAR_IN_STREAK, ZERO) if extended else (FAR, ONE)
                for p in range(len(own)):
                    now, then = miss[p], before[p]
                    far = ONE if (own[p] == own[p]) & (not abs(now) < alone) else ZERO
                    pair_far = (now > both) & (then > both) | (now < -both) & (then < -both)
                    any_far[p] += ONE if pair_far else far
                    times[p] += short if (abs(now) > FAR) & (not abs(then) > FAR) else ZERO
                    going_on = streak[p] if now * then > ZERO else ZERO
                    streak[p] = going_on + ONE if abs(now) > least else ZERO
                    strong[p] += ONE if streak[p] >= needed else far * last * short
                    before[p] = now
        for p in range(len(present)):
            suspect[start + p] = strong[p] > 0 or (any_far[p] > 0 and times[p] <= few)


@subroutine
def _miss(paths: Paths, pair: int, phase: Floats, start: int, miss: Floats) -> None:
    """The pair less the mean of its paths, for the pixels from `start` on."""
    own, count = phase[paths.rows[pair], start:], paths.paths[pair + 1] - paths.paths[pair]
    for p in range(len(miss)):
        miss[p] = own[p]
    for leg in range(paths.legs[paths.paths[pair]], paths.legs[paths.paths[pair + 1]]):
        shorter = phase[paths.rows[paths.leg_pair[leg]], start:]
        share = paths.leg_sign[leg] / np.float32(count)
        for p in range(len(miss)):
            miss[p] -= share * shorter[p]
