"""The default method on simulated scenes that differ in decay law, looks and sampling."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    CORRECTED,
    SMALL,
    STACK,
    edit,
    invert,
    phasebias,
    read,
    rms,
    simulate,
    slope,
    velocity_error,
)

from mintpy_phasebias.io.simulated import interferograms, levels, write_project
from mintpy_phasebias.simulate.scene import CROPS, TOWN, Scene

BASE = Scene(shape=(40, 48), intervals=(12,) * 36, field_size=12, seed=21)
CASES = {
    "gaussian": (replace(BASE, decay_law="gaussian"), (1, 2, 3), (14,)),
    "few looks": (replace(BASE, decay_law="power", looks=(3, 5)), (1, 2, 3), (12,)),
    "uneven": (
        replace(BASE, intervals=(6, 6, 12, 24) * 9, decay_law="two-stage"),
        (1, 2, 3),
        (15,),
    ),
    "no long pair": (BASE, (1, 2, 3, 4), ()),
}


@pytest.mark.parametrize("case", CASES)
def test_beats_all_pairs_and_knows_its_error(tmp_path, case):
    scene, kept, dropped = CASES[case]
    printed = phasebias("run", simulate(tmp_path, scene, kept, dropped))
    error = velocity_error(tmp_path, CORRECTED, scene)
    std = 1e3 * read(tmp_path / "velocityBias.h5", "velocityStd")[scene.cover > 0]
    assert np.mean(np.abs(error) <= 2 * std) > 0.88
    assert rms(std) < 2.5 * rms(error)
    assert ("decay is extrapolated" in printed) == (not dropped)
    with edit(tmp_path / STACK) as (data, _):
        data["dropIfgram"][:] = True
    invert(tmp_path, "-w", "no")
    assert rms(error) < rms(velocity_error(tmp_path, "timeseries.h5", scene))


def test_does_no_harm_and_finds_nothing_without_bias(tmp_path):
    scene = replace(BASE, strength=0)
    phasebias("run", simulate(tmp_path, scene))
    assert rms(velocity_error(tmp_path, CORRECTED, scene)) < rms(
        velocity_error(tmp_path, "timeseries.h5", scene)
    )
    assert (
        json.loads((tmp_path / "phaseBias.json").read_text())["statistics"]["biased_share"] < 0.05
    )


def test_error_bar_grows_without_long_pairs(tmp_path, finished):
    phasebias("run", simulate(tmp_path, dropped=()))
    short, long = (
        np.median(read(folder / "velocityBias.h5", "velocityStd")[SMALL.cover == CROPS])
        for folder in (tmp_path, finished)
    )
    assert short > 1.5 * long
    assert read(tmp_path / "biasQuality.h5", "extrapolated")[SMALL.cover == CROPS].mean() > 0.9


def true_bias_rate(level):
    pairs = levels(SMALL, level)
    first, second = np.array(pairs).T
    ground = SMALL.ground_phase[second] - SMALL.ground_phase[first]
    return (interferograms(SMALL, pairs)[0] - ground).mean(0) / level


def test_flags_ratios_and_self_check(finished):
    quality = {
        name: read(finished / "biasQuality.h5", name)
        for name in ("estimated", "numLoops", "significant")
    }
    np.testing.assert_array_equal(quality["estimated"], SMALL.cover > 0)
    np.testing.assert_array_equal(quality["numLoops"], (SMALL.cover > 0) * (26 + 25 + 18))
    true = slope(read(finished / "timeseries.h5") - read(finished / "truth.h5"), SMALL.days)
    plain = np.abs(true) > 4e3 * read(finished / "velocityBias.h5", "velocityStd")
    assert plain[SMALL.cover == CROPS].mean() > 0.7 and quality["significant"][plain].mean() > 0.95
    assert quality["significant"][SMALL.cover == TOWN].mean() < 0.05
    ratios = np.median(read(finished / "wratio.h5", "wratio")[:, SMALL.cover == CROPS], axis=1)
    rates = np.array([true_bias_rate(level)[SMALL.cover == CROPS] for level in (1, 2, 3)])
    np.testing.assert_allclose(ratios, np.median(rates / rates[0], axis=1), atol=0.1)
    check = json.loads((finished / "phaseBias.json").read_text())["held_out"]
    assert check["pairs"] == 6 and check["after"]["rms_mm"] < 0.8 * check["before"]["rms_mm"]


def test_warns_when_the_correction_does_not_help(project):
    assert "Keep the original velocity" in phasebias(
        "run", project, "--method", "maghsoudi", "--coefficients", 0.9, 0.85
    )


def test_a_cycle_error_in_a_kept_pair_is_removed(bare):
    with edit(bare / STACK) as (data, _):
        data["unwrapPhase"][np.flatnonzero(data["dropIfgram"])[40], 12:, :12] += 2 * np.pi
    phasebias("run", bare)
    before, after = (
        np.abs(read(bare / name) - read(bare / "truth.h5"))[:, 12:, :12].max(0)
        for name in ("timeseries.h5", CORRECTED)
    )
    assert np.median(after) < 0.003 < np.median(before)


def test_cycles_at_the_reference_pixel_are_removed_from_every_other(bare, finished):
    with edit(bare / STACK) as (data, _):
        data["unwrapPhase"][np.flatnonzero(data["dropIfgram"])[[9, 40]], :8, :8] += 2 * np.pi
    phasebias("run", bare)
    change = np.abs(read(bare / CORRECTED) - read(finished / CORRECTED)).max(0)
    assert np.median(change[SMALL.cover > 0]) < 3e-4
    assert np.median(np.abs(read(bare / "timeseries.h5") - read(finished / "timeseries.h5"))) > 3e-3


def test_a_wrong_cycle_is_flagged_where_loops_are_few(tmp_path):
    scene = replace(SMALL, strength=0)
    write_project(scene, tmp_path, levels(scene, 1), [(0, 9), (9, 18), (18, 27)])
    with edit(tmp_path / STACK) as (data, _):
        data["unwrapPhase"][np.flatnonzero(~data["dropIfgram"])[1], 12:] += 2 * np.pi
    phasebias("run", tmp_path)
    reliable, land = read(tmp_path / "biasQuality.h5", "cyclesReliable"), SMALL.cover > 0
    assert reliable[:12][land[:12]].mean() > 0.9
    assert reliable[12:][land[12:]].mean() < 0.1
