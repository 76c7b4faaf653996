"""Where and when whole cycles were mended or are doubtful, over more than a few pixels."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..core.arrays import Bools, Ints
from ..core.boxes import Box, Shape

# A patch is made of squares with this side in pixels, each at least half full, and has at least as
# many pixels as fill one.
CELL = 4
# Only the largest are described.
MAX_PATCHES = 3


@dataclass(frozen=True)
class Patch:
    """It has so many `pixels`, some of them `doubtful`, in the `rows` and `columns` from first to
    last. `pixel` (y, x) is one of them, and its `periods` are each a first and a last date."""

    pixels: int
    doubtful: int
    rows: list[int]
    columns: list[int]
    pixel: list[int]
    periods: list[list[str]]


@dataclass(frozen=True)
class Patches:
    """The `largest` of so many. `pixels` and `undecided` count those outside patches too."""

    count: int
    pixels: int
    undecided: int
    largest: list[Patch]


def find_patches(
    shape: Shape,
    dates: tuple[str, ...],
    maps: Iterable[tuple[Box, Bools, Bools]],
    steps_in: Callable[[Box], Ints],
) -> Patches:
    """`maps` gives each part of the scene once, with its mended and its doubtful pixels.

    `steps_in` gives (date, y, x), which is not 0 where the step to the date is either.
    """
    marked, doubtful = np.zeros((2, *(np.floor_divide(shape, CELL) + 1)), np.uint8)
    for box, mended, undecided in maps:
        for cells, pixels in (marked, mended | undecided), (doubtful, undecided):
            y, x = np.nonzero(pixels)
            np.add.at(cells, ((y + box.top) // CELL, (x + box.left) // CELL), 1)
    labels, count = ndimage.label(2 * marked >= CELL**2, np.ones((3, 3)))
    sizes = np.bincount(labels[labels > 0], marked[labels > 0], count + 1)
    order = [label for label in np.argsort(-sizes, kind="stable") if sizes[label] >= CELL**2]
    largest = []
    for label in order[:MAX_PATCHES]:
        cells = np.argwhere(labels == label)
        # The fullest cell, and of those the nearest to the middle.
        middle = np.abs(cells - cells.mean(0)).sum(1)
        top, left = (
            CELL * cells[np.lexsort([middle, -marked[labels == label].astype(int)])[0]]
        ).tolist()
        steps = steps_in(Box(top, min(top + CELL, shape[0]), left, min(left + CELL, shape[1]))) != 0
        inside = np.argwhere(steps.any(0)) + (top, left)
        first, last = CELL * cells.min(0), np.minimum(CELL * (cells.max(0) + 1), shape) - 1
        rows, columns = np.transpose([first, last]).tolist()
        pixel, periods = inside[len(inside) // 2].tolist(), _periods(steps.sum((1, 2)), dates)
        unsure = int(doubtful[labels == label].sum())
        largest.append(Patch(int(sizes[label]), unsure, rows, columns, pixel, periods))
    return Patches(len(order), int(marked.sum()), int(doubtful.sum()), largest)


def _periods(pixels: Ints, dates: tuple[str, ...]) -> list[list[str]]:
    """Of the steps that over half as many `pixels` (date,) share as share the commonest."""
    edges = np.flatnonzero(np.diff(2 * pixels > pixels.max(), prepend=False, append=False))
    return [[dates[max(start - 1, 0)], dates[stop - 1]] for start, stop in edges.reshape(-1, 2)]
