"""The report's interactive part: the maps, and the values behind a click or a box."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats
from ..core.boxes import Box, Pixel
from ..core.budget import AreaErrors
from ..core.dates import date_indices, parse_date
from ..diagnostics.verdict import SIGMAS, SIGNIFICANT
from ..final.maps import MM, Final
from ..final.places import MapGrid, Places
from ..rasters.maps import Raster
from .layers import Layer, layers_of
from .maps import Map
from .samples import pack, sample_step

# Beyond this, a strip of a scene is stretched so that it can be tapped.
MAX_ASPECT = 4.0


@dataclass(frozen=True, eq=False)
class Explorer:
    """The `layers`, their width over their height, and the script's `data`.

    `reference` is that pixel's place in the images, in percent from the left and from the top.
    `steps` are those that followed the removal of the bias.
    """

    layers: list[Layer]
    aspect: float
    reference: tuple[float, float] | None
    data: dict[str, Any]
    steps: list[str]


def read_explorer(
    final: Final,
    maps: dict[str, Array],
    like: Map,
    places: Places | None,
    mask: Raster | None,
    steps: list[str],
    more: dict[str, Any],
) -> Explorer:
    """`maps` are those of `final`, on a grid `like` that one. The script also gets `more`."""
    shape, reference, function = final.after.shape, final.reference, final.function
    (left, top), (right, bottom) = like.position(0, 0), like.position(*shape)
    aspect = abs((right - left) / (bottom - top))
    aspect *= max(np.cos(np.radians(top)), 0.1) if like.in_degrees else 1
    data = more | {
        "shape": shape,
        "dates": [parse_date(date).isoformat() for date in final.after.dates],
        "reference": reference,
        "grid": _grid(like),
        "sigmas": SIGMAS,
        "significant": SIGNIFICANT,
        "fit": {
            "dates": date_indices(function.dates, final.after.dates),
            "design": function.design.tolist(),
            "solver": np.linalg.pinv(function.design).tolist(),
        },
        "budget": _budget(final),
        "samples": _samples(final, places, mask),
    }
    return Explorer(
        layers_of(maps),
        float(np.clip(aspect, 1 / MAX_ASPECT, MAX_ASPECT)),
        _in_percent(reference, shape),
        data,
        steps,
    )


def _in_percent(pixel: Pixel | None, shape: tuple[int, int]) -> tuple[float, float] | None:
    return pixel and (100 * (pixel[1] + 0.5) / shape[1], 100 * (pixel[0] + 0.5) / shape[0])


def _samples(final: Final, places: Places | None, mask: Raster | None) -> dict[str, Any]:
    box, step = Box.whole(final.after.shape), sample_step(final.after.shape, len(final.after.dates))
    (before, after), maps = final.series(box, step), final.maps(box, step)
    series = {"after": after, "removed": before - after, "cycles": final.cycles(box, step)}
    del maps["original_velocity"]
    maps.pop("total_error", None)
    maps["kept"] = np.nan_to_num(mask.read(box, step)) != 0 if mask else np.isfinite(after[0])
    if final.errors:
        series["error"] = final.bias_error(final.by_date, box, step) + 0 * after
        parts = _parts(final, AreaErrors.of(final.errors.read(box, step).in_a_row()))
        maps |= {name: part.reshape(after.shape[1:]) for name, part in parts.items()}
    if places and not isinstance(places, MapGrid):
        rows = [places.degrees(Box(y, y + 1, 0, box.right)) for y in range(0, box.bottom, step)]
        maps["latitude"], maps["longitude"] = np.moveaxis(np.array(rows)[:, :, 0, ::step], 1, 0)
    return pack(series, maps, step)


def _parts(final: Final, pixels: AreaErrors) -> dict[str, Floats]:
    """Of the velocity's error, in mm/yr or its square; assets/area.js adds them up."""
    assert final.errors is not None
    weights = MM * final.on_error_dates(final.function.weights(final.after.dates)[1:2])
    shared, variances, slips = final.errors.budget.of(weights).parts(pixels)
    own = {f"variance{k}": variance for k, variance in enumerate(variances[:, 0])}
    return {"shared": shared[0], "slips": slips[0], **own}


def _budget(final: Final) -> dict[str, Any] | None:
    if final.errors is None:
        return None
    at = final.reference_errors
    parts = _parts(final, AreaErrors.of(at.in_a_row())) if at else {}
    reference = {name: float(np.nan_to_num(part[0])) for name, part in parts.items()}
    return {"reach": final.errors.budget.reach.tolist(), "reference": reference or None}


def _grid(like: Map) -> dict[str, Any] | None:
    """Where the centres of the first two pixels of the diagonal lie, in degrees or kilometres."""
    if "Y_FIRST" not in like.attrs:
        return None
    return {"degrees": like.in_degrees, "first": like.position(0, 0), "next": like.position(1, 1)}
