"""Our inversion against MintPy's."""

import numpy as np
import pytest
from helpers import (
    SMALL,
    STACK,
    band,
    edit,
    invert,
    network,
    pair_indices,
    phasebias,
    read,
    simulate,
)
from mintpy.ifgram_inversion import estimate_timeseries
from mintpy.simulation.decorrelation import coherence2weight

from mintpy_phasebias import Options
from mintpy_phasebias.core.banded_solver import Inversion
from mintpy_phasebias.core.mintpy_inversion import Recipe, UserInversion
from mintpy_phasebias.core.weights import Weights
from mintpy_phasebias.project.inputs import open_project
from mintpy_phasebias.simulate.scene import Scene
from mintpy_phasebias.steps.invert_network.for_run import ensure_series

UNEVEN = Scene(shape=(10, 12), intervals=(6, 12, 24, 12) * 6, field_size=5)


def ours(folder):
    recipe = open_project(folder, Options()).recipe
    return read(ensure_series(open_project(folder, Options(out_dir=folder / "ours"), recipe)).path)


def with_holes(folder, split=False, kept=(1, 2, 3)):
    simulate(folder, UNEVEN, kept, ())
    random = np.random.default_rng(0)
    with edit(folder / STACK) as (data, _):
        first, second = pair_indices(data)
        holes = random.random(data["unwrapPhase"].shape) < np.linspace(0, 0.5, 12)
        holes[:, 4, 4] = False
        data["unwrapPhase"][holes] = 0
        data["connectComponent"][random.random(holes.shape) < 0.05] = 0
        data["coherence"][::7, 1] = 1
        data["coherence"][::5, 2] = 0
        if split:
            data["dropIfgram"] &= ~((first <= 10) & (second > 10))
    return folder


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("weight", ["var", "fim", "coh", "no"])
def test_equals_mintpy_with_holes_and_splits(tmp_path, weight, split):
    expected = invert(with_holes(tmp_path, split), "-w", weight)
    assert 0.5 < expected.any(0).mean() < 1
    np.testing.assert_allclose(ours(tmp_path), expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    "flags",
    [
        ["--min-norm-phase"],
        ["--min-redundancy", "3"],
        ["--mask-dset", "connectComponent"],
        ["--mask-dset", "coherence", "--mask-thres", "0.45"],
    ],
)
def test_follows_mintpys_options(tmp_path, flags):
    default = invert(with_holes(tmp_path, split=True))
    expected = invert(tmp_path, *flags)
    assert np.abs(expected - default).max() > 1e-4
    np.testing.assert_allclose(ours(tmp_path), expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize("velocity", [True, False])
@pytest.mark.parametrize("odd_days", [1 / 24, 400], ids=["an hour", "a year"])
def test_split_pixels_on_uneven_dates_equal_mintpys_in_double_precision(odd_days, velocity):
    random, steps = np.random.default_rng(0), np.resize([12, 12, odd_days, 6, 12], 39)
    net = network(band(40, 1, 2, 3), np.append(0, np.cumsum(steps)))
    phase = net.difference(random.normal(0, 3, (40, 60))) + random.normal(0, 0.3, (len(net), 60))
    phase[random.random(phase.shape) < np.linspace(0.2, 0.8, 60)] = np.nan
    coherence = random.uniform(0.1, 0.95, phase.shape)
    inversion = Inversion(net, weights=Weights.of("coh", 1), min_norm_velocity=velocity)
    found = inversion.solve(phase, coherence=coherence)
    matrices = net.design.toarray()[:, 1:].astype(float), net.coverage * steps
    expected = [
        estimate_timeseries(*matrices, y, steps[:, None], w**0.5, velocity, 1e-10, 0)[0]
        for y, w in zip(phase.T, coherence.T, strict=True)
    ]
    assert 0.5 < found.split.mean() < 1
    np.testing.assert_allclose(found.series, np.hstack(expected), atol=1e-4, rtol=0)


def test_wide_band(tmp_path):
    expected = invert(with_holes(tmp_path, kept=(1, 2, 20)))
    np.testing.assert_allclose(ours(tmp_path), expected, atol=1e-5, rtol=0)


def test_run_inverts_when_there_is_no_series(inverted, bare, tmp_path):
    phasebias("run", bare, "-o", tmp_path / "out", "--method", "zheng")
    for name in ("timeseries", "bperp"):
        np.testing.assert_allclose(
            read(tmp_path / "out/timeseries.h5", name),
            read(inverted / "timeseries.h5", name),
            atol=1e-5,
            rtol=1e-4,
        )
    assert not (bare / "timeseries.h5").exists()


def test_another_bandwidth_leaves_the_series_alone(project, tmp_path):
    before = read(project / "timeseries.h5")
    phasebias("run", project, "--bw", 1, "--method", "zheng")
    np.testing.assert_array_equal(read(project / "timeseries.h5"), before)
    expected = invert(simulate(tmp_path / "chain", SMALL, (1,), ()))
    np.testing.assert_allclose(read(project / "timeseriesBw1.h5"), expected, atol=1e-5, rtol=0)


def test_recipe_survives_its_attributes():
    recipe = Recipe("unwrapPhase_bridging", "fim", "coherence", 0.3, 2.0, False)
    assert Recipe.from_attributes(recipe.attributes(10)) == recipe


def test_weights_by_variance_equal_mintpys_for_any_looks():
    """Two copies of one pair, of which the first holds 1, give its share of their weights."""
    coherence = np.linspace(0, 1, 1777, dtype=np.float32)
    net, values = network([(0, 1), (0, 1)]), np.outer([1, 0], np.ones(len(coherence)))
    for looks in [*range(1, 12), 20, 33, 50, 79, 80, 300]:
        both = np.array([coherence, np.ones_like(coherence)])
        expected = coherence2weight(both.copy(), "var", looks, 0.05, print_msg=False)
        inversion = Inversion(net, weights=Weights.of("var", looks))
        share = inversion.solve(values, coherence=both).series[1]
        np.testing.assert_allclose(share, expected[0] / expected.sum(0), rtol=1e-6)


@pytest.mark.parametrize("levels", [(1, 2), (1, 20)])
def test_a_consistent_phase_less_its_reference_gives_its_series(levels):
    net, random = network(band(24, *levels)), np.random.default_rng(0)
    truth, reference = random.normal(size=(24, 50)), random.normal(size=len(net))
    inversion = UserInversion(net, net.kept, Recipe(), Weights.of("var", 10))
    usable, coherence = np.ones((len(net), 50), bool), random.random((len(net), 50))
    series, _ = inversion(net.difference(truth) + reference[:, None], reference, usable, coherence)
    np.testing.assert_allclose(series, truth - truth[:1], atol=1e-4)


def test_cubes_that_are_solved_together_get_what_each_would_alone():
    random, net = np.random.default_rng(0), network(band(9, 1, 2, 5))
    cubes = [(random.normal(size=(len(net), 21)), random.normal(size=len(net))) for _ in range(3)]
    usable, coherence = random.random((len(net), 21)) > 0.3, random.random((len(net), 21))
    inversion = Inversion(net, weights=Weights.of("var", 10), min_redundancy=1)
    together = inversion.solve_together(cubes, usable, coherence)
    assert 0 < together.solved.sum() < 21
    for cube, series in zip(cubes, together.series, strict=True):
        np.testing.assert_allclose(series, inversion.solve(*cube, usable, coherence).series)
