"""Files, options, error bar and verdict describe one result, whatever happened in between."""

import json
import logging
import shlex
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from helpers import (
    CORRECTED,
    SMALL,
    STACK,
    edit,
    invert,
    mintpy,
    pair_indices,
    phasebias,
    read,
    refused,
    select_pairs,
    simulate,
)

from mintpy_phasebias import Options, estimate, region, report, verdict
from mintpy_phasebias.io import contents
from mintpy_phasebias.simulate.scene import CROPS, FOREST, TOWN

LAND, REMOVED, FINAL = SMALL.cover > 0, "velocityBias.h5", "velocityBiasCorrected.h5"
PLAIN = "mintpy.troposphericDelay.method = no\nmintpy.topographicResidual = no\n"
PLAIN += "mintpy.save.kmz = no\nmintpy.plot = no\n"


def fitted(folder, series, *flags):
    mintpy(folder, "timeseries2velocity", series, *flags, "-o", "fit.h5")
    with h5py.File(folder / "fit.h5") as file:
        return {name: file[name][:] for name in file}


def test_a_copy_redoes_nothing_and_one_edited_value_does(done):
    assert "redone" not in phasebias("run", done) and verdict(done)["confirmed"]
    with h5py.File(done / STACK, "r+") as file:
        file["unwrapPhase"][-1, -1, 0] += 0.3
    assert "inputs/ifgramStack.h5 has been changed" in verdict(done)["lines"][0]
    assert "Use the corrected" not in report(done).read_text()
    assert "has changed since" in refused("correct", done)
    assert "redone, because inputs/ifgramStack.h5 has changed" in phasebias("run", done)


def test_the_report_does_not_vouch_for_the_result_of_another_series(done):
    invert(done, "-w", "no")
    assert "timeseries.h5 has been changed" in report(done).read_text()
    assert verdict(done)["use"] == "undecided"


@pytest.mark.parametrize("layout", [{}, {"chunks": (2, 5)}, {"compression": "gzip"}])
def test_a_large_dataset_is_summed_as_it_is_stored(tmp_path, monkeypatch, layout):
    monkeypatch.setattr(contents, "MAX_DECODED_BYTES", 8)
    monkeypatch.setattr(contents, "PIECE_BYTES", 64)
    values, digests = np.arange(70.0).reshape(7, 10), []
    for name, corner, note in ("a", 69, ""), ("b", 69, "a longer header"), ("c", 0, ""):
        values[-1, -1] = corner
        with h5py.File(tmp_path / name, "w") as file:
            file.attrs["note"] = note
            file.create_dataset("values", data=values, **layout)
        digests.append(contents.digest_of(tmp_path / name))
    assert digests[0] == digests[1] != digests[2]


