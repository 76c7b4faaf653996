"""Outputs that are written block by block out of sight, and then appear whole."""

from __future__ import annotations

import errno
import json
import math
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..core.arrays import Array
from ..core.boxes import Shape
from . import hdf5, provenance
from .folder import set_aside, writing

WORK, PREPARED = ".phasebias", "prepared "
# Blocks do not end on the borders of these, so small ones are rewritten less.
CHUNK_SIDE, CHUNK_DEPTH = 32, 16
# A file's name and a dataset in it.
Key = tuple[str, str]


@dataclass(frozen=True)
class Layer:
    """A map, or a cube of `depth` maps."""

    unit: str
    depth: int | None = None
    dtype: str = "float32"


@dataclass(frozen=True, eq=False)
class Output:
    """One HDF5 file: its attributes, the layers that blocks fill in, and small fixed datasets."""

    name: str
    attrs: hdf5.Attrs
    layers: Mapping[str, Layer]
    fixed: Mapping[str, Array] = field(default_factory=dict)


def series_output(
    name: str, attrs: hdf5.Attrs, dates: Sequence[str], bperp: Array | None = None
) -> Output:
    """A time series in MintPy's layout. `bperp` (date,) is in metres."""
    fixed = {"date": np.array(dates, "S")} | ({} if bperp is None else {"bperp": bperp})
    return Output(name, attrs, {"timeseries": Layer(attrs.get("UNIT", "m"), len(dates))}, fixed)


class Staging:
    """Partial files under `folder`/.phasebias, with a journal of the items written to them.

    All space is allocated first, so writing never changes a file's structure: a full disk shows
    at once, and a killed run leaves files that a run with the same outputs and `inputs` continues.
    """

    def __init__(
        self, folder: Path, shape: Shape, outputs: Sequence[Output], *inputs: object
    ) -> None:
        self._folder, self._shape = folder, shape
        self._outputs = {output.name: output for output in outputs}
        key = provenance.digest([(output.name, output.attrs) for output in outputs], inputs)
        self.work = folder / WORK / key
        self._journal = self.work / "journal"
        self._files: dict[str, h5py.File] = {}
        self._extras: list[str] = []
        self.done: set[int] = set()
        # The items of a round before the blocks, which keeps its results in `work`.
        self.prepared: set[int] = set()

    def __enter__(self) -> Staging:
        try:
            with writing(self._folder):
                if not self._resume():
                    self._start()
        except BaseException:
            self._discard()
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None or not (self.done or self.prepared):
            self._discard()
        else:
            self._close()

    def partial(self, name: str) -> Path:
        return self.work / f"{name.replace('/', '_')}.partial"

    def extra(self, name: str) -> Path:
        """Where to write a further file that is published with the others."""
        self._extras.append(name)
        return self.partial(name)

    def write_json(self, name: str, content: Mapping[str, Any]) -> None:
        with writing(self._folder / name):
            self.extra(name).write_text(json.dumps(content, indent=1, allow_nan=False) + "\n")

    def write(self, item: int, index: tuple[Any, ...], values: Mapping[Key, Array]) -> None:
        for (name, layer), array in values.items():
            if array.any():  # what was never written to a new file reads as zero
                with writing(self._folder / name):
                    dataset = self._files[name][layer]
                    dataset[index] = np.ascontiguousarray(array, dataset.dtype)
        with writing(self._journal):
            for file in self._files.values():
                file.flush()
        self._note(f"{item}")
        self.done.add(item)

    def note_prepared(self, item: int) -> None:
        self._note(f"{PREPARED}{item}")
        self.prepared.add(item)

    def _note(self, line: str) -> None:
        with writing(self._journal), open(self._journal, "a") as journal:
            journal.write(f"{line}\n")

    def finish_writing(self) -> None:
        with writing(self._folder):
            while self._files:
                self._files.popitem()[1].close()

    def publish(self) -> None:
        self.finish_writing()
        names = [*self._outputs, *self._extras]
        ours = {
            name: bool(provenance.read_record(self._folder / name))
            for name in names
            if name.endswith((".h5", ".json"))
        }
        # Tables and figures carry no record; they are ours if the JSON file made with them is.
        rest = any(mine for name, mine in ours.items() if name.endswith(".json"))
        foreign = [
            name for name in names if (self._folder / name).exists() and not ours.get(name, rest)
        ]
        with writing(self._folder):
            self._journal.unlink()
            for name in foreign:
                set_aside(self._folder / name, self._folder, "was not written by mintpy_phasebias")
            for name in names:
                (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
                # MintPy takes a file for current if it is newer than those it is made from.
                os.utime(self.partial(name))
                os.replace(self.partial(name), self._folder / name)

    def _resume(self) -> bool:
        try:
            finished = self._journal.read_text().split("\n")[:-1]
            self._open()
            self.done = {int(line) for line in finished if not line.startswith(PREPARED)}
            self.prepared = {int(x[len(PREPARED) :]) for x in finished if x.startswith(PREPARED)}
        except (OSError, ValueError):
            return False
        return True

    def _start(self) -> None:
        self._discard()
        self.work.mkdir(parents=True)
        needed = math.prod(self._shape) * sum(
            (layer.depth or 1) * np.dtype(layer.dtype).itemsize
            for output in self._outputs.values()
            for layer in output.layers.values()
        )
        if shutil.disk_usage(self.work).free < needed:
            raise OSError(errno.ENOSPC, "")
        for name, output in self._outputs.items():
            with writing(self._folder / name):
                _create(self.partial(name), output, self._shape)
        self._open()
        self._journal.touch()

    def _open(self) -> None:
        for name in self._outputs:
            self._files[name] = h5py.File(self.partial(name), "r+")

    def _close(self) -> None:
        while self._files:
            with suppress(OSError, RuntimeError):
                self._files.popitem()[1].close()

    def _discard(self) -> None:
        self._close()
        shutil.rmtree(self.work.parent, ignore_errors=True)


def _create(path: Path, output: Output, shape: Shape) -> None:
    layouts = {}
    for name, layer in output.layers.items():
        size = shape if layer.depth is None else (layer.depth, *shape)
        limits = (CHUNK_DEPTH, CHUNK_SIDE, CHUNK_SIDE)[-len(size) :]
        layouts[name] = (
            size,
            tuple(math.ceil(n / math.ceil(n / most)) for n, most in zip(size, limits, strict=True)),
        )
    # HDF5 does not recover from a failed write, so the space is claimed and released beforehand.
    needed = 2**18 + sum(
        np.dtype(output.layers[name].dtype).itemsize
        * math.prod(math.ceil(n / c) * c for n, c in zip(*layout, strict=True))
        for name, layout in layouts.items()
    )
    _reserve(path, needed + sum(values.nbytes for values in output.fixed.values()))
    with h5py.File(path, "w") as file:
        file.attrs.update(output.attrs | {"LENGTH": str(shape[0]), "WIDTH": str(shape[1])})
        for name, values in output.fixed.items():
            file[name] = values
        for name, layer in output.layers.items():
            properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            size, chunks = layouts[name]
            dataset = file.create_dataset(
                name, size, layer.dtype, chunks=chunks, dcpl=properties, fill_time="never"
            )
            dataset.attrs["UNIT"] = layer.unit
    _reserve(path, path.stat().st_size)


def _reserve(path: Path, size: int) -> None:
    with open(path, "ab") as file:
        try:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                raise
