"""Finding the user's series, what it records of its inversion, and the dataset to invert."""

from __future__ import annotations

from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from ..core.arrays import Bools
from ..core.mintpy_inversion import KEY, Recipe
from ..errors import InputError
from ..io import currency, hdf5, provenance
from ..io.names import CONFIG, REPAIRED_SUFFIX, SERIES, WATER_MASK
from ..io.shell import shell
from ..io.stack import Stack, project_folder
from ..options.declarations import ESTIMATE_GROUPS, Options, StrPath, as_flags
from ..rasters.maps import Series, open_raster, open_series
from .messages import Messages
from .reference import no_reference


class SeriesMismatch(InputError):
    """The stack does not give the series. The remedy inverts it anew, and overwrites nothing."""

    def __init__(self, cause: str, series: Series, stack: Stack) -> None:
        self.cause = cause
        if stack.reference is None:  # without which MintPy does not invert
            super().__init__(f"{cause} It must be inverted anew. {no_reference(stack)}")
            return
        folder = series.path.parent
        stems = ("timeseries", "temporalCoherence", "numInvIfgram")
        outputs = next(
            paths
            for k in count(2)
            for paths in [[folder / f"{stem}{k}.h5" for stem in stems]]
            if not any(path.exists() for path in paths)
        )
        words = ["ifgram_inversion.py", stack.path, *inversion_flags(series, stack)]
        if water := mintpys_mask(stack, WATER_MASK):
            words += ["--water-mask", water]
        super().__init__(
            f"{cause} Repeat ifgram_inversion.py as below, and then add"
            f" {shell('--timeseries', outputs[0])}.\n  {shell(*words, '-o', *outputs)}"
        )


def mintpys_mask(stack: Stack, name: str | None) -> Path | None:
    """The water mask that MintPy's app would invert with, unless it belongs to another grid."""
    path = project_folder(stack.path) / (name or "")
    if path.is_file() and open_raster(path, ("waterMask", "mask")).shape == stack.shape:
        return path
    return None


def find_series(stack: Stack, given: StrPath | None) -> Series | None:
    path = Path(given or project_folder(stack.path) / SERIES)
    if not given and (currency.is_sealed(path) or not path.exists()):
        return None
    series = open_series(path)
    if provenance.read_record(path).get(provenance.STEP) in ("estimate", "correct", "ifgrams"):
        raise InputError(f"{path} is a bias, or is already corrected. Give the original series.")
    if series.shape != stack.shape:
        raise InputError(
            f"{path} has {series.shape[0]} x {series.shape[1]} pixels, but {stack.path} has"
            f" {stack.shape[0]} x {stack.shape[1]}. Correct the series on the stack's grid, and"
            " subset, multilook or geocode the corrected one."
        )
    return series


def require_no_new_dates(series: Series, stack: Stack, options: Options) -> None:
    """Refuse a project's series that was inverted before the stack got its latest dates."""
    network, project = stack.network, project_folder(stack.path)
    new = [date for date in network.dates if date > series.dates[-1]]
    pairs = hdf5.number(series.attrs, KEY + "numIfgram")
    if not new or options.timeseries or options.exclude or not pairs or pairs >= network.kept.sum():
        return
    flags = as_flags(vars(options), ESTIMATE_GROUPS)
    flags += ["-o", options.out_dir] if options.out_dir else []
    if (project / CONFIG).is_file() and not flags:
        command = shell("phasebiasApp.py", "--dir", project, "--start", "modify_network")
    else:
        command = shell("phasebias", "invert", stack.path, *inversion_flags(series, stack))
        command += " && " + shell("phasebias", "run", stack.path, *flags)
    raise InputError(
        f"{stack.path} has new dates, from {new[0]} on, which {series.path} lacks. Invert and"
        f" correct again:\n  {command}"
    )


def inversion_flags(series: Series, stack: Stack) -> list[object]:
    """Those that repeat the series' inversion, in ifgram_inversion.py and in 'phasebias invert'."""
    recipe = read_recipe(series, stack)
    words: list[object] = ["-w", recipe.weight]
    if recipe.dataset in stack.cubes - {"unwrapPhase"}:
        words += ["-d", recipe.dataset]
    if recipe.mask_dataset:
        words += ["--mask-dset", recipe.mask_dataset, "--mask-thres", recipe.mask_threshold]
    if recipe.min_redundancy != 1:
        words += ["--min-redun", recipe.min_redundancy]
    return words if recipe.min_norm_velocity else [*words, "--min-norm-phase"]


def require_same_network(series: Series, stack: Stack, kept: Bools) -> None:
    network = stack.network.select(kept)
    used = {network.dates[k] for k in np.union1d(network.first, network.second)}
    strangers = sorted(set(series.dates) - used)
    pairs = hdf5.number(series.attrs, KEY + "numIfgram")
    if strangers or pairs not in (None, kept.sum(), stack.copies[kept].sum()):
        difference = (
            f"has dates that no kept pair has, such as {strangers[0]},"
            if strangers
            else f"was inverted from {pairs:.0f} pairs, but {kept.sum()} are kept"
        )
        raise SeriesMismatch(
            f"{series.path} {difference} in {stack.path}."
            " If you did not mean to change the network, repeat your earlier modify_network.py"
            " with all its choices.",
            series,
            stack,
        )


def require_without(series: Series, stack: Stack, excluded: list[str]) -> None:
    """The series must not be inverted from the kept pairs that `stack` lacks."""
    pairs = hdf5.number(series.attrs, KEY + "numIfgram") or 0
    if excluded and pairs >= stack.copies.sum() + len(excluded):
        raise InputError(
            f"{series.path} is inverted from excluded pairs, such as {excluded[0]}. Leave out"
            " --timeseries to have the other pairs inverted anew."
        )


def read_recipe(series: Series | None, stack: Stack) -> Recipe:
    """What the series says of its inversion, and MintPy's defaults if it says nothing useful."""
    try:
        recipe = Recipe.from_attributes(series.attrs if series else {})
    except ValueError:
        recipe = Recipe()
    return recipe if "coherence" in stack.cubes else replace(recipe, weight="no")


def uses_repair(stack: Path, dataset: str, wanted: bool | None, messages: Messages) -> bool:
    """Yes if the repair is ours, current and not empty, unless it is not `wanted`."""
    if wanted is False or dataset.endswith(REPAIRED_SUFFIX):
        return False
    with hdf5.reading(stack) as file:
        original, repaired = (
            hdf5.attributes(file[name]) if name in file else {}
            for name in (dataset, dataset + REPAIRED_SUFFIX)
        )
    changed, made = (hdf5.number(each, "MODIFICATION_TIME") or 0 for each in (original, repaired))
    exists = provenance.CHANGES in repaired
    if exists and changed <= made:
        return repaired[provenance.CHANGES] != "{}"
    if exists or wanted:
        cause = "or its network has changed since its repair" if exists else "is not repaired yet"
        messages.warn(
            f"{dataset} {cause}, so it is used as it is. To repair it, run:\n  "
            + shell("phasebias", "fix-unwrap", stack, "-d", dataset)
        )
    return False
