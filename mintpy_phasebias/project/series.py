"""Finding the user's series, and how it was inverted."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ..core.arrays import Bools
from ..core.mintpy_inversion import KEY, Recipe
from ..errors import InputError
from ..io import hdf5, provenance
from ..io.rasters import Series, open_series
from ..io.stack import Stack, project_folder
from ..options.declarations import StrPath
from .messages import Messages

SERIES = "timeseries.h5"


def find_series(stack: Stack, given: StrPath | None) -> Series | None:
    path = Path(given or project_folder(stack.path) / SERIES)
    if not given and (provenance.is_sealed(path) or not path.exists()):
        return None
    series = open_series(path, stack.shape)
    if provenance.read_record(path).get(provenance.STEP) in ("estimate", "correct", "ifgrams"):
        raise InputError(f"{path} is a bias, or is already corrected. Give the original series.")
    return series


def require_same_network(series: Series, stack: Stack, kept: Bools) -> None:
    strangers = sorted(set(series.dates) - set(stack.network.dates))
    count = hdf5.number(series.attrs, KEY + "numIfgram")
    if strangers or count not in (None, kept.sum(), stack.copies[kept].sum()):
        difference = (
            f"has dates that no kept pair has, such as {strangers[0]}"
            if strangers
            else f"was inverted from {count:.0f} pairs, but {kept.sum()} are kept"
        )
        raise InputError(
            f"{series.path} {difference} in {stack.path}. Repeat ifgram_inversion.py,"
            " or restore the network with modify_network.py."
        )


def read_recipe(series: Series | None, stack: Stack, messages: Messages) -> Recipe:
    if series is not None and KEY + "weightFunc" not in series.attrs:
        messages.warn(
            f"{series.path} does not record how it was inverted; assuming MintPy's defaults."
        )
    try:
        recipe = Recipe.from_attributes(series.attrs if series else {})
    except ValueError as error:
        raise InputError(
            f"The series records an inversion that is not known ({error})."
            " Repeat ifgram_inversion.py."
        ) from None
    return recipe if "coherence" in stack.cubes else replace(recipe, weight="no")
