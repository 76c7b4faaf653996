"""A table of points, as a spreadsheet or a GIS saves it."""

from __future__ import annotations

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

import shapely

from ...errors import InputError
from .base import DEGREES, MAP, PIXELS, Area, frame_of, key_of, name_in, number, radius_in

_UNIT = "(d|dd|deg|degrees?|wgs84)?"
# The names of the two columns, and what they hold. None leaves that to the values.
COLUMNS = [
    (f"lat(itude)?{_UNIT}n?", f"(lon|lng|long|longitude){_UNIT}e?", DEGREES),
    ("row", "col(umn)?", PIXELS),
    ("north(ing)?m?", "east(ing)?m?", MAP),
    ("y", "x", None),
]
MAX_TITLE_ROWS = 20
# No scene has so many rows, and hardly a place has so few metres of easting and northing.
MAX_PIXEL = 100_000


def read_points(path: Path, text: str) -> list[Area]:
    for separator in ",;\t| ":
        try:
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"{path} is no table ({error}). Close its quotes.") from None
        rows = [(line, row) for line, row in rows if any(row)]
        for at, (_, header) in enumerate(rows[:MAX_TITLE_ROWS]):
            for *patterns, frame in COLUMNS:
                y, x = (_column(header, str(pattern)) for pattern in patterns)
                if y and x:
                    body = [(n, row) for n, row in rows[at + 1 :] if row != header]
                    return _points(header, body, y, x, frame)
    raise InputError(
        f"{path} has no columns of coordinates. Give it a header such as: name,lat,lon,radius_m"
    )


def _column(header: list[str], pattern: str) -> str | None:
    return next((cell for cell in header if re.fullmatch(pattern, key_of(cell))), None)


def _points(
    header: list[str], rows: list[tuple[int, list[str]]], y: str, x: str, frame: str | None
) -> list[Area]:
    areas: list[Area] = []
    for line, row in rows:
        if row[0].startswith("#") and not any(row[1:]):
            continue
        cells = dict(zip(header, row + [""] * len(header), strict=False))
        name = name_in(cells, f"point {len(areas) + 1}")
        try:
            if any(row[len(header) :]):
                raise ValueError("it has more cells than the header")
            point = shapely.Point(number(cells[x], "W"), number(cells[y], "S"))
            areas.append(Area(name, point, frame or frame_of(point), radius_in(cells)))
        except ValueError as error:
            areas.append(Area(name, fault=f"cannot be read in line {line}: {error}."))
    places = shapely.get_coordinates([area.outline for area in areas])
    if frame is None and not (places % 1).any() and ((places >= 0) & (places < MAX_PIXEL)).all():
        return [replace(area, frame=PIXELS) for area in areas]  # as in MintPy
    return areas
