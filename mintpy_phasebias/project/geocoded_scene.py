"""The map grid, the attributes and the baselines of a stack of geocoded SLCs."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats
from ..core.boxes import Box, Shape
from ..errors import InputError
from ..io import hdf5
from ..io.stack import LOOKS_PER_INDEPENDENT, Stack
from ..rasters.geocoded.products import NISAR, OPERA, Granule, Lattice
from ..rasters.geocoded.selection import Selection, box_of
from ..rasters.images import Image
from ..slc.orbits import perpendicular_baseline

log = logging.getLogger(__name__)
PIXEL_METRES = 80
# The attributes that say what a stack was formed from.
PRODUCT, POLARIZATION, FREQUENCY = "SLC_PRODUCT", "POLARIZATION", "SLC_FREQUENCY"
# MintPy's name of each satellite, and its usual height in metres.
PLATFORMS = {OPERA: ("Sen", 693e3), NISAR: ("NISAR", 747e3)}
EARTH_RADIUS = 6371e3


@dataclass(frozen=True, eq=False)
class GeocodedScene:
    """The `frame` of single looks is a whole number of pixels of so many `looks`."""

    selection: Selection
    frame: Lattice
    looks: Shape

    @classmethod
    def of(
        cls, selection: Selection, looks: Sequence[int] | None, bbox: Sequence[float] | None
    ) -> GeocodedScene:
        union = selection.union
        if looks is None:
            looks = [max(round(PIXEL_METRES / abs(step)), 1) for step in union.steps]
            log.info("Taking %d x %d looks; --looks would choose others.", *looks)
        box = Box.whole(union.shape) if bbox is None else box_of(bbox, union)
        cell = np.array(looks)
        if len(looks) != 2 or not ((cell >= 1) & (cell <= box.shape)).all():
            raise InputError(
                f"The looks are {list(looks)}, but must be two numbers from 1 up to the"
                f" {box.shape[0]} x {box.shape[1]} samples of the area. Give --looks ROWS COLUMNS."
            )
        start = np.array([box.top, box.left]) // cell * cell
        stop = np.minimum(-(-np.array([box.bottom, box.right]) // cell), union.shape // cell) * cell
        y, x = np.add(union.corner, start * union.steps).tolist()
        rows, columns = (stop - start).tolist()
        frame = union._replace(corner=(y, x), shape=(rows, columns))
        return cls(selection, frame, (looks[0], looks[1]))

    @classmethod
    def like(cls, selection: Selection, stack: Stack) -> GeocodedScene:
        """Of a stack that was formed from these SLCs."""
        attrs, looks = stack.attrs, (int(stack.attrs["ALOOKS"]), int(stack.attrs["RLOOKS"]))
        frame = selection.union._replace(
            corner=(float(attrs["Y_FIRST"]), float(attrs["X_FIRST"])),
            shape=(stack.shape[0] * looks[0], stack.shape[1] * looks[1]),
        )
        return cls(selection, frame, looks)

    @property
    def pixels(self) -> Lattice:
        (down, across), frame = self.looks, self.frame
        steps = frame.steps[0] * down, frame.steps[1] * across
        return frame._replace(steps=steps, shape=(frame.shape[0] // down, frame.shape[1] // across))

    @property
    def bursts(self) -> tuple[dict[str, Image], ...]:
        name = self.selection.polarization
        return tuple(
            {date: each.image(each.layers[name], self.frame) for date, each in burst.items()}
            for burst in self.selection.bursts
        )

    @property
    def attrs(self) -> hdf5.Attrs:
        first, pixels = self.selection.first, self.pixels
        (platform, height), (north, west) = PLATFORMS[first.kind], pixels.corner
        attrs: dict[str, object] = {
            "PROCESSOR": "isce",
            "PLATFORM": platform,
            "WAVELENGTH": first.wavelength,
            "ORBIT_DIRECTION": first.direction,
            "ANTENNA_SIDE": 1 if first.looks_left else -1,
            "CENTER_LINE_UTC": first.time.hour * 3600 + first.time.minute * 60 + first.time.second,
            "HEIGHT": height,
            "EARTH_RADIUS": EARTH_RADIUS,
            "relative_orbit": first.track,
            "NCORRLOOKS": round(max(self.looks[0] * self.looks[1] / LOOKS_PER_INDEPENDENT, 1), 2),
            "AZIMUTH_PIXEL_SIZE": abs(pixels.steps[0]),
            "RANGE_PIXEL_SIZE": abs(pixels.steps[1]),
            "EPSG": pixels.epsg,
            "Y_FIRST": north,
            "X_FIRST": west,
            "Y_STEP": pixels.steps[0],
            "X_STEP": pixels.steps[1],
            "Y_UNIT": "meters",
            "X_UNIT": "meters",
            PRODUCT: first.kind,
            POLARIZATION: self.selection.polarization,
            FREQUENCY: self.selection.frequency,
        }
        hemisphere, zone = divmod(pixels.epsg, 100)
        if hemisphere in (326, 327) and 1 <= zone <= 60:
            attrs["UTM_ZONE"] = f"{zone}{'N' if hemisphere == 326 else 'S'}"
        return {key: str(value) for key, value in attrs.items()}

    @cached_property
    def baselines(self) -> dict[str, float]:
        """Of each date, in metres, at the middle of the middle burst."""
        burst = self.selection.bursts[len(self.selection.bursts) // 2]
        orbits = {date: each.orbit for date, each in burst.items() if each.orbit is not None}
        if bare := next((each for each in burst.values() if each.orbit is None), None):
            log.warning(
                "%s has no orbit, so the baselines are 0, and show no DEM error.", bare.path
            )
            return dict.fromkeys(burst, 0.0)
        first = next(iter(burst))
        place = on_earth(burst[first], *np.divide(burst[first].lattice.shape, 2))[0]
        return {date: perpendicular_baseline(orbits[first], x, place) for date, x in orbits.items()}


def on_earth(granule: Granule, rows: Floats, columns: Floats) -> tuple[Floats, Floats, Floats]:
    """Some of its samples on the ellipsoid: x, y and z (..., 3), latitude and longitude."""
    from pyproj import Transformer

    epsg, (north, west), (dy, dx), _ = granule.lattice
    to_degrees = Transformer.from_crs(epsg, 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(west + columns * dx, north + rows * dy)
    to_metres = Transformer.from_crs(4979, 4978, always_xy=True)
    return np.stack(to_metres.transform(longitude, latitude, 0 * rows), -1), latitude, longitude
