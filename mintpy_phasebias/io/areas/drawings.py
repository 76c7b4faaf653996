"""Areas that were drawn in a GIS or in Google Earth: GeoJSON, KML and KMZ."""

from __future__ import annotations

import json
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from ...errors import InputError
from .base import Area, frame_of, name_in, radius_in


def read_geojson(path: Path, text: str) -> list[Area]:
    try:
        found = json.loads(text)
        features = found["features"] if found["type"] == "FeatureCollection" else [found]
        # QGIS names the layer's coordinate system, as the standard allowed until 2016.
        system = (found.get("crs") or {}).get("properties", {}).get("name")
        return [
            _area(
                {"id": each.get("id")} | (each.get("properties") or {}),
                number,
                partial(_of_geojson, each.get("geometry", each)),
                system,
            )
            for number, each in enumerate(features, 1)
        ]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not GeoJSON ({cause}). Export the layer again.") from None


def _of_geojson(geometry: Any) -> BaseGeometry:
    return shape(geometry) if geometry else shapely.Point()


def kml_in(archive: Path) -> bytes:
    try:
        with zipfile.ZipFile(archive) as files:
            return files.read(next(n for n in files.namelist() if n.lower().endswith(".kml")))
    except (zipfile.BadZipFile, StopIteration, OSError):
        raise InputError(f"{archive} holds no KML file. Save it again, as KML.") from None


def read_kml(path: Path, text: str | bytes) -> list[Area]:
    try:
        marks = ElementTree.fromstring(text.lstrip()).iterfind(".//{*}Placemark")
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not KML ({error}). Save it again.") from None
    return [
        _area(_kml_properties(mark), number, partial(_of_kml, mark), None)
        for number, mark in enumerate(marks, 1)
    ]


def _kml_properties(mark: ElementTree.Element) -> dict[str, object]:
    found: dict[str, object] = {
        data.get("name", ""): data.findtext("{*}value") for data in mark.iterfind(".//{*}Data")
    }
    found |= {data.get("name", ""): data.text for data in mark.iterfind(".//{*}SimpleData")}
    return found | ({"name": name} if (name := mark.findtext("{*}name")) else {})


def _of_kml(mark: ElementTree.Element) -> BaseGeometry:
    def rings(element: ElementTree.Element, where: str) -> list[list[list[float]]]:
        texts = (each.text or "" for each in element.iterfind(f"{where}//{{*}}coordinates"))
        places = (re.sub(r"\s*,\s*", ",", text).split() for text in texts)
        return [[[float(n) for n in place.split(",")[:2]] for place in ring] for ring in places]

    parts = [
        shapely.Polygon(*rings(each, "{*}outerBoundaryIs"), rings(each, "{*}innerBoundaryIs"))
        for each in mark.iterfind(".//{*}Polygon")
    ]
    parts += [shapely.Point(*ring) for ring in rings(mark, ".//{*}Point")]
    parts += [shapely.LineString(ring) for ring in rings(mark, ".//{*}LineString")]
    return shapely.GeometryCollection(parts)


def _area(
    properties: dict[str, object], number: int, make: Callable[[], BaseGeometry], system: str | None
) -> Area:
    name = name_in(properties, f"area {number}")
    try:
        outline = shapely.force_2d(make())
        return Area(name, outline, system or frame_of(outline), radius_in(properties))
    except (ValueError, TypeError, LookupError, AttributeError, ShapelyError) as error:
        return Area(name, fault=f"cannot be read ({str(error).strip()}). Draw it again.")
