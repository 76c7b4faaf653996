"""A project's pairs: less those that the user excludes, and with those of other stacks."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.arrays import Bools
from ..core.exclusions import Exclusions
from ..core.network import Network
from ..errors import InputError
from ..io import hdf5
from ..io.pair_list import read_exclusions
from ..io.stack import Stack, loaded_pairs, open_stack
from ..options.declarations import Options
from .source import OtherStack


def apply_exclusions(loaded: Stack, options: Options) -> tuple[Stack, Exclusions]:
    """The stack without the excluded pairs. A name that fits nothing is taken for a slip."""
    excluded = read_exclusions([str(item) for item in options.exclude or ()])
    if not excluded.items:
        return loaded, excluded
    pairs = loaded_pairs(loaded.path)
    if options.long_pairs:
        long = open_stack(Path(options.long_pairs), wrapped_is_enough=True)
        pairs = np.vstack([pairs, loaded_pairs(long.path)])
    unmatched = excluded.unmatched(pairs)
    if options.slc_dir:  # which may form any pair of the dates
        dates = frozenset(date for item in unmatched for date in item.split("_"))
        unmatched = Exclusions(dates).unmatched(pairs)
    if unmatched:
        raise InputError(
            f"--exclude names {unmatched[0]}, which {loaded.path} does not have. Correct it, or"
            " leave it out."
        )
    return open_stack(loaded.path, without=excluded), excluded


def excluded_but_kept(loaded: Stack, stack: Stack) -> list[str]:
    """The pairs that MintPy inverts, though they are excluded."""
    kept = loaded.network.select(loaded.network.kept).names
    return sorted(set(kept) - set(stack.network.names))


def second_stack(path: Path, stack: Stack) -> OtherStack:
    other = open_stack(path, wrapped_is_enough=True)
    _, positions, pairs = np.intersect1d(
        stack.network.names, other.network.names, return_indices=True
    )
    if not len(pairs):
        raise InputError(
            f"{other.path} shares no pair with {stack.path}. Give the same pairs at other looks."
        )
    return OtherStack(other, pairs, positions)


def with_long_pairs(
    network: Network, path: Path, stack: Stack, excluded: Exclusions
) -> tuple[Network, OtherStack]:
    other = open_stack(path, wrapped_is_enough=True)
    hdf5.require_shape(path, other.shape, stack.shape)
    position = {date[:8]: index for index, date in enumerate(network.dates)}
    index = np.array([position.get(date[:8], -1) for date in other.network.dates])
    first, second = index[other.network.first], index[other.network.second]
    size = network.num_dates
    pairs = np.flatnonzero(
        (first >= 0)
        & ~excluded.marks(other.network.pair_dates.astype(str))
        & (second > first)
        & ~np.isin(first * size + second, network.first * size + network.second)
    )
    if "unwrapPhase" not in other.cubes:  # nothing tells the cycle of a pair that bridges a gap
        pairs = pairs[network.parts[first[pairs]] == network.parts[second[pairs]]]
    if not len(pairs):
        raise InputError(
            f"{path} adds no pair to {stack.path}: its pairs are there already, excluded, or use"
            " other dates. Form longer pairs, or leave out --long-pairs."
        )
    joined = replace(
        network,
        first=np.append(network.first, first[pairs]),
        second=np.append(network.second, second[pairs]),
        kept=np.append(network.kept, np.zeros(len(pairs), bool)),
    )
    return joined, OtherStack(other, pairs, len(network) + np.arange(len(pairs)))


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
