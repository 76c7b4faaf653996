"""phasebias compare."""

import csv
import json
import shutil

import numpy as np
import pytest
from helpers import (
    CORRECTED,
    METRES,
    SMALL,
    STACK,
    checksums,
    edit,
    invert,
    mintpy,
    pair_indices,
    phasebias,
    read,
    refused,
    rms,
    simulate,
    slope,
)

from mintpy_phasebias import Options, compare
from mintpy_phasebias.engine import driver
from mintpy_phasebias.simulate.scene import CROPS

LAND = SMALL.cover > 0
LAND[SMALL.reference] = False


def velocity(folder, name):
    return 1e3 * read(folder / f"compare/{name}.h5", "velocity")


@pytest.fixture(scope="module")
def compared(finished, tmp_path_factory):
    folder = shutil.copytree(finished, tmp_path_factory.mktemp("compared") / "project")
    (folder / "names.csv").write_text('3,"=crops, <b>$x$</b>"\n1,town\n')
    printed = phasebias(
        "compare",
        folder,
        "--bw",
        1,
        3,
        "--reference",
        folder / "truth.h5",
        "--land-cover",
        folder / "landCover.h5",
        "--class-names",
        folder / "names.csv",
        "--methods",
        "svd",
        "joint",
        "zheng",
        "--figure-format",
        "pdf",
    )
    return folder, json.loads((folder / "compare.json").read_text()), printed


@pytest.fixture(scope="module")
def wider(tmp_path_factory):
    """A project, and MintPy's velocity of three of its networks. Do not write to it."""
    root, velocities = tmp_path_factory.mktemp("wider"), {}
    ours = simulate(root / "ours", kept=(1, 2, 3), dropped=(4, 5, 10))
    invert(ours)
    for label, limit in [
        ("bw1", ["--max-conn-num", 1]),
        ("bw5", ["--max-conn-num", 5]),
        ("max24d", ["--max-tbase", 24]),
    ]:
        copy = root / label
        shutil.copytree(ours / "inputs", copy / "inputs")
        mintpy(copy, "modify_network", STACK, *limit, "--noaux")
        invert(copy)
        mintpy(copy, "timeseries2velocity", "timeseries.h5")
        velocities[label] = 1e3 * read(copy / "velocity.h5", "velocity")
    return ours, velocities


@pytest.mark.parametrize("method", ["joint", "zheng"])
def test_velocities_equal_mintpys(wider, tmp_path, method):
    ours = shutil.copytree(wider[0], tmp_path / "ours")
    before = checksums(ours / "inputs")
    phasebias("compare", ours, "--bw", 1, 5, "--max-days", 24, "--method", method)
    assert checksums(ours / "inputs") == before
    for label, expected in wider[1].items():
        np.testing.assert_allclose(velocity(ours, f"velocity_{label}"), expected, atol=0.01)
    before, after = (
        rms(velocity(ours, f"{kind}_bw1") - velocity(ours, f"{kind}_bw5"))
        for kind in ("velocity", "velocityBiasCorrected")
    )
    assert after < before / 3


def test_statistics_by_an_independent_route(compared):
    folder, result, _ = compared
    crops = next(group for group in result["classes"] if group["code"] == CROPS)
    at, truth = SMALL.cover == CROPS, slope(read(folder / "truth.h5"), SMALL.days)
    one, three = velocity(folder, "velocity_bw1"), velocity(folder, "velocity_bw3")
    np.testing.assert_allclose(
        velocity(folder, "velocityBiasCorrected_bw3"),
        slope(read(folder / CORRECTED), SMALL.days),
        atol=0.02,
    )
    assert crops["velocity"][0]["pixels"] == at.sum()
    assert crops["velocity"][0]["original"] == pytest.approx(one[at].mean(), abs=1e-3)
    assert crops["spread"][0]["before"] == pytest.approx(rms((one - three)[at]), abs=1e-3)
    row = result["classes"][0]["reference"][2]
    assert (row["network"], row["state"]) == ("bw3", "before")
    assert row["rmse"] == pytest.approx(rms((three - truth)[LAND]), abs=0.02)
    assert row["r2"] == pytest.approx(np.corrcoef(three[LAND], truth[LAND])[0, 1] ** 2, abs=2e-3)
    cells = [
        (three - truth)[y : y + 9, x : x + 9][LAND[y : y + 9, x : x + 9]].mean()
        for y in (0, 9, 18)
        for x in (0, 9, 18, 27)
    ]
    assert (row["grid_mean"], row["grid_std"]) == pytest.approx(
        (np.mean(cells), np.std(cells)), abs=0.02
    )

    first, second = pair_indices({"date": read(folder / STACK, "date")})
    phase, series = read(folder / STACK, "unwrapPhase"), read(folder / "truth.h5")
    error = ((phase - phase[:, 4:5, 4:5]) * METRES - series[second] + series[first])[:, at].mean(1)
    lags = [1e3 * error[second - first == n].mean() / (12 * n / 365.25) for n in (1, 2, 3)]
    assert [lag["bias"] for lag in crops["lags"][:3]] == pytest.approx(lags, abs=0.01)
    assert crops["lags"][2]["predicted"] == pytest.approx(np.mean(lags), abs=0.01)
    # Short pairs over crops look like subsidence, which is a positive phase.
    closure = [row["closure"] for row in crops["closure_by_length"]]
    assert (
        closure[0] == pytest.approx(lags[0] / 1e3 / -METRES * 360 / 365.25, rel=0.25)
        and closure[0] < closure[1]
    )
    assert crops["closure_in_time"][-1]["closure"] < -3


