"""The paths of shorter pairs along which each pair is predicted: step 1 in docs/theory.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...core.arrays import Bools, Floats, Ints, contiguous
from ...core.network import Network
from .assumptions import LIKE_SPANS, PATHS, SHORT_DAYS, SHORT_LEVEL


def is_extended(network: Network) -> Bools:
    """The pairs that are not short. Unlike long pairs, they may still hold much of the bias."""
    return (network.level > SHORT_LEVEL) & (network.age > SHORT_DAYS) & ~network.tree


class Paths(NamedTuple):
    """The network's pairs, numbered anew: by length, and then by time. `rows` gives the old number.

    Length n is the pairs `lengths[n]` to `lengths[n + 1]`, and length 0 is the network's tree.
    In the same way, `paths` gives each pair's paths and `legs` each path's legs. A leg is a shorter
    `leg_pair`, with the `leg_sign` in which the path runs through it.
    A `basic` pair is short, or has legs in the tree only, so no loop tells the bias in it.
    `opening` is what a pair misses its paths by if every short pair holds one radian.
    """

    rows: Ints
    first: Ints
    second: Ints
    extended: Bools
    basic: Bools
    lengths: Ints
    paths: Ints
    legs: Ints
    leg_pair: Ints
    leg_sign: Floats
    opening: Floats

    @classmethod
    def of(cls, network: Network) -> Paths:
        length = np.log(network.span / network.interval) // np.log(LIKE_SPANS)
        length[network.tree] = -np.inf
        rows = np.lexsort([network.span, network.middle, length])
        ordered, extended = network.select(rows), is_extended(network)[rows]
        lengths = np.append(np.unique(length[rows], return_index=True)[1], len(rows))
        found = [_paths(ordered, *ends) for ends in zip(lengths[1:], lengths[2:], strict=False)]
        owner = np.concatenate([np.zeros(0, int), *(pairs for pairs, _ in found)])
        legs = sparse.vstack([sparse.csr_array((0, len(rows))), *(x for _, x in found)], "csr")
        paths = np.searchsorted(owner, np.arange(len(rows) + 1))
        held = np.bincount(owner, ~extended[owner] - legs @ ~extended, len(rows))
        return cls(
            rows=contiguous(rows, np.int64),
            first=contiguous(ordered.first, np.int64),
            second=contiguous(ordered.second, np.int64),
            extended=extended,
            basic=~extended | (np.bincount(owner, abs(legs) @ ~network.tree[rows], len(rows)) == 0),
            lengths=contiguous(lengths, np.int64),
            paths=contiguous(paths, np.int64),
            legs=contiguous(legs.indptr, np.uint32),
            leg_pair=contiguous(legs.indices, np.uint32),
            leg_sign=contiguous(legs.data),
            opening=contiguous(held / np.maximum(np.diff(paths), 1)),
        )


def _paths(network: Network, start: int, stop: int) -> tuple[Ints, sparse.csr_array]:
    """For the pairs `start` to `stop`, through those before: each path's pair, and (path, pair).

    A path begins with one of the longest legs that fit, and ends with as few others as it can.
    """
    size, pairs = network.num_dates, np.arange(start, stop)
    first, second, level = network.first[:start], network.second[:start], network.level[:start]
    number = np.zeros((size, size), np.int32)
    number[first, second] = 1 + np.arange(start)
    number -= number.T
    # Among paths with equally few legs, the best never turns back, and ends with its shortest.
    cost = 1 + (level + (size - first) / (level * size**2)) / size**2
    graph = sparse.csr_matrix((cost, (first, second)), shape=(size, size))
    towards = csgraph.dijkstra(graph, directed=False, return_predecessors=True)[1]

    owner: list[int] = []
    date: list[int] = []
    for pair in pairs:
        begin, end = network.first[pair], network.second[pair]
        via = (begin + np.flatnonzero(number[begin, begin:end])[-PATHS:]).tolist()
        via = via or [int(towards[end, begin])]
        owner += [int(pair)] * len(via)
        date += via
    goal, here = network.second[owner], np.array(date)
    path = np.arange(len(here))
    steps = [(path, number[network.first[owner], here])]
    while len(path := path[here[path] != goal[path]]):
        following = towards[goal[path], here[path]]
        steps.append((path, number[here[path], following]))
        here[path] = following
    path, leg = map(np.concatenate, zip(*steps, strict=True))
    shape = len(here), len(network)
    return np.array(owner), sparse.csr_array((np.sign(leg), (path, np.abs(leg) - 1)), shape)
