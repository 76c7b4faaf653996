"""The decay laws that a bias may follow: step 1 in docs/theory.md.

Beside scatterers that move with the ground, a pixel holds some that drift and decorrelate
(Zheng et al. 2022, eqs. 6 to 8). At a span t, and up to a real factor, its coherence is

    C(t) = 1 + q exp(-(t / tau)^beta - (s k t)^2 / 2 + i k t)

and the bias is the angle of C. The prior over q, tau, beta and k is held as an even sample.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ...core.arrays import DAYS_PER_YEAR, Complexes, Floats

# Drawn once for each sign of the drift. Twice as many change the result by about 2%.
NUM_LAWS = 128
# q, the power of the drifting scatterers over that of the others, is log-uniform. A filter dilutes
# it to a few per cent. Above 3, the drift would pass for ground motion in every loop.
POWER_RANGE = (0.02, 3.0)
# The others are log-normal: a median, and the standard deviation of the logarithm.
# Leaves, stalks and damp soil decorrelate in one to six weeks.
DECAY_DAYS = (16.0, 0.5)
# beta is 1 for random motion, and above it for steady motion.
DECAY_SHAPE = (1.0, 0.2)
# k in radians per year: from a slowly drying soil, about 5, to a sprouting crop, over 100.
DRIFT = (40.0, 1.0)
# s: the drift differs by this share between the scatterers that are averaged.
DRIFT_SPREAD = 0.3
# The positive root of x^5 = x + 1, whose powers fill four dimensions most evenly.
EVEN_ROOT = 1.1673039782614187
# Three modes hold over 99% of the variance between the laws.
NUM_MODES = 3
# A law with less than this share of the largest bias has no shape worth scaling up.
FAINT = 1e-3


def coherences(span: Floats) -> Complexes:
    """C for each law, (law, span): rising drifts, the same falling, and last none at all."""
    even = (0.5 + np.arange(1, NUM_LAWS + 1)[:, None] * EVEN_ROOT ** -np.arange(1.0, 5)) % 1
    power = POWER_RANGE[0] * (POWER_RANGE[1] / POWER_RANGE[0]) ** even[:, :1]
    days, shape, drift = (
        median * np.exp(spread * special.ndtri(even[:, [column]]))
        for column, (median, spread) in enumerate([DECAY_DAYS, DECAY_SHAPE, DRIFT], 1)
    )
    turn = drift * span / DAYS_PER_YEAR
    rising = 1 + power * np.exp(
        -((span / days) ** shape) - (DRIFT_SPREAD * turn) ** 2 / 2 + 1j * turn
    )
    return np.vstack([rising, rising.conj(), np.ones(len(span))])


def modes(span: Floats, shortest: float) -> Floats:
    """The principal shapes of the bias against span, (mode, span), each with its share of power.

    Every law is first scaled to the same bias rate in the three shortest spans of a regular
    network, so that the shapes say how a bias of any size decays.
    """
    basis = shortest * np.arange(1.0, 4)
    rates = np.angle(coherences(basis)[:NUM_LAWS]) / basis
    size = np.linalg.norm(rates, axis=1, keepdims=True) + FAINT * np.abs(rates).max()
    grid = shortest * np.arange(1.0, 7)
    mixtures = np.linalg.svd(
        np.angle(coherences(grid)[:NUM_LAWS]) / grid / size, full_matrices=False
    )[0]
    bias = np.angle(coherences(span)[:NUM_LAWS]) / size
    return mixtures[:, :NUM_MODES].T @ bias / (shortest * np.sqrt(NUM_LAWS))
