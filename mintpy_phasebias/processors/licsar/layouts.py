"""The layouts of a frame, read one map at a time."""

from __future__ import annotations

import logging
import re
from abc import ABC, abstractmethod
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...core.arrays import Array, Floats
from ...core.boxes import Box
from ...core.dates import parse_date
from ...errors import InputError
from ...io.stack import ABOVE_ANY_COHERENCE, BYTE_SCALE
from ...rasters.geotiff import GeoTiff, open_geotiff
from .grid import Grid
from .tables import Parameters

log = logging.getLogger(__name__)
# Degrees between the pixels of LiCSAR's standard frames.
POSTING = 0.001
FETCH_AGAIN = "Download or make it again."


class Frame(ABC):
    """`downsampling` is the N of GEOCmlN. Reading raises an InputError that names a bad file."""

    grid: Grid
    downsampling = 1

    def __init__(self, folder: Path, pairs: list[str]) -> None:
        self.folder, self.pairs = folder, pairs

    def pair(self, name: str, box: Box) -> tuple[Floats, Floats]:
        """Radians and coherence as MintPy stores them, with 0 for no data."""
        phase_file, coherence_file = (self.pair_file(name, kind) for kind in ("unw", "cc"))
        phase = _finite(self.read(phase_file, box))
        stored = self.read(coherence_file, box, may_be_bytes=True)
        coherence = _finite(stored)
        if stored.dtype == np.uint8 or coherence.max() > ABOVE_ANY_COHERENCE:
            coherence /= BYTE_SCALE
        for path, values in (phase_file, phase), (coherence_file, coherence):
            if not values.any():
                raise InputError(f"{path} has no data in the area to load.")
        return phase, coherence.clip(0, 1)

    def geometry(self, name: str, box: Box) -> Floats | None:
        """E, N, U or hgt, with 0 for no data; None if the frame has no such file."""
        paths = self.geometry_files(name)
        return _finite(self.read(paths[0], box)) if paths else None

    @property
    def places(self) -> list[Path]:
        """Where the files of the whole frame may be. LiCSAR's portal has a folder for them."""
        return [self.folder, self.folder.parent / "metadata"]

    def beside(self, *patterns: str) -> list[Path]:
        return [
            path for place in self.places for name in patterns for path in sorted(place.glob(name))
        ]

    def read(self, path: Path, box: Box, may_be_bytes: bool = False) -> Array:
        if not path.is_file():
            raise InputError(f"{path} is missing. {FETCH_AGAIN}")
        if not path.stat().st_size:
            raise InputError(f"{path} is empty. {FETCH_AGAIN}")
        return self._read(path, box, may_be_bytes)

    @abstractmethod
    def pair_file(self, name: str, kind: str) -> Path: ...

    @abstractmethod
    def geometry_files(self, name: str) -> list[Path]: ...

    @abstractmethod
    def _read(self, path: Path, box: Box, may_be_bytes: bool) -> Array: ...


class Published(Frame):
    """GeoTIFFs. The frame's grid is the one that most pairs have."""

    def __init__(self, folder: Path, pairs: list[str]) -> None:
        super().__init__(folder, pairs)
        grids: Counter[Grid] = Counter()
        problems = []
        for name in pairs:
            try:
                grids[_grid_of(open_geotiff(self.pair_file(name, "unw"), 1))] += 1
            except InputError as problem:  # it is named when the pair is read
                problems.append(problem)
        if not grids:
            raise InputError(f"No pair in {folder} can be read. {problems[0]}")
        self.grid = grids.most_common(1)[0][0]

    def pair_file(self, name: str, kind: str) -> Path:
        return self.folder / name / f"{name}.geo.{kind}.tif"

    def geometry_files(self, name: str) -> list[Path]:
        return self.beside(f"[!.]*.geo.{name}.tif")

    def _read(self, path: Path, box: Box, may_be_bytes: bool) -> Array:
        image = open_geotiff(path, 1)
        if not (grid := _grid_of(image)).matches(self.grid):
            raise InputError(
                f"{path} has {grid}, but most pairs have {self.grid}. Download it again, or"
                " resample it to their grid."
            )
        values = image.read(box)
        if image.metadata.no_data and values.dtype != np.uint8:
            values[values == image.metadata.no_data] = 0
        return values


