"""Which single looks lie behind each pixel of a stack that MintPy multilooked again.

MintPy keeps one of the processor's pixels in each of its own, or averages them, and rounds a
subset's origin down. It records neither the step nor the remainder, so the noise has to tell.
A footprint is a box of single looks, counted from the corner that the attributes give a pixel.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from ..core.arrays import Complexes, Floats, ratio, zero_filled
from ..core.boxes import Box, Shape

# Standard errors by which a footprint must beat the plain one. Thousands are tried.
NUM_SIGMA = 5.0
# A correlation that counts as perfect, so that its Fisher transform is finite.
PERFECT = 0.999999


def footprints(looks: Shape, *, subset: bool) -> list[Box]:
    """The plain one, and then all that a step and a remainder can make."""
    down, across = (_kept_spans(size, subset) for size in looks)
    kept = [Box(*rows, *columns) for rows, columns in product(down, across)]
    shifts = np.ndindex(looks if subset else (1, 1))
    averaged = [Box(y, y + looks[0], x, x + looks[1]) for y, x in shifts]
    return list(dict.fromkeys(averaged + kept))


def _kept_spans(looks: int, subset: bool) -> list[tuple[int, int]]:
    """MintPy's 'nearest' keeps pixel step // 2 of each step."""
    return [
        (index * looks // step, (index + 1) * looks // step)
        for step in range(1, looks + 1)
        if looks % step == 0
        for index in range(step // 2, step // 2 + (step if subset else 1))
    ]


def best_footprint(
    patches: Iterable[tuple[Floats, Complexes]], looks: Shape, candidates: Sequence[Box]
) -> Box:
    """The first candidate, unless another's noise is clearly more like the loaded pairs'.

    A patch is loaded phase, (pair, y, x) with NaN for no-data, and the single-look
    interferograms from its corner on, as far as the candidates reach.
    """
    sums, count = np.zeros((len(candidates), 3)), 0
    for loaded, single in patches:
        totals = np.pad(single.cumsum(1, complex).cumsum(2), ((0, 0), (1, 0), (1, 0)))
        theirs = zero_filled(np.sin(_steps(loaded)))
        count += int(np.count_nonzero(theirs))
        for index, box in enumerate(candidates):
            formed = _box_sums(totals, box, looks, loaded.shape[1:])
            ours = np.sin(_steps(np.angle(formed))) * (theirs != 0)
            sums[index] += theirs @ ours, theirs @ theirs, ours @ ours
    correlation = np.abs(ratio(sums[:, 0], np.sqrt(sums[:, 1] * sums[:, 2]), 0))
    score = np.arctanh(np.minimum(correlation, PERFECT))
    # Each pixel enters the steps of two directions.
    clear = (score.max() - score[0]) * np.sqrt(count / 2) > NUM_SIGMA
    return candidates[int(score.argmax()) if clear else 0]


def _steps(phase: Floats) -> Floats:
    return np.concatenate([np.diff(phase, axis=axis).ravel() for axis in (1, 2)])


def _box_sums(totals: Complexes, box: Box, looks: Shape, shape: tuple[int, ...]) -> Complexes:
    """From a summed-area table."""

    def corner(y: int, x: int) -> Complexes:
        return totals[:, y :: looks[0], x :: looks[1]][:, : shape[0], : shape[1]]

    return (
        corner(box.bottom, box.right)
        - corner(box.top, box.right)
        - corner(box.bottom, box.left)
        + corner(box.top, box.left)
    )
