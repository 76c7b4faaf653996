"""A stack, the series that was inverted from it, and the options resolved against both."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..closure.sequential import choose_nl, nl_loops
from ..core.arrays import Bools
from ..core.boxes import Pixel
from ..core.exclusions import Exclusions
from ..core.mintpy_inversion import KEY, Recipe, UserInversion
from ..core.network import Network
from ..core.weights import Weights
from ..errors import InputError
from ..estimators import method_class
from ..estimators.base import Curve
from ..io import currency, hdf5
from ..io.names import REPAIRED_SUFFIX, SERIES, WATER_MASK
from ..io.shell import first_few
from ..io.stack import ASSUMED_LOOKS, Stack, find_stack, open_stack, project_folder
from ..options.declarations import Options, StrPath
from ..rasters.maps import Series
from .decay import read_decay
from .fill_values import FillCheck
from .inversion_search import FoundInversion, find_inversion
from .land import DataMask, open_land
from .messages import Messages
from .pairs import (
    apply_exclusions,
    bandwidth_pairs,
    excluded_but_kept,
    second_stack,
    with_long_pairs,
)
from .phase import open_phase
from .reference import no_reference, reference_attributes, require_data_at_reference
from .series import (
    SeriesMismatch,
    find_series,
    mintpys_mask,
    read_recipe,
    require_no_new_dates,
    require_without,
    uses_repair,
)
from .source import Source


@dataclass(frozen=True, eq=False)
class Project:
    """The inputs, checked against each other. `open_project` makes it.

    `stack` is the `loaded` one less the `excluded` pairs, and `kept` marks those to invert.
    `series` is None until there is one to correct, which we then invert into `series_name`.
    `later_series` names one that has had some of MintPy's later corrections, and `data_mask` is
    where it has data. `reference_attrs` name the pixel that the inversion subtracts from each pair.
    `nl` is the level taken as free of bias, and 0 without loops. `decay` is the user's.
    """

    options: Options
    folder: Path
    messages: Messages
    loaded: Stack
    excluded: Exclusions
    source: Source
    series: Series | None = None
    series_name: str = SERIES
    later_series: str | None = None
    data_mask: DataMask | None = None
    reference_attrs: hdf5.Attrs = field(default_factory=dict)
    water_mask: StrPath | None = None
    decay: Curve | None = None
    nl: int = 0
    nl_reason: str = ""

    @property
    def stack(self) -> Stack:
        return self.source.stack

    @property
    def network(self) -> Network:
        """The stack's pairs, followed by any long pairs from another file."""
        return self.source.network

    @property
    def kept(self) -> Bools:
        return self.network.kept[: len(self.stack.network)]

    @property
    def recipe(self) -> Recipe:
        return self.source.recipe

    @property
    def reference(self) -> Pixel | None:
        return self.source.reader.reference

    @property
    def method(self) -> str:
        name = self.options.method
        if name == "no":
            raise InputError(
                "The method is 'no', which turns the correction off. Choose one with"
                " --method, such as joint."
            )
        if name == "auto":
            name = "zheng" if method_class("joint").lacks(self.network) else "joint"
        return name

    def require_reference(self) -> Pixel:
        """For the steps that invert, which need a reference pixel with data."""
        if self.reference is None:
            raise no_reference(self.stack)
        require_data_at_reference(self.source.reader, self.kept, self.messages)
        return self.reference

    def require_series(self) -> Series:
        assert self.series is not None, "a run inverts one first"
        return self.series

    def require_loops(self) -> None:
        network, nl = self.network, self.nl
        if not network.num_loops:
            example = [f"{a}_{b}" for a, b in zip(network.dates, network.dates[2:], strict=False)]
            missing = ", ".join([name for name in example if name not in network.names][:3])
            remedy = f"Add pairs such as {missing}; 'phasebias check' ranks the best ones."
            raise InputError(
                f"The {len(network)} pairs in {self.stack.path} close no loop, so they cannot show"
                f" a bias. {remedy if missing else 'Add a third date or the missing pair.'}"
            )
        if not len(nl_loops(network, nl)):
            longest = max(network.loops_per_level())
            raise InputError(
                f"nl = {nl} needs con-{nl} pairs, but the longest that closes a loop in"
                f" {self.stack.path} is con-{longest}. Use --nl {longest}, or see"
                " 'phasebias check'."
            )

    def inversion(self, pairs: Bools | None = None) -> UserInversion:
        """The user's inversion, over the kept pairs or over others."""
        network, stack, copies = self.network, self.stack, None
        inverted = self.series and hdf5.number(self.series.attrs, KEY + "numIfgram")
        if inverted and inverted != self.kept.sum():  # MintPy took each copy of a repeated pair
            extra = len(network) - len(stack.network)
            copies = np.pad(np.maximum(stack.copies, 1), (0, extra)).astype(np.float32)
        weights = Weights.of(self.recipe.weight, self.source.looks, stack.coherence_scale)
        pairs = network.kept if pairs is None else pairs
        return UserInversion(network, pairs, self.recipe, weights, copies)


