"""The report's interactive part: the velocity before and after, and the values behind a click."""

from __future__ import annotations

import io
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from PIL import Image

from ..core.arrays import Floats
from ..core.boxes import Box, Pixel
from ..core.dates import parse_date, rate_weights
from ..errors import InputError
from ..io import names
from ..io.final import final_bias, has_velocity, read_final
from ..rasters.maps import Series, open_raster, open_series
from .maps import NO_DATA, Map, read_map, symmetric_limit
from .samples import pack, sample_step

FLAGS = ("estimated", "significant", "extrapolated", "cyclesReliable")
# The last entry of an image's palette is for no data.
SHADES = 255
# Beyond this, a strip of a scene is stretched so that it can be tapped.
MAX_ASPECT = 4.0


@dataclass(frozen=True, eq=False)
class Explorer:
    """PNG images on one scale of +-`limit` mm/yr, their width over height, and the script's data.

    `reference` is that pixel's place in the images, in percent from the left and from the top.
    `steps` are those that followed the removal of the bias.
    """

    before: bytes
    after: bytes
    scale: bytes
    limit: float
    aspect: float
    reference: tuple[float, float] | None
    data: dict[str, Any]
    steps: list[str]


def read_explorer(folder: Path, geometry: Path | None, start: Pixel | None) -> Explorer:
    """`geometry` may hold the pixels' latitude and longitude. `start` is the pixel shown first."""
    final = read_final(folder)
    corrected, bias = (open_series(path) for path in (folder / final.series, final_bias(folder)))
    shape, reference = corrected.shape, corrected.reference
    # The series may have been moved to another pixel since the bias was estimated.
    origin = bias.read(Box.pixel(*reference)) if reference else np.zeros((len(bias.dates), 1, 1))

    removed = read_map(folder / names.VELOCITY_BIAS, "velocity")
    rate = _velocity(folder, corrected, removed.step)
    present = np.isfinite(rate) & (rate != 0)
    if reference and not any(np.mod(reference, removed.step)):
        present[reference[0] // removed.step, reference[1] // removed.step] = True
    after = replace(removed, values=rate).where(present, 1e3)
    before = replace(after, values=after.values + 1e3 * _removed(folder, corrected, removed.step))
    limit = float(f"{symmetric_limit([before, after]):.2g}")

    (left, top), (right, bottom) = after.position(0, 0), after.position(*shape)
    aspect = abs((right - left) / (bottom - top))
    aspect *= max(np.cos(np.radians(top)), 0.1) if after.in_degrees else 1
    return Explorer(
        _png(before.values, limit),
        _png(after.values, limit),
        _png(np.linspace(-limit, limit, SHADES)[None], limit),
        limit,
        float(np.clip(aspect, 1 / MAX_ASPECT, MAX_ASPECT)),
        reference
        and (100 * (reference[1] + 0.5) / shape[1], 100 * (reference[0] + 0.5) / shape[0]),
        {
            "shape": shape,
            "dates": [parse_date(date).isoformat() for date in corrected.dates],
            "reference": reference,
            "start": start or (shape[0] // 2, shape[1] // 2),
            "grid": _grid(after),
            "samples": _samples(folder, corrected, bias, origin, geometry),
        },
        final.steps,
    )


def _removed(folder: Path, corrected: Series, step: int) -> Floats:
    """The velocity removed. Before release 0.4, it did not follow a moved reference pixel."""
    raster, pixel = open_raster(folder / names.VELOCITY_BIAS, ("velocity",)), corrected.reference
    return raster.read(Box.whole(raster.shape), step) - (
        raster.read(Box.pixel(*pixel)) if pixel else 0
    )


def _velocity(folder: Path, corrected: Series, step: int) -> Floats:
    """Of every `step`th pixel. Folders from release 0.1.0 have only the series."""
    if has_velocity(folder):
        with suppress(InputError):  # a time function need not have a rate
            path = folder / names.CORRECTED_VELOCITY
            return open_raster(path, ("velocity",)).read(Box.whole(corrected.shape), step)
    rate, (rows, columns) = rate_weights(corrected.dates) * corrected.metres, corrected.shape
    strips = (Box(y, min(y + 32 * step, rows), 0, columns) for y in range(0, rows, 32 * step))
    return np.vstack([np.tensordot(rate, corrected.read(box, step), 1) for box in strips])


def _samples(
    folder: Path, corrected: Series, bias: Series, origin: Floats, geometry: Path | None
) -> dict[str, Any]:
    box, step = Box.whole(corrected.shape), sample_step(corrected.shape, len(corrected.dates))
    after = 1e3 * corrected.metres * corrected.read(box, step)
    removed = corrected.aligned(1e3 * (bias.read(box, step) - origin), bias.dates)

    def layer(path: Path, name: str) -> Floats:
        return open_raster(path, (name,), corrected.shape).read(box, step)

    maps = {name: layer(folder / names.QUALITY, name) for name in FLAGS} | {
        "velocity": np.where(after.any(0), 1e3 * _velocity(folder, corrected, step), np.nan),
        "rate": 1e3 * _removed(folder, corrected, step),
        "std": 1e3 * layer(folder / names.VELOCITY_BIAS, "velocityStd"),
    }
    if geometry is not None and "Y_FIRST" not in corrected.attrs:
        with suppress(InputError):  # without them, a place has its row and column
            maps |= {name: layer(geometry, name) for name in ("latitude", "longitude")}
    return pack({"after": after, "bias": removed}, maps, step)


def _grid(like: Map) -> dict[str, Any] | None:
    """Where the centres of the first two pixels of the diagonal lie, in degrees or kilometres."""
    if "Y_FIRST" not in like.attrs:
        return None
    return {"degrees": like.in_degrees, "first": like.position(0, 0), "next": like.position(1, 1)}


def _png(values: Floats, limit: float) -> bytes:
    shade = np.rint((values.clip(-limit, limit) / limit + 1) / 2 * (SHADES - 1))
    image = Image.fromarray(np.where(np.isnan(values), SHADES, shade).astype(np.uint8))
    colours = matplotlib.colormaps["RdBu_r"](np.linspace(0, 1, SHADES), bytes=True)[:, :3]
    image.putpalette(colours.tobytes() + bytes.fromhex(NO_DATA[1:]))
    buffer = io.BytesIO()
    image.save(buffer, "PNG")
    return buffer.getvalue()
