"""Stacks of short pairs only: the contrast between fields, and what neighbours lend each other."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    BIAS,
    CORRECTED,
    STACK,
    assert_same_files,
    band,
    edit,
    network,
    pair_indices,
    phasebias,
    read,
    rms,
    simulate,
    slope,
)

from mintpy_phasebias import estimate_arrays, verdict
from mintpy_phasebias.core.boxes import Box
from mintpy_phasebias.core.budget import AreaErrors
from mintpy_phasebias.engine import driver
from mintpy_phasebias.estimators.joint.fields import long_pairs_settle
from mintpy_phasebias.rasters.errors import Errors
from mintpy_phasebias.simulate.movement import FieldMotion
from mintpy_phasebias.simulate.scene import CROPS, TOWN, Scene

NET, SHAPE, WAVELENGTH = network(band(56, 1, 2, 3)), (64, 96), 0.0555
YEARS = NET.days / 365.25
MM = -1e3 * WAVELENGTH / (4 * np.pi)
# Closure gives (1 - w2) / (1 - w3) = 0.75 for both, so it cannot tell them apart.
FAST, SLOW = (1, 0.28, 0.04), (1, 0.49, 0.32)
EAST = np.arange(SHAPE[1]) >= SHAPE[1] // 2


def by_field(seed, side=8):
    values = np.random.default_rng(seed).uniform(0, 1, [size // side for size in SHAPE])
    values[0, 0] = 0
    return np.kron(values, np.ones((side, side)))


def written_down(w, east=None, noise=0.03, size=0.2):
    """The phase of ground at rest, whose bias is `size` radians at most in the con-1 pairs."""
    west, east = (np.take(each, NET.level - 1) * NET.level for each in (w, east or w))
    bias = np.where(EAST, east[:, None, None], west[:, None, None]) * size * by_field(0)
    scatter = np.random.default_rng(1).normal(0, noise, bias.shape)
    scatter[:, 0, 0] = 0
    return bias + scatter


def corrected(phase, **options):
    """The corrected velocity in mm/yr, and all that was found."""
    pairs, coherence = np.column_stack([NET.first, NET.second]), np.full(phase.shape, 0.7)
    found = estimate_arrays(
        NET.dates, pairs, phase, coherence, WAVELENGTH, reference=(0, 0), weights="no", **options
    )
    steps = (phase - found.error)[NET.level == 1]
    series = np.cumsum([0 * steps[0], *steps], 0)
    return MM / 1e3 * slope(series - series[:, :1, :1], NET.days), found


def moved(phase, series):
    return phase + NET.difference(series) / MM


def field_means(velocity):
    return velocity.reshape(SHAPE[0] // 8, 8, -1, 8).mean((1, 3))


@pytest.mark.parametrize("w", [FAST, SLOW], ids=["fast", "slow"])
def test_the_contrast_tells_apart_two_decays_that_close_alike(w):
    velocity, found = corrected(written_down(w))
    np.testing.assert_allclose(found.decay["w"][:3], w, atol=0.04)
    assert rms(field_means(velocity)) < 0.6 and "contrast between" in found.notes[0]


def test_without_the_contrast_the_same_closure_gives_the_same_decay():
    fast, slow = (corrected(written_down(w), contrast=False) for w in (FAST, SLOW))
    np.testing.assert_allclose(fast[1].decay["w"][:3], slow[1].decay["w"][:3], atol=0.02)
    assert rms(field_means(fast[0])) > 2 and "published values" in fast[1].notes[0]


def test_each_half_of_a_scene_gets_its_own_decay_without_a_seam():
    phase = written_down(FAST, SLOW)
    with_it, without = (field_means(corrected(phase, contrast=on)[0]) for on in (True, False))
    assert rms(with_it) < 0.7 * rms(without)
    # Along a strip with one bias from west to east, the correction changes little at each step.
    phase[:, 32:40] = phase[:, 32:40, :8].mean(2, keepdims=True)
    strip = corrected(phase)[0][34:38].mean(0)
    assert np.abs(np.diff(strip)).max() < 0.1 * np.ptp(strip)


def test_a_noisy_field_keeps_no_bias_in_its_mean_and_its_edge_stays_sharp():
    bias = np.multiply.outer(0.1 * np.take(SLOW, NET.level - 1) * NET.level, EAST)[:, None]
    noise = np.random.default_rng(2).normal(0, 0.2, (len(NET), *SHAPE)) * np.where(EAST, 1, 0.2)
    noise[:, 0, 0] = 0
    noisy, quiet = (corrected(bias + x, contrast=False)[0] for x in (noise, noise / 10))
    in_shortest = abs(0.1 * 365.25 / 12 * MM)
    assert abs((noisy - quiet)[:, EAST].mean()) < 0.05 * in_shortest
    assert np.abs((noisy - quiet)[:, 46:50].mean(0)).max() < 0.1 * in_shortest


def test_any_consistent_phase_passes_untouched_if_the_contrast_is_off():
    phase = written_down(SLOW)
    rough = np.random.default_rng(3).normal(0, 10, (NET.num_dates, *SHAPE))
    still, moving = (corrected(x, contrast=False)[1].bias for x in (phase, moved(phase, rough)))
    np.testing.assert_allclose(moving, still, atol=1e-5)


def test_the_rounding_of_a_constant_coherence_tells_no_ground_apart():
    phase = written_down(FAST)
    np.testing.assert_allclose(corrected(phase * (1 + 1e-6))[0], corrected(phase)[0], atol=0.005)


def test_smooth_motion_passes_the_contrast_and_a_pixel_never_sizes_its_own_correction():
    phase, (y, x) = written_down(FAST), np.indices(SHAPE)
    still = corrected(phase)[0]
    bowl = -30 * np.exp(-((y - 40) ** 2 + (x - 50) ** 2) / 50**2) + 0.3 * x
    lone = 80.0 * ((y == 20) & (x == 30))
    for rate in bowl - bowl[0, 0], lone:
        found = corrected(moved(phase, np.multiply.outer(YEARS, rate)))[0]
        np.testing.assert_allclose(found - rate, still, atol=0.1)


def test_fields_that_move_by_themselves_are_not_taken_for_bias():
    phase = written_down(SLOW)
    sinking = -12 * by_field(0) * by_field(4)  # most where the bias is largest
    found, without = (
        corrected(moved(phase, np.multiply.outer(YEARS, sinking)), contrast=on)
        for on in (True, False)
    )
    assert rms(found[0] - without[0]) < 0.15 * rms(sinking)
    assert "published values" in found[1].notes[0]


def test_long_pairs_settle_the_decay_only_if_they_span_half_of_the_archive():
    def settled(long):
        return long_pairs_settle(network(band(60, 1, 2, 3) + long))

    assert settled([(0, 15), (20, 35)]) and not settled([(0, 15), (5, 25)])
    assert not settled(band(60, 6))


FARMS = Scene(
    (56, 64), (12,) * 44, (10, 10), "measured", field_size=9, ground="broad", covers=(CROPS, TOWN)
)
LAND = FARMS.cover > 0


@pytest.fixture(scope="module")
def farms(tmp_path_factory):
    folder = simulate(tmp_path_factory.mktemp("farms"), FARMS, dropped=())
    (folder / "printed.txt").write_text(phasebias("run", folder))
    return folder


def test_a_run_says_where_the_decay_came_from_and_never_calls_that_confirmed(farms):
    decay = json.loads((farms / "phaseBias.json").read_text())["decay"]
    true = np.angle([FARMS.coherence(k) for k in np.unique(FARMS.fields[FARMS.cover == CROPS])])
    w = [np.diagonal(true, n, 1, 2).mean() / n for n in (1, 2, 3)]
    assert decay["source"] == "contrast" and not verdict(farms)["confirmed"]
    np.testing.assert_allclose(decay["contrast"]["w"], np.divide(w, w[0]), atol=0.06)
    assert "assumes that real motion" in " ".join((farms / "printed.txt").read_text().split())
    phasebias("report", farms)
    assert "of the lasting velocity contrast" in (farms / "phaseBiasReport.html").read_text()


def test_blocks_workers_and_arrays_do_not_matter(farms, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "MIN_BLOCK_PIXELS", 900)
    copy = shutil.copytree(farms, tmp_path / "copy")
    phasebias("run", copy, "--force", "--ram", 1e-5, "--num-worker", 2)
    assert_same_files(copy, farms)
    with edit(copy / STACK) as (data, _):
        phase, pairs = np.where(LAND, data["unwrapPhase"], np.nan), pair_indices(data).T
    given = FARMS.dates, pairs, phase, data["coherence"], FARMS.wavelength
    found = estimate_arrays(*given, reference=FARMS.reference, looks=100)
    np.testing.assert_allclose(found.bias[:, LAND], read(farms / BIAS)[:, LAND], atol=1e-5)


def test_the_error_of_each_date_and_of_an_area_holds_the_truth(farms):
    error = read(farms / CORRECTED) - read(farms / "truth.h5")
    std = read(farms / "timeseriesBiasStd.h5")
    assert not std[0][LAND].any() and np.isnan(std[:, ~LAND]).all()
    assert np.mean((np.abs(error) <= 2 * std)[1:, LAND]) > 0.85 and rms(std[:, LAND]) < 2 * rms(
        error[:, LAND]
    )
    errors, last = Errors.of(farms), np.eye(len(error))[-1:] - np.eye(len(error))[:1]
    maps = errors.read(Box.whole(FARMS.shape))
    origin = errors.read(Box.pixel(*FARMS.reference))
    chosen = LAND & (std[-1] > 0)
    np.testing.assert_allclose(
        errors.budget.of(last).std(maps, origin)[0, chosen], std[-1, chosen], 1e-4
    )
    crops, town = (FARMS.cover == cover for cover in (CROPS, TOWN))
    areas = (maps.each(lambda values, area=area: values[..., area]) for area in (crops, town))
    sums = (AreaErrors(*(x.sum(1, keepdims=True) for x in AreaErrors.of(each))) for each in areas)
    apart = errors.budget.of(last).between(*sums).item()
    found = abs(error[-1, crops].mean() - error[-1, town].mean())
    assert 3 * np.median(std[-1, crops]) / np.sqrt(crops.sum()) < found < 2 * apart


def test_one_option_turns_the_contrast_off_and_another_method_leaves_no_stale_errors(
    farms, tmp_path
):
    copy = shutil.copytree(farms, tmp_path / "copy")
    phasebias("run", copy, "--contrast", "no")
    decay = json.loads((copy / "phaseBias.json").read_text())["decay"]
    assert (decay["source"], decay["contrast"]) == ("publications", None)
    phasebias("run", copy, "--method", "zheng")
    assert not list(copy.glob("biasError.h5")) + list(copy.glob("timeseriesBiasStd.h5"))


def test_peat_keeps_its_subsidence(tmp_path):
    peat = replace(FARMS, field_motion=FieldMotion((CROPS,), -0.01, 0.005, share=0.7))
    phasebias("run", simulate(tmp_path, peat, dropped=()))
    true, found = (slope(read(tmp_path / name), peat.days) for name in ("truth.h5", CORRECTED))
    sinking = peat.ground_phase[-1] != FARMS.ground_phase[-1]
    assert abs((found - true)[sinking].mean()) < 1.5
    std = 1e3 * read(tmp_path / "velocityBias.h5", "velocityStd")
    assert np.mean((np.abs(found - true) <= 2 * std)[LAND]) > 0.9
