"""A user's GeoTIFF map on the stack's grid."""

from __future__ import annotations

import logging
import re
from itertools import count
from pathlib import Path

import numpy as np

from ..core.arrays import Floats
from ..core.boxes import Box, Shape
from ..errors import InputError
from ..io import hdf5
from ..io.shell import shell
from .images import Image
from .resampling import resample, stack_georeference, values_of

log = logging.getLogger(__name__)
# Metres a year. No scene moves faster than this over most of its area; millimetres look like it.
IMPLAUSIBLE_VELOCITY = 0.5
_PREFIXES = {"": "m", "centi": "cm", "milli": "mm"}


def map_on_grid(image: Image, shape: Shape, attrs: hdf5.Attrs | None, *, classes: bool) -> Floats:
    """NaN for no-data. Without the stack's `attrs`, the map is taken pixel by pixel."""
    path, place = image.path, image.metadata.georeference
    if image.metadata.bands > 1:
        raise InputError(
            f"{path} has {image.metadata.bands} bands, but a single map is needed. Copy one, and"
            f" give the copy: {_copy_command(path, '-b', '1')}"
        )
    if image.dtype.kind == "c":
        raise InputError(f"{path} is complex. Give a map of real numbers.")
    grid = stack_georeference(attrs) if attrs and place else None
    if place and grid:
        values = resample(image, place, grid, shape, classes=classes)
    elif place and attrs:
        raise InputError(
            f"{path} is geocoded, but the stack is in radar coordinates. Give a map on the"
            " stack's own grid."
        )
    elif not place and image.shape != shape:
        raise InputError(
            f"{path} has {image.shape[0]} x {image.shape[1]} pixels, but the stack has {shape[0]} x"
            f" {shape[1]}, and the file holds no coordinates to resample it by. Give a map on the"
            " stack's grid, or if a .tfw or .aux.xml places it, a copy that holds them:"
            f" {_copy_command(path)}"
        )
    else:
        hdf5.require_shape(path, image.shape, shape)
        values = values_of(image, Box.whole(shape))
    if np.isnan(values).all():
        raise InputError(f"{path} has no data in the stack's area. Give a map that covers it.")
    if share := np.isnan(values).mean():
        log.info("%s has no data for %.3g%% of the stack's pixels.", path, 100 * share)
    if not classes and not image.metadata.unit:
        _doubt_metres(path, values)
    return values


def short_unit(unit: str) -> str:
    """MintPy's spelling of a length, or of a length per year, such as millimetres per year."""
    match = re.fullmatch(
        r"(?:(|centi|milli)met(?:er|re)s?|(m|cm|mm))\s*((?:/|per)\s*(?:a|y|yr|year))?", unit.lower()
    )
    if not match:
        return unit.replace("/", " per ")  # so that mm/day does not pass for mm/year
    return (match[2] or _PREFIXES[match[1]]) + ("/year" if match[3] else "")


def _doubt_metres(path: Path, values: Floats) -> None:
    known = np.abs(values[np.isfinite(values) & (values != 0)])
    if known.size and (typical := np.median(known)) > IMPLAUSIBLE_VELOCITY:
        log.warning(
            "%s names no unit, so it is read as m/year, but its typical value is %.3g. If that is"
            " mm/year, give this copy: %s",
            path,
            typical,
            _copy_command(path, "-mo", "UNIT=mm/year"),
        )


def _copy_command(path: Path, *flags: str) -> str:
    """To a name that is free, because GDAL replaces its output without asking."""
    path = path.absolute()
    copies = (path.with_name(f"{path.stem}_{number}.tif") for number in count(1))
    free = next(copy for copy in copies if not copy.exists())
    return shell("gdal_translate", *flags, path, free)