def test_the_bias_and_its_error_follow_a_new_reference_pixel(done):
    y, x = np.argwhere(LAND)[LAND.sum() // 2]
    mintpy(done, "reference_point", "timeseries.h5", "-y", y, "-x", x)
    phasebias("correct", done)
    moved = {name: read(done / REMOVED, name) for name in ("velocity", "velocityStd")}
    assert verdict(done)["use"] == "corrected" and moved["velocityStd"][y, x] == 0
    phasebias("run", done)
    for name, values in moved.items():
        np.testing.assert_allclose(values[LAND], read(done / REMOVED, name)[LAND], atol=1e-6)


def test_the_error_bar_is_that_of_the_projects_time_function(done):
    line, (start, step) = read(done / REMOVED, "velocityStd"), SMALL.dates[8:17:8]
    keys = f"mintpy.timeFunc.startDate = {start}\nmintpy.timeFunc.stepDate = {step}\n"
    (done / "smallbaselineApp.cfg").write_text(PLAIN + keys)
    phasebias("run", done)
    before, true = (
        fitted(done, f"{n}.h5", "-s", start, "--step", step) for n in ("timeseries", "truth")
    )
    for name in "velocity", f"step{step}":
        after, removed = (read(done / file, name) for file in (FINAL, REMOVED))
        np.testing.assert_allclose(before[name] - after, removed, atol=1e-6)
        std = read(done / REMOVED, f"{name}Std")
        assert np.mean((np.abs(after - true[name]) <= 2 * std)[LAND]) > 0.9 and std[LAND].any()
    wider = read(done / REMOVED, "velocityStd")
    significant = np.abs(read(done / REMOVED, "velocity")) > 3 * wider
    np.testing.assert_array_equal(read(done / "biasQuality.h5", "significant"), significant)
    assert np.nanmedian(wider) > 1.5 * np.nanmedian(line)
    size = np.sqrt(np.mean(read(done / REMOVED, "velocity")[LAND] ** 2))
    assert verdict(done)["bias_mm_yr"] == pytest.approx(1e3 * size, rel=0.03)
    (done / "smallbaselineApp.cfg").unlink()
    phasebias("run", done)
    np.testing.assert_allclose(read(done / REMOVED, "velocityStd"), line, rtol=1e-3)


ACROSS_THE_SCENE = {
    "deramp = linear": ("remove_ramp", "-s", "linear"),
    "troposphericDelay.method = height_correlation": (
        "tropo_phase_elevation",
        "-g",
        "inputs/geometryGeo.h5",
    ),
}


@pytest.mark.parametrize("key", ACROSS_THE_SCENE)
def test_the_error_bar_holds_where_a_fit_spreads_the_bias_of_one_side(tmp_path, key):
    scene = replace(SMALL, shape=(40, 64), decay_law="measured", covers=(CROPS, FOREST))
    simulate(tmp_path / "town", replace(scene, covers=(TOWN,)), dropped=())
    simulate(tmp_path, scene, dropped=())
    with edit(tmp_path / STACK) as (data, _):
        for name in "unwrapPhase", "coherence":
            data[name][..., :32] = read(tmp_path / "town" / STACK, name)[..., :32]
    with edit(tmp_path / "inputs/geometryGeo.h5") as (data, _):
        data["height"][:] = 100 + 10 * np.arange(64)
    phasebias("invert", tmp_path)
    (tmp_path / "smallbaselineApp.cfg").write_text(f"{PLAIN}mintpy.{key}\n")
    phasebias("run", tmp_path)
    (tool, *flags), mask = ACROSS_THE_SCENE[key], "biasCorrected/maskTempCoh.h5"
    mintpy(tmp_path, tool, "truth.h5", *flags, "-m", mask, "-o", "flat.h5")
    error = read(tmp_path / FINAL, "velocity") - fitted(tmp_path, "flat.h5")["velocity"]
    within, land = np.abs(error) <= 2 * read(tmp_path / REMOVED, "velocityStd"), scene.cover > 0
    assert within[land].mean() > 0.9 and within[:, :32][land[:, :32]].mean() > 0.9
    taken_up = read(tmp_path / "timeseriesBias.h5") - read(tmp_path / "timeseriesBiasFinal.h5")
    assert np.abs(taken_up[-1, land]).max() > 0.001
    std = 1e3 * read(tmp_path / REMOVED, "velocityStd")[10, 20]
    assert region(tmp_path, yx=(10, 20))[0]["bias_error_mm_yr"] == pytest.approx(std, abs=0.01)
    (tmp_path / "smallbaselineApp.cfg").write_text(PLAIN)
    phasebias("run", tmp_path)
    assert not list(tmp_path.glob("*Final.h5"))


def test_a_moved_project_needs_nothing_from_its_old_place(project, tmp_path):
    flags = "--method", "svd", "--timeseries", project / "timeseries.h5", "--num-sigma", 2
    phasebias("run", project, *flags)
    moved = shutil.move(project, tmp_path / "moved")
    assert json.loads((moved / "phaseBias.json").read_text())["given"] == [
        "method",
        "num_sigma",
        "timeseries",
    ]
    for given, used in ((), 2), (("--num-sigma", 3), 3):
        phasebias("compare", moved, "--bw", 2, *given)
        assert json.loads((moved / "compare.json").read_text())["options"]["num_sigma"] == used


def test_an_option_is_given_even_at_the_value_of_its_default():
    assert Options(unwrap="stack", num_sigma=3.0, nl="auto").given == {"unwrap", "num_sigma"}
    assert Options(unwrap="stack") == Options() and not Options().given


@pytest.mark.parametrize(
    "words",
    [
        ("correct", "--decay", 0.9, 0.8),
        ("run", "--window-days", 90),
        ("run", "--conn", 2),
        ("mask", "--unwrap", "snaphu"),
        ("estimate", "--eps", 0.5),
    ],
    ids=lambda words: " ".join(words[:2]),
)
def test_a_flag_without_effect_is_named_and_not_refused(done, words):
    assert f"warning: {words[1]} has no effect" in phasebias(words[0], done, *words[1:])


def test_python_names_the_keys_of_a_template_that_it_does_not_apply(done, caplog):
    (done / "a.cfg").write_text("mintpy.phaseBias.method = zheng\nmintpy.phaseBias.numSigma = 3\n")
    with caplog.at_level(logging.WARNING):
        estimate(done, template=done / "a.cfg")
    assert "mintpy.phaseBias.method, which is not applied" in caplog.text
    assert "numSigma" not in caplog.text
    assert "not applied" not in phasebias(
        "estimate", done, "-t", done / "a.cfg", "--method", "auto"
    )


def test_new_dates_get_one_command_and_early_long_pairs_a_caution(tmp_path):
    simulate(tmp_path)
    with edit(tmp_path / STACK) as (data, _):
        first, second = pair_indices(data)
        select_pairs(data, (second - first < 10) | (second < 14))
    whole = (tmp_path / STACK).read_bytes()
    with edit(tmp_path / STACK) as (data, _):
        select_pairs(data, pair_indices(data)[1] < 25)
    invert(tmp_path, "-w", "no")
    (tmp_path / STACK).write_bytes(whole)
    message = refused("run", tmp_path, "--method", "svd")
    assert f"new dates, from {SMALL.dates[25]} on" in message
    for command in message.rpartition("\n  ")[2].split("&&"):
        printed = phasebias(*shlex.split(command)[1:])
    assert len(read(tmp_path / CORRECTED)) == len(SMALL.dates)
    assert f"The long pairs end on {SMALL.dates[13]}" in printed


def test_a_velocity_that_was_interrupted_is_fitted_again(bare, monkeypatch):
    keys = "mintpy.reference.yx = 4,4\nmintpy.network.connNumMax = 3\nmintpy.reference.date = no\n"
    (bare / "Site.txt").write_text(PLAIN + keys + "mintpy.networkInversion.weightFunc = no\n")
    command = "app", bare / "Site.txt", "--dir", bare, "--method", "svd", "--end", "velocity"

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("mintpy.utils.time_func.estimate_time_func", interrupt)
        phasebias(*command, "--start", "invert_network", status=130)
    assert not read(bare / "velocity.h5", "velocity").any()
    phasebias(*command, "--start", "velocity")
    assert read(bare / FINAL, "velocity").any()
