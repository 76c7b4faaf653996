"""Motion of a few months, whose longer pairs a real unwrapper left cycles short."""

import re
import shutil

import h5py
import harm
import numpy as np
import pytest
from helpers import (
    BIAS,
    CORRECTED,
    STACK,
    assert_same_files,
    edit,
    invert,
    mintpy,
    pair_indices,
    phasebias,
    read,
    slope,
)

from mintpy_phasebias import check, estimate_arrays, verdict
from mintpy_phasebias.engine import driver
from mintpy_phasebias.io.simulated import levels, write_project
from mintpy_phasebias.simulate.movement import Movement
from mintpy_phasebias.simulate.scene import WATER, Scene

pytest.importorskip("snaphu")
# Seven steps of 6 mm, which lead to the dates 13 to 19. The con-3 pairs hold 18 mm, and slip.
SURGE = Movement("episodic", speed=0.0005, start=144, days=84, width=12)
SCENE = Scene(shape=(32, 40), intervals=(12,) * 32, ground="broad", field_size=10, movement=SURGE)
BLOCK, LAND = SURGE.footprint(SCENE.shape) > 0, SCENE.cover != WATER


def errors(folder, name=CORRECTED, where=BLOCK):
    """In mm, by date and pixel."""
    return 1e3 * (read(folder / name) - read(folder / "truth.h5"))[:, where]


@pytest.fixture(scope="module")
def surge(tmp_path_factory):
    folder = tmp_path_factory.mktemp("surge")
    kept, dropped = levels(SCENE, 1, 2), levels(SCENE, 3, 4, 10)
    write_project(SCENE, folder, kept, dropped, unwrapper="snaphu")
    invert(folder)
    (folder / "printed").write_text(phasebias("run", folder))
    return folder


def test_dropped_pairs_that_slipped_do_not_ruin_the_series(surge):
    assert np.abs(errors(surge)).mean() < min(np.abs(errors(surge, "timeseries.h5")).mean(), 1.5)
    lost = read(surge / "biasQuality.h5", "lostCycles")
    assert lost[BLOCK].mean() > 0.95 and lost[LAND & ~BLOCK].mean() < 0.02


def test_a_series_that_kept_them_gets_its_motion_back(surge, tmp_path):
    shutil.copytree(surge / "inputs", tmp_path / "inputs")
    shutil.copy(surge / "truth.h5", tmp_path)
    with edit(tmp_path / STACK) as (data, _):
        data["dropIfgram"].fill(True)
    invert(tmp_path)
    phasebias("run", tmp_path)
    before, after = (np.abs(errors(tmp_path, name)[-1]) for name in ("timeseries.h5", CORRECTED))
    assert before.mean() > 20 and after.mean() < 3


def test_the_dates_are_written_and_open_in_mintpys_viewers(surge):
    steps = read(surge / "biasCycles.h5")
    mended = np.flatnonzero((steps[:, BLOCK] > 0).mean(1) > 0.5)
    assert mended.tolist() == list(range(13, 20)) and set(np.unique(steps)) <= {0, 1, 2}
    shown = mintpy(
        surge, "view", "biasCycles.h5", SCENE.dates[15], "-u", "m", "--nodisplay", "-o", "v.png"
    )
    assert re.search(r"data +range: .*\b0\b.*\b[12]\b.*\] m", shown) and (surge / "v.png").exists()
    y, x = np.argwhere(BLOCK)[70]
    mintpy(surge, "tsview", "biasCycles.h5", "--yx", y, x, "--nodisplay", "-o", "t.png")
    assert list(surge.glob("t*_ts.txt"))


def test_run_check_and_report_name_the_place_and_the_dates(surge):
    period = f"from {SCENE.dates[12]} to {SCENE.dates[19]}"
    lines = verdict(surge)["lines"]
    assert period in lines[-2] and "Nothing is left to do" not in lines[-1]
    (patch,) = check(surge)["lost_cycles"]["largest"]
    assert BLOCK[tuple(patch["pixel"])] and 0.7 < patch["pixels"] / BLOCK.sum() < 1.1
    phasebias("report", surge)
    page = (surge / "phaseBiasReport.html").read_text()
    for text in (surge / "printed").read_text(), phasebias("check", surge), page:
        words = " ".join(text.replace("#", "").split())
        assert period in words and "latitude 38.58" in words and "their interferograms" in words


def test_check_finds_no_patch_where_there_is_none(inverted):
    assert check(inverted)["lost_cycles"]["count"] == 0


def test_blocks_do_not_matter_to_files_or_arrays(surge, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "MIN_BLOCK_PIXELS", 600)
    phasebias("run", surge, "-o", tmp_path / "small", "--ram", 1e-5)
    phasebias("run", surge, "-o", tmp_path / "whole")
    assert_same_files(tmp_path / "small", tmp_path / "whole")

    monkeypatch.setattr(driver, "MAX_BLOCK_BYTES", 1)
    with h5py.File(surge / STACK) as file:
        data = {name: file[name][:] for name in file}
    found = estimate_arrays(
        dates=SCENE.dates,
        pairs=np.transpose(pair_indices(data)),
        phase=np.where(LAND, data["unwrapPhase"], np.nan),
        coherence=data["coherence"],
        wavelength=SCENE.wavelength,
        reference=SCENE.reference,
        kept=data["dropIfgram"],
        looks=40,
    )
    np.testing.assert_allclose(found.bias[:, LAND], read(surge / BIAS)[:, LAND], atol=1e-5)


@pytest.mark.parametrize("wrong", [(1, 2), (2, 3)])
def test_a_newest_date_with_two_wrong_pairs_is_named(tmp_path, wrong):
    scene = Scene(shape=(24, 32), intervals=(12,) * 27, ground="broad", field_size=8, seed=5)
    write_project(scene, tmp_path, levels(scene, 1, 2, 3))
    patch = np.s_[12:, :12]
    with edit(tmp_path / STACK) as (data, _):
        first, second = pair_indices(data)
        data["unwrapPhase"][((second == 27) & np.isin(second - first, wrong), *patch)] += 2 * np.pi
    printed = phasebias("run", tmp_path)
    error = read(tmp_path / CORRECTED) - read(tmp_path / "truth.h5")
    steps, off = read(tmp_path / "biasCycles.h5"), np.abs(error[-1]) > 0.014
    assert (steps[(-1, *patch)] > 0).mean() > 0.95 and (steps[-1, off] > 0).all()
    std = 1e3 * read(tmp_path / "velocityBias.h5", "velocityStd")
    flagged = (steps[-1] == 2) & ~read(tmp_path / "biasQuality.h5", "cyclesReliable")
    covered = flagged & (np.abs(slope(error, scene.days)) < 2 * std)
    assert (off & ~covered).sum() < 0.03 * off[patch].size
    assert f"to {scene.dates[-1]}" in printed and "Nothing is left to do" not in printed


@pytest.mark.parametrize("seed", [8, 27, 38])
def test_a_random_draw_does_no_harm(tmp_path, seed):
    harm.draw(seed, shape=(40, 48)).build(tmp_path)
    scores = harm.score(tmp_path, ["zheng"])
    assert scores.after["joint"] < scores.before / 2
    assert not scores.harmful and scores.silent < harm.SILENT_SHARE
