"""A folder's final maps and series as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box
from ...core.dates import parse_date
from ...errors import InputError
from ...final.places import MapGrid
from .usable import open_usable


def read_arrays(folder: Path, part: Sequence[int] | None, with_series: bool) -> dict[str, Array]:
    usable = open_usable(folder)
    final, whole = usable.final, Box.whole(usable.final.after.shape)
    box = Box(*part) if part else whole
    if box.grown(0, whole.shape) != box or min(box.shape) <= 0:
        raise InputError(
            f"box is {list(box)}, but must be top, bottom, left and right within {list(whole)}."
        )
    mask, arrays = usable.mask(True), final.maps(box)
    arrays["mask"] = np.isfinite(arrays["velocity"]) & (mask.read(box) > 0 if mask else True)
    arrays["date"] = np.array([parse_date(date) for date in final.after.dates], "datetime64[s]")
    arrays["y"], arrays["x"] = np.arange(box.top, box.bottom), np.arange(box.left, box.right)
    with suppress(InputError):  # radar coordinates without a lookup table
        arrays["latitude"], arrays["longitude"] = usable.places.degrees(box)
        if isinstance(usable.places, MapGrid):
            system, (west, dx, _, north, _, dy) = usable.places.grid
            arrays["y"], arrays["x"] = (
                north + (arrays["y"] + 0.5) * dy,
                west + (arrays["x"] + 0.5) * dx,
            )
            arrays["crs"] = np.array(system)
    if with_series:
        before, after = final.series(box)
        arrays |= {
            "series": after,
            "original_series": before,
            "series_cycles": final.cycles(box).astype("u1"),
        }
        if final.errors:
            arrays["series_bias_error"] = final.bias_error(final.by_date, box) + 0 * after
    return arrays
