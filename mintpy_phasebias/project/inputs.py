"""A stack, the series that was inverted from it, and the options resolved against both."""

from __future__ import annotations

import logging
import zlib
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..closure.sequential import choose_nl, long_loops
from ..core.arrays import Bools, Floats
from ..core.boxes import Box
from ..core.mintpy_inversion import KEY, Recipe, UserInversion, Weights
from ..core.network import Network
from ..errors import InputError
from ..io import hdf5, provenance
from ..io.rasters import Series, open_map, open_series
from ..io.stack import Stack, find_stack, open_stack, project_folder
from ..options.declarations import Options
from .source import Companion, Source

log = logging.getLogger(__name__)
SERIES = "timeseries.h5"
ASSUMED_LOOKS = 20


class Project:
    """Opens the inputs and checks them against each other. Reads no cube.

    `series` is None where there is nothing to correct yet. `recipe` then decides the inversion.
    """

    def __init__(self, stack: Path, options: Options, recipe: Recipe | None = None) -> None:
        self.options = options
        self.stack = open_stack(find_stack(stack))
        self.folder = Path(options.out_dir or project_folder(self.stack.path))
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.long_pairs = Path(options.long_pairs) if options.long_pairs else None
        self.kept = self._kept_pairs()
        self._recipe_from: Series | None = None
        self.series = None if recipe else self._users_series()
        self.recipe = recipe or self._read_recipe()
        if self.recipe.dataset not in self.stack.cubes:
            raise InputError(
                f"The series is inverted from {self.recipe.dataset}, which"
                f" {self.stack.path} does not hold. Repeat the unwrapping correction,"
                " or the inversion."
            )
        self._describe_inputs()

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)
            log.info("%s", message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            log.warning("%s", message)

    @cached_property
    def source(self) -> Source:
        """The reader, still without offsets."""
        stack, options = self.stack, self.options
        network, long_pairs = replace(stack.network, kept=self.kept), None
        if self.long_pairs:
            network, long_pairs = _with_long_pairs(network, self.long_pairs, stack)
        water = options.water_mask and open_map(
            Path(options.water_mask), ("waterMask", "mask"), stack.shape
        )
        return Source(
            stack,
            network,
            self.recipe,
            stack.looks or ASSUMED_LOOKS,
            water or None,
            long_pairs,
            self._second_stack(),
        )

    @property
    def network(self) -> Network:
        return self.source.network

    @cached_property
    def nl(self) -> tuple[int, str]:
        """The level taken as free of bias, and why."""
        network, nl = self.network, self.options.nl
        if not network.num_loops:
            example = [f"{a}_{b}" for a, b in zip(network.dates, network.dates[2:], strict=False)]
            missing = [name for name in example if name not in network.names][:3]
            raise InputError(
                f"The {len(network)} pairs in {self.stack.path} close no loop, so they"
                " cannot show a bias. "
                + (
                    f"Add pairs such as {', '.join(missing)}; 'phasebias check' ranks the"
                    " best ones."
                    if missing
                    else "Add a third date or the missing pair."
                )
            )
        if nl is None:
            return choose_nl(network)
        if not len(long_loops(network, nl)):
            longest = max(network.loops_per_level())
            raise InputError(
                f"nl = {nl} needs con-{nl} pairs, but the longest that closes a loop in"
                f" {self.stack.path} is con-{longest}. Use --nl {longest}, or see"
                " 'phasebias check'."
            )
        return nl, "as given"

    @cached_property
    def inversion_reference(self) -> tuple[int, int]:
        """The pixel that MintPy subtracts from each pair."""
        pixel = self.optional_reference
        if pixel is None:
            raise InputError(
                f"{self.stack.path} has no reference pixel. Choose one with MintPy's"
                " reference_point.py."
            )
        return pixel

    @cached_property
    def optional_reference(self) -> tuple[int, int] | None:
        for owner in (self.stack, self.series):
            if owner is not None and (pixel := self.reference_of(owner)) is not None:
                return pixel
        return None

    def reference_of(self, owner: Stack | Series) -> tuple[int, int] | None:
        pixel, shape = hdf5.reference_pixel(owner.attrs), self.stack.shape
        if pixel is not None and not (0 <= pixel[0] < shape[0] and 0 <= pixel[1] < shape[1]):
            raise InputError(
                f"The reference pixel of {owner.path} (y {pixel[0]}, x {pixel[1]}) lies"
                f" outside its {shape[0]} x {shape[1]} pixels. Choose another with"
                " MintPy's reference_point.py."
            )
        return pixel

    @cached_property
    def reference_values(self) -> Floats:
        """What MintPy subtracts from each pair: 0 where the reference pixel has no data."""
        box, stack = Box.pixel(*self.inversion_reference), self.stack
        missing = np.isnan(self.source.read(box).phase[: len(self.kept), 0, 0]) & self.kept
        if missing.sum() == self.kept.sum():
            raise InputError(
                f"The reference pixel of {stack.path} (y {box.top}, x {box.left}) is"
                " masked or has no data. Choose another with MintPy's reference_point.py."
            )
        if missing.any():
            self.warn(
                f"The reference pixel has no data in {missing.sum()} kept pairs, such as"
                f" {stack.network.select(missing).names[0]}, which MintPy cannot reference."
                " Drop them, or choose another pixel."
            )
        values = np.zeros(len(self.network), np.float32)
        values[: len(missing)] = stack.read(self.recipe.dataset, box)[:, 0, 0]
        values[: len(missing)][stack.flipped] *= -1
        return np.where(np.isinf(values), np.nan, values)

    @cached_property
    def _weights(self) -> Weights:
        return Weights(self.recipe.weight, self.source.looks)

    def inversion(self, pairs: Bools | None = None) -> UserInversion:
        """The user's inversion, over the kept pairs or over others."""
        copies, extra = self.stack.copies, len(self.network) - len(self.kept)
        counted = self.series is not None and self._inverted_count() != self.kept.sum()
        repeated = np.pad(np.maximum(copies, 1), (0, extra)).astype(np.float32) if counted else None
        return UserInversion(
            self.network,
            self.network.kept if pairs is None else pairs,
            self.recipe,
            self._weights,
            repeated,
        )

    def attributes(self, file_type: str, unit: str) -> hdf5.Attrs:
        """Georeferencing and the like for a new file, in which zero is a value."""
        attrs = provenance.without_record((self.series or self.stack).attrs)
        for key in ("NO_DATA_VALUE", "FILE_PATH", "DATA_TYPE", "BANDS", "INTERLEAVE"):
            attrs.pop(key, None)
        if file_type != "timeseries":
            attrs.pop("REF_DATE", None)
        return attrs | {"FILE_TYPE": file_type, "UNIT": unit}

    @cached_property
    def inversion_digest(self) -> str:
        """Equal for projects whose series come from the same pairs by the same rules.

        A few pixels stand for the values, so that it survives a copy of the project.
        """
        stack = self.stack
        centre = Box.pixel(stack.shape[0] // 2, stack.shape[1] // 2).grown(4, stack.shape)
        values = zlib.crc32(stack.read(self.recipe.dataset, centre).tobytes())
        return provenance.digest(
            stack.network.select(self.kept).names, stack.shape, vars(self.recipe), values
        )

    def record(self, step: str, resolved: dict[str, Any], *inputs: Any) -> hdf5.Attrs:
        files = (
            self.stack.path,
            self.options.water_mask,
            self.long_pairs,
            self.options.second_stack,
        )
        stamps = [hdf5.stamp(file) for file in files]
        return provenance.record(
            step, resolved, provenance.digest(self.inversion_digest, stamps), *inputs
        )

    def _kept_pairs(self) -> Bools:
        network, bw = self.stack.network, self.options.bw
        if bw is None or bw == network.bandwidth:
            return network.kept
        return bandwidth_pairs(self.stack, bw)

    def _users_series(self) -> Series | None:
        path = Path(self.options.timeseries or project_folder(self.stack.path) / SERIES)
        if not self.options.timeseries and (provenance.is_sealed(path) or not path.exists()):
            return None
        series = open_series(path, self.stack.shape)
        if provenance.read_record(path).get(provenance.STEP) in ("estimate", "correct", "ifgrams"):
            raise InputError(
                f"{path} is a bias, or is already corrected. Give the original series."
            )
        self._recipe_from = series
        if self.kept is not self.stack.network.kept and not self.options.timeseries:
            return None
        strangers = sorted(set(series.dates) - set(self.stack.network.dates))
        count = hdf5.number(series.attrs, KEY + "numIfgram")
        if strangers or count not in (None, self.kept.sum(), self.stack.copies[self.kept].sum()):
            difference = (
                f"has dates that no kept pair has, such as {strangers[0]}"
                if strangers
                else f"was inverted from {count:.0f} pairs, but {self.kept.sum()} are kept"
            )
            raise InputError(
                f"{path} {difference} in {self.stack.path}. Repeat ifgram_inversion.py,"
                " or restore the network with modify_network.py."
            )
        return series

    def _inverted_count(self) -> float:
        count = self.series and hdf5.number(self.series.attrs, KEY + "numIfgram")
        return count or int(self.kept.sum())

    def _read_recipe(self) -> Recipe:
        series = self._recipe_from
        if series is not None and KEY + "weightFunc" not in series.attrs:
            self.warn(
                f"{series.path} does not record how it was inverted; assuming MintPy's defaults."
            )
        try:
            recipe = Recipe.from_attributes(series.attrs if series else {})
        except ValueError as error:
            raise InputError(
                f"The series records an inversion that is not known ({error})."
                " Repeat ifgram_inversion.py."
            ) from None
        return recipe if "coherence" in self.stack.cubes else replace(recipe, weight="no")

    def _describe_inputs(self) -> None:
        stack = self.stack
        if stack.duplicates:
            self.warn(
                f"{stack.path} has duplicate pairs; one copy of each is read:"
                f" {', '.join(stack.duplicates[:5])}{', ...' * (len(stack.duplicates) > 5)}."
            )
        if "coherence" not in stack.cubes:
            self.note(
                "The stack has no coherence: assuming an unweighted inversion, and a coherence"
                " that falls from 0.8 to 0.4 with the span."
            )
        if stack.looks is None:
            self.note(f"The stack does not record its looks: assuming {ASSUMED_LOOKS}.")
        if self.recipe.mask_dataset not in (None, *stack.cubes):
            self.note(
                f"The stack has no {self.recipe.mask_dataset}: assuming that it masked nothing."
            )
        if (parts := stack.network.select(self.kept).num_parts) > 1:
            self.warn(
                f"The kept pairs form {parts} unconnected parts. The steps between them stay as"
                " MintPy guessed them; keep a pair that joins the parts to measure those."
            )

    def _second_stack(self) -> Companion | None:
        if not self.options.second_stack:
            return None
        other = open_stack(Path(self.options.second_stack), wrapped_is_enough=True)
        _, positions, pairs = np.intersect1d(
            self.stack.network.names, other.network.names, return_indices=True
        )
        if not len(pairs):
            raise InputError(
                f"{other.path} shares no pair with {self.stack.path}. Give the same"
                " pairs at other looks."
            )
        return Companion(other, pairs, positions)


def bandwidth_pairs(stack: Stack, bw: int) -> Bools:
    """All loaded pairs up to con-bw, as modify_network.py --max-conn-num would keep."""
    level = stack.network.level
    if not (level == bw).any():
        have = np.unique(level)
        nearest = have[have < bw].max(initial=have.min())
        raise InputError(
            f"bw = {bw} needs con-{bw} pairs, but {stack.path} has none. Use --bw"
            f" {nearest}, or form and load those pairs."
        )
    return level <= bw


def _with_long_pairs(network: Network, path: Path, stack: Stack) -> tuple[Network, Companion]:
    other = open_stack(path, wrapped_is_enough=True)
    hdf5.require_shape(path, other.shape, stack.shape)
    position = {date[:8]: index for index, date in enumerate(network.dates)}
    index = np.array([position.get(date[:8], -1) for date in other.network.dates])
    first, second = index[other.network.first], index[other.network.second]
    size = network.num_dates
    pairs = np.flatnonzero(
        (first >= 0)
        & (second > first)
        & ~np.isin(first * size + second, network.first * size + network.second)
    )
    if "unwrapPhase" not in other.cubes:  # nothing tells the cycle of a pair that bridges a gap
        pairs = pairs[network.parts[first[pairs]] == network.parts[second[pairs]]]
    if not len(pairs):
        raise InputError(
            f"{path} adds no pair to {stack.path}: its pairs are there already, or use"
            " other dates. Form longer pairs, or leave out --long-pairs."
        )
    joined = replace(
        network,
        first=np.append(network.first, first[pairs]),
        second=np.append(network.second, second[pairs]),
        kept=np.append(network.kept, np.zeros(len(pairs), bool)),
    )
    return joined, Companion(other, pairs, len(network) + np.arange(len(pairs)))
