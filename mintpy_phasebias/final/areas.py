"""Which pixels each of the user's areas holds."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from shapely.geometry.base import BaseGeometry

from ..core.arrays import Floats, Ints
from ..core.boxes import Box, Shape, split
from ..errors import InputError
from ..io.areas.base import DEGREES, MAP, PIXELS, Area
from ..rasters.maps import Raster
from .places import OUTSIDE, MapGrid, Places, near

TILE_PIXELS = 2**18
CIRCLE_POINTS = 360
# Larger whole numbers do not fit the 32 bits of a resampled map.
MAX_LABEL = 2**24


class Fault(ValueError):
    """The message follows the area's name, and ends with a remedy."""


@dataclass(frozen=True, eq=False)
class Members:
    """The pixel numbered `pixel[k]` lies in the area `area[k]`. Areas may overlap.

    An area without pixels has one of the `faults`, and the others have an empty text.
    """

    names: list[str]
    faults: list[str]
    area: Ints
    pixel: Ints

    def __add__(self, other: Members) -> Members:
        return Members(
            self.names + other.names,
            self.faults + other.faults,
            np.append(self.area, other.area + len(self.names)),
            np.append(self.pixel, other.pixel),
        )

    def tiles(self, shape: Shape, side: int) -> Iterator[tuple[Box, Ints, sparse.csr_array]]:
        """Boxes that hold all members, each with its areas and their (area, pixel) of ones."""
        y, x = np.divmod(self.pixel, shape[1])
        tile = y // side * shape[1] + x // side
        order = np.argsort(tile, kind="stable")
        for some in np.split(order, 1 + np.flatnonzero(np.diff(tile[order]))) if len(y) else ():
            box = Box(*(int(n) for at in (y[some], x[some]) for n in (at.min(), at.max() + 1)))
            areas, rows = np.unique(self.area[some], return_inverse=True)
            columns = (y[some] - box.top) * box.shape[1] + x[some] - box.left
            size = len(areas), box.shape[0] * box.shape[1]
            yield box, areas, sparse.csr_array((np.ones(len(some)), (rows, columns)), size)


def labelled(labels: Raster) -> Members:
    values = labels.read(Box.whole(labels.shape)).ravel()
    pixel = np.flatnonzero(np.isfinite(values))
    found, area = np.unique(values[pixel].astype(float), return_inverse=True)
    rounded = values.dtype == np.float32 and abs(found).max(initial=0) >= MAX_LABEL
    if rounded or not len(found) or (found % 1).any():
        raise InputError(
            f"{labels.path} is not a map of whole numbers under {MAX_LABEL:,}. Give a raster in"
            " which each area has a number of its own."
        )
    return Members([f"{label:.0f}" for label in found], [""] * len(found), area, pixel)


def outlined(areas: Sequence[Area], shape: Shape, open_places: Callable[[], Places]) -> Members:
    """Pixels count by their centres. An area that holds none gets the pixel that it lies in."""
    faults, pixels = [area.fault for area in areas], [np.zeros(0, int)] * len(areas)
    outlines: dict[int, BaseGeometry] = {}
    for k, area in enumerate(areas):
        try:
            if area.fault:
                continue
            if area.frame == PIXELS and not (
                area.radius and isinstance(area.outline, shapely.Point)
            ):
                pixels[k] = _in_box(_checked(area), shape)
            else:
                outlines[k] = _in_degrees(area, open_places())
        except Fault as fault:
            faults[k] = str(fault)
    if outlines:
        for k, found in zip(outlines, _within([*outlines.values()], open_places()), strict=True):
            pixels[k], faults[k] = (pixels[k], found) if isinstance(found, str) else (found, "")
    area_of = np.repeat(np.arange(len(areas)), [len(each) for each in pixels])
    return Members([area.name for area in areas], faults, area_of, np.concatenate(pixels))


def _checked(area: Area) -> list[BaseGeometry]:
    """Its polygons and points."""
    parts = shapely.get_parts(shapely.get_parts(area.outline))
    parts = parts[~shapely.is_empty(parts)]
    if not len(parts):
        raise Fault("is empty: it has no coordinates. Draw it again.")
    if not np.isfinite(shapely.get_coordinates(parts)).all():
        raise Fault("has a coordinate that is no number. Draw it again.")
    for part in parts:
        if part.geom_type not in ("Point", "Polygon"):
            raise Fault("is a line, which holds no ground. Draw it as a polygon.")
        if part.geom_type == "Polygon" and not part.convex_hull.area:
            raise Fault("is empty: its corners lie on one line. Draw it again.")
        if not part.is_valid:
            reason = shapely.is_valid_reason(part).replace("[", " at ").rstrip("]").lower()
            raise Fault(f"has an outline that crosses itself ({reason}). Draw it again.")
    return list(parts)