def test_pairs_that_are_a_cycle_off_leave_the_seasons_alone(bare):
    def seasons():
        phasebias("compare", bare, "--method", "svd", "--bw", 3)
        rows = json.loads((bare / "compare.json").read_text())["classes"][0]["closure_by_month"]
        return np.array([row["closure"] for row in rows], float)

    before = seasons()
    with edit(bare / STACK) as (data, _):
        first, second = pair_indices(data)
        for start, level in [(5, 1), (14, 3), (21, 1)]:
            south = data["unwrapPhase"][
                np.argmax((first == start) & (second == start + level)), 15:
            ]
            south += 2 * np.pi * (south != 0)
    assert np.nanmin(before) < -0.2
    np.testing.assert_allclose(seasons(), before, atol=0.02)


def test_only_a_level_that_the_user_chose_is_called_given(project):
    phasebias("estimate", project, "--method", "svd")
    printed = phasebias("correct", project, "--ifgrams")
    assert "(nl = 10): they are the longest" in printed
    assert "(nl = 3): you chose" in phasebias("mask", project, "--nl", 3)


def test_methods_are_ranked(compared):
    folder, result, printed = compared
    assert [row["method"] for row in result["classes"][0]["methods"]] == ["joint", "zheng", "svd"]
    assert result["held_out"]["verdict"] == "helps" and "self-check hid 6 of the longest" in printed
    assert {path.name for path in folder.glob("compare/*.pdf")} == {
        f"{name}.pdf"
        for name in ("agreement", "bandwidths", "lags", "closure", "reference", "methods")
    }


def test_names_stay_text_in_the_csv(compared):
    rows = list(csv.reader((compared[0] / "compare.csv").read_text().splitlines()))
    assert {row[1] for row in rows[1:]} == {
        "all",
        "town",
        "class 2",
        "'=crops, <b>$x$</b>",
        "class 4",
    }
    assert all(np.isfinite(float(row[4])) for row in rows[1:])


def test_a_velocity_as_reference_in_small_blocks(project, compared, monkeypatch):
    mintpy(project, "timeseries2velocity", "truth.h5", "-o", "reference.h5")
    monkeypatch.setattr(driver, "MIN_BLOCK_PIXELS", 150)
    result = compare(project, Options(reference=project / "reference.h5", ram=1e-5))
    assert [network["label"] for network in result["networks"]] == ["bw1", "bw2", "bw3"]
    ours, expected = result["classes"][0], compared[1]["classes"][0]
    assert ours["reference"][-1] == pytest.approx(expected["reference"][-1], abs=0.01)
    assert ours["lags"][0]["bias"] == pytest.approx(expected["lags"][0]["bias"], rel=0.05)


def test_follows_the_folders_estimate_and_ranks_without_a_reference(project):
    phasebias("run", project, "--method", "zheng")
    result = compare(project, Options(bandwidths=[3], methods=["svd", "joint"]))
    assert result["options"]["method"] == "zheng"
    assert [row["method"] for row in result["classes"][0]["methods"]] == ["joint", "svd"]


def test_a_table_of_the_users_own_is_kept(project):
    (project / "compare.csv").write_text("mine")
    compare(project, Options(bandwidths=[3], method="svd"))
    assert (project / "phaseBiasBackup/compare.csv").read_text() == "mine"


def test_bad_input(project):
    assert "bw = 5" in refused("compare", project, "--bw", 5)
    assert "shortest has 12" in refused("compare", project, "--max-days", 6)
    assert "whole numbers" in refused(
        "compare", project, "--land-cover", project / "temporalCoherence.h5"
    )
    with edit(project / "truth.h5") as (data, _):
        data["timeseries"] = data["timeseries"][..., 1:]
    assert "truth.h5 has 24 x 31" in refused(
        "compare", project, "--reference", project / "truth.h5"
    )


def test_an_earlier_comparison_and_an_edited_series_are_not_current(project):
    options = Options(bandwidths=[3], method="svd")
    compare(project, Options(bandwidths=[1], method="svd"))
    whole = compare(project, options)["classes"][0]["velocity"][0]["pixels"]
    assert {path.name.rpartition("_")[2] for path in project.glob("compare/*.h5")} == {"bw3.h5"}
    with edit(project / "timeseries.h5") as (data, _):
        data["timeseries"][:, 12:] = 0
    assert compare(project, options)["classes"][0]["velocity"][0]["pixels"] < 0.6 * whole
