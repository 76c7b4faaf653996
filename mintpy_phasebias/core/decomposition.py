"""Vertical and east motion from two lines of sight, with no motion to the north."""

from __future__ import annotations

import numpy as np

from .arrays import Floats

# Two tracks that look the same way give under 0.3, and opposite ones over 0.6.
MIN_DETERMINANT = 0.4


def decomposition(first: Floats, second: Floats) -> dict[str, Floats]:
    """From two lines of sight (east north up, ...): the weights (track, ...) of each direction.

    They are NaN where the two are too alike.
    """
    determinant = first[0] * second[2] - first[2] * second[0]
    determinant = np.where(np.abs(determinant) < MIN_DETERMINANT, np.nan, determinant)
    return {
        "vertical": np.array([-second[0], first[0]]) / determinant,
        "east": np.array([second[2], -first[2]]) / determinant,
    }
