"""GeoTIFFs, plain or in an archive, through rasterio.

GDAL follows any URL that it finds in a file, so it gets to see the one TIFF and nothing else: no
VRT, and none of the overview, mask or .aux.xml files beside it.
"""

from __future__ import annotations

import atexit
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box
from ..errors import InputError
from ..io import hdf5
from .images import Georeference, Image, Metadata
from .vrt_sources import Member

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",  # an index that it would write beside a .tar.gz
    "GDAL_CACHEMAX": 32 * 2**20,  # bytes; its default is 5% of the machine's memory
}
OPEN_FILES = 64
# GDAL's datasets are not thread-safe.
_LOCK = threading.Lock()


@dataclass(frozen=True)
class GeoTiff(Image):
    source: Path | Member
    band: int

    def read(self, box: Box) -> Array:
        with _reading(self.source) as dataset:
            window = (box.top, box.bottom), (box.left, box.right)
            return dataset.read(self.band, window=window, out_dtype=self.dtype)


def is_tiff(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with open(path, "rb") as file:
            return file.read(4) in SIGNATURES
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None


def open_geotiff(source: Path | Member, band: int | None) -> GeoTiff:
    """A band, counted from 1; by default the last."""
    with _reading(source) as dataset:
        band = band or dataset.count
        if band > dataset.count:
            raise InputError(f"{source} has no band {band}. Correct the .vrt that asks for it.")
        kind = dataset.dtypes[band - 1]
        placed = dataset.crs and not dataset.transform.is_identity
        metadata = Metadata(
            dataset.count,
            dataset.nodatavals[band - 1],
            dataset.tags().get("UNIT") or dataset.units[band - 1] or "",
            dataset.scales[band - 1],
            dataset.offsets[band - 1],
            Georeference(dataset.crs.to_wkt(), dataset.transform.to_gdal()) if placed else None,
        )
        return GeoTiff(
            _file(source),
            dataset.shape,
            np.dtype("c8" if kind.startswith("complex_int") else kind),
            frozenset([_file(source)]),
            source,
            band,
            metadata=metadata,
        )


def _file(source: Path | Member) -> Path:
    return source.archive if isinstance(source, Member) else source


@contextmanager
def _reading(source: Path | Member) -> Iterator[Any]:
    import rasterio

    name = source.gdal_name if isinstance(source, Member) else str(source.absolute())
    try:
        with _LOCK, rasterio.Env(**SETTINGS):
            yield _dataset(name, hdf5.stamp(_file(source)), os.getpid())
    except (rasterio.errors.RasterioError, OSError) as error:  # rasterio 1.3 raises the second
        remedy = "If it is cut short or damaged, copy or download it again."
        if isinstance(source, Member):
            remedy += " If it is no GeoTIFF, unpack it, and name the unpacked file in the .vrt."
        reason = str(error.__cause__ or error).rstrip(".")
        raise InputError(f"Cannot read {source} as a GeoTIFF ({reason}). {remedy}") from None


@lru_cache(maxsize=OPEN_FILES)
def _dataset(name: str, stamp: str, process: int) -> Any:
    """Kept open, because a new handle inflates a zipped swath from its start to reach a line."""
    import rasterio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        return rasterio.open(name, driver="GTiff")


# rasterio 1.5 prints errors if it has to close a dataset while Python shuts down.
atexit.register(_dataset.cache_clear)
