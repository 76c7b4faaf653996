"""Cycles for long pairs that were never unwrapped."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, phasor, wrap, zero_filled
from ..core.network import Network
from ..core.pooling import RADIUS, box_mean

MARGIN = 2 * RADIUS
# Candidates for the error of the prediction over the longest pair, in radians.
DRIFTS = np.linspace(-3, 3, 13, dtype=np.float32)
# Below this signal-to-noise ratio 2 L coherence^2, of which 2 is noise, a pixel follows its
# neighbours.
WEAK_SNR = 8.0


def resolve_cycles(
    pairs: Network, phase: Floats, coherence: Floats, series: Floats, looks: float
) -> Floats:
    """Unwrap (pair, y, x) `phase`, given the `series` (date, y, x) that the short pairs predict.

    Along time first: each pair takes the cycle nearest to the prediction, allowing for a steady
    error in it. Then, as in a spatial unwrapper, an incoherent pixel takes the cycle nearest to
    its neighbours.
    """
    predicted = pairs.difference(series)
    weight = np.where(np.isnan(phase), 0, coherence**2 + 1e-4)
    misfit = box_mean(zero_filled(phasor(phase - predicted)), weight)
    length = (pairs.span / pairs.span.max()).astype(np.float32)
    fit = np.tensordot(phasor(-np.outer(DRIFTS, length)), misfit, 1).real / len(pairs)
    predicted += length[:, None, None] * DRIFTS[(fit - 0.02 * DRIFTS[:, None, None] ** 2).argmax(0)]
    resolved = predicted + wrap(phase - predicted)

    around = box_mean(zero_filled(resolved), weight)
    weak = 2 * looks * coherence.mean(0) ** 2 < WEAK_SNR
    return np.where(weak, around + wrap(resolved - around), resolved)
