"""A georeferenced map brought to the grid of a geocoded stack."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.boxes import Box, Shape, split
from ..errors import InputError
from ..io import hdf5
from .images import Georeference, Image, equals

# Source pixels per stack pixel, along a side, from which several are combined.
FINER = 1.5
TILE_PIXELS = 2**22
OUTLINE_POINTS = 17
# Stands for no-data in the vote of classes, which would otherwise grow into it.
ABSTENTION = -(2.0**30)


def stack_georeference(attrs: hdf5.Attrs) -> Georeference | None:
    """None in radar coordinates. As in GDAL, X_FIRST and Y_FIRST are the first pixel's corner."""
    x, y, dx, dy = (hdf5.number(attrs, key) for key in ("X_FIRST", "Y_FIRST", "X_STEP", "Y_STEP"))
    if x is None or y is None or not dx or not dy:
        return None
    unit = attrs.get("Y_UNIT", "").lower()
    zone = re.fullmatch(r"(\d\d?)\s*([NS])", attrs.get("UTM_ZONE", "").strip().upper())
    code = hdf5.number(attrs, "EPSG")
    if zone and code in (None, 0, 4326):
        code = (32600 if zone[2] == "N" else 32700) + int(zone[1])
    if unit.startswith("deg") or not (unit or code):
        code = 4326
    if not code:
        raise InputError(
            f"The stack is geocoded in {unit}, but has neither EPSG nor UTM_ZONE. Fill in its"
            " path and code, and run: python -m mintpy.legacy.add_attribute STACK EPSG=CODE"
        )
    return Georeference(f"EPSG:{int(code)}", (x, dx, 0.0, y, 0.0, dy))


def values_of(image: Image, box: Box) -> Floats:
    """With the file's scale applied, and NaN for its no-data."""
    stored, metadata = image.read(box), image.metadata
    values = stored.astype(np.float32)
    if metadata.no_data is not None:
        values[equals(stored, metadata.no_data)] = np.nan
    return values * np.float32(metadata.scale) + np.float32(metadata.offset)


def resample(
    image: Image, source: Georeference, grid: Georeference, shape: Shape, *, classes: bool
) -> Floats:
    """The nearest value; of a finer map, the commonest class or the mean. NaN outside the map."""
    import rasterio
    from rasterio._err import CPLE_BaseError  # what a failed change of coordinates raises

    out = np.empty(shape, np.float32)
    try:
        with rasterio.Env():
            warp = _Warp(image, source, grid, shape, classes)
            for tile in split(shape, max(int(TILE_PIXELS / max(warp.density, 1)), 1)):
                out[tile.slices] = warp(tile)
    except (rasterio.errors.CRSError, rasterio.errors.RasterioError, CPLE_BaseError) as error:
        raise InputError(
            f"Cannot bring {image.path} to the stack's {grid.crs} ({error}). Give a map of the"
            " stack's area, in a coordinate system that has an EPSG code."
        ) from None
    return out


class _Warp:
    """GDAL gets arrays and never the file, so it opens nothing beside it."""

    def __init__(
        self, image: Image, source: Georeference, grid: Georeference, shape: Shape, classes: bool
    ) -> None:
        from rasterio.crs import CRS

        self._image, self._source, self._grid, self._classes = image, source, grid, classes
        centre = Box.pixel(shape[0] // 2, shape[1] // 2)
        if CRS.from_user_input(source.crs).is_geographic:
            # One may count longitude from -180 and the other from 0.
            ours = self._outline(centre)[0].mean()
            theirs = _to_map(source, image.shape[1] / 2, image.shape[0] / 2)[0]
            west = source.transform[0] + 360 * np.nan_to_num(np.round((ours - theirs) / 360))
            self._source = source._replace(transform=(west, *source.transform[1:]))
        sides = np.nan_to_num(np.ptp(self._source_pixels(centre), axis=1))
        self.density = float(sides.prod())
        self._finer = sides.max() >= FINER
        self._side = math.ceil(sides.max())

    def _outline(self, box: Box) -> Floats:
        """Points all over a box of the stack, as x and y in the source's coordinate system."""
        from rasterio.warp import transform

        columns, rows = np.meshgrid(
            np.linspace(box.left, box.right, OUTLINE_POINTS),
            np.linspace(box.top, box.bottom, OUTLINE_POINTS),
        )
        x, y = _to_map(self._grid, columns.ravel(), rows.ravel())
        points = np.array(transform(self._grid.crs, self._source.crs, x, y))
        return np.where(np.isfinite(points), points, np.nan)

    def _source_pixels(self, box: Box) -> Floats:
        """The same as columns and rows of the source."""
        x, a, b, y, c, d = self._source.transform
        return np.linalg.pinv([[a, b], [c, d]]) @ (self._outline(box) - [[x], [y]])

    def __call__(self, tile: Box) -> Floats:
        from rasterio.warp import Resampling, reproject

        out = np.full(tile.shape, np.nan, np.float32)
        columns, rows = self._source_pixels(tile)
        if np.isnan(rows).all():
            return out
        window = Box(
            math.floor(np.nanmin(rows)),
            math.ceil(np.nanmax(rows)),
            math.floor(np.nanmin(columns)),
            math.ceil(np.nanmax(columns)),
        ).grown(2, self._image.shape)
        if min(window.shape) <= 0:
            return out
        values, method = values_of(self._image, window), Resampling.nearest
        if self._finer and self._classes:
            values[np.isnan(values)], method = ABSTENTION, Resampling.mode
        elif self._finer:  # zero is MintPy's no-data, and must not dilute the mean
            values[values == 0], method = np.nan, Resampling.average
        # GDAL 3.5 leaves out a pixel that reaches over the edge of the source.
        margin = min(self._side, min(window.shape)) if self._finer else 0
        reproject(
            np.pad(values, margin, constant_values=np.nan),
            out,
            src_transform=_affine(self._source, window, margin),
            src_crs=self._source.crs,
            src_nodata=np.nan,
            dst_transform=_affine(self._grid, tile),
            dst_crs=self._grid.crs,
            dst_nodata=np.nan,
            resampling=method,
        )
        out[out == ABSTENTION] = np.nan
        return out


def _to_map(place: Georeference, column: Any, row: Any) -> tuple[Any, Any]:
    x, a, b, y, c, d = place.transform
    return x + a * column + b * row, y + c * column + d * row


def _affine(place: Georeference, box: Box, margin: int = 0) -> Any:
    from rasterio.transform import Affine

    x, y = _to_map(place, box.left - margin, box.top - margin)
    _, a, b, _, c, d = place.transform
    return Affine(a, b, x, c, d, y)
