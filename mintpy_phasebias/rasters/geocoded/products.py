"""What one file of either product says of itself, and its layers as images."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ...core.arrays import Array, Floats
from ...core.boxes import Box, Shape
from ...errors import InputError
from ...io import hdf5
from ..images import Image

OPERA, NISAR = "OPERA CSLC", "NISAR GSLC"
CO_POLARISED, POLARISATIONS = ("VV", "HH"), ("VV", "HH", "VH", "HV")
SPEED_OF_LIGHT = 299_792_458.0
# In NISAR's mask, these mark an invalid sample and one outside the swath.
MASKED = 0, 255


class Lattice(NamedTuple):
    """A grid: the outer corner of its first pixel, and its steps, each as y and x in metres."""

    epsg: int
    corner: tuple[float, float]
    steps: tuple[float, float]
    shape: Shape

    def offset_in(self, other: Lattice) -> Floats:
        """The row and column of the `other` grid at which this one starts."""
        return np.subtract(self.corner, other.corner) / other.steps


@dataclass(frozen=True, eq=False)
class Granule:
    """One date of one `burst`, which for NISAR is a frame. Of two, the later `version` counts.

    `layers` names the dataset of each polarisation. A file of OPERA's static layers has none.
    `orbit` is (time, x, y, z, and their three rates; sample) in seconds and metres.
    """

    path: Path
    kind: str
    burst: str
    track: int
    direction: str
    looks_left: bool
    time: datetime
    version: tuple[str, ...]
    wavelength: float
    lattice: Lattice
    layers: dict[str, str]
    mask: str | None
    orbit: Floats | None
    group: str

    def image(self, dataset: str, frame: Lattice) -> PlacedImage:
        """One of its datasets, on the pixels of a `frame` that it shares its steps with."""
        top, left = np.rint(self.lattice.offset_in(frame)).astype(int).tolist()
        rows, columns = self.lattice.shape
        with hdf5.reading(self.path) as file:
            dtype, chunk = file[dataset].dtype, file[dataset].chunks or (1, columns)
            if file[dataset].shape != self.lattice.shape:
                raise InputError(f"{self.path} does not fit its coordinates. Download it again.")
        own = Box(top, top + rows, left, left + columns)
        mask = self.mask if dataset in self.layers.values() else None
        files = frozenset([self.path])
        return PlacedImage(self.path, frame.shape, dtype, files, dataset, mask, own, own, chunk)


@dataclass(frozen=True)
class PlacedImage(Image):
    """The dataset covers the box `own` of a larger frame. All but its `visible` part reads as 0."""

    dataset: str
    mask: str | None
    own: Box
    visible: Box
    chunk: Shape

    def only(self, box: Box) -> PlacedImage:
        return replace(self, visible=self.own.overlap(box))

    def read(self, box: Box) -> Array:
        out, part = np.zeros(box.shape, self.dtype), self.visible.overlap(box)
        if min(part.shape) > 0:
            source = part.within(self.own).slices
            with hdf5.reading(self.path) as file:
                file[self.dataset].read_direct(out, source, part.within(box).slices)
                if self.mask:
                    mask = file[self.mask][source]
                    np.copyto(
                        part.cut(out, box), 0, where=(mask == MASKED[0]) | (mask == MASKED[1])
                    )
        return out


def read_granule(path: Path, frequency: str) -> Granule | None:
    """None for another kind of HDF5 file. `frequency` is NISAR's, A or B."""
    with hdf5.reading(path) as file:
        try:
            if "identification/burst_id" in file and "data" in file:
                return _opera(path, file)
            bands = [band for band in ("LSAR", "SSAR") if f"science/{band}/GSLC" in file]
            return _nisar(path, file[f"science/{bands[0]}"], frequency) if bands else None
        except (KeyError, ValueError, IndexError) as error:
            raise InputError(
                f"{path} lacks a part of its product ({error}). Download it again."
            ) from None


def _opera(path: Path, file: h5py.File) -> Granule:
    about, data = file["identification"], file["data"]
    layers = {name: data[name].name for name in POLARISATIONS if name in data}
    axes = ("time", *(f"{what}_{axis}" for what in ("position", "velocity") for axis in "xyz"))
    orbit = file.get("metadata/orbit", {})
    radar = "metadata/processing_information/input_burst_metadata"
    return Granule(
        path,
        OPERA,
        burst=_text(about, "burst_id"),
        track=int(about["track_number"][()]),
        direction=_text(about, "orbit_pass_direction").upper(),
        looks_left=_text(about, "look_direction").lower() == "left",
        time=_time(about, "zero_doppler_start_time"),
        version=_version(about, "product_version", "processing_date_time"),
        wavelength=float(file[f"{radar}/wavelength"][()]) if layers else 0.0,
        lattice=_lattice(data, "y_coordinates", "x_coordinates", "y_spacing", "x_spacing"),
        layers=layers,
        mask=None,
        orbit=np.array([orbit[name][:] for name in axes]) if "time" in orbit else None,
        group="/data",
    )


def _nisar(path: Path, band: h5py.Group, frequency: str) -> Granule:
    if f"GSLC/grids/frequency{frequency}" not in band:
        raise InputError(f"{path} has no frequency {frequency}. Choose another with --frequency.")
    about, grid = band["identification"], band[f"GSLC/grids/frequency{frequency}"]
    axes = "yCoordinates", "xCoordinates", "yCoordinateSpacing", "xCoordinateSpacing"
    orbit = band.get("GSLC/metadata/orbit", {})
    states = [orbit[name][:].T for name in ("time", "position", "velocity") if name in orbit]
    return Granule(
        path,
        NISAR,
        burst=f"frame {int(about['frameNumber'][()])}",
        track=int(about["trackNumber"][()]),
        direction=_text(about, "orbitPassDirection").upper(),
        looks_left=_text(about, "lookDirection").lower() == "left",
        time=_time(about, "zeroDopplerStartTime"),
        version=_version(about, "processingDateTime"),
        wavelength=SPEED_OF_LIGHT / float(grid["centerFrequency"][()]),
        lattice=_lattice(grid, *axes),
        layers={name: grid[name].name for name in POLARISATIONS if name in grid},
        mask=grid["mask"].name if "mask" in grid else None,
        orbit=np.vstack(states) if len(states) == 3 else None,
        group=f"{band.name}/GSLC",
    )


def _lattice(group: h5py.Group, *names: str) -> Lattice:
    y, x, dy, dx = (group[name] for name in names)
    steps = float(dy[()]), float(dx[()])
    corner = float(y[0]) - steps[0] / 2, float(x[0]) - steps[1] / 2
    return Lattice(int(group["projection"][()]), corner, steps, (len(y), len(x)))


def _text(group: Any, name: str) -> str:
    return hdf5.text(group[name][()]).strip()


def _time(group: h5py.Group, name: str) -> datetime:
    return datetime.fromisoformat(_text(group, name)[:19])


def _version(group: h5py.Group, *names: str) -> tuple[str, ...]:
    return tuple(_text(group, name) if name in group else "" for name in names)
