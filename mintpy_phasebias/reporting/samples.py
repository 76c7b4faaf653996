"""The values that the report can show for a place: a regular sample of pixels, packed small."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.boxes import Shape

MAX_PACKED_BYTES = 3_200_000
# The series of a pixel take about so many bytes a date, and its maps this many together.
DATE_BYTES, MAP_BYTES = 2.3, 35
SERIES_STEP_MM = 0.1
# A damaged value must not overflow the differences between dates.
LARGEST = 2**29


def sample_step(shape: Shape, dates: int) -> int:
    """The least spacing at which the values are likely to fit."""
    most = max(MAX_PACKED_BYTES // (DATE_BYTES * dates + MAP_BYTES), 1)
    step = 1
    while math.prod(math.ceil(size / step) for size in shape) > most:
        step += 1
    return step


def pack(series: Mapping[str, Floats], maps: Mapping[str, Floats], step: int) -> dict[str, Any]:
    """What assets/samples.js unpacks, from every `step`th pixel; from fewer if those are too many.

    `series` are (date, y, x) in millimetres, with NaN as 0. `maps` are (y, x).
    """
    for thinning in range(1, 2**31):
        some = np.s_[..., ::thinning, ::thinning]
        packed = {
            "series": {name: _deflated(_changes(cube[some])) for name, cube in series.items()},
            "maps": {name: _deflated(image[some].astype("<f4")) for name, image in maps.items()},
        }
        size = sum(len(text) for part in packed.values() for text in part.values()) * 3 // 4
        rows, columns = next(iter(maps.values()))[some].shape
        if size <= MAX_PACKED_BYTES or rows * columns == 1:
            break
    return packed | {
        "step": step * thinning,
        "rows": rows,
        "columns": columns,
        "unit": SERIES_STEP_MM,
    }


def _changes(cube: Floats) -> np.ndarray:
    """Each date less the one before, in whole steps, with the sign in the lowest bit."""
    steps = np.rint(np.nan_to_num(cube.astype(float) / SERIES_STEP_MM).clip(-LARGEST, LARGEST))
    changes = np.diff(steps.astype(np.int64), axis=0, prepend=0)
    return (2 * np.abs(changes) - (changes < 0)).astype("<u4")


def _deflated(values: np.ndarray) -> str:
    """All first bytes, then all second ones and so on: the upper ones hardly vary."""
    planes = np.ascontiguousarray(values).view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes())).decode()
