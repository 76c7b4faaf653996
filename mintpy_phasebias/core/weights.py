"""MintPy's weight of a pair by its coherence, up to a constant factor."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .compiling import subroutine

WEIGHT_FUNCTIONS = ("var", "fim", "coh", "no")
VARIANCE, FISHER, COHERENCE, EQUAL = range(4)
# MintPy's limits on coherence; the upper one only for the Fisher information.
MIN_COHERENCE, MAX_COHERENCE = np.float32(0.05), 0.999
# The grid of coherence on which MintPy tabulates the variance of multilooked phase.
TABLE_STEP, TABLE_SIZE, MAX_LOOKS = 0.005, 200, 80
# The middle of each cell.
TABLE_COHERENCE = np.linspace(TABLE_STEP, 1, TABLE_SIZE) - TABLE_STEP / 2


class Weights(NamedTuple):
    """`scale` is the stored value of a perfect coherence, which MintPy takes as it comes."""

    function: int
    scale: float
    table: Floats

    @classmethod
    def of(cls, function: str, looks: int, scale: int = 1) -> Weights:
        table = np.ones(1)
        if function == "var":
            table = 1 / variance_table(looks)
            # MintPy's last cell holds a single value, which its rounding may put next door.
            table[-1] = table[int(np.ptp(TABLE_COHERENCE) / TABLE_STEP)]
        return cls(WEIGHT_FUNCTIONS.index(function), float(scale), table)


@subroutine
def weigh_by_coherence(weights: Weights, coherence: Floats, weight: Floats) -> None:
    """Fill `weight` (pixel,) from the `coherence` (pixel,), where NaN counts as the lowest."""
    function, scale, table = weights
    for p in range(len(coherence)):
        gamma = coherence[p] * np.float32(scale)
        weight[p] = gamma if gamma > MIN_COHERENCE else MIN_COHERENCE
    if function == FISHER:
        for p in range(len(coherence)):
            squared = min(np.float64(weight[p]), MAX_COHERENCE) ** 2
            weight[p] = squared / (1 - squared)
    if function == VARIANCE:
        for p in range(len(coherence)):
            cell = (np.float64(weight[p]) - TABLE_STEP / 2) / TABLE_STEP
            weight[p] = np.floor(min(cell, len(table) - 1.0))
        for p in range(len(coherence)):
            weight[p] = table[np.uint32(weight[p])]


def phase_density(phase: Floats, coherence: Floats, looks: int) -> Floats:
    """Of a distributed scatterer, with the hypergeometric term as an incomplete beta function."""
    from scipy.special import betainc

    beta = coherence * np.cos(phase)
    rest, incoherent = 1 - beta**2, 1 - coherence**2
    scale = math.exp(math.lgamma(looks + 0.5) - math.lgamma(looks)) / (2 * math.sqrt(math.pi))
    peak = (beta + np.abs(beta) * betainc(0.5, looks - 0.5, beta**2)) / np.sqrt(rest)
    return incoherent**looks / (2 * np.pi * rest) + scale * (incoherent / rest) ** looks * peak


@cache
def variance_table(looks: int) -> Floats:
    """Radians squared at TABLE_COHERENCE. The sum is as coarse as MintPy's, to give its weights.

    MintPy's own function would load Matplotlib and scipy.stats, a second for each process.
    """
    phase = np.linspace(-np.pi, np.pi, TABLE_SIZE)[:, None]
    density = phase_density(phase, TABLE_COHERENCE, min(looks, MAX_LOOKS))
    return 2 * np.pi * (phase**2 * density).mean(0)
