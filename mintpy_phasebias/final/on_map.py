"""The pixels of a result on a map grid."""

from __future__ import annotations

import io
import warnings
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.boxes import Box, split
from ..errors import InputError
from ..io import hdf5
from ..io.template import chosen_keys
from ..rasters.images import Georeference
from ..rasters.maps import Series
from ..rasters.resampling import stack_georeference
from .places import OUTSIDE, STRIP_PIXELS, MapGrid, geometry_map


@dataclass(frozen=True, eq=False)
class OnMap:
    """Each cell of a `grid` shows the pixel of the results that has this one of the `numbers`."""

    grid: MapGrid
    numbers: Ints

    def __call__(self, values: Floats) -> Floats:
        """(y, x) of the results -> (y, x) of the grid."""
        return np.where(self.numbers == OUTSIDE, np.nan, values.ravel()[self.numbers]).astype("f4")

    def on(self, grid: MapGrid) -> OnMap:
        """The nearest pixels, which keeps their errors as they are."""
        numbers = np.empty(grid.shape, self.numbers.dtype)
        for box in split(grid.shape, STRIP_PIXELS):
            cells = self.grid.numbers(*grid.degrees(box))
            numbers[box.slices] = np.where(cells == OUTSIDE, OUTSIDE, self.numbers.ravel()[cells])
        return OnMap(grid, numbers)

    def cut(self, box: Box) -> OnMap:
        system, (west, dx, _, north, _, dy) = self.grid.grid
        corner = west + box.left * dx, dx, 0.0, north + box.top * dy, 0.0, dy
        return OnMap(MapGrid(Georeference(system, corner), box.shape), self.numbers[box.slices])


def on_map(series: Series, inputs: Path, template: Path) -> OnMap:
    """Radar coordinates are geocoded by MintPy, on the grid that the `template` asks for."""
    numbers: Ints = np.arange(np.prod(series.shape), dtype=np.int32).reshape(series.shape)
    attrs = series.attrs
    if "Y_FIRST" not in attrs:
        numbers, attrs = _geocoded(numbers, series, inputs, template)
    grid = stack_georeference(attrs)
    assert grid is not None
    return OnMap(MapGrid(grid, numbers.shape), numbers)


def _geocoded(
    numbers: Ints, series: Series, inputs: Path, template: Path
) -> tuple[Ints, hdf5.Attrs]:
    from mintpy.objects.resample import resample

    tables = {"geometryRadar.h5": "longitude", "geometryGeo.h5": "rangeCoord"}
    table = next((inputs / n for n, name in tables.items() if geometry_map(inputs / n, name)), None)
    if table is None:
        raise InputError(
            f"{series.path} is in radar coordinates, and {inputs} has no lookup table to geocode"
            " it with. Set mintpy.load.lookupYFile and lookupXFile, and run MintPy's load_data."
        )
    keys = chosen_keys(template) if template.is_file() else {}
    try:
        edges, steps = (
            [float(word) for word in text.strip("[] ").split(",")]
            if text.lower() != "none"
            else None
            for text in (keys.get(f"mintpy.geocode.{key}", "none") for key in ("SNWE", "laloStep"))
        )
        steps = steps and [-abs(steps[0]), abs(steps[-1])]
        with redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            geocoder = resample(str(table), str(series.path), edges, steps, print_msg=False)
            geocoder.open()
            geocoder.prepare()
            box = geocoder.src_box_list[0]
            part = numbers[box[1] : box[3], box[0] : box[2]]
            found = geocoder.run_resample(part + 1, print_msg=False) - 1  # it fills with zero
    except Exception as error:  # MintPy raises every kind
        raise InputError(
            f"MintPy cannot geocode {series.path} with {table} ({type(error).__name__}: {error})."
            f" Check that file, and the mintpy.geocode keys in {template}."
        ) from None
    grid = {"Y_FIRST": geocoder.SNWE[1], "X_FIRST": geocoder.SNWE[2], "Y_UNIT": "degrees"}
    grid |= dict(zip(("Y_STEP", "X_STEP"), geocoder.lalo_step, strict=True))
    own = hdf5.read_attributes(table)
    grid |= {key: own[key] for key in ("Y_UNIT", "EPSG", "UTM_ZONE") if key in own}
    return found, {key: str(value) for key, value in grid.items()}
