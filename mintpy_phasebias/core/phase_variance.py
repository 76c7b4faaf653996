"""The variance of multilooked phase, on the grid on which MintPy tabulates it.

MintPy's own function would load Matplotlib and scipy.stats, a second for each process.
"""

from __future__ import annotations

import math

import numpy as np

from .arrays import Floats

TABLE_STEP, TABLE_SIZE, MAX_LOOKS = 0.005, 200, 80
# The middle of each cell.
TABLE_COHERENCE = np.linspace(TABLE_STEP, 1, TABLE_SIZE) - TABLE_STEP / 2


def phase_density(phase: Floats, coherence: Floats, looks: int) -> Floats:
    """Of a distributed scatterer, with the hypergeometric term as an incomplete beta function."""
    from scipy.special import betainc

    beta = coherence * np.cos(phase)
    rest, incoherent = 1 - beta**2, 1 - coherence**2
    scale = math.exp(math.lgamma(looks + 0.5) - math.lgamma(looks)) / (2 * math.sqrt(math.pi))
    peak = (beta + np.abs(beta) * betainc(0.5, looks - 0.5, beta**2)) / np.sqrt(rest)
    return incoherent**looks / (2 * np.pi * rest) + scale * (incoherent / rest) ** looks * peak


def variance_table(looks: int) -> Floats:
    """Radians squared at TABLE_COHERENCE. The sum is as coarse as MintPy's, to give its weights."""
    phase = np.linspace(-np.pi, np.pi, TABLE_SIZE)[:, None]
    density = phase_density(phase, TABLE_COHERENCE, min(looks, MAX_LOOKS))
    return 2 * np.pi * (phase**2 * density).mean(0)