def _in_box(parts: list[BaseGeometry], shape: Shape) -> Ints:
    left, top, right, bottom = shapely.total_bounds(parts)
    rows, columns = (
        np.arange(max(np.ceil(low), 0), min(np.floor(high) + 1, size), dtype=int)
        for low, high, size in ((top, bottom, shape[0]), (left, right, shape[1]))
    )
    if not (len(rows) and len(columns)):
        raise Fault(
            f"lies outside the scene, which has {shape[0]} rows and {shape[1]} columns. Give the"
            " row first, and count from 0."
        )
    return np.add.outer(rows * shape[1], columns).ravel()


def _in_degrees(area: Area, places: Places) -> BaseGeometry:
    parts = _checked(area)
    if area.frame == PIXELS:
        y, x = divmod(int(_in_box(parts, places.shape)[0]), places.shape[1])
        latitude, longitude = places.degrees(Box.pixel(y, x))
        parts = [shapely.Point(longitude.item(), latitude.item())]
    elif area.frame != DEGREES:
        to_degrees = _transformer(area.frame, places)
        parts = [shapely.transform(_finer(part), to_degrees) for part in parts]
    if area.radius:
        parts = [
            _circle(part, area.radius) if part.geom_type == "Point" else part for part in parts
        ]
    return shapely.GeometryCollection(parts)


def _finer(part: BaseGeometry) -> BaseGeometry:
    """Its edges are straight in its own coordinates, and bend in others."""
    return shapely.segmentize(part, part.length / 200) if part.length else part


def _transformer(frame: str, places: Places) -> Callable[[Floats], Floats]:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if frame == MAP:
        if not isinstance(places, MapGrid) or places.grid.crs == "EPSG:4326":
            raise Fault("is not in degrees. Save it in latitude and longitude (EPSG:4326).")
        frame = places.grid.crs
    try:
        transform = Transformer.from_crs(frame, "EPSG:4326", always_xy=True).transform
    except ProjError:
        raise Fault(f"has an unknown coordinate system, {frame}. Save it in EPSG:4326.") from None
    return lambda points: np.column_stack(transform(*points.T))


def _circle(centre: Any, radius: float) -> BaseGeometry:
    from pyproj import Geod

    if not abs(centre.y) <= 90:
        return centre
    bearings, same = np.linspace(0, 360, CIRCLE_POINTS, endpoint=False), np.ones(CIRCLE_POINTS)
    x, y, _ = Geod(ellps="WGS84").fwd(centre.x * same, centre.y * same, bearings, radius * same)
    return shapely.Polygon(np.column_stack([near(x, centre.x), y]))


def _within(outlines: list[BaseGeometry], places: Places) -> list[Ints | str]:
    """The pixels of each, or why it has none."""
    parts, owner = shapely.get_parts(outlines, return_index=True)
    spots = shapely.get_coordinates(shapely.centroid(parts))
    parts = shapely.transform(parts, partial(_turned, places.middle[1]))
    shapely.prepare(parts)
    west, south, east, north = shapely.bounds(parts).T
    found: list[list[Ints]] = [[] for _ in outlines]
    polygons = shapely.area(parts) > 0
    for box in split(places.shape, TILE_PIXELS) if polygons.any() else ():
        y, x = (values.ravel() for values in places.degrees(box))
        x, numbers = near(x, places.middle[1]), np.ravel_multi_index(box.places, places.shape)
        close = (south <= np.fmax.reduce(y)) & (north >= np.fmin.reduce(y))
        close &= (west <= np.fmax.reduce(x)) & (east >= np.fmin.reduce(x))
        for k in np.flatnonzero(close & polygons):
            some = np.flatnonzero(
                (y >= south[k]) & (y <= north[k]) & (x >= west[k]) & (x <= east[k])
            )
            some = some[shapely.intersects_xy(parts[k], x[some], y[some])]
            found[owner[k]].append(numbers.ravel()[some])
    bare = np.array([not any(map(len, each)) for each in found])[owner]
    if (lone := bare | ~polygons).any():
        under = places.numbers(spots[lone, 1], spots[lone, 0])
        for k, pixel in zip(owner[lone], under[:, None], strict=True):
            found[k].append(pixel[pixel != OUTSIDE])
    pixels = [np.unique(np.concatenate(each)) for each in found]
    lost = [k for k, each in enumerate(pixels) if not len(each)]
    why = dict(zip(lost, _why_outside(spots[np.searchsorted(owner, lost)], places), strict=True))
    return [why.get(k, each) for k, each in enumerate(pixels)]


def _turned(middle: float, points: Floats) -> Floats:
    return np.column_stack([near(points[:, 0], middle), points[:, 1]])


def _why_outside(spots: Floats, places: Places) -> list[str]:
    scene = "latitude {:.3f}, longitude {:.3f}".format(*places.middle)
    swapped = places.numbers(*spots.T) != OUTSIDE if len(spots) else []
    return [
        f"lies outside the scene, at latitude {y:.4f}, longitude {x:.4f}"
        + (
            ". Its latitude and longitude are swapped, so exchange them."
            if swap
            else f". The scene lies around {scene}."
        )
        for (x, y), swap in zip(spots, swapped, strict=True)
    ]
