"""Matching the pairs of another stack to ours."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.exclusions import Exclusions
from ..core.network import Network
from ..errors import InputError
from ..io import hdf5
from ..io.stack import Stack, open_stack
from .source import Companion


def second_stack(path: Path, stack: Stack) -> Companion:
    other = open_stack(path, wrapped_is_enough=True)
    _, positions, pairs = np.intersect1d(
        stack.network.names, other.network.names, return_indices=True
    )
    if not len(pairs):
        raise InputError(
            f"{other.path} shares no pair with {stack.path}. Give the same pairs at other looks."
        )
    return Companion(other, pairs, positions)


def with_long_pairs(
    network: Network, path: Path, stack: Stack, excluded: Exclusions
) -> tuple[Network, Companion]:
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
    return joined, Companion(other, pairs, len(network) + np.arange(len(pairs)))
