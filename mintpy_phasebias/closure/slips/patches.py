"""Where neighbouring pixels have slipped alike: the second half of step 4 in docs/theory.md.

An unwrapper loses the cycles of a whole patch. A growing crop can open the loops of one pixel just
as far, but not those of its neighbours by the same amount.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.boxes import Box
from ...core.compiling import subroutine
from ...core.pooling import box_sum
from .assumptions import CORE_PIXELS, CORE_RADIUS, CORE_SCATTER, CORE_SHARE, REACH

# The last pixel is for the fringes.
MARGIN = REACH + CORE_RADIUS + 1
# In place of a length: no run, and none but a step whose readings are about as likely.
NONE, CLOSE_VOTE = 255, 254


def suspects_for(part: Box, suspect: Bools, land: Bools) -> Bools:
    """Those that can decide anything in a `part` of the window: its own, and any in a core."""
    suspects, pixels = box_sum(np.array([suspect, land], np.uint8), CORE_RADIUS)
    centres = suspect & (suspects >= np.maximum(CORE_SHARE * pixels, CORE_PIXELS))
    needed = box_sum(centres.astype(np.uint8), CORE_RADIUS) > 0
    needed[part.slices] = True
    return np.asarray(suspect & needed)


@subroutine
def spread_cores(land: Bools, suspects: Ints, length: Ints, miss: Floats, nearby: Ints) -> None:
    """Lower `nearby` to the shortest length that has slipped in a core within reach.

    Those three are (y, x, date). The pairs of that `length` across the date are a run with that
    `miss`.
    """
    rows, columns, dates = length.shape
    cores = np.empty(dates, np.uint8)
    for p in suspects:
        (y, x), found = divmod(p, columns), False
        for date in range(dates):
            core = length[y, x, date] != NONE and _is_core(land, length, miss, y, x, date)
            cores[date], found = length[y, x, date] if core else NONE, found or core
        for row in range(max(y - REACH, 0), min(y + REACH + 1, rows) if found else 0):
            for column in range(max(x - REACH, 0), min(x + REACH + 1, columns)):
                for date in range(dates):
                    nearby[row, column, date] = min(nearby[row, column, date], cores[date])


@subroutine
def _is_core(land: Bools, length: Ints, miss: Floats, y: int, x: int, date: int) -> bool:
    pixels, alike, total, squares = 0, 0, 0.0, 0.0
    for row in range(max(y - CORE_RADIUS, 0), min(y + CORE_RADIUS + 1, len(land))):
        for column in range(max(x - CORE_RADIUS, 0), min(x + CORE_RADIUS + 1, land.shape[1])):
            pixels += land[row, column]
            if length[row, column, date] == length[y, x, date]:
                alike += 1
                total += miss[row, column, date]
                squares += miss[row, column, date] ** 2
    if alike < max(CORE_SHARE * pixels, CORE_PIXELS):
        return False
    return squares * alike <= (1 + CORE_SCATTER**2) * total**2
