"""Step 4 of docs/theory.md for one pixel, in NumPy, with every equation solved exactly.

A run does not call these functions. The tests hold `passes.py` and `solver.py` to them, and they
are the place to try a change. Arrays are by pair unless said otherwise, and phases are in radians.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, wrap
from .model import ErrorModel
from .pair_weights import MAX_COHERENCE, MAX_WEIGHT, MIN_COHERENCE
from .solver import (
    CYCLE_ERRORS,
    MIN_LOOPS,
    MIN_VARIANCE,
    NOISE_PER_MISFIT,
    TAILS,
    UNIFORM_VARIANCE,
)


class Solution(NamedTuple):
    """The ground's phase `theta` by date; the error `e` = phi - A theta, or what the model expects
    in a missing pair; and the `variance_factor`: its noise's variance over that of the scene."""

    theta: Floats
    e: Floats
    variance_factor: float


def pair_weights(gamma: Floats, present: Bools, scales: Floats) -> Floats:
    """w: how much better than usual each pair is, by its coherence. `scales` are `pair_scales`."""
    gamma = np.clip(gamma, MIN_COHERENCE, MAX_COHERENCE)
    snr = gamma**2 / (1 - gamma**2) * scales
    usual = np.exp(np.log(snr[present]).mean())
    return np.clip(snr / usual, 1 / MAX_WEIGHT, MAX_WEIGHT) * present


def without_cycles(r: Floats, precision: Floats) -> Floats:
    """The residual r, wrapped by the probability that its cycle is wrong and not noise."""
    log_odds = (r**2 - wrap(r) ** 2) / 2 * np.maximum(precision, 1 / UNIFORM_VARIANCE)
    right = np.exp(-log_odds) / (np.exp(-log_odds) + CYCLE_ERRORS)
    return wrap(r) + right * (r - wrap(r))


def student_weights(r: Floats, precision: Floats) -> Floats:
    """What Student's t makes of a Gaussian weight of 1, at the residual r."""
    return (TAILS + 1) / (TAILS + precision * r**2)


def least_squares(model: ErrorModel, phi: Floats, w: Floats) -> Floats:
    """The unknowns x of `Terms` that minimise sum w (phi - D x)^2 / sigma^2, given the prior."""
    equations = model.equations.toarray()
    others = 0, len(equations) - len(phi)
    root = np.sqrt(np.pad(w, others, constant_values=1))
    observed = np.pad(phi / model.noise, others)
    return np.linalg.lstsq(root[:, None] * equations, root * observed, rcond=None)[0]


def solve(model: ErrorModel, phi: Floats, gamma: Floats, scales: Floats, rounds: int) -> Solution:
    """Of the phase `phi`, which is NaN in missing pairs, and the coherence `gamma`.

    Cycles count from a ground of zero, so take a first series out of `phi`.
    """
    network, sigma, present = model.terms.network, model.noise, ~np.isnan(phi)
    phi, w = np.nan_to_num(phi), pair_weights(gamma, present, scales)
    fit = np.zeros_like(phi)
    for _ in range(rounds):
        r: Floats = (phi - fit) * present
        s2 = NOISE_PER_MISFIT * np.sum(w * (wrap(r) / sigma) ** 2) / present.sum() + MIN_VARIANCE
        precision = w / (s2 * sigma**2)
        r = without_cycles(r, precision)
        repaired, robust = fit + r, w * student_weights(r, precision)
        x = least_squares(model, repaired, robust)
        fit = model.terms.design @ x

    loops = max(present.sum() - (network.num_dates - 1), 0)
    borrowed = max(MIN_LOOPS - loops, 0)
    variance_factor = (np.sum(robust * ((repaired - fit) / sigma) ** 2) + borrowed) / (
        loops + borrowed
    )
    theta = x[: network.num_dates]
    return Solution(
        theta,
        np.where(present, phi, fit) - network.difference(theta),
        variance_factor + MIN_VARIANCE,
    )