def open_project(
    path: Path, options: Options, recipe: Recipe | None = None, water: str | None = WATER_MASK
) -> Project:
    """Of the cubes, this reads only a few patches.

    With a `recipe`, no series is looked for. `water` names the mask in the project folder that
    MintPy would apply; it is used if there is no series to show what MintPy masked.
    """
    loaded, messages = open_stack(find_stack(path)), Messages()
    folder = Path(options.out_dir or project_folder(loaded.path))
    currency.recall(folder)
    if loaded.path.name == "ionStack.h5" and not (recipe or options.timeseries):
        raise InputError(
            f"{loaded.path} holds the ionosphere, and {SERIES} is not its series. Give"
            " inputs/ifgramStack.h5."
        )
    if options.slc_dir and options.long_pairs:
        raise InputError("--slc and --long-pairs both supply the long pairs. Give one of them.")
    stack, excluded = apply_exclusions(loaded, options)
    kept = stack.network.kept
    if options.bw and options.bw != stack.network.bandwidth:
        kept = bandwidth_pairs(stack, options.bw)
    found = None if recipe else find_series(stack, options.timeseries)
    if found:
        require_no_new_dates(found, loaded, options)
    series, name, recipe, inversion = _choose_series(
        found, loaded, stack, kept, options, recipe, messages
    )
    stack.require_dataset(recipe.dataset, "choose")
    _describe(stack, kept, recipe, messages)

    reference_attrs = reference_attributes(stack.attrs)
    if inversion and (series or stack.reference is None):
        reference_attrs = inversion.reference
    reader = open_phase(stack, recipe.dataset, hdf5.pixel_inside(reference_attrs, stack.shape))
    water_mask = options.water_mask or (None if inversion else mintpys_mask(stack, water))
    data_mask = inversion.data_mask if inversion else None
    references = [reader.reference, found.reference if found else None]
    land = open_land(stack, water_mask, data_mask, references)
    if series:
        check = FillCheck(series, stack, kept, recipe, land)
        reader = replace(reader, stack=replace(stack, on_fill=check))
    source = Source(
        stack, replace(stack.network, kept=kept), recipe, reader, reader.subtracted(), land
    )
    if options.second_stack:
        source = replace(source, other_looks=second_stack(Path(options.second_stack), stack))

    nl, nl_reason = _long_level(source.network, options.nl)
    project = Project(
        options=options,
        folder=folder,
        messages=messages,
        loaded=loaded,
        excluded=excluded,
        source=source,
        series=series,
        series_name=name,
        later_series=found.path.name if found and inversion and inversion.later else None,
        data_mask=data_mask,
        reference_attrs=reference_attrs,
        water_mask=water_mask,
        decay=read_decay(options.decay, stack.network) if options.decay else None,
        nl=nl,
        nl_reason=nl_reason,
    )
    return add_long_pairs(project, Path(options.long_pairs)) if options.long_pairs else project


