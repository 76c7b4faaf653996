"""The compiled solution of each pixel against its statement in NumPy."""

import numpy as np
import pytest
from helpers import band, network, rms

from mintpy_phasebias.core.banded_solver import Inversion
from mintpy_phasebias.estimators.joint import exact, passes
from mintpy_phasebias.estimators.joint.decay import Decay
from mintpy_phasebias.estimators.joint.model import ErrorModel, Terms
from mintpy_phasebias.estimators.joint.solver import Solver

NET = network(band(24, 1, 2, 3, 8))
MODEL = ErrorModel(
    Terms.of(NET, Decay.prior(NET).modes(NET.span)),
    0.1 * NET.level**0.5,
    np.array([0.01, 0.02, 0.01, 0.001, 0.01, 0.01, 0.001]),
)
SOLVER = Solver.of(MODEL)
# The last pixel has no pair, and this one no long pair.
HOLED = 4


def noisy_pixels(count=21):
    random = np.random.default_rng(0)
    series = random.normal(0, 5, (NET.num_dates, count)).astype("f4")
    noise = random.normal(0, np.linspace(0.1, 1.2, count), (len(NET), count))
    reference_cycles = (2 * np.pi * (np.arange(len(NET)) == 9)).astype("f4")
    phase = (NET.difference(series) + reference_cycles[:, None] + noise).astype("f4")
    phase[5, ::2] += 2 * np.pi
    phase[7, ::3] = phase[NET.level == 8, HOLED] = phase[:, -1] = np.nan
    coherence = random.uniform(0.05, 1, phase.shape).astype("f4")
    ends = NET.first.astype("u4"), NET.second.astype("u4")
    scales = random.uniform(0.5, 2, len(NET)).astype("f4")
    return passes.Pixels(phase, coherence, series, *ends, reference_cycles, scales)


def solved_exactly(pixels):
    phi = pixels.phase - pixels.reference_cycles[:, None] - NET.difference(pixels.series)
    return [
        exact.solve(MODEL, phi[:, k], pixels.coherence[:, k], pixels.scales, passes.ROUNDS)
        for k in range(phi.shape[1] - 1)
    ]


def test_the_solution_that_ships_is_within_a_small_part_of_the_noise_of_the_exact_one():
    """The tolerances are those that docs/theory.md states."""
    pixels = noisy_pixels(101)
    found, solutions = passes.solve_pixels(SOLVER, pixels).error[:, :-1], solved_exactly(pixels)
    present = ~np.isnan(pixels.phase[:, :-1])
    expected = (
        np.transpose([each.e for each in solutions]) + pixels.reference_cycles[:, None] * present
    )
    apart = np.where(present, found - expected, np.nan).astype("f4")
    in_noise = np.sqrt(np.nanmean(apart**2, axis=0)) / np.linspace(0.1, 1.2, 101)[:-1]
    assert rms(in_noise) < 0.12 and in_noise.max() < 0.35
    # The ground is in the first series, so the rate of the exact solution is its error.
    error = [NET.rate_within_parts @ each.theta for each in solutions]
    assert rms(NET.rate_within_parts @ Inversion(NET)(apart)) < 0.12 * rms(error)


def test_the_converged_solution_is_the_exact_one(monkeypatch):
    for name in "STEPS", "HOLED_STEPS":
        monkeypatch.setattr(passes, name, (15,) * 6)
    pixels = noisy_pixels()
    outcome = passes.solve_pixels(SOLVER, pixels)
    for k, solution in enumerate(solved_exactly(pixels)):
        present = ~np.isnan(pixels.phase[:, k])
        expected = solution.e + pixels.reference_cycles * present
        np.testing.assert_allclose(outcome.error[:, k], expected, atol=1e-3)
        assert outcome.variance_factor[k] == pytest.approx(solution.variance_factor, rel=1e-3)
        assert outcome.pairs[k] == present.sum()
        assert outcome.lacking[k] == pytest.approx(SOLVER.influence[~present].sum(), abs=1e-6)
    assert not outcome.error[:, -1].any()


def test_a_pixel_gets_the_same_solution_in_any_company():
    pixels = noisy_pixels(500)
    together = passes.solve_pixels(SOLVER, pixels).error
    for some in np.s_[HOLED : HOLED + 1], np.s_[3:450:7], np.s_[200:]:
        cubes = (cube[:, some].copy() for cube in pixels[:3])
        alone = passes.solve_pixels(SOLVER, passes.Pixels(*cubes, *pixels[3:]))
        np.testing.assert_allclose(alone.error, together[:, some], atol=1e-4)
