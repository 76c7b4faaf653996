"""The two uses that the correction makes of the motion itself, where loops cannot decide.

Either can only spare a pair from being moved by whole cycles. Neither enters the size of a bias.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import CYCLE, Bools, Floats, Ints
from ...core.compiling import subroutine
from .assumptions import FOLLOWED_SHARE, JUMP_COST, STEEP_FRINGES
from .paths import Paths


@subroutine
def mark_steep(paths: Paths, phase: Floats, p: int, columns: int, steep: Bools) -> None:
    """Whether each extended pair's fringes at `p` are dense, and about so along a path of it.

    `phase` is (pair, pixel). The gentler side counts, so that the edge of a block is not steep.
    """
    rows, legs, leg_pair, leg_sign = paths.rows, paths.legs, paths.leg_pair, paths.leg_sign
    across = 1 if 0 < p % columns < columns - 1 else 0
    down = columns if columns <= p < phase.shape[1] - columns else 0
    for pair in range(len(rows)):
        row, path, squares, predicted = rows[pair], paths.paths[pair + 1] - 1, 0.0, 0.0
        for axis in range(2 if paths.extended[pair] else 0):
            step, own = down if axis else across, phase[row, p]
            other = p + step
            if abs(phase[row, p - step] - own) < abs(phase[row, other] - own):
                other = p - step
            slope = phase[row, other] - own
            if abs(slope) > STEEP_FRINGES / 2:
                squares += slope**2
                for leg in range(legs[path], legs[path + 1]):
                    shorter = rows[leg_pair[leg]]
                    predicted += slope * leg_sign[leg] * (phase[shorter, other] - phase[shorter, p])
        steep[pair] = squares > STEEP_FRINGES**2 and not squares < FOLLOWED_SHARE * predicted


@subroutine
def jump_cost(steps: Floats, overruled: Ints, first: int, last: int) -> float:
    """Of the jumps that it would put into a series, to overrule its steps from `first` to `last`.

    `steps` (date,) are the con-1 pairs less the reference pixel's, or NaN. The atmosphere makes
    them jump too, so the cost is small where they often do.
    """
    added, usual, count = 0.0, 0.0, 0
    for date in range(1, len(steps)):
        jump = steps[date] - steps[date - 1]
        if not np.isnan(jump):
            now = overruled[date] if first <= date <= last else 0
            before = overruled[date - 1] if first < date <= last + 1 else 0
            added += (jump + CYCLE * (now - before)) ** 2 - jump**2
            usual, count = usual + jump**2, count + 1
    # Successive jumps share their dates, so two count as one.
    return min(added * count / usual / 4, JUMP_COST) if added > 0 and usual > 0 else 0.0
