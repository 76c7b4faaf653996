"""The stages of the default method, each against a route of its own."""

import numpy as np
import pytest
from helpers import band, network

from mintpy_phasebias.core.observations import Observations
from mintpy_phasebias.estimators.base import Settings
from mintpy_phasebias.estimators.joint import Joint, laws
from mintpy_phasebias.estimators.joint.model import ErrorModel, Terms, fit_model
from mintpy_phasebias.estimators.joint.seasons import season_shares
from mintpy_phasebias.estimators.joint.solver import Solver

NET = network(band(24, 1, 2, 3, 8))


def covariance(model):
    """Of the error in the pairs, written out in full."""
    design = model.terms.design.toarray()
    return np.diag(model.noise**2) + sum(
        variance * design[:, part] @ shape @ design[:, part].T
        for variance, (part, shape) in zip(model.variances, model.terms.shapes, strict=True)
    )


def known_model():
    variances = np.array([0.01, 0.01, 0.02, 0.01, 0.002, 0.002])
    return ErrorModel(Terms.of(NET), 0.03 * NET.level**0.5, variances)


def test_laws_favour_no_sign_and_fade():
    bias = np.angle(laws.coherences(np.array([6.0, 12, 24, 365])))
    np.testing.assert_allclose(bias.sum(0), 0, atol=1e-9)
    assert np.abs(bias[:, 3]).max() < 0.01 < np.median(np.abs(bias[:, 1]))


def test_every_pair_is_shared_out_among_the_seasons():
    np.testing.assert_allclose(season_shares(NET).sum(1), 1)


def test_the_gain_is_that_of_generalised_least_squares():
    model, design = known_model(), NET.design.toarray()[:, 1:]
    weighted = np.linalg.solve(covariance(model), design)
    gain = np.linalg.solve(design.T @ weighted, weighted.T)
    np.testing.assert_allclose(Solver(model).rate_gain, NET.rate_within_parts[1:] @ gain, atol=1e-4)


def test_the_fit_is_nearly_as_good_as_the_true_model():
    model = known_model()
    true = covariance(model)
    errors = np.linalg.cholesky(true) @ np.random.default_rng(0).normal(size=(len(NET), 500))
    design = NET.design.toarray()
    inverse = np.linalg.pinv(design)
    fitted = fit_model(model.terms, errors - design @ inverse @ errors)
    best, found, plain = (
        np.sqrt(gain @ true @ gain)
        for gain in (
            Solver(model).rate_gain,
            Solver(fitted).rate_gain,
            NET.rate_within_parts @ inverse,
        )
    )
    assert found < 1.05 * best < plain


@pytest.mark.parametrize(
    "pairs",
    [
        [(0, 1), (1, 2), (0, 2)],
        [*band(12, 1), (0, 11)],
        [(i + shift, j + shift) for shift in (0, 6) for i, j in band(6, 1, 2)],
    ],
    ids=["one triplet", "one long loop", "two parts"],
)
@pytest.mark.parametrize("sample", ["noise", "exact", "empty", "one pixel"])
def test_degenerate_networks_and_samples_give_finite_results(pairs, sample):
    net = network(pairs)
    phase = np.random.default_rng(1).normal(0, 0.2, (len(net), 6, 7)).astype("f4")
    phase[:, 0, 0], phase[1, 2] = np.nan, np.nan
    samples = {
        "noise": phase,
        "exact": 0 * phase,
        "empty": np.nan * phase,
        "one pixel": phase[:, 1:2, 1:2],
    }

    def observed(values):
        return Observations(values, np.full(values.shape, 0.7, "f4"))

    estimate = Joint(net, observed(samples[sample]), Settings(2, 20))(observed(phase))
    assert np.isfinite(estimate.error).all() and np.isfinite(estimate.rate_std).all()
    assert np.abs(estimate.error).max() < np.pi and estimate.estimated.sum() == 41
