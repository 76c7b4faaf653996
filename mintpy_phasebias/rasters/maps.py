"""Maps and time series on the stack's grid."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from ..core.arrays import Array, Bools, Floats
from ..core.boxes import Box, Pixel, Shape
from ..core.dates import date_indices, parse_date
from ..errors import InputError
from ..io import hdf5
from .geotiff import GeoTiff, is_tiff
from .geotiff_maps import map_on_grid, short_unit
from .images import Image
from .isce import has_sidecar, open_image
from .sidecars import envi_headers

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}


@dataclass(frozen=True, eq=False)
class Raster:
    """A dataset of an HDF5 file, an image, resampled values, or (None) a file that MintPy reads."""

    path: Path
    layer: str | Image | Floats | None
    attrs: hdf5.Attrs
    shape: Shape

    def read(self, box: Box, step: int = 1) -> Array:
        if isinstance(self.layer, Image):
            return self.layer.read(box)[::step, ::step]
        if isinstance(self.layer, np.ndarray):
            return self.layer[box.slices][::step, ::step].copy()
        if self.layer is None:
            from mintpy.utils import readfile

            values = readfile.read(
                str(self.path), box=(box.left, box.top, box.right, box.bottom), print_msg=False
            )[0]
            if values.dtype == np.int8 and Path(f"{self.path}.xml").exists():
                values = values.view(np.uint8)  # MintPy takes ISCE2's BYTE for signed
            return np.reshape(values, box.shape)[::step, ::step]
        with hdf5.reading(self.path) as file:
            values, rows = file[self.layer], np.s_[box.top : box.bottom : step]
            if values.ndim == 2:  # HDF5 is slow to step along a row
                return np.ascontiguousarray(values[rows, box.left : box.right][:, ::step])
            return np.asarray(values[..., rows, box.left : box.right : step])

    @property
    def metres(self) -> float:
        """Metres per unit of length in this file."""
        unit = self.attrs.get("UNIT", "m")
        if unit.partition("/")[0] not in _METRES:
            raise InputError(
                f"{self.path} is in {unit}, not in m, cm or mm (a year). Convert it, or fix its"
                " UNIT."
            )
        return _METRES[unit.partition("/")[0]]


@dataclass(frozen=True, eq=False)
class Series(Raster):
    dates: tuple[str, ...]
    bperp: Floats | None

    @property
    def reference(self) -> Pixel | None:
        return hdf5.pixel_inside(self.attrs, self.shape)

    def aligned(self, values: Floats, dates: Sequence[str]) -> Floats:
        """Of `values` (date, ...) on `dates`: this series' dates, less its reference date."""
        reference = self.attrs.get("REF_DATE", "")
        zero = dates.index(reference) if reference in dates else 0
        return values[date_indices(self.dates, dates)] - values[zero]


def has_data(series: Floats) -> Bools:
    """MintPy leaves the pixels that it cannot invert at zero."""
    return np.asarray((np.isfinite(series) & (series != 0)).any(0))


def open_raster(path: Path, names: tuple[str, ...], shape: Shape | None = None) -> Raster:
    """The first of `names` in the file, or else its only map."""
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path.")
    if path.suffix in (".h5", ".he5") or h5py.is_hdf5(path):
        with hdf5.reading(path) as file:
            maps = [name for name, node in file.items() if getattr(node, "ndim", 0) == 2]
            found = [name for name in names if getattr(file.get(name), "ndim", 0) > 1]
            if not found and len(maps) != 1:
                raise InputError(
                    f"{path} has no dataset called {' or '.join(names)}. Give a file"
                    " that has one, or that holds a single map."
                )
            name = (found or maps)[0]
            attrs = hdf5.attributes(file) | hdf5.attributes(file[name])
            raster = Raster(path, name, attrs, file[name].shape[-2:])
    elif image := _own_image(path):
        unit = image.metadata.unit
        raster = Raster(path, image, {"UNIT": short_unit(unit)} if unit else {}, image.shape)
    else:
        raster = _open_binary(path)
    hdf5.require_shape(path, raster.shape, shape or raster.shape)
    return raster


def open_map(
    path: Path, names: tuple[str, ...], shape: Shape, stack_attrs: hdf5.Attrs | None = None
) -> Raster:
    """A raster of one layer. A GeoTIFF is resampled to the grid that `stack_attrs` describe."""
    raster = open_raster(path, names)
    image = raster.layer
    if isinstance(image, Image) and (isinstance(image, GeoTiff) or image.metadata.georeference):
        values = map_on_grid(image, shape, stack_attrs, classes="velocity" not in names)
        return replace(raster, layer=values, shape=shape)
    hdf5.require_shape(path, raster.shape, shape)
    if raster.read(Box.pixel(0, 0)).ndim != 2:
        raise InputError(
            f"{path} has several layers, but a single map is needed. Give one of them."
        )
    return raster


def map_files(role: str, path: str | os.PathLike[str] | None) -> dict[str, Path]:
    """The file, and any tiles and sidecars that it is read from, each with a role of its own."""
    if path is None:
        return {}
    image = None if h5py.is_hdf5(path) else _own_image(Path(path))
    files = sorted(map(Path, image.files)) if image else [Path(path)]
    return {f"{role} {number}": file for number, file in enumerate(files)}


def _own_image(path: Path) -> Image | None:
    """None for a file that is left to MintPy."""
    if is_tiff(path):
        return open_image(path)
    if Path(f"{path}.rsc").exists():
        return None
    if has_sidecar(path):
        return open_image(path)
    if envi_headers(path) and not Path(f"{path}.par").exists():
        # MintPy forgives more in a header, and knows which of several bands a file is about.
        with suppress(InputError):
            image = open_image(path)
            return image if image.metadata.bands == 1 and image.dtype.kind != "c" else None
    return None


def _open_binary(path: Path) -> Raster:
    from mintpy.utils import readfile

    try:
        attrs = {key: str(value) for key, value in readfile.read_attribute(str(path)).items()}
        raster = Raster(path, None, attrs, (int(attrs["LENGTH"]), int(attrs["WIDTH"])))
        raster.read(Box.pixel(raster.shape[0] - 1, raster.shape[1] - 1))
    except Exception as error:  # MintPy's readers raise every kind
        raise InputError(
            f"MintPy cannot read {path} ({error}). Give a single-band file with its"
            " .rsc, .xml or .hdr sidecar, a GeoTIFF, or an HDF5 file."
        ) from None
    return raster


def has_series(path: Path) -> bool:
    if not path.is_file() or not h5py.is_hdf5(path):
        return False
    with hdf5.reading(path) as file:
        return "timeseries" in file


def open_series(path: Path, shape: Shape | None = None) -> Series:
    with hdf5.reading(path) as file:
        cube = file.get("timeseries")
        if getattr(cube, "ndim", 0) != 3 or getattr(file.get("date"), "shape", 0) != (len(cube),):
            raise InputError(
                f"{path} is no MintPy time series: it needs the datasets timeseries"
                " and date. Give a file such as timeseries.h5."
            )
        hdf5.require_shape(path, cube.shape, shape or cube.shape[1:])
        dates = tuple(hdf5.text(date) for date in file["date"][:])
        series = Series(
            path,
            "timeseries",
            hdf5.attributes(file),
            cube.shape[1:],
            dates,
            file["bperp"][:] if "bperp" in file else None,
        )
    try:
        for date in dates:
            parse_date(date)
    except ValueError as error:
        raise InputError(
            f"{path} has a date that cannot be read ({error}). Make it again."
        ) from None
    return series