class Converted(Frame):
    """Headerless little-endian rasters, which EQA.dem_par describes."""

    def __init__(self, folder: Path, pairs: list[str]) -> None:
        super().__init__(folder, pairs)
        path = folder / "EQA.dem_par"
        if not path.is_file():
            raise InputError(
                f"{path} is missing. Run LiCSBAS02_ml_prep.py or LiCSBAS02to05_unwrap.py again."
            )
        keys = "nlines", "width", "corner_lat", "corner_lon", "post_lat", "post_lon"
        parameters = Parameters.read(path)
        rows, columns, lat, lon, y_step, x_step = map(parameters.number, keys)
        if min(rows, columns) < 1 or y_step >= 0 or x_step <= 0:
            raise InputError(
                f"{path} describes no grid that runs from north-west to south-east. {FETCH_AGAIN}"
            )
        self.downsampling = _downsampling(folder, x_step)
        # The corner is the centre of the first pixel: before downsampling from LiCSBAS02_ml_prep,
        # and after it from LiCSBAS02to05_unwrap, whose file starts without a header.
        half = 0.5 if next(iter(parameters.values)) == "data_format" else 0.5 / self.downsampling
        self.grid = Grid(
            (int(rows), int(columns)), lat - half * y_step, lon - half * x_step, y_step, x_step
        )

    def pair_file(self, name: str, kind: str) -> Path:
        return self.folder / name / f"{name}.{kind}"

    def geometry_files(self, name: str) -> list[Path]:
        return self.beside(f"{name}.geo", name)  # LiCSBAS02to05_unwrap adds no ending

    @property
    def places(self) -> list[Path]:
        """LiCSBAS leaves metadata.txt in GEOC, and LiCSBAS02to05_unwrap the baselines too."""
        return [*super().places, self.folder.parent / "GEOC"]

    def _read(self, path: Path, box: Box, may_be_bytes: bool) -> Array:
        (rows, columns), size = self.grid.shape, path.stat().st_size
        kind = np.dtype("u1" if may_be_bytes and size == rows * columns else "<f4")
        if size != rows * columns * kind.itemsize:
            needed = (f"{rows * columns:,} or " if may_be_bytes else "") + f"{4 * rows * columns:,}"
            raise InputError(
                f"{path} has {size:,} bytes, but {rows} x {columns} pixels take {needed}. It is"
                f" cut short, or from another grid. {FETCH_AGAIN}"
            )
        try:
            values = np.fromfile(
                path, kind, box.shape[0] * columns, offset=box.top * columns * kind.itemsize
            )
        except OSError as error:
            raise InputError(
                f"Cannot read {path}: {error.strerror}. Check its permissions."
            ) from None
        return values.reshape(-1, columns)[:, box.left : box.right]


def open_frame(folder: Path) -> Frame:
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Give LiCSAR's GEOC or LiCSBAS's GEOCmlN.")
    if pairs := _pair_folders(folder):
        if any(any((folder / name).glob("*.tif")) for name in pairs) and not any(
            (folder / name / f"{name}.unw").exists() for name in pairs
        ):
            return Published(folder, pairs)
        return Converted(folder, pairs)
    subfolders = sorted([*folder.glob("GEOC*/"), *folder.glob("interferograms/")])
    choices = [str(path) for path in subfolders if path.is_dir() and _pair_folders(path)]
    raise InputError(
        f"{folder} has no folder of a pair, named YYYYMMDD_YYYYMMDD. Give "
        + (" or ".join(choices) or "LiCSAR's GEOC or LiCSBAS's GEOCmlN")
        + "."
    )


def _pair_folders(folder: Path) -> list[str]:
    names = []
    for path in sorted(folder.iterdir()):
        if re.fullmatch(r"\d{8}_\d{8}", path.name) and path.is_dir():
            with suppress(ValueError):
                if parse_date(path.name[:8]) < parse_date(path.name[9:]):
                    names.append(path.name)
                    continue
            log.warning("%s is not named by an earlier and a later date; skipped.", path)
    return names


def _grid_of(image: GeoTiff) -> Grid:
    place = image.metadata.georeference
    if place and place.crs.startswith("GEOG"):
        west, x_step, x_skew, north, y_skew, y_step = place.transform
        if x_step > 0 > y_step and not (x_skew or y_skew):
            return Grid(image.shape, north, west, y_step, x_step)
    raise InputError(f"{image.path} is not on a grid of latitude and longitude. {FETCH_AGAIN}")


def _downsampling(folder: Path, step: float) -> int:
    for name in folder.name, folder.resolve().name:
        if match := re.match(r"GEOCml([1-9]\d*)", name):
            return int(match[1])
    guess = max(round(step / POSTING), 1)
    log.warning(
        "%s is not named GEOCmlN, so N is taken as %d from its pixel size. If that is wrong,"
        " rename it: N decides the looks, and up to half a pixel of position.",
        folder,
        guess,
    )
    return guess


def _finite(values: Array) -> Floats:
    return np.where(np.isfinite(values), values, 0).astype(np.float32, copy=False)
