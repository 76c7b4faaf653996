"""The stages of the default method, each against a route of its own."""

import numpy as np
import pytest
from helpers import band, network
from scipy.linalg import block_diag, toeplitz

from mintpy_phasebias.core.observations import Observations
from mintpy_phasebias.estimators.base import Settings
from mintpy_phasebias.estimators.joint import Joint, passes
from mintpy_phasebias.estimators.joint.decay import Decay
from mintpy_phasebias.estimators.joint.fitting import fit_model
from mintpy_phasebias.estimators.joint.model import ErrorModel, Terms
from mintpy_phasebias.estimators.joint.seasons import season_centres, season_shares
from mintpy_phasebias.estimators.joint.solver import Solver

NET = network(band(24, 1, 2, 3, 8))


def covariance(model):
    """Of the error in the pairs, written out in full from docs/theory.md."""
    wander, *drift = model.variances
    apart = np.abs(NET.days - NET.days[:, None])
    wander = wander * np.exp(-apart / 25)
    # The drift follows Matern's correlation for two seasons, and Yule and Walker's rule beyond.
    lag = np.sqrt(3) * season_centres(NET) / 30
    rho = list((1 + lag[:3]) * np.exp(-lag[:3]))
    memory = np.linalg.solve(toeplitz(rho[:2]), rho[1:])
    while len(rho) < len(lag):
        rho.append(memory @ rho[:-3:-1])
    by_mode = np.hstack([season_shares(NET).toarray() * m[:, None] for m in model.terms.modes])
    mean, fields, unseen = (
        steady + seasonal * toeplitz(rho)
        for steady, seasonal in zip(drift[:3], drift[3:], strict=True)
    )
    drift = block_diag(mean, fields, fields, unseen)
    by_date = -np.expm1(-NET.span / 50)[:, None] * NET.design.toarray()
    return np.diag(model.noise**2) + by_date @ wander @ by_date.T + by_mode @ drift @ by_mode.T


def known_model():
    variances = np.array([0.01, 0.02, 0.01, 0.001, 0.01, 0.01, 0.001])
    return ErrorModel(
        Terms.of(NET, Decay.prior(NET).modes(NET.span)), 0.03 * NET.level**0.5, variances
    )


def test_every_pair_is_shared_out_among_the_seasons():
    np.testing.assert_allclose(season_shares(NET).sum(1), 1)


@pytest.mark.parametrize("intervals", [[6], [12], [6, 12, 12, 12, 24]])
def test_every_pair_is_shared_out_among_two_seasons(intervals):
    random = np.random.default_rng(0)
    for count in range(4, 200):
        days = np.cumsum([0, *random.choice(intervals, count - 1)])
        shares = season_shares(network(band(count, 1, 2, 3), days))
        np.testing.assert_allclose(shares.sum(1), 1)
        assert np.diff(shares.indptr).max() <= 2


def test_a_pair_at_the_centre_of_a_season_is_solved():
    net = network(band(74, 1, 2, 3))
    ground = np.random.default_rng(0).normal(size=(74, 3, 3)).astype("f4")
    window = Observations(net.difference(ground), np.full((len(net), 3, 3), 0.8, "f4"))
    assert np.abs(Joint(net, window, Settings(3, 20))(window).error).max() < 1e-3


def test_a_few_short_pairs_among_yearly_dates_get_no_wild_error():
    random = np.random.default_rng(0)
    net = network(band(15, 1, 2, 3), np.cumsum([0, *[14, 350, 182, 364, 28, 322, 364] * 2]))
    phase = net.difference(random.normal(0, 3, (15, 30, 30)))
    phase += random.normal(0, 0.2, phase.shape)
    phase[:, 15:][random.random(phase[:, 15:].shape) < 0.3] = np.nan
    window = Observations(phase.astype("f4"), random.uniform(0.2, 0.9, phase.shape).astype("f4"))
    assert np.abs(Joint(net, window, Settings(3, 20))(window).error).max() < 2


def test_the_gain_is_that_of_generalised_least_squares():
    model, design = known_model(), NET.design.toarray()[:, 1:]
    weighted = np.linalg.solve(covariance(model), design)
    gain = np.linalg.solve(design.T @ weighted, weighted.T)
    np.testing.assert_allclose(
        model.gain(model.terms.velocity), NET.rate_within_parts[1:] @ gain, atol=1e-4
    )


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
            model.gain(model.terms.velocity),
            fitted.gain(model.terms.velocity),
            NET.rate_within_parts @ inverse,
        )
    )
    assert found < 1.05 * best < plain


def dense_ground(model, values, coherence, steps):
    """One robust update from zero, with the textbook's conjugate gradients on full matrices."""
    present, noise = ~np.isnan(values), model.noise
    logs = np.log(coherence**2 / (1 - coherence**2))
    weight = np.exp(logs - logs[present].mean()).clip(0.1, 10) * present
    values = np.nan_to_num(values)
    wrapped = np.angle(np.exp(1j * values))
    variance = 2 * (weight * (wrapped / noise) ** 2).sum() / present.sum()
    precision = np.maximum(weight / variance / noise**2, 3 / np.pi**2)
    odds = np.minimum((values**2 - wrapped**2) / 2 * precision, 100)
    values = (wrapped + (values - wrapped) / (1 + 0.01 * np.exp(odds))) / noise
    weight *= 5 / (4 + weight * values**2 / variance)
    design = model.terms.design.toarray() / noise[:, None]
    normal = design.T * (weight - 1) @ design + model.normal.toarray()
    unknowns = np.zeros(len(normal))
    for count in steps:
        left = design.T @ (weight * values) - normal @ unknowns
        direction, before = 0, 1
        for _ in range(count):
            guess = np.linalg.solve(model.normal.toarray(), left)
            direction, before = guess + left @ guess / before * direction, left @ guess
            length = before / (direction @ normal @ direction)
            unknowns, left = unknowns + length * direction, left - length * normal @ direction
    return unknowns[: NET.num_dates]


def test_the_solver_equals_conjugate_gradients_on_full_matrices(monkeypatch):
    monkeypatch.setattr(passes, "ROUNDS", 1)
    random, model = np.random.default_rng(2), known_model()
    phase = random.normal(0, np.linspace(0.1, 1.5, 21), (len(NET), 21)).astype("f4")
    phase[5, ::2] += 2 * np.pi
    phase[7, ::3] = phase[NET.level == 8, 4] = np.nan
    coherence = random.uniform(0.3, 0.95, phase.shape).astype("f4")
    ends = NET.first.astype("u4"), NET.second.astype("u4")
    by_pair = np.zeros(len(NET), "f4"), np.ones(len(NET), "f4")
    pixels = passes.Pixels(phase, coherence, np.zeros((NET.num_dates, 21), "f4"), *ends, *by_pair)
    error = passes.solve_pixels(Solver.of(model), pixels).error
    for k in range(21):
        ground = dense_ground(model, phase[:, k], coherence[:, k], [2, 6] if k == 4 else [2])
        expected = phase[:, k] - NET.difference(ground)
        np.testing.assert_allclose(error[:, k] + 0 * expected, expected, atol=2e-3)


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
    assert np.isfinite(estimate.error).all() and all(np.isfinite(x).all() for x in estimate.left)
    assert np.abs(estimate.error).max() < np.pi and estimate.estimated.sum() == 41
