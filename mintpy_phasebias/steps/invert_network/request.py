"""What MintPy is asked to invert, read by its own parser, and whether our solver can stand in."""

from __future__ import annotations

import io
import tempfile
from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from mintpy import ifgram_inversion
from mintpy.cli.ifgram_inversion import cmd_line_parse

from ...core.agreement import rounding_factor
from ...core.dates import days_since_first
from ...core.mintpy_inversion import KEY, MASKS, Recipe
from ...core.weights import WEIGHT_FUNCTIONS
from ...errors import InputError
from ...io import hdf5
from ...io.names import PAIR_COUNT, SERIES, TEMPORAL_COHERENCE
from ...io.stack import loaded_pairs, open_stack
from ...options import parsers
from ...options.declarations import is_auto

OUTPUTS = (SERIES, TEMPORAL_COHERENCE, PAIR_COUNT)
UNWRAP_METHOD = "mintpy.unwrapError.method"
UNWRAP_SUFFIXES = {
    "bridging": "_bridging",
    "phase_closure": "_phaseClosure",
    "bridging+phase_closure": "_bridging_phaseClosure",
}
# How each key that decides the values is read.
READERS: dict[str, parsers.Parser] = {
    "weightFunc": parsers.choice(*WEIGHT_FUNCTIONS),
    "maskDataset": lambda value: _mask_dataset(value),
    "maskThreshold": parsers.number(0),
    "minRedundancy": parsers.number(0),
    "minNormVelocity": parsers.switch,
}
# The others choose pixels, before or after the inversion.
KNOWN_KEYS = {*READERS, "waterMaskFile", "minTempCoh", "minNumPixel", "shadowMask"}


def parse(arguments: Sequence[object]) -> Namespace:
    """The arguments of ifgram_inversion.py, as MintPy reads them."""
    with redirect_stdout(io.StringIO()):
        return cmd_line_parse([str(word) for word in arguments])


def is_current(request: Namespace) -> bool:
    """By MintPy's own rule."""
    with redirect_stdout(io.StringIO()):
        try:
            return ifgram_inversion.run_or_skip(request) == "skip"
        except (OSError, KeyError):  # a series that cannot be read
            return False


def recipe_of(request: Namespace) -> Recipe:
    return Recipe(
        request.obsDatasetName,
        request.weightFunc,
        request.maskDataset or None,
        request.maskThreshold,
        request.minRedundancy,
        bool(request.minNormVelocity),
    )


def stock_dataset(method: object) -> str:
    """The dataset that MintPy inverts after this correction of unwrapping errors."""
    word = str(method or "no").lower().replace(" ", "")
    if word not in (*UNWRAP_SUFFIXES, *parsers.NO):
        raise InputError(
            f"{UNWRAP_METHOD} is {method!r}, but must be one of: {', '.join(UNWRAP_SUFFIXES)}, no."
        )
    return "unwrapPhase" + UNWRAP_SUFFIXES.get(word, "")


def beyond_our_solver(request: Namespace, keys: Mapping[str, str]) -> str | None:
    """The first thing about the request or its stack that only MintPy's own step does."""
    recorded = {KEY + name for name in ifgram_inversion.config_keys}
    unknown = {key for key in keys if key.startswith(KEY) and key[len(KEY) :] not in KNOWN_KEYS}
    if unknown := unknown | (recorded - set(Recipe().attributes(0))):
        return f"the option {min(unknown)}"
    recipe, path = recipe_of(request), Path(request.ifgramStackFile)
    if request.calcCov:
        return "the covariance"
    if not recipe.dataset.startswith("unwrapPhase") or request.skip_ref:
        return f"the dataset {recipe.dataset}"
    if recipe.weight not in WEIGHT_FUNCTIONS:
        return f"the weight {recipe.weight}"
    if recipe.mask_dataset not in (None, *MASKS):
        return f"the mask {recipe.mask_dataset}"
    with hdf5.reading(path) as file:
        if missing := {"dropIfgram", "bperp"} - set(file):
            return f"a stack without {min(missing)}"
        kept = file["dropIfgram"][:]
        weighted = recipe.weight != "no" and "coherence" in file
        if kept.dtype != bool or (weighted and file["coherence"].dtype.kind != "f"):
            return "a stack that stores coherence or dropIfgram as integers"
    first, second = loaded_pairs(path)[kept].T
    if (first == second).any():
        return "a pair of a date with itself"
    # MintPy then solves for other dates than the ones that it writes.
    if len(set(first)) == 1 and (second < first).any():
        return "pairs that all start at one date, which is not the first"
    days = days_since_first(sorted({*first, *second}))
    if np.diff(days).min() <= 0:
        return "dates whose names do not sort by time"
    # Its rounding then moves split pixels by millimetres, which no other solver can repeat.
    if np.diff(days).min() < 1 and rounding_factor(days) > 1:
        return "dates under a day apart among much longer intervals"
    return None


def from_keys(path: Path, folder: Path, keys: Mapping[str, object], dataset: str) -> Namespace:
    """The request that MintPy's app would make, so that it takes the results for current."""
    open_stack(path).require_dataset(dataset, "choose with --dset")
    if not dataset.startswith("unwrapPhase"):
        raise InputError(f"{dataset} is no unwrapped phase. For offsets, use ifgram_inversion.py.")
    lines = []
    for name, read in READERS.items():
        given = keys.get(KEY + name)
        try:
            value = "auto" if is_auto(given) else read(given)
        except ValueError as error:
            raise InputError(f"{KEY}{name} is {given!r}, but must be {error}.") from None
        lines.append(f"{KEY}{name} = {value}\n")
    with tempfile.TemporaryDirectory() as scratch:
        template = Path(scratch, "inversion.cfg")
        template.write_text("".join(lines))
        arguments = [path.absolute(), "-t", template, "-d", dataset]
        try:
            # MintPy names the files after the stack.
            outputs = [folder.absolute() / name for name in parse(arguments).outfile]
            return parse([*arguments, "-o", *outputs])
        except (KeyError, ValueError) as error:
            raise InputError(
                f"MintPy cannot open {path}: {type(error).__name__}: {error}. Load it again."
            ) from None


def _mask_dataset(value: object) -> str:
    names = {name.lower(): name for name in (*MASKS, "no")}
    return names[parsers.choice(*names)(value)]
