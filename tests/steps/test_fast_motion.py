"""A landslide whose long pairs a real unwrapper left a cycle short, as a user meets it."""

import json
import shutil

import numpy as np
import pytest
from helpers import (
    CORRECTED,
    STACK,
    edit,
    invert,
    pair_indices,
    phasebias,
    read,
    rms,
    select_pairs,
    slope,
)

from mintpy_phasebias import check
from mintpy_phasebias.io.simulated import levels, write_project
from mintpy_phasebias.simulate.ground import SLIDE_RATE
from mintpy_phasebias.simulate.scene import WATER, Scene

pytest.importorskip("snaphu")
SCENE = Scene(shape=(32, 40), intervals=(12,) * 36, ground="landslide", field_size=10, seed=2)
RATE = 1e3 * abs(SLIDE_RATE)
LAND = SCENE.cover != WATER


def errors(folder, name=CORRECTED):
    return slope(read(folder / name) - read(folder / "truth.h5"), SCENE.days)


def block(folder):
    return LAND & (slope(read(folder / "truth.h5"), SCENE.days) < -RATE / 2)


@pytest.fixture(scope="module")
def slide(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slide")
    write_project(SCENE, folder, levels(SCENE, 1, 2, 3), levels(SCENE, 12), unwrapper="snaphu")
    invert(folder)
    (folder / "printed").write_text(phasebias("run", folder))
    return folder


def changed(slide, folder, change, *flags):
    shutil.copytree(slide / "inputs", folder / "inputs")
    shutil.copy(slide / "truth.h5", folder)
    with edit(folder / STACK) as (data, _):
        change(data)
    invert(folder)
    return phasebias("run", folder, *flags)


@pytest.mark.parametrize("method", ["joint", "zheng", "maghsoudi"])
def test_no_method_erases_the_slide(slide, tmp_path, method):
    phasebias("run", slide, "--method", method, "-o", tmp_path)
    shutil.copy(slide / "truth.h5", tmp_path)
    before, after = (
        x[block(slide)].mean() for x in (errors(slide, "timeseries.h5"), errors(tmp_path))
    )
    assert abs(after) < abs(before) + 0.05 * RATE


def test_the_long_pairs_help(slide, tmp_path):
    changed(slide, tmp_path, lambda data: select_pairs(data, data["dropIfgram"]))
    assert rms(errors(slide)[LAND]) < rms(errors(tmp_path)[LAND])


def test_a_series_that_kept_the_long_pairs_gets_its_motion_back(slide, tmp_path):
    changed(slide, tmp_path, lambda data: data["dropIfgram"].fill(True))
    assert errors(tmp_path, "timeseries.h5")[block(slide)].mean() > RATE / 4
    assert abs(errors(tmp_path)[block(slide)].mean()) < 0.05 * RATE


def test_pairs_that_fit_no_cycle_are_set_aside_and_the_error_bar_says_so(slide, tmp_path):
    inside = block(slide)

    def halfway(data):
        data["unwrapPhase"][~data["dropIfgram"]] += np.float32(np.pi) * inside

    printed = changed(slide, tmp_path, halfway, "--filtered", "yes")
    assert "cannot be told from a bias" in printed and "the error is far larger" in printed
    undecided = read(tmp_path / "biasQuality.h5", "undecidedCycles")
    assert undecided[inside].mean() > 0.8 and undecided[~inside].mean() < 0.02
    assert abs(errors(tmp_path)[undecided].mean()) < 0.1 * RATE
    assert np.median(1e3 * read(tmp_path / "velocityBias.h5", "velocityStd")[undecided]) > RATE / 4


def test_the_run_says_where(slide, tmp_path):
    lost, inside = read(slide / "biasQuality.h5", "lostCycles"), block(slide)
    assert lost[inside].mean() > 0.95 and lost[~inside].mean() < 0.02
    summary = json.loads((slide / "phaseBias.json").read_text())
    y, x = summary["statistics"]["lost_cycles"]["pixel"]
    assert inside[y, x] and f"such as y {y}, x {x}" in (slide / "printed").read_text()
    assert summary["held_out"]["verdict"] == "helps"
    phasebias("report", slide)
    assert "Pairs that lost cycles" in (slide / "phaseBiasReport.html").read_text()


def test_fix_unwrap_moves_the_long_pairs_and_not_the_short(slide, tmp_path):
    shutil.copytree(slide / "inputs", tmp_path / "inputs")
    phasebias("fix-unwrap", tmp_path)
    with edit(tmp_path / STACK) as (data, _):
        first, second = pair_indices(data)
        fixed = next(values for name, values in data.items() if name.startswith("unwrapPhase_"))
        moved = np.abs(fixed - data["unwrapPhase"])[:, block(slide)] > 1
    assert moved[second - first == 12].mean() > 0.8 and moved[second - first <= 3].mean() < 0.005


def test_check_names_the_spans_that_cannot_be_unwrapped(slide, inverted):
    found = check(slide)["steepest_motion"]
    # A quarter of a wavelength takes 72 days at that rate.
    assert 60 < found["longest_days"] < 85 and found["longer_pairs"] == len(levels(SCENE, 12))
    assert f"over {found['longest_days']} days cannot be unwrapped" in phasebias("check", slide)
    assert check(inverted)["steepest_motion"] is None
