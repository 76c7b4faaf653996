"""The pixel of a place on the ground, and the line of sight there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.boxes import Box, Pixel, is_inside, split
from ..errors import InputError
from ..io import hdf5
from ..io.stack import Stack
from ..rasters.maps import Raster, open_raster

STRIP_PIXELS = 2**20


class Geometry:
    """The maps of geometryRadar.h5 or geometryGeo.h5 beside the stack, or else its attributes."""

    def __init__(self, stack: Stack) -> None:
        self._stack = stack

    def _map(self, name: str, *, on_grid: bool = True) -> Raster | None:
        kind = "Geo" if "Y_FIRST" in self._stack.attrs or not on_grid else "Radar"
        path = self._stack.path.with_name(f"geometry{kind}.h5")
        if not path.is_file():
            return None
        with hdf5.reading(path) as file:
            held = name in file
        return open_raster(path, (name,), self._stack.shape if on_grid else None) if held else None

    def pixels(self, places: Sequence[tuple[float, float]]) -> list[Pixel | None]:
        """Of each latitude and longitude; None outside the scene."""
        attrs = self._stack.attrs
        degrees = attrs.get("Y_UNIT", "degrees").startswith("deg")
        if "Y_FIRST" in attrs and (degrees or attrs.get("UTM_ZONE")):
            found = [_on_map(attrs, *place) for place in places]
        elif (latitude := self._map("latitude")) and (longitude := self._map("longitude")):
            found = _nearest(latitude, longitude, places)
        elif (down := self._map("azimuthCoord", on_grid=False)) and (
            across := self._map("rangeCoord", on_grid=False)
        ):
            found = [_looked_up(down, across, attrs, place) for place in places]
        else:
            raise InputError(
                f"No geometry file beside {self._stack.path} has latitude and longitude, or a"
                " lookup table, so GNSS stations cannot be placed. Set mintpy.load.lookupYFile and"
                " lookupXFile, and run MintPy's load_data step."
            )
        return [at if at and is_inside(at, self._stack.shape) else None for at in found]

    def line_of_sight(self, pixel: Pixel, enu: Floats) -> Floats:
        """East, north and up, (3, day), as motion towards the satellite."""
        from mintpy.utils import utils0

        attrs = self._stack.attrs
        incidence, azimuth = (self._angle(n, pixel) for n in ("incidenceAngle", "azimuthAngle"))
        side = "left" if hdf5.number(attrs, "ANTENNA_SIDE") == 1 else "right"
        try:
            incidence = incidence or utils0.incidence_angle(attrs, dimension=0, print_msg=False)
            azimuth = azimuth or utils0.heading2azimuth_angle(float(attrs["HEADING"]), side)
        except KeyError as lacking:
            raise InputError(
                f"{self._stack.path} has no {lacking.args[0]}, and no geometry file beside it gives"
                " the line of sight. Set mintpy.load.incAngleFile and azAngleFile, and run"
                " MintPy's load_data step."
            ) from None
        return utils0.enu2los(*enu, incidence, az_angle=azimuth)

    def _angle(self, name: str, pixel: Pixel) -> float:
        """Zero, as in MintPy's files, if it is not known."""
        angles = self._map(name)
        return float(np.nan_to_num(angles.read(Box.pixel(*pixel))[0, 0])) if angles else 0.0


def _turned(degrees: Any) -> Any:
    return (degrees + 180) % 360 - 180


def _on_map(attrs: hdf5.Attrs, latitude: float, longitude: float) -> Pixel | None:
    from mintpy.objects.coord import coordinate

    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        return None
    # The same turn of the Earth as the map's, which may run from 0 to 360.
    west = 0.0 if attrs.get("UTM_ZONE") else float(attrs["X_FIRST"])
    try:
        y, x = coordinate(dict(attrs), lookup_file=[]).lalo2yx(
            latitude, west + _turned(longitude - west)
        )
    except ValueError:  # beyond UTM's latitudes
        return None
    return y, x


def _looked_up(
    down: Raster, across: Raster, attrs: hdf5.Attrs, place: tuple[float, float]
) -> Pixel | None:
    """GAMMA's and ROI_PAC's tables are maps of the radar's pixel before any subset, or of 0."""
    at = _on_map(down.attrs, *place)
    if at is None or not is_inside(at, down.shape):
        return None
    y, x = (float(np.nan_to_num(table.read(Box.pixel(*at))[0, 0])) for table in (down, across))
    top, left = (int(attrs.get(key, 0)) for key in ("SUBSET_YMIN", "SUBSET_XMIN"))
    return (round(y) - top, round(x) - left) if y or x else None


def _nearest(
    latitude: Raster, longitude: Raster, places: Sequence[tuple[float, float]]
) -> list[Pixel | None]:
    """MintPy's own search averages over a box, and takes places well outside for the edge."""

    def distances(lat: Floats, lon: Floats, place: Sequence[float]) -> Floats:
        east = _turned(lon - place[1]) * np.cos(np.radians(place[0]))
        return np.where((lat != 0) | (lon != 0), np.hypot(lat - place[0], east), np.nan)

    best = [(np.inf, (0, 0))] * len(places)
    for box in split(latitude.shape, STRIP_PIXELS):
        strip = latitude.read(box), longitude.read(box)
        for k, place in enumerate(places):
            away = np.nan_to_num(distances(*strip, place), nan=np.inf)
            y, x = divmod(int(away.argmin()), box.shape[1])
            best[k] = min(best[k], (away[y, x], (box.top + y, box.left + x)))

    def covers(pixel: Pixel, away: float) -> bool:
        """A pixel reaches half way to its farthest neighbour."""
        centre = Box.pixel(*pixel)
        around = centre.grown(1, latitude.shape)
        place = latitude.read(centre).item(), longitude.read(centre).item()
        reach = np.nan_to_num(distances(latitude.read(around), longitude.read(around), place))
        return bool(away <= reach.max() / 2)

    return [pixel if covers(pixel, away) else None for away, pixel in best]
