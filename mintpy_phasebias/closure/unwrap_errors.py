"""Whole-cycle errors of single pairs, found from triplets (NCP-SBAS, sec. 2.3)."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..core.arrays import CYCLE, Floats, batches, ratio, valid_median, zero_filled
from ..core.network import Network
from .cycles import blame_pairs
from .matrices import members, triplets

# The paper's thresholds: a loop that closes, in radians, and the sign consistency of deformation.
CLOSED, SAME_SIGN = 1.0, 0.75
OUTLIER_MADS = 3.0
# A loop further than this from every whole cycle, in radians, is noise and has no vote.
AMBIGUOUS = 2.0
BIAS_NEIGHBOURS = 4
MAX_ROUNDS = 3


class UnwrapErrors:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.loops = triplets(network, np.ones(len(network), bool))
        self.checked = members(self.loops)
        self._touches = abs(self.loops).T.tocsr()
        self._alike = _alike_in_time(network, self.loops)

    def __call__(self, phase: Floats, reference: Floats) -> Floats:
        """Cycles to subtract, (pair, pixel), given the phase (pair,) at the reference pixel."""
        errors = np.zeros(phase.shape, np.float32)
        suspect = np.concatenate(
            [
                (np.abs(self.loops @ phase[:, batch]) > np.pi).any(0)
                for batch in batches(phase.shape[1], self.loops.shape[0])
            ]
        )
        pixels = np.flatnonzero(suspect)
        for batch in batches(len(pixels), self.loops.shape[0]):
            errors[:, pixels[batch]] = self._repair(phase.take(pixels[batch], 1), reference)
        return errors

    def _repair(self, phase: Floats, reference: Floats) -> Floats:
        closure = self.loops @ phase
        # The fading bias, from like loops nearby in time; whole cycles do not show in a phasor.
        sine, cosine = (self._alike @ zero_filled(part(closure)) for part in (np.sin, np.cos))
        closure -= np.arctan2(sine, cosine + 1)
        errors = np.zeros(phase.shape, np.float32)
        for _ in range(MAX_ROUNDS):
            left = closure - CYCLE * (self.loops @ errors)
            cycles = np.rint(left / CYCLE)
            cycles[np.abs(left - CYCLE * cycles) > AMBIGUOUS] = np.nan
            seeds = self._touches @ (np.abs(left) > CLOSED).astype(np.float32) == 0
            found = blame_pairs(
                self.loops,
                cycles,
                self._suspicion(phase - reference[:, None] - CYCLE * errors, seeds),
            )
            if not found.any():
                break
            errors += found
        return errors

    def _suspicion(self, phase: Floats, seeds: np.ndarray) -> Floats:
        """How far each pair lies from the trend of the seeds, whose loops all close.

        It decides between pairs that would close equally many loops.
        """
        span = self._network.span[:, None].astype(np.float32)
        trusted = np.where(seeds, phase, np.nan)
        rising = ratio((trusted > 0).sum(0), np.isfinite(trusted).sum(0), 0.5)
        deforming = np.maximum(rising, 1 - rising) > SAME_SIGN
        departure = phase - deforming * zero_filled(valid_median(trusted / span)) * span
        spread = zero_filled(valid_median(np.abs(np.where(seeds, departure, np.nan))))
        return 0.49 * np.tanh(zero_filled(departure) / (OUTLIER_MADS * 1.48 * spread + np.pi))


def _alike_in_time(network: Network, loops: sparse.csr_array) -> sparse.csr_array:
    """Sums over the nearest triplets of the same levels, (loop, loop)."""
    legs = np.sort(loops.indices.reshape(-1, 3), axis=1)
    kind = network.level[legs] @ network.num_dates ** np.arange(3)
    order = np.lexsort([network.first[legs].min(1), kind])
    rows, columns = [], []
    for shift in range(1, BIAS_NEIGHBOURS + 1):
        same = kind[order[shift:]] == kind[order[:-shift]]
        rows += [order[shift:][same], order[:-shift][same]]
        columns += [order[:-shift][same], order[shift:][same]]
    index = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.ones(len(index[0]), np.float32), index), shape=(len(legs),) * 2)
