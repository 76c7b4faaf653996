"""Loops as sparse matrices, (loop, pair): closure = matrix @ phase, path minus long pair."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..core.arrays import Bools, Ints
from ..core.network import Network

# In a denser network, only the shortest triplets are formed.
MAX_TRIPLETS_PER_DATE = 200


def path_loops(network: Network, pairs: Ints) -> sparse.csr_array:
    """The loop that each of `pairs` closes with the network's tree."""
    tree = np.flatnonzero(network.tree)
    free = np.setdiff1d(
        np.arange(network.num_dates), np.unique(network.parts, return_index=True)[1]
    )
    paths = np.zeros((network.num_dates, len(tree)), np.int8)
    paths[free] = np.rint(np.linalg.inv(network.design[tree][:, free].toarray()))
    along = sparse.csr_array(paths[network.second[pairs]] - paths[network.first[pairs]])
    return sparse.csr_array(along @ _rows(tree, len(network)) - _rows(pairs, len(network)))


def triplets(network: Network, among: Bools) -> sparse.csr_array:
    """ij + jk - ik for all dates i < j < k whose three pairs are `among` those given."""
    index = np.full((network.num_dates,) * 2, -1)
    chosen = np.flatnonzero(among)
    index[network.first[chosen], network.second[chosen]] = chosen
    found = [np.empty((0, 3), int)]
    wanted = MAX_TRIPLETS_PER_DATE * network.num_dates
    for pair in chosen[np.argsort(network.level[chosen], kind="stable")]:
        legs = np.column_stack(
            [index[network.first[pair]], index[:, network.second[pair]], np.full(len(index), pair)]
        )
        found.append(legs[(legs >= 0).all(1)])
        wanted -= len(found[-1])
        if wanted <= 0:
            break
    legs = np.concatenate(found)
    signs = np.tile(np.array([1, 1, -1], np.float32), len(legs))
    return sparse.csr_array(
        (signs, legs.ravel(), 3 * np.arange(len(legs) + 1)), shape=(len(legs), len(network))
    )


def members(loops: sparse.csr_array) -> Bools:
    """The pairs that lie in at least one of the loops."""
    return np.bincount(loops.indices, minlength=loops.shape[1]) > 0


def _rows(pairs: Ints, size: int) -> sparse.csr_array:
    return sparse.csr_array(
        (np.ones(len(pairs), np.float32), pairs, np.arange(len(pairs) + 1)),
        shape=(len(pairs), size),
    )
