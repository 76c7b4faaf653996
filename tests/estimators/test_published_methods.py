"""Each published method on data that obey its own model."""

import numpy as np
import pytest
from helpers import (
    CORRECTED,
    SMALL,
    STACK,
    band,
    corrected,
    edit,
    invert,
    network,
    phasebias,
    read,
    refused,
    simulate,
)

from mintpy_phasebias.closure.matrices import triplets
from mintpy_phasebias.core.observations import Observations
from mintpy_phasebias.estimators import METHODS, method_class
from mintpy_phasebias.estimators.base import Settings

RANDOM = np.random.default_rng(3)


def fit(method, net, bias, hole=None, **settings):
    """The estimator, and its error for pixels that hold `bias` (pair, pixel) and random motion."""
    motion = net.difference(np.random.default_rng(0).normal(0, 3, (net.num_dates, bias.shape[1])))
    phase = (bias + motion).astype("f4")[:, None]
    if hole is not None:
        phase[hole, 0, 0] = np.nan
    coherence = np.random.default_rng(1).uniform(0.5, 0.9, phase.shape).astype("f4")
    window = Observations(phase, coherence)
    estimator = method_class(method)(net, window, Settings(int(net.level.max()), 20, **settings))
    return estimator, estimator(window).error[:, 0]


def maghsoudi_bias(net, shares, shortest):
    share = np.array([dict(enumerate(shares, 1)).get(level, 0) for level in net.level])
    return share[:, None] * (net.coverage @ shortest)


def test_maghsoudi_equation_10_by_hand():
    # With a1 = 0.5 and a2 = 0.25, the shortest biases 0.2, 0.4, 0.6 give these three closures.
    net = network(band(4, 1, 2, 3))
    closures = {(0, 2): -0.3, (1, 3): -0.5, (0, 3): -0.9}
    phase = np.array(
        [[closures.get(pair, 0.0)] for pair in zip(net.first, net.second, strict=True)]
    )
    error = fit("maghsoudi", net, phase, coefficients=(0.5, 0.25))[1][:, 0]
    np.testing.assert_allclose(error, [0.2, 0.3, 0.3, 0.4, 0.5, 0.6], atol=1e-3)


def test_maghsoudi_recovers_the_papers_coefficients():
    net = network(band(61, 1, 2, 3, 60), days=6 * np.arange(61), kept=set(band(61, 1, 2, 3)))
    shortest = np.full((60, 1), 0.03) * np.linspace(0.5, 1.5, 30)
    bias = maghsoudi_bias(net, (1, 0.47, 0.31), shortest)
    estimator, error = fit("maghsoudi", net, bias)
    np.testing.assert_allclose(estimator.coefficients, [0.47, 0.31], atol=1e-3)
    np.testing.assert_allclose(error, bias, atol=1e-3)


@pytest.mark.parametrize(
    "shares, used",
    [
        ((1, 0.3, 0.08, *[0] * 9), [0.3, 0.08]),
        ((1, 0.494, 0.297, *[0] * 8, 0.15), [0.494, 0.297]),  # and not 0.40 and 0.17
        ((1, 0.97, 0.95, *[0] * 9), [0.494, 0.297]),
    ],
    ids=["faded", "the long pairs hold bias", "no fading bias"],
)
def test_maghsoudi_calibrates_on_144_days_only_if_the_bias_has_faded(shares, used):
    net = network(band(40, 1, 2, 3, 12), kept=set(band(40, 1, 2, 3)))
    shortest = np.full((39, 1), 0.03) * np.linspace(0.5, 1.5, 30)
    bias = np.array([0, *shares])[net.level, None] * (net.coverage @ shortest)
    estimator = fit("maghsoudi", net, bias)[0]
    np.testing.assert_allclose(estimator.coefficients, used, atol=1e-3)
    assert ("published" in estimator.notes[-1]) == (used[0] == 0.494)


@pytest.mark.parametrize("days, published", [(6, [0.50, 0.36]), (12, [0.494, 0.297])])
def test_maghsoudi_falls_back_on_published_coefficients(days, published):
    net = network(band(12, 1, 2, 3), days=days * np.arange(12))
    np.testing.assert_allclose(
        fit("maghsoudi", net, np.zeros((len(net), 2)))[0].coefficients, published
    )


def test_maghsoudi_with_a_gap_a_missing_link_and_a_hole():
    pairs = [(i, j) for i, j in band(30, 1, 2, 3, 4) if not i <= 14 < j and (i, j) != (5, 6)]
    net, shares = network(pairs), (1, 0.5, 0.3, 0.2)
    bias = maghsoudi_bias(net, shares, RANDOM.uniform(0, 0.2, (29, 3)))
    np.testing.assert_allclose(
        fit("maghsoudi", net, bias, hole=70, coefficients=shares[1:])[1], bias, atol=2e-3
    )


