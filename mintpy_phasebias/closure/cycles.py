"""Finding whole-cycle errors in the closure of unwrapped pairs."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..core.arrays import CYCLE, Bools, Floats, Ints, valid_mean, valid_median, wrap, zero_filled
from ..core.network import Network
from .loops import DETOUR_LEVELS
from .matrices import path_loops

# Noise alone takes a decorrelated pair up to pi from its neighbours, so a step must be larger.
STEP = 1.4 * np.pi
# It must also stand out from the pixel's own scatter, or the repair would eat into the bias.
SIGMAS = 5.0
NEIGHBOURS_IN_TIME = 3
# Noise alone takes an incoherent pair half a cycle from its place, so a slip must be larger.
SLIP = 0.75 * CYCLE
# A pixel with more slips than this for each of its loops is flagged.
MAX_SLIPS_PER_LOOP = 0.05


def blame_pairs(loops: sparse.csr_array, cycles: Floats, suspicion: Floats | None = None) -> Floats:
    """Few whole-cycle errors (pair, pixel) that explain the loops' `cycles` (loop, pixel).

    The pair that closes most loops is repaired first, and so on while that helps. NaN marks a
    missing loop. `suspicion` (pair, pixel), within (-0.5, 0.5), settles ties by its sign and size.
    """
    errors = np.zeros((loops.shape[1], cycles.shape[1]), np.float32)
    pixels = np.arange(cycles.shape[1])
    present, cycles = ~np.isnan(cycles), zero_filled(cycles)
    touches, by_pair = abs(loops).T.tocsr(), loops.T.tocsr()
    while len(pixels):
        votes = by_pair @ np.sign(cycles)
        gain = np.abs(votes) - touches @ (present & (cycles == 0)).astype(np.float32)
        score = gain if suspicion is None else gain + np.sign(votes) * suspicion[:, pixels]
        best, columns = score.argmax(0), np.arange(len(pixels))
        helps = gain[best, columns] > 0
        pixels, best, sign = pixels[helps], best[helps], np.sign(votes[best, columns])[helps]
        errors[best, pixels] += sign
        present = present[:, helps]
        cycles = cycles[:, helps] - by_pair[best].toarray().T * sign * present
    return errors


class CycleRepair:
    """Removes 2 pi steps from the closures of `pairs`: across short levels, then along time."""

    def __init__(self, network: Network, pairs: Ints) -> None:
        self._loops = path_loops(network, pairs)
        level = network.level[pairs]
        self._short = np.flatnonzero(level <= DETOUR_LEVELS)
        self._short_loops = self._loops[self._short]
        rows = (np.flatnonzero(level == n) for n in np.unique(level[level > DETOUR_LEVELS]))
        self._levels = [
            found[np.argsort(network.first[pairs[found]])]
            for found in rows
            if len(found) > NEIGHBOURS_IN_TIME
        ]

    def __call__(self, closure: Floats) -> Floats:
        """Repair (loop, pixel) in place; returns the share of each pixel's loops that changed."""
        changed = np.zeros(closure.shape[1], np.float32)
        short = closure[self._short]
        pixels = np.flatnonzero((np.abs(short) > STEP).any(0))
        noise = np.sqrt(valid_mean(wrap(short[:, pixels]) ** 2))
        pixels = pixels[SIGMAS * noise < STEP]
        if len(pixels):
            errors = blame_pairs(self._short_loops, np.rint(short[:, pixels] / CYCLE))
            cycles = self._loops @ errors
            closure[:, pixels] -= CYCLE * cycles
            changed[pixels] += np.count_nonzero(cycles, axis=0)
        for rows in self._levels:
            series = closure[rows]
            pixels = np.flatnonzero(_has_steps(series))
            off = series[:, pixels] - _running_median(series[:, pixels])
            limit = np.maximum(STEP, SIGMAS * np.sqrt(valid_mean(wrap(off) ** 2)))
            cycles = np.where(np.abs(off) > limit, np.rint(off / CYCLE), 0)
            closure[np.ix_(rows, pixels)] -= CYCLE * cycles
            changed[pixels] += np.count_nonzero(cycles, axis=0)
        return changed / len(closure)


def _has_steps(series: Floats) -> Bools:
    return np.fmax.reduce(series) - np.fmin.reduce(series) > STEP


def _running_median(series: Floats) -> Floats:
    reach = NEIGHBOURS_IN_TIME
    padded = np.pad(series, ((reach, reach), (0, 0)), "reflect")
    return valid_median(np.array([padded[k : k + len(series)] for k in range(2 * reach + 1)]))
