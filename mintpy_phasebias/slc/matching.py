"""Whether loaded pairs are the ones that the SLCs give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, flat, phasor, valid_mean, valid_median, wrap, zero_filled

MIN_LIKENESS = 0.5
# Correlation of the two's noise from pixel to pixel. Filtering lowers it; another grid removes it.
MIN_TEXTURE = 0.05


@dataclass(frozen=True)
class Match:
    """`scatter` is the median absolute difference in radians, less each pair's constant."""

    same_grid: bool
    sign: int
    scatter: float


def match_pairs(loaded: Sequence[Floats], formed: Sequence[Floats]) -> Match:
    """Compare patches of (pair, y, x) phase, NaN for no-data."""
    theirs, ours = (np.hstack([flat(patch) for patch in patches]) for patches in (loaded, formed))
    shared = {sign: valid_mean(phasor(theirs - sign * ours), axis=1) for sign in (1, -1)}
    sign = max(shared, key=lambda candidate: np.abs(zero_filled(shared[candidate])).sum())
    difference = wrap(theirs - sign * ours - np.angle(shared[sign])[:, None])
    # A smooth phase also matches at a shift of some pixels; its noise does not.
    texture = {shift: sign * _texture(loaded, formed, *shift) for shift in np.ndindex(3, 3)}
    aligned = not any(texture.values()) or texture[1, 1] >= max(MIN_TEXTURE, *texture.values())
    return Match(
        bool(valid_mean(np.abs(shared[sign])) >= MIN_LIKENESS) and aligned,
        sign,
        float(valid_median(np.abs(difference).reshape(-1, 1))[0]),
    )


def _texture(loaded: Sequence[Floats], formed: Sequence[Floats], dy: int, dx: int) -> float:
    sums = np.zeros(3)
    for theirs, ours in zip(loaded, formed, strict=True):
        rows, columns = np.maximum(np.subtract(ours.shape[1:], 2), 0)
        a, b = (
            zero_filled(np.sin(np.diff(part, 2)))
            for part in (
                theirs[:, dy : dy + rows, dx : dx + columns],
                ours[:, 1 : 1 + rows, 1 : 1 + columns],
            )
        )
        sums += [(a * b).sum(), (a * a).sum(), (b * b).sum()]
    return float(sums[0] / np.sqrt(sums[1] * sums[2])) if sums[1] and sums[2] else 0.0