def add_long_pairs(project: Project, path: Path) -> Project:
    """With the further pairs of another stack, which only close loops."""
    network, more = with_long_pairs(project.network, path, project.stack, project.excluded)
    reference_phase = np.pad(project.source.reference_phase, (0, len(more.pairs)))
    source = replace(project.source, network=network, added=more, reference_phase=reference_phase)
    nl, reason = _long_level(network, project.options.nl)
    return replace(project, source=source, nl=nl, nl_reason=reason)


def _choose_series(
    found: Series | None,
    loaded: Stack,
    stack: Stack,
    kept: Bools,
    options: Options,
    recipe: Recipe | None,
    messages: Messages,
) -> tuple[Series | None, str, Recipe, FoundInversion | None]:
    """The series to correct if it exists, its name, its recipe, and what gave the `found` one.

    Other or repaired pairs are inverted anew, by the rules of the series that is there.
    """
    recorded, named = read_recipe(found, stack), bool(options.timeseries)
    repaired = not (recipe or named) and uses_repair(
        stack.path, recorded.dataset, options.fix_unwrap, messages
    )
    name, inversion, left_out = SERIES, None, excluded_but_kept(loaded, stack)
    if kept is not stack.network.kept:
        name = f"timeseriesBw{options.bw}.h5"
    elif left_out:
        name = "timeseriesExcluded.h5"
    elif found and repaired:
        name = "timeseriesRepaired.h5"
    series = found if name == SERIES or named else None
    if series:
        require_without(series, stack, left_out)
        try:
            inversion = find_inversion(series, stack, kept, messages, named=named)
        except SeriesMismatch:
            FillCheck(series, stack, kept, recorded).probe()
            raise
    elif found:
        with suppress(InputError):  # this series only lends its options
            inversion = find_inversion(found, loaded, loaded.network.kept, messages, named=False)

    recipe = recipe or (inversion.recipe if inversion else recorded)
    if repaired:
        recipe = replace(recipe, dataset=recorded.dataset + REPAIRED_SUFFIX)
        note = f"Using {recipe.dataset}, whose unwrapping is repaired."
        if found:
            note += f" To correct the series from before that, add --timeseries {found.path}."
        messages.note(note)
    return series, name, recipe, inversion


def _long_level(network: Network, given: int | None) -> tuple[int, str]:
    if not network.num_loops:
        return 0, "the pairs close no loop"
    nl, reason = choose_nl(network)
    # A later step passes on the level that an earlier one chose.
    if not given or given == nl:
        return nl, reason
    longer = [level for level in network.loops_per_level() if level >= given]
    if longer and longer[0] > given:
        return longer[0], f"you chose con-{given}, and these are the next that the stack has"
    return given, "you chose that level"


def _describe(stack: Stack, kept: Bools, recipe: Recipe, messages: Messages) -> None:
    """Say what is odd about the stack, and what is assumed of it."""
    if stack.duplicates:
        messages.warn(
            f"{stack.path} has duplicate pairs; each pixel is read from the first copy with data:"
            f" {first_few(stack.duplicates)}."
        )
    if "coherence" not in stack.cubes:
        messages.note(
            "The stack has no coherence: assuming an unweighted inversion, and a coherence"
            " that falls from 0.8 to 0.4 with the span."
        )
    if stack.coherence_scale != 1:
        messages.warn(
            f"The coherence in {stack.path} runs from 0 to {stack.coherence_scale}, and is scaled"
            " to 1 for the estimate. MintPy does not scale it, so its weights and thresholds"
            " take every pixel for coherent."
        )
    if stack.looks is None:
        messages.note(f"The stack does not record its looks: assuming {ASSUMED_LOOKS}.")
    if recipe.mask_dataset not in (None, *stack.cubes):
        messages.note(f"The stack has no {recipe.mask_dataset}: assuming that it masked nothing.")
    if (parts := stack.network.select(kept).num_parts) > 1:
        messages.warn(
            f"The kept pairs form {parts} unconnected parts. The steps between them stay as"
            " MintPy guessed them; keep a pair that joins the parts to measure those."
        )
