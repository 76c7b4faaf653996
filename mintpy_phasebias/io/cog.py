"""Writing a cloud-optimised GeoTIFF."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.errors import RasterioError

from ..core.arrays import Floats
from ..errors import InputError
from . import provenance
from .folder import replacing, set_aside

# Of an average, a flag would become a fraction and an error would be wrong.
LAYOUT = {"compress": "deflate", "predictor": "yes", "resampling": "nearest", "bigtiff": "if_safer"}


def write_cog(
    path: Path,
    grid: tuple[str, Sequence[float]],
    shape: tuple[int, int],
    units: Mapping[str, str],
    bands: Iterator[Floats],
    tags: Mapping[str, str],
) -> None:
    """`grid` is the coordinate system and GDAL's transform. `units` has each band's, by name."""
    place = {"crs": grid[0], "transform": rasterio.Affine.from_gdal(*grid[1])}
    size = {"height": shape[0], "width": shape[1], "count": len(units), "dtype": "float32"}
    with (
        replacing(path) as partial,
        TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as scratch,
        rasterio.Env(GDAL_PAM_ENABLED="NO"),
    ):
        plain = Path(scratch, "plain.tif")
        try:
            with rasterio.open(
                plain, "w", "GTiff", nodata=np.nan, tiled=True, interleave="band", **place, **size
            ) as tif:
                for number, values in enumerate(bands, 1):
                    tif.write(values.astype("f4"), number)
                tif.descriptions, tif.units = tuple(units), tuple(units.values())
                tif.update_tags(**tags)
            rasterio.shutil.copy(plain, partial, driver="COG", **LAYOUT)
        except RasterioError as error:
            raise InputError(
                f"Cannot write {path} ({error}). Free some space, or choose another place with -o."
            ) from None
        if path.exists() and not _is_ours(path):
            set_aside(path, path.parent, "was not written by mintpy_phasebias")
        if (statistics := Path(f"{path}.aux.xml")).exists():  # which QGIS would colour by
            set_aside(statistics, path.parent, "describes the earlier file", replace=True)


def _is_ours(path: Path) -> bool:
    with suppress(RasterioError, OSError), rasterio.open(path, driver="GTiff") as tif:
        return provenance.VERSION in tif.tags()
    return False
