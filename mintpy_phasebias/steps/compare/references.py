"""What the velocities are compared with: the user's reference, land cover and a coarse grid."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.boxes import Box, Shape, split
from ...core.dates import rate_weights
from ...errors import InputError
from ...io import hdf5
from ...project.inputs import Project
from ...rasters.maps import Raster, Series, has_data, has_series, open_map, open_series

MAX_CLASSES = 256
CELL_METRES = 1000.0


@dataclass(frozen=True, eq=False)
class Reference:
    """An independent velocity or series, and its values at our reference pixel."""

    raster: Raster
    origin: Floats
    dates: list[int]
    positions: list[int]

    def read(self, box: Box, step: int = 1) -> Floats:
        """Metres or metres per year, with NaN for no-data."""
        values = self.raster.read(box, step).astype(np.float32)
        values = values[self.dates] if self.dates else values[None]
        return np.where(has_data(values), values - self.origin, np.nan) * self.raster.metres

    def velocity(self, values: Floats) -> Floats:
        if not isinstance(self.raster, Series):
            return values[0]
        return np.tensordot(rate_weights([self.raster.dates[k] for k in self.dates]), values, 1)


def open_reference(project: Project) -> Reference:
    path, shape = Path(project.options.reference or ""), project.stack.shape
    dates: list[int] = []
    positions: list[int] = []
    raster: Raster
    if has_series(path):
        raster = series = open_series(path, shape)
        _, theirs, ours = np.intersect1d(
            [date[:8] for date in series.dates],
            [date[:8] for date in project.network.dates],
            return_indices=True,
        )
        dates, positions = theirs.tolist(), ours.tolist()
        if len(dates) < 2:
            raise InputError(
                f"{path} shares fewer than two dates with the stack. Give its velocity instead."
            )
    else:
        raster = open_map(path, ("velocity",), shape, project.stack.attrs)
    pixel = project.require_reference()
    origin = raster.read(Box.pixel(*pixel)).astype(np.float32)
    origin = origin[dates] if dates else origin[None]
    if not np.isfinite(origin).all() or not (
        has_data(origin).all() or hdf5.reference_pixel(raster.attrs) in (None, pixel)
    ):
        project.messages.warn(
            f"{path} has no data at the reference pixel, so the differences from it include a"
            " constant."
        )
    _ = raster.metres
    return Reference(raster, np.nan_to_num(origin), dates, positions)


def cover_classes(cover: Raster | None) -> Ints:
    found = np.array([])
    if cover is None:
        return found.astype(int)
    for box in split(cover.shape, 2**20):
        values = cover.read(box)
        found = np.union1d(found, values[np.isfinite(values)])
        if len(found) > MAX_CLASSES or (found % 1).any():
            raise InputError(
                f"{cover.path} is not a map of at most {MAX_CLASSES} whole numbers. Give"
                " a raster of land-cover classes."
            )
    return found.astype(int)


def kilometre_cell(attrs: hdf5.Attrs) -> Shape:
    """Pixels per kilometre, down and across; ten if the attributes do not tell."""
    sizes = [hdf5.number(attrs, key) for key in ("AZIMUTH_PIXEL_SIZE", "RANGE_PIXEL_SIZE")]
    if "Y_STEP" in attrs:
        unit = 111e3 if attrs.get("Y_UNIT", "degrees").startswith("deg") else 1.0
        sizes = [abs(hdf5.number(attrs, key) or 0) * unit for key in ("Y_STEP", "X_STEP")]
    down, across = (max(1, round(CELL_METRES / size)) if size else 10 for size in sizes)
    return down, across
