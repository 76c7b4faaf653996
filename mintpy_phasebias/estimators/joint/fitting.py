"""The variances of the error model, from the closure of a sample: step 2 in docs/theory.md."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...core.adjustment import adjust
from ...core.arrays import Floats, valid_mean, wrap, zero_filled
from ...core.network import Network
from .assumptions import ASSUMED
from .model import COMPONENTS, FIELDS, MEAN, ErrorModel, Terms

# Neighbouring pixels err alike and the model is not exact, so against the prior on the noise a
# scene counts as no more than this many pixels.
INDEPENDENT_PIXELS = 2.0
# A fixed number of steps keeps the fit continuous in the data.
FIT_STEPS = 16
# Against the noise, the variances stay within this factor.
MAX_RATIO = 1e4
# In degrees of freedom; it holds a variance that closure cannot see where it is.
HOLD = 1e-3
# The standard deviation of the logarithm of all noise, about that of the first guess.
LEVEL_SPREAD = 10.0
# In radians. Closure below it is rounding.
MIN_NOISE = 1e-4


def fit_model(terms: Terms, residual: Floats, steps: int = FIT_STEPS) -> ErrorModel:
    """Restricted maximum likelihood for (pair, pixel) residuals in radians, NaN where missing.

    This is variance component estimation: every step scales a variance by the squared misfit of
    its equations, over their redundancy.
    """
    pairs, pixels = len(terms.network), max(residual.shape[1], 1)
    residual = _of_like_power(residual).astype(float)
    factors, penalty = _noise_factors(terms.network)
    variance = max(float((residual**2).sum()) / pixels / pairs, MIN_NOISE**2)
    logs = np.zeros(factors.shape[1])
    model = ErrorModel(terms, np.full(pairs, np.sqrt(variance)), np.full(len(COMPONENTS), variance))
    prior = np.s_[pairs : pairs + len(terms.component)]
    for _ in range(steps):
        squares, redundancy = adjust(model.equations[:, terms.by_time], residual, model.noise)
        shown, expected = squares[:pairs] / pixels, np.maximum(redundancy[:pairs], 0)
        weight = INDEPENDENT_PIXELS / 2
        normal = weight * factors.T @ sparse.diags(np.maximum(shown, expected)) @ factors + penalty
        logs += spsolve(normal.tocsc(), weight * factors.T @ (shown - expected) - penalty @ logs)

        seen, due = (
            np.bincount(terms.component, each[prior], len(COMPONENTS))
            for each in (squares / pixels, redundancy)
        )
        variances = model.variances * (seen + HOLD) / (np.maximum(due, 0) + HOLD)
        # Closure sees little of some field modes, and would blow them up to explain its own misfit.
        variances[FIELDS] = min(variances[FIELDS], variances[MEAN])
        noise = np.maximum(np.sqrt(variance * np.exp(factors @ logs)), MIN_NOISE)
        model = ErrorModel(terms, noise, variances.clip(variance / MAX_RATIO, variance * MAX_RATIO))
    return model


def _of_like_power(residual: Floats) -> Floats:
    """Wrapped and scaled, so that neither wrong cycles nor the noisiest ground decide the model."""
    residual = wrap(residual)
    size = np.sqrt(valid_mean(residual**2)) + MIN_NOISE
    return zero_filled(residual / size * np.sqrt(valid_mean(size**2)))


def _noise_factors(network: Network) -> tuple[sparse.csr_array, sparse.csr_array]:
    """What the log variance of a pair's noise is a sum of, (pair, factor), and their penalty."""
    octave = np.log2(network.span / network.span.min())
    knots = np.arange(int(np.ceil(octave.max())) + 1)
    by_span = np.maximum(1 - np.abs(octave[:, None] - knots), 0)
    steps = np.diff(np.eye(len(knots)), axis=0) / ASSUMED.span_spread
    penalty = sparse.block_diag(
        [
            steps.T @ steps + np.eye(len(knots)) / LEVEL_SPREAD**2,
            sparse.identity(network.num_dates) / ASSUMED.date_spread**2,
        ]
    )
    return sparse.csr_array(sparse.hstack([by_span, abs(network.design)])), sparse.csr_array(
        penalty
    )
