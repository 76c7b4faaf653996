"""The default method on simulated stacks as processors deliver them."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import BIAS, CORRECTED, STACK, edit, invert, phasebias, read, rms, slope

from mintpy_phasebias.io.simulated import levels, write_project
from mintpy_phasebias.simulate import processor
from mintpy_phasebias.simulate.scene import CROPS, SOIL, TOWN, Scene

FARMS = Scene(shape=(48, 64), intervals=(12,) * 36, ground="broad", field_size=12, seed=4)
CASES = {
    "long pairs": (replace(FARMS, looks=(3, 5)), (12,), processor.ISCE2),
    "short only": (FARMS, (), processor.HYP3_GAMMA),
    "six days": (replace(FARMS, intervals=(6,) * 44), (), processor.HYP3_BURST),
    "rain": (
        replace(FARMS, covers=(SOIL, SOIL, SOIL, TOWN), storms_per_year=12),
        (),
        processor.ISCE2,
    ),
}


def error_map(folder, name, scene):
    error = slope(read(folder / name) - read(folder / "truth.h5"), scene.days)
    return np.where(scene.cover > 0, error, np.nan)


def seams(error):
    steps = np.concatenate([np.diff(error, axis=axis).ravel() for axis in (0, 1)])
    return np.nanquantile(np.abs(steps), 0.995)


def delivered(folder, scene, dropped, through):
    kept = levels(scene, 1, 2, 3)
    write_project(scene, folder, kept, levels(scene, *dropped), processor=through)
    return folder


@pytest.mark.parametrize("case", CASES)
def test_is_no_worse_than_mintpy_draws_no_seam_and_knows_its_error(tmp_path, case):
    scene, land = CASES[case][0], CASES[case][0].cover > 0
    phasebias("run", delivered(tmp_path, *CASES[case]))
    error, uncorrected = (error_map(tmp_path, name, scene) for name in (CORRECTED, "timeseries.h5"))
    with edit(tmp_path / STACK) as (data, _):
        data["dropIfgram"][:] = True
    invert(tmp_path, "-w", "no")
    all_pairs = error_map(tmp_path, "timeseries.h5", scene)
    assert rms(error[land]) < 1.05 * min(rms(uncorrected[land]), rms(all_pairs[land]))
    assert seams(error) < 1.1 * max(seams(uncorrected), seams(all_pairs))
    std = 1e3 * read(tmp_path / "velocityBias.h5", "velocityStd")[land]
    assert np.mean(np.abs(error[land]) <= 2 * std) > 0.85
    assert rms(std) < 3 * rms(error[land])


def test_over_ploughed_land_little_is_left_but_what_the_filter_smears(tmp_path):
    """That smear is there without any bias, and a remnant of bias may cancel or double it."""

    def error(strength, name):
        scene = replace(FARMS, ploughed_share=0.7, lasting=0.3, strength=strength)
        folder = delivered(tmp_path / str(strength), scene, (8, 15), processor.LICSAR)
        phasebias("run", folder)
        return rms(error_map(folder, name, scene)[scene.cover > 0])

    assert max(error(1, CORRECTED), error(-1, CORRECTED)) < 1.3 * error(0, "timeseries.h5")


def test_steep_motion_through_the_filter_is_not_taken_for_bias(tmp_path):
    scene = replace(FARMS, ground="steep", strength=0)
    phasebias("run", delivered(tmp_path, scene, (), processor.HYP3_GAMMA))
    after, before = (
        rms(error_map(tmp_path, name, scene)[scene.cover > 0])
        for name in (CORRECTED, "timeseries.h5")
    )
    assert after < 1.05 * before


@pytest.mark.parametrize("case", ["long pairs", "short only"])
def test_emptying_a_third_of_the_scene_changes_little_elsewhere(tmp_path, case):
    whole = delivered(tmp_path / "whole", *CASES[case])
    part = shutil.copytree(whole, tmp_path / "part")
    with edit(part / STACK) as (data, _):
        data["unwrapPhase"][..., 43:] = data["coherence"][..., 43:] = 0
    for folder in (whole, part):
        phasebias("run", folder)
    before, after = (slope(read(f / BIAS), FARMS.days)[:, :43] for f in (whole, part))
    assert rms(after - before) < (0.03 if case == "long pairs" else 0.1) * rms(before)


def test_where_long_pairs_are_masked_a_pixel_does_as_well_as_without_them(tmp_path):
    scene, long, through = CASES["long pairs"]
    masked = delivered(tmp_path / "masked", scene, long, through)
    with edit(masked / STACK) as (data, _):
        data["unwrapPhase"][~data["dropIfgram"], :, 32:] = 0
    errors = []
    for folder in (masked, delivered(tmp_path / "short", scene, (), through)):
        phasebias("run", folder, "--contrast", "no")  # which a stack with long pairs does not use
        errors.append(error_map(folder, CORRECTED, scene)[:, 32:][scene.cover[:, 32:] > 0])
    std = 1e3 * read(masked / "velocityBias.h5", "velocityStd")[:, 32:][scene.cover[:, 32:] > 0]
    assert rms(errors[0]) < 1.2 * rms(errors[1])
    assert np.mean(np.abs(errors[0]) <= 2 * std) > 0.85


def test_a_median_taken_from_each_pair_changes_nothing(tmp_path):
    """Over farmland, those constants carry the crops' bias, and vary smoothly like a bias."""
    scene, velocities = replace(FARMS, covers=(CROPS,), lasting=0.3), []
    for offset in ("none", "median"):
        folder = delivered(
            tmp_path / offset, scene, (15,), replace(processor.LICSAR, offset=offset)
        )
        phasebias("run", folder)
        velocities.append(error_map(folder, CORRECTED, scene)[scene.cover > 0])
    assert rms(velocities[1] - velocities[0]) < 0.2 * rms(velocities[0])
