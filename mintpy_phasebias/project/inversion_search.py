"""Finding the inversion that gives a series. Its attributes are only the first guess."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core import agreement
from ..core.arrays import Bools
from ..core.boxes import Pixel
from ..core.dates import date_indices, decimal_years
from ..core.mintpy_inversion import KEY, Recipe
from ..core.weights import WEIGHT_FUNCTIONS
from ..errors import InputError
from ..io import hdf5
from ..io.names import SERIES
from ..io.stack import LOAD_AGAIN, Stack, project_folder
from ..rasters.maps import Series, open_series
from .land import DataMask
from .lost_reference import lost_reference
from .messages import Messages
from .reference import coherent_pixels, known_references, pixel_attributes
from .series import SeriesMismatch, read_recipe, require_same_network
from .trial import Guess, TrialInversion

# Shares of the sampled pixels that must agree: to look no further, and to go on with a warning.
ALL, MOST = 0.97, 0.6
# How far a later series may scale the pixel-scale signal, and so the bias, of the earlier one.
SCALE_TOLERANCE = 0.1
MAX_SEARCH_STEPS = 6


@dataclass(frozen=True, eq=False)
class FoundInversion:
    """The inversion behind a series. `reference` holds the REF_ attributes of its pixel.

    A `later` series has had corrections since.
    """

    recipe: Recipe
    reference: hdf5.Attrs
    data_mask: DataMask
    later: bool = False


def find_inversion(
    series: Series, stack: Stack, kept: Bools, messages: Messages, *, named: bool
) -> FoundInversion:
    """Only a series that the user `named` may be a later one in MintPy's chain."""
    own = _search(series, stack, kept)
    if own.share >= ALL or not named:
        return own.result(messages)
    _require_trend(series, own.trial)
    failure = None
    for earlier in _earlier_series(series, stack):
        try:
            search = _search(earlier, stack, kept)
            found = search.result(messages)
        except SeriesMismatch as error:
            # The others may be later series themselves.
            failure = error if earlier.path.name == SERIES else failure
            continue
        trial = search.trial
        dates = date_indices(series.dates, earlier.dates)
        factor = trial.retained_detail(trial.theirs[dates], trial.radians(series))
        _require_unfiltered(series, factor, earlier.path)
        messages.note(f"{series.path} derives from {earlier.path}, which the stack reproduces.")
        return replace(found, later=True)
    if own.share >= MOST:
        return own.result(messages)
    if failure is not None:
        raise failure
    return own.trusted(messages)


def _search(series: Series, stack: Stack, kept: Bools) -> _Search:
    """With the reference pixels that the files name, or else with one that they have forgotten."""
    search = _Search(series, stack, kept)
    lost = search.share < ALL and lost_reference(search.trial, stack, search.first.recipe)
    if lost and lost not in search.references:
        return max(search, _Search(series, stack, kept, lost), key=lambda each: each.share)
    return search


def _earlier_series(series: Series, stack: Stack) -> Iterator[Series]:
    """Each step of MintPy's chain adds a suffix to the name, and keeps the attributes."""
    words = series.path.stem.split("_")
    paths = [series.path.with_stem("_".join(words[:n])) for n in range(1, len(words)) if words[0]]
    for path in dict.fromkeys([*paths, project_folder(stack.path) / SERIES]):
        if path.is_file() and not path.samefile(series.path):
            try:
                earlier = open_series(path, stack.shape)
            except InputError:
                continue
            same = read_recipe(earlier, stack) == read_recipe(series, stack)
            if same and set(series.dates) <= set(earlier.dates):
                yield earlier


def _require_trend(series: Series, trial: TrialInversion) -> None:
    if agreement.is_detrended(trial.theirs, decimal_years(series.dates)):
        raise InputError(
            f"{series.path} is the residual of a fit in time, which took the bias's rate with it."
            " Correct the series that it was made from, and then repeat that fit on the corrected"
            " one."
        )


def _require_unfiltered(series: Series, factor: float, earlier: Path) -> None:
    if abs(factor - 1) > SCALE_TOLERANCE:
        raise InputError(
            f"{series.path} holds {factor:.2f} times the pixel-scale signal of {earlier}, so it"
            " was filtered or scaled, and its bias with it. Correct the series that it was made"
            " from, and then repeat that step on the corrected one."
        )