@pytest.mark.parametrize("method", ["falabella", "falabella-variant"])
@pytest.mark.parametrize("pairs", [band(30, *range(1, 9)), band(30, 1, 2, 3, 12)])
def test_falabella_recovers_a_steady_bias(method, pairs):
    net = network(pairs)
    bias = (net.level * (np.exp(-net.level / 3) - np.exp(-net.level.max() / 3)))[:, None] * [
        0.2,
        -0.3,
    ]
    np.testing.assert_allclose(fit(method, net, bias, hole=11)[1], bias, atol=1e-4)


def test_falabella_variant_follows_a_change_in_time():
    net = network(band(90, 1, 2, 3, 4))
    bias = (net.level * (4 - net.level) * np.where(net.middle < 540, 0.05, -0.03))[:, None]
    away = np.abs(net.middle - 540) > 160
    np.testing.assert_allclose(fit("falabella-variant", net, bias)[1][away], bias[away], atol=1e-4)
    assert np.abs(fit("falabella", net, bias)[1] - bias)[away].max() > 0.05


@pytest.mark.parametrize("method", ["svd", "ncp"])
def test_minimum_norm_recovers_what_closure_sees(method):
    net = network(band(15, 1, 2, 3))
    bias, loops = RANDOM.normal(0, 0.3, (len(net), 4)), triplets(net, net.kept).toarray()
    expected = np.linalg.pinv(loops.astype(float), 1e-8) @ loops @ bias
    without = loops[loops[:, 9] == 0].astype(float)
    expected[:, 0] = np.linalg.pinv(without, 1e-8) @ without @ bias[:, 0]
    np.testing.assert_allclose(fit(method, net, bias, hole=9)[1], expected, atol=1e-4)


def test_ncp_weights_the_triplets_that_wrapped():
    net = network(band(10, 1, 2, 3))
    phase = RANDOM.normal(0, 1.6, (len(net), 6, 6)).astype("f4")
    window = Observations(phase, *RANDOM.uniform(0.2, 0.9, (2, *phase.shape)).astype("f4"))
    estimator = method_class("ncp")(net, window, Settings(3, 20))
    loops, error = estimator.loops.toarray(), estimator(window).error
    weights = estimator.weights(window, np.array([14]))[:, 0]
    closure = np.angle(np.exp(1j * loops @ phase[:, 2, 2]))
    assert np.ptp(weights) > 0 and np.abs(loops @ phase[:, 2, 2]).max() > np.pi
    np.testing.assert_allclose(
        error[:, 2, 2],
        np.linalg.pinv(weights[:, None] * loops, 1e-8) @ (weights * closure),
        atol=1e-4,
    )


def test_ncp_says_what_it_uses(project, tmp_path):
    printed = phasebias("run", project, "--method", "ncp")
    assert "coherence alone" in printed and "derived" in printed
    coarse = simulate(tmp_path / "coarse")
    for folder, step in ((project, 1), (coarse, 2)):
        with edit(folder / STACK) as (data, _):
            data["magnitude"] = 5 * data["coherence"]
            data.update(
                {name: cube[:, ::step, ::step] for name, cube in data.items() if cube.ndim == 3}
            )
    printed = phasebias("run", project, "--method", "ncp", "--second-stack", coarse / STACK)
    assert "coherence alone" not in printed and "derived" not in printed


def test_a_method_names_what_it_lacks(tmp_path):
    simulate(tmp_path, kept=(1,))
    assert "triplet" in refused("run", tmp_path, "--method", "svd")
    assert "con-1 to con-3" in refused("run", tmp_path, "--method", "maghsoudi")


@pytest.mark.parametrize("method", METHODS)
def test_mintpy_inverts_the_corrected_interferograms(project, tmp_path, method):
    with edit(project / STACK) as (data, _):
        data["wrapPhase"] = np.angle(np.exp(1j * data["unwrapPhase"]))
    expected = corrected(project, "--method", method)
    phasebias("correct", project, "--ifgrams")
    (tmp_path / "inputs").mkdir()
    (project / "ifgramStackBiasCorrected.h5").rename(tmp_path / STACK)
    np.testing.assert_allclose(invert(tmp_path), expected, atol=2e-6, rtol=0)
    wrapped, unwrapped = (read(tmp_path / STACK, name) for name in ("wrapPhase", "unwrapPhase"))
    assert (
        np.abs(np.exp(1j * wrapped) - np.exp(1j * unwrapped)).max() < 1e-4
        and np.abs(wrapped).max() < 3.15
    )
    assert not unwrapped[:, SMALL.cover == 0].any() and (project / CORRECTED).exists()
