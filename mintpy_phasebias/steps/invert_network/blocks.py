"""Inverting one block. Takes the stored values literally, as MintPy does, but for fill values."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from mintpy.utils import readfile

from ...core.arrays import Array, Bools, Floats, Ints, batches, flat
from ...core.boxes import Box
from ...core.mintpy_inversion import Recipe, UserInversion, temporal_coherence
from ...core.network import Network
from ...core.weights import Weights
from ...errors import InputError
from ...io import hdf5
from ...io.stack import Stack, is_fill, read_layers
from ...project.land import DataMask
from ...project.products import Values
from ...project.reference import no_reference
from .request import OUTPUTS

SERIES, COHERENCE, COUNT = zip(OUTPUTS, ("timeseries", "temporalCoherence", "mask"), strict=True)
BATCH_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class KeptPairs:
    """Every kept layer of the file, in its order: each copy of a pair is an observation."""

    network: Network
    rows: Ints
    flipped: Bools

    @classmethod
    def of(cls, stack: Stack) -> KeptPairs:
        stored = [copy for _, copy in stack.each_copy]
        rows, flipped, first, second, kept = (
            np.concatenate(parts)
            for parts in zip(
                *(
                    (f.rows, f.flipped, f.network.first, f.network.second, f.network.kept)
                    for f in stored
                ),
                strict=True,
            )
        )
        at = np.flatnonzero(kept)[np.argsort(rows[kept])]
        network = Network(stack.network.dates, stack.network.days, first[at], second[at], kept[at])
        return cls(network, rows[at], flipped[at])


class BlockInversion:
    """A box -> its values in the three files."""

    def __init__(self, stack: Stack, recipe: Recipe, land: DataMask) -> None:
        pixel = stack.reference
        if pixel is None:
            raise no_reference(stack)
        if recipe.weight != "no" and ("coherence" not in stack.cubes or stack.looks is None):
            lacking = "coherence" if stack.looks else "NCORRLOOKS, nor ALOOKS and RLOOKS"
            raise InputError(
                f"{stack.path} has no {lacking}, which the weight {recipe.weight} needs. Load the"
                " stack again, or invert with the weight no."
            )
        self._path, self._attrs, self._scale = stack.path, stack.attrs, stack.metres_per_radian
        self._recipe, self._land, self._pixel = recipe, land, pixel
        self._datasets = recipe.datasets(stack.cubes)
        self._pairs = pairs = KeptPairs.of(stack)
        self._reference = self._read(recipe.dataset, Box.pixel(*pixel))
        self._inversion = UserInversion(
            pairs.network, pairs.network.kept, recipe, Weights.of(recipe.weight, stack.looks or 1)
        )

    @property
    def pixel_bytes(self) -> int:
        network = self._pairs.network
        return 4 * (3 * len(network) + 3 * network.num_dates)

    def __call__(self, box: Box) -> Values:
        network, land = self._pairs.network, self._land.read(box).ravel()
        series = np.zeros((network.num_dates, len(land)), np.float32)
        quality, count = np.zeros((2, len(land)), np.float32)
        if land.any():
            cubes = {name: self._read(name, box) for name in self._datasets}
            pixels = np.flatnonzero(land)
            for batch in batches(len(pixels), len(network), BATCH_VALUES):
                at = pixels[batch]
                series[:, at], quality[at], count[at] = self._invert(
                    {name: cube.take(at, 1) for name, cube in cubes.items()}
                )
        at_reference = box.marking(self._pixel).ravel()
        quality[at_reference], count[at_reference] = 1, len(network)
        series *= self._scale
        return {
            SERIES: series.reshape(-1, *box.shape),
            COHERENCE: quality.reshape(box.shape),
            COUNT: count.reshape(box.shape),
        }

    def _invert(self, cubes: dict[str, Array]) -> tuple[Floats, Floats, Ints]:
        network, flipped = self._pairs.network, self._pairs.flipped
        values, usable, coherence = self._recipe.observed(cubes, self._reference, flipped)
        nothing = np.zeros(len(network), np.float32)
        series, inverted = self._inversion(values, nothing, usable, coherence)
        usable &= inverted
        quality = temporal_coherence(network, values, usable, series, flipped)
        return series, quality, usable.sum(0)

    def _read(self, name: str, box: Box) -> Array:
        values = flat(read_layers(self._path, name, box, self._pairs.rows))
        if name == self._recipe.dataset:
            np.copyto(values, np.nan, where=is_fill(values, self._attrs))
        return values


def pixels_to_invert(request: Namespace, stack: Stack) -> DataMask:
    """MintPy skips water, and pixels whose average coherence is zero."""
    land = np.ones(stack.shape, bool)
    if water := request.waterMaskFile:
        try:
            name = next(n for n in readfile.get_dataset_list(water) if n in ("waterMask", "mask"))
            values = readfile.read(water, datasetName=name)[0]
        except (StopIteration, OSError, ValueError, KeyError):
            raise InputError(
                f"MintPy finds no waterMask or mask in {water}. Make one with generate_mask.py."
            ) from None
        hdf5.require_shape(Path(water), values.shape, stack.shape)
        land &= values != 0
    suffix = "Ion" if stack.path.name.startswith("ion") else ""
    average = stack.path.parent / ".." / f"avgSpatialCoh{suffix}.h5"
    if average.is_file():
        values = readfile.read(str(average))[0]
        if values.shape == stack.shape:
            land &= values != 0
    return DataMask(np.packbits(land, axis=1))
