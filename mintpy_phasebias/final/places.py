"""Where pixels lie on the ground, in map and in radar coordinates."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Floats, Ints
from ..core.boxes import Box, Pixel, Shape, split
from ..errors import InputError
from ..io import hdf5
from ..rasters.images import Georeference
from ..rasters.maps import Raster, open_raster
from ..rasters.resampling import stack_georeference

STRIP_PIXELS = 2**20
# In place of the number of a pixel, which counts along the rows.
OUTSIDE = -1


class Places(ABC):
    shape: Shape

    @abstractmethod
    def degrees(self, box: Box) -> tuple[Floats, Floats]:
        """Latitude and longitude (y, x) of the pixels' centres; NaN where they are unknown."""

    @abstractmethod
    def numbers(self, latitude: Floats, longitude: Floats) -> Ints:
        """The number of the pixel at each place."""

    def pixels(self, places: Sequence[tuple[float, float]]) -> list[Pixel | None]:
        """Of each latitude and longitude; None outside the scene."""
        numbers = self.numbers(*np.reshape(places, (-1, 2)).astype(float).T).tolist()
        return [None if at == OUTSIDE else divmod(at, self.shape[1]) for at in numbers]

    @cached_property
    def middle(self) -> tuple[float, float]:
        """The latitude and longitude of a pixel in the scene, from its middle row if it can be."""
        rows = np.argsort(np.abs(np.arange(self.shape[0]) - self.shape[0] // 2)).tolist()
        for row in rows:
            latitude, longitude = self.degrees(Box(row, row + 1, 0, self.shape[1]))
            if len(known := np.flatnonzero(np.isfinite(latitude + longitude))):
                return latitude[0, known[len(known) // 2]], longitude[0, known[len(known) // 2]]
        raise InputError("The geometry file places no pixel. Run MintPy's load_data step again.")

    def _numbered(self, y: Floats, x: Floats) -> Ints:
        inside = (y >= 0) & (y < self.shape[0]) & (x >= 0) & (x < self.shape[1])
        y, x = (np.where(inside, values, 0).astype(int) for values in (y, x))
        return np.where(inside, y * self.shape[1] + x, OUTSIDE)


def open_places(inputs: Path, attrs: hdf5.Attrs, shape: Shape) -> Places:
    """Of the grid that `attrs` describe, whose geometry files lie in the folder `inputs`."""
    if grid := stack_georeference(attrs):
        return MapGrid(grid, shape)
    radar, geo = inputs / "geometryRadar.h5", inputs / "geometryGeo.h5"
    if (latitude := geometry_map(radar, "latitude", shape)) and (
        longitude := geometry_map(radar, "longitude", shape)
    ):
        return _Positions(latitude, longitude)
    if (down := geometry_map(geo, "azimuthCoord")) and (across := geometry_map(geo, "rangeCoord")):
        return _LookupTable(down, across, attrs, shape)
    raise InputError(
        f"No geometry file in {inputs} has latitude and longitude, or a lookup table, so the"
        " pixels cannot be placed on the ground. Set mintpy.load.lookupYFile and lookupXFile, and"
        " run MintPy's load_data step."
    )


def geometry_file(inputs: Path, attrs: hdf5.Attrs) -> Path:
    """The one on the grid that `attrs` describe."""
    return inputs / ("geometryGeo.h5" if "Y_FIRST" in attrs else "geometryRadar.h5")


def geometry_map(path: Path, name: str, shape: Shape | None = None) -> Raster | None:
    if not path.is_file():
        return None
    with hdf5.reading(path) as file:
        held = name in file
    return open_raster(path, (name,), shape) if held else None


def near(longitude: Any, middle: float) -> Any:
    """The same longitude, within half a turn of the `middle`."""
    return longitude - 360 * np.round((longitude - middle) / 360)


class MapGrid(Places):
    def __init__(self, grid: Georeference, shape: Shape) -> None:
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        self.grid, self.shape = grid, shape
        try:
            self._to_degrees = Transformer.from_crs(grid.crs, "EPSG:4326", always_xy=True)
        except ProjError:
            raise InputError(
                f"The stack's coordinate system, {grid.crs}, is unknown. Correct its attribute"
                " EPSG."
            ) from None

    def degrees(self, box: Box) -> tuple[Floats, Floats]:
        (west, dx, _, north, _, dy), (y, x) = self.grid.transform, box.places + 0.5
        longitude, latitude = self._to_degrees.transform(west + dx * x, north + dy * y)
        return latitude, longitude

    def numbers(self, latitude: Floats, longitude: Floats) -> Ints:
        west, dx, _, north, _, dy = self.grid.transform
        # A grid in degrees may count longitude from -180 or from 0.
        longitude = near(longitude, self.middle[1])
        x, y = self._to_degrees.transform(longitude, latitude, direction="INVERSE")
        return self._numbered((np.asarray(y) - north) / dy, (np.asarray(x) - west) / dx)


class _Positions(Places):
    """ISCE2's maps of latitude and longitude.

    MintPy's own search averages over a box, and takes places well outside for the edge.
    """

    def __init__(self, latitude: Raster, longitude: Raster) -> None:
        self._maps, self.shape = (latitude, longitude), latitude.shape

    def degrees(self, box: Box) -> tuple[Floats, Floats]:
        latitude, longitude = (each.read(box).astype(float) for each in self._maps)
        blank = np.where((latitude == 0) & (longitude == 0), np.nan, 0)
        return latitude + blank, longitude + blank

    def numbers(self, latitude: Floats, longitude: Floats) -> Ints:
        wanted = _directions(latitude, longitude)
        found, least = np.full(len(wanted), OUTSIDE), np.full(len(wanted), np.inf)
        for box in split(self.shape, STRIP_PIXELS, margin=1):
            around = box.grown(1, self.shape)
            centres = _directions(*self.degrees(around))
            reach = box.cut(_reach(centres), around).ravel()
            centres = box.cut(centres.transpose(2, 0, 1), around).reshape(3, -1).T
            if not len(known := np.flatnonzero(np.isfinite(centres).all(1))):
                continue
            away, nearest = KDTree(centres[known], balanced_tree=False).query(
                np.nan_to_num(wanted), distance_upper_bound=2 * reach.max()
            )
            nearest = known[nearest % len(known)]
            numbers = self._numbered(*box.places.reshape(2, -1)[:, nearest])
            closer = away < least
            found[closer] = np.where(away <= reach[nearest], numbers, OUTSIDE)[closer]
            least[closer] = away[closer]
        return found


def _directions(latitude: Floats, longitude: Floats) -> Floats:
    """(..., 3): unit vectors from the middle of the Earth."""
    up, around = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], -1)


def _reach(centres: Floats) -> Floats:
    """(y, x): a pixel reaches half way to the farthest of its diagonal neighbours."""
    padded, reach = np.pad(centres, [(1, 1), (1, 1), (0, 0)], "edge"), np.zeros(centres.shape[:2])
    for rows in np.s_[:-2], np.s_[2:]:
        for columns in np.s_[:-2], np.s_[2:]:
            reach = np.fmax(reach, np.linalg.norm(padded[rows, columns] - centres, axis=2) / 2)
    return reach


class _LookupTable(Places):
    """GAMMA's and ROI_PAC's tables are maps of the radar's pixel before any subset, or of 0."""

    def __init__(self, down: Raster, across: Raster, attrs: hdf5.Attrs, shape: Shape) -> None:
        grid = stack_georeference(down.attrs)
        if grid is None:
            raise InputError(f"{down.path} has no grid. Run MintPy's load_data step again.")
        self._grid, self.shape = MapGrid(grid, down.shape), shape
        cells = np.stack([each.read(Box.whole(each.shape)).ravel() for each in (down, across)])
        corner = [[int(attrs.get(key, 0))] for key in ("SUBSET_YMIN", "SUBSET_XMIN")]
        self._cells = np.where(cells.any(0), cells - np.array(corner, np.float32), np.nan)

    @cached_property
    def _inverse(self) -> tuple[KDTree, Floats]:
        known = np.isfinite(self._cells).all(0)
        degrees = np.reshape(self._grid.degrees(Box.whole(self._grid.shape)), (2, -1))
        return KDTree(self._cells[:, known].T, balanced_tree=False), degrees[:, known]

    def degrees(self, box: Box) -> tuple[Floats, Floats]:
        """Those of the nearest cell of the table, which may be coarser than the pixels."""
        tree, degrees = self._inverse
        spacing = np.sqrt(np.prod(tree.maxes - tree.mins + 1) / tree.n)
        away, cell = tree.query(np.moveaxis(box.places, 0, -1), distance_upper_bound=2 + spacing)
        latitude, longitude = np.where(np.isfinite(away), degrees[:, cell % tree.n], np.nan)
        return latitude, longitude

    def numbers(self, latitude: Floats, longitude: Floats) -> Ints:
        cell = self._grid.numbers(latitude, longitude)
        return np.where(cell == OUTSIDE, OUTSIDE, self._numbered(*np.round(self._cells[:, cell])))