class _Search:
    """From what the attributes say, one change at a time while that brings the series nearer."""

    def __init__(
        self, series: Series, stack: Stack, kept: Bools, lost: Pixel | None = None
    ) -> None:
        self.series, self.stack = series, stack
        require_same_network(series, stack, kept)
        self.recorded = recipe = read_recipe(series, stack)
        self.references = known_references(series, stack)
        if lost:
            self.references = {lost: pixel_attributes(stack.attrs, lost)} | self.references
        self.data_mask = DataMask.of(series, list(self.references))
        if not self.data_mask.bits.any():
            if not coherent_pixels(stack):
                raise InputError(f"{series.path} is empty, and so is {stack.path}. {LOAD_AGAIN}")
            raise SeriesMismatch(f"{series.path} is zero or NaN everywhere.", series, stack)
        every_copy = hdf5.number(series.attrs, KEY + "numIfgram") != kept.sum()
        self.trial = trial = TrialInversion(stack, kept, series, self.data_mask, every_copy)
        if recipe.dataset not in stack.cubes:
            recipe = replace(recipe, dataset="unwrapPhase")
        self.first = self.guess = Guess(recipe, next(iter(self.references)))
        # Unweighted, every pixel fits; weighted, a quiet one fits nearly.
        for pixel in self.references:
            if self._cost(Guess(recipe, pixel)) < self._cost(self.guess) - 0.1:
                self.guess = Guess(recipe, pixel)
        for _ in range(MAX_SEARCH_STEPS):
            if trial.share(self.guess) >= ALL:
                break
            best = min(self._neighbours(), key=self._cost)
            if self._cost(best) > self._cost(self.guess) - 0.01:
                break
            self.guess = best
        self.share = trial.share(self.guess)

    def _cost(self, guess: Guess) -> float:
        return float(np.log(self.trial.misfit(guess) + 0.01).mean())

    def _neighbours(self) -> list[Guess]:
        recipe, cubes = self.guess.recipe, self.stack.cubes
        recipes = [
            replace(recipe, dataset=name, weight=weight)
            for name in sorted(cubes)
            if name.startswith("unwrapPhase")
            for weight in (WEIGHT_FUNCTIONS if "coherence" in cubes else ["no"])
        ]
        recipes += [
            replace(recipe, mask_dataset=None),
            replace(recipe, min_norm_velocity=not recipe.min_norm_velocity),
            replace(recipe, min_redundancy=1.0),
        ]
        if "connectComponent" in cubes:
            recipes.append(replace(recipe, mask_dataset="connectComponent"))
        if "coherence" in cubes:
            recipes += [
                replace(recipe, mask_dataset="coherence", mask_threshold=k / 20)
                for k in range(2, 19)
            ]
        return [Guess(each, self.guess.pixel) for each in recipes] + [
            Guess(recipe, pixel) for pixel in self.references
        ]

    def result(self, messages: Messages) -> FoundInversion:
        series, guess = self.series, self.guess
        if self.share < (MOST if self.recorded.dataset in self.stack.cubes else ALL):
            raise SeriesMismatch(self._difference(), series, self.stack)
        if self.share < ALL:
            messages.warn(
                f"{self.stack.path} reproduces {series.path} at only {self.share:.0%} of the"
                " sampled pixels. One of them was edited after the inversion, so the correction"
                " may not fit the other pixels."
            )
        recorded, found = self.recorded.attributes(0), guess.recipe.attributes(0)
        if changed := [f"{k[len(KEY) :]} = {v}" for k, v in found.items() if v != recorded[k]]:
            messages.note(
                f"{series.path} was inverted with {', '.join(changed)}, which it does not record."
            )
        if guess.pixel != hdf5.reference_pixel(self.stack.attrs):
            messages.note(
                f"{series.path} is reproduced with the reference pixel y {guess.pixel[0]}, x"
                f" {guess.pixel[1]}, which the stack does not name."
            )
        if series.reference is None:
            messages.warn(
                f"{series.path} has no reference pixel in the scene, so the bias at y"
                f" {guess.pixel[0]}, x {guess.pixel[1]} stays in every pixel. Reference the"
                " corrected series with reference_point.py."
            )
        return FoundInversion(guess.recipe, self.references[guess.pixel], self.data_mask)

    def trusted(self, messages: Messages) -> FoundInversion:
        """For a later series whose earlier ones are gone."""
        recipe, pixel, trial = self.first.recipe, self.first.pixel, self.trial
        if recipe != self.recorded:
            raise SeriesMismatch(self._difference(), self.series, self.stack)
        factor = trial.retained_detail(trial.invert(self.first), trial.theirs)
        _require_unfiltered(self.series, factor, self.stack.path)
        messages.warn(
            f"{self.series.path} is not the plain inversion of {self.stack.path}, and the series"
            " that it was made from is gone. Its attributes are trusted to say how that was"
            " inverted."
        )
        return FoundInversion(recipe, self.references[pixel], self.data_mask, later=True)

    def _difference(self) -> str:
        series, stack, trial = self.series, self.stack, self.trial
        if self.recorded.dataset not in stack.cubes:
            return (
                f"{series.path} is inverted from {self.recorded.dataset}, which {stack.path}"
                " does not hold."
            )
        if "coherence" not in stack.cubes and series.attrs.get(KEY + "weightFunc", "no") != "no":
            return f"{series.path} is weighted by coherence, which {stack.path} does not hold."
        ours = trial.invert(self.first)
        inverted = np.isfinite(ours).all(0)
        start = f"No dataset, reference pixel or option of {stack.path} gives {series.path}:"
        if inverted.mean() < MOST:
            return f"{start} the stack has too few data at {1 - inverted.mean():.0%} of its pixels."
        departure = np.nan_to_num(agreement.departure(ours, trial.theirs)[:, inverted])
        by_date = np.sqrt(np.mean(departure**2, axis=1)) * 1e3 * abs(stack.metres_per_radian)
        factor = trial.retained_detail(ours, trial.theirs)
        scaled = abs(factor - 1) > SCALE_TOLERANCE
        return (
            f"{start} it is {np.sqrt(np.mean(by_date**2)):.2g} mm RMS from the inversion that it"
            f" records, most on {series.dates[by_date.argmax()]}"
            + (f", and holds {factor:.2f} times its pixel-scale signal" if scaled else "")
            + ". The series, the stack or its network was edited after the inversion, or that"
            " skipped the reference."
        )
