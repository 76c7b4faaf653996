"""Repeating MintPy's inversion on a few patches, to compare it with a series."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..core import agreement
from ..core.arrays import Array, Bools, Floats, flat, ratio
from ..core.boxes import Box, Pixel, Shape, scattered_patches
from ..core.dates import date_indices
from ..core.mintpy_inversion import Recipe, UserInversion
from ..core.network import Network
from ..core.weights import Weights
from ..io.stack import ASSUMED_LOOKS, Stack, is_fill
from ..rasters.maps import Series
from .land import DataMask

PATCHES, PATCH_SIDE, MAX_PROBES = 16, 6, 5000
SAMPLE_VALUES = 2**21
# The misfit of a pixel that the series has and the trial leaves out.
NOT_INVERTED = 1e4


@dataclass(frozen=True)
class Guess:
    """How a series may have been inverted."""

    recipe: Recipe
    pixel: Pixel


class TrialInversion:
    """Takes the stored values literally, as MintPy does: each copy of a pair is an observation.

    `pairs` holds the stack's number for each pair of the `network`, and -1 for a further copy.
    """

    def __init__(
        self, stack: Stack, kept: Bools, series: Series, data_mask: DataMask, every_copy: bool
    ) -> None:
        self._stack, self.series = stack, series
        copies = stack.each_copy if every_copy else stack.each_copy[:1]
        self._copies = [(copy, np.flatnonzero(kept[at])) for at, copy in copies if kept[at].any()]
        pairs = np.concatenate([at[kept[at]] for at, _ in copies])
        self.network: Network = stack.network.select(pairs)
        self.pairs = np.where(np.arange(len(pairs)) < kept.sum(), pairs, -1)
        self._flipped = np.concatenate([f.flipped[at] for f, at in self._copies])
        count = min(PATCHES, max(SAMPLE_VALUES // (len(pairs) * PATCH_SIDE**2), 2))
        self.boxes = _patches(data_mask, stack.shape, count)
        self._filled = np.concatenate([data_mask.read(box).ravel() for box in self.boxes])
        self.theirs = self.radians(series)
        self._cubes: dict[tuple[str, tuple[Box, ...]], Array] = {}
        self._weights: dict[str, Weights] = {}
        self._misfits: dict[Guess, Floats] = {}

    def radians(self, series: Series) -> Floats:
        """A series at the sampled pixels, (date, pixel)."""
        values = np.hstack([flat(series.read(box)) for box in self.boxes])[:, self._filled]
        return values * (series.metres / self._stack.metres_per_radian)

    def invert(self, guess: Guess) -> Floats:
        """The series' dates (date, pixel), and NaN where MintPy would skip the pixel."""
        recipe, stack = guess.recipe, self._stack
        at_reference = self._read(recipe.dataset, (Box.pixel(*guess.pixel),)).astype(np.float32)
        values, usable, coherence = self._observed(recipe, at_reference)
        if recipe.weight not in self._weights:
            self._weights[recipe.weight] = Weights.of(recipe.weight, stack.looks or ASSUMED_LOOKS)
        everything = np.ones(len(self.network), bool)
        inversion = UserInversion(self.network, everything, recipe, self._weights[recipe.weight])
        nothing = np.zeros(len(values), np.float32)
        series, inverted = inversion(values, nothing, usable, coherence)
        at_pixel = np.concatenate([box.marking(guess.pixel).ravel() for box in self.boxes])
        dates = date_indices(self.series.dates, inversion.network.dates)
        return np.where(inverted | at_pixel[self._filled], series[dates], np.nan)

    def misfit(self, guess: Guess) -> Floats:
        """Per pixel; under 1 where the guess gives the series."""
        if guess not in self._misfits:
            misfit = agreement.misfit(self.invert(guess), self.theirs)
            misfit /= agreement.rounding_factor(self.network.days)
            self._misfits[guess] = np.fmin(misfit, NOT_INVERTED)
        return self._misfits[guess]

    def share(self, guess: Guess) -> float:
        return float(np.mean(self.misfit(guess) < 1))

    def retained_detail(self, earlier: Floats, later: Floats) -> float:
        """The median factor over the patches between two series (date, pixel), or NaN."""
        both = np.full((2, len(earlier), len(self._filled)), np.nan)
        both[:, :, self._filled] = earlier, later
        ends = np.cumsum([box.shape[0] * box.shape[1] for box in self.boxes])[:-1]
        factors = [
            agreement.retained_detail(*patch.reshape(2, len(earlier), *box.shape))
            for box, patch in zip(self.boxes, np.split(both, ends, axis=2), strict=True)
        ]
        known = [factor for factor in factors if factor == factor]
        return float(np.median(known)) if known else np.nan

    def misfits_and_weights(self, recipe: Recipe) -> tuple[Floats, Floats]:
        """Each unreferenced pair less the series, and its weight over the pixel's mean weight.

        Both are (pair, pixel), and zero where MintPy has no value.
        """
        from mintpy.simulation.decorrelation import coherence2weight  # takes a second

        values, usable, coherence = self._observed(recipe, np.zeros(1, np.float32))
        misfit = values - self.network.difference(self.theirs)
        weights = (usable & np.isfinite(misfit)).astype(float)
        if recipe.weight != "no":
            looks = self._stack.looks or ASSUMED_LOOKS
            weights *= coherence2weight(coherence, recipe.weight, looks, 0.05, print_msg=False)
        return np.where(weights > 0, misfit, 0), ratio(weights, weights.mean(0), 0)

    def _observed(self, recipe: Recipe, at_reference: Floats) -> tuple[Floats, Bools, Floats]:
        cubes = {
            name: self._read(name, tuple(self.boxes))[:, self._filled].astype(np.float32)
            for name in recipe.datasets(self._stack.cubes)
        }
        return recipe.observed(cubes, at_reference, self._flipped)

    def _read(self, name: str, boxes: tuple[Box, ...]) -> Array:
        if (name, boxes) not in self._cubes:
            values = self._cubes[name, boxes] = np.block(
                [[flat(copy.read(name, box, at)) for box in boxes] for copy, at in self._copies]
            )
            if name.startswith("unwrapPhase"):  # `FillCheck` refuses a series that took those in
                values[is_fill(values, self._stack.attrs)] = np.nan
        return self._cubes[name, boxes]


def _patches(data_mask: DataMask, shape: Shape, count: int) -> list[Box]:
    probes = islice(scattered_patches(shape, PATCH_SIDE), MAX_PROBES)
    boxes = list(islice((box for box in probes if data_mask.read(box).any()), count))
    if not boxes:  # the data are a speck that all probes missed
        y, byte = np.unravel_index(np.argmax(data_mask.bits > 0), data_mask.bits.shape)
        boxes = [Box.pixel(int(y), min(8 * int(byte) + 4, shape[1] - 1)).grown(4, shape)]
    return boxes
