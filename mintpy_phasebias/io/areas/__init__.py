"""The files in which users outline their areas."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import shapely

from ...errors import InputError
from ..shell import shell
from ..text import read_text
from .base import PIXELS, Area
from .drawings import kml_in, read_geojson, read_kml
from .points import read_points

TEXTS = (".csv", ".tsv", ".txt", ".json", ".geojson", ".kml")
MAX_BYTES = 512 * 2**20


def read_areas(path: Path) -> list[Area] | None:
    """None for a file that is neither a drawing nor a table, and so may be a map of labels."""
    suffix = path.suffix.lower()
    if suffix in (".shp", ".gpkg"):
        command = shell("ogr2ogr", "-t_srs", "EPSG:4326", path.with_suffix(".geojson"), path)
        raise InputError(f"{path} cannot be read. Export it as GeoJSON, or run:\n  {command}")
    if suffix == ".kmz":
        areas = read_kml(path, kml_in(path))
    elif suffix in TEXTS:
        text = read_text(path, MAX_BYTES)
        start = {".json": "{", ".geojson": "{", ".kml": "<"}.get(suffix, text.lstrip()[:1])
        areas = {"{": read_geojson, "<": read_kml}.get(start, read_points)(path, text)
    else:
        return None
    if not areas:
        raise InputError(f"{path} holds no area. Add a polygon or a point.")
    return areas


def typed_areas(
    lalo: Sequence[float] | None,
    yx: Sequence[float] | None,
    bbox: Sequence[float] | None,
    box: Sequence[float] | None,
) -> list[Area]:
    """Those that are given on the command line."""
    areas = []
    if lalo:
        areas.append(Area("point {:g} {:g}".format(*lalo), shapely.Point(lalo[1], lalo[0])))
    if yx:
        areas.append(Area("pixel {:g} {:g}".format(*yx), shapely.Point(yx[1], yx[0]), PIXELS))
    if bbox:
        south, north, west, east = bbox
        areas.append(Area("bbox", shapely.box(west, south, east, north)))
    if box:
        top, bottom, left, right = box
        if top >= bottom or left >= right:
            raise InputError("--box is empty. Give top, bottom, left and right, the ends excluded.")
        areas.append(
            Area("box", shapely.box(left - 0.5, top - 0.5, right - 0.5, bottom - 0.5), PIXELS)
        )
    return areas
