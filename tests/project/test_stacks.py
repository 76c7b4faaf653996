"""The stacks and series that people really have."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    BIAS,
    CORRECTED,
    METRES,
    SMALL,
    STACK,
    attrs_of,
    band,
    corrected,
    edit,
    invert,
    mintpy,
    network,
    pair_indices,
    phasebias,
    read,
    refused,
    rms,
    select_pairs,
    simulate,
    slope,
    velocity_error,
    write_stack,
)

from mintpy_phasebias.estimators import METHODS
from mintpy_phasebias.estimators.joint import scene as joint_scene
from mintpy_phasebias.estimators.joint.fitting import fit_model
from mintpy_phasebias.simulate.scene import Scene

BOTH = pytest.mark.parametrize("method", ["joint", "zheng"])


def assert_like(project, finished, *flags):
    printed = phasebias("run", project, *flags)
    np.testing.assert_allclose(
        read(project / CORRECTED), read(finished / CORRECTED), atol=2e-6, rtol=0
    )
    return printed


def assert_improves(folder, scene=SMALL, factor=0.5):
    assert rms(velocity_error(folder, CORRECTED, scene)) < factor * rms(
        velocity_error(folder, "timeseries.h5", scene)
    )


def test_duplicates_are_reported_and_change_nothing(project, finished):
    with edit(project / STACK) as (data, _):
        select_pairs(data, [*range(len(data["date"])), 0, 5])
    assert "20210103_20210115" in assert_like(project, finished).partition("duplicate")[2]


def test_duplicates_that_mintpy_counted_twice_are_followed(project, finished):
    with edit(project / STACK) as (data, _):
        select_pairs(data, [*range(len(data["date"])), 0, 5, 5])
    assert np.abs(invert(project) - read(finished / "timeseries.h5")).max() > 1e-4
    assert_like(project, finished)


def test_dates_with_times(bare, finished):
    with edit(bare / STACK) as (data, _):
        data["date"] = np.char.add(data["date"], b"T0530")
    assert_like(bare, finished)
    assert read(bare / CORRECTED, "date")[0] == b"20210103T0530"


@BOTH
@pytest.mark.own_fit
def test_more_than_32767_pairs(tmp_path, monkeypatch, method):
    # Each step of the fit indexes the pairs as the first does, and takes seconds.
    monkeypatch.setattr(joint_scene, "fit_model", lambda *given: fit_model(*given[:2], 2))
    net = network(band(260, *range(1, 260)), kept=set(band(260, 1, 2, 3)))
    motion = np.linspace(0, 9, 260)
    phase = np.full((len(net), 1, 2), 1e-6)
    phase[:, 0, 1] = net.difference(motion) + 0.1 * net.level * np.exp(-net.level / 2)
    write_stack(tmp_path, net, phase, (0.5 + 0.3 * np.exp(-net.level / 2))[:, None, None])
    assert len(net) > 32767
    assert np.abs(corrected(tmp_path, "--method", method)[:, 0, 1] / METRES - motion).max() < 0.3


def test_dates_dropped_by_modify_network(project):
    mintpy(
        project,
        "modify_network",
        STACK,
        "--max-conn-num",
        3,
        "--exclude-date",
        SMALL.dates[9],
        "--noaux",
    )
    assert "Repeat ifgram_inversion.py" in refused("run", project)
    invert(project)
    days, truth = np.delete(SMALL.days, 9), np.delete(read(project / "truth.h5"), 9, 0)
    assert rms(slope(corrected(project) - truth, days)[SMALL.cover > 0]) < 2


@pytest.mark.parametrize("whole_run", [True, False])
def test_a_series_with_other_dates_reference_and_corrections(project, finished, whole_run):
    shutil.copy(project / "timeseries.h5", project / "other.h5")
    keep, ramp = np.arange(2, 28, 2), np.linspace(0, 0.01, 32, dtype="f4")

    def changed(series):
        series = series[keep] + ramp * keep[:, None, None].astype("f4")
        series = series - series[:, 12:13, 8:9]
        return (series - series[3]) * (SMALL.cover > 0)

    with edit(project / "other.h5") as (data, attrs):
        data.update(
            timeseries=changed(data["timeseries"]),
            date=data["date"][keep],
            bperp=data["bperp"][keep],
        )
        attrs.update(REF_Y=12, REF_X=8, REF_DATE=SMALL.dates[8])
    if not whole_run:
        phasebias("estimate", project)
    phasebias("run" if whole_run else "correct", project, "--timeseries", project / "other.h5")
    expected = changed(read(finished / CORRECTED))
    assert np.abs(read(project / CORRECTED) - expected).max() < 2e-6
    assert attrs_of(project / CORRECTED)["REF_DATE"] == SMALL.dates[8]


@BOTH
@pytest.mark.parametrize("trouble", ["missing link", "long gap", "split", "empty pair", "offsets"])
def test_irregular_networks(tmp_path, trouble, method):
    scene = replace(
        SMALL, intervals=(12,) * 14 + (150 if trouble == "long gap" else 12,) + (12,) * 18
    )
    simulate(tmp_path, scene)
    with edit(tmp_path / STACK) as (data, _):
        first, second = pair_indices(data)
        if trouble == "missing link":
            select_pairs(data, ~((second - first == 1) & (first % 7 == 3)))
        elif trouble == "split":
            select_pairs(data, ~((first <= 16) & (second > 16)))
        elif trouble == "empty pair":
            data["unwrapPhase"][[20, 41]] = 0
        elif trouble == "offsets":
            shifts = np.random.default_rng(0).normal(0, 20, (len(first), 1, 1)).astype("f4")
            data["unwrapPhase"] += shifts * (data["unwrapPhase"] != 0)
    printed = phasebias("run", tmp_path, "--method", method)
    assert ("constant of its own" in printed) == (trouble == "offsets")
    if trouble == "split":
        assert "2 unconnected parts" in printed
        bias = read(tmp_path / BIAS)
        np.testing.assert_allclose(bias[17], bias[16], atol=1e-6)
        before, after = (
            rms(
                slope((read(tmp_path / name) - read(tmp_path / "truth.h5"))[17:], scene.days[17:])[
                    scene.cover > 0
                ]
            )
            for name in ("timeseries.h5", CORRECTED)
        )
        assert after < 0.6 * before
    else:
        assert_improves(tmp_path, scene)


@pytest.mark.parametrize("method", METHODS)
def test_three_dates(tmp_path, method):
    simulate(tmp_path, replace(SMALL, intervals=(12, 12)), (1, 2), ())
    assert np.isfinite(corrected(tmp_path, "--method", method)).all()
    assert read(tmp_path / "biasQuality.h5", "numLoops").max() == 1


@pytest.mark.parametrize(
    "pairs, supply",
    [(band(6, 1), "20200101_20200125"), ([(0, k) for k in range(1, 6)], "20200113_20200206")],
)
def test_no_loop_names_the_pairs_to_add(tmp_path, pairs, supply):
    write_stack(tmp_path, network(pairs), np.random.default_rng(0).normal(size=(5, 3, 3)))
    message = refused("run", tmp_path)
    assert "no loop" in message and supply in message
    assert "needs a loop" in phasebias("check", tmp_path)


def test_levels_beyond_the_stack(project):
    assert "Use --nl 10" in refused("run", project, "--nl", 20)
    assert "Use --bw 3" in refused("run", project, "--bw", 5)


@pytest.mark.parametrize("method", METHODS)
def test_every_kind_of_no_data_is_the_same(bare, tmp_path, method):
    holes = np.random.default_rng(0).random(read(bare / STACK, "coherence").shape) < 0.02
    holes[:, :8, :8], holes[:, 16:, :16] = False, True
    results = []
    for blank in (0, np.nan, np.inf, -9999):
        with edit(bare / STACK) as (data, attrs):
            data["unwrapPhase"][holes] = data["coherence"][holes] = blank
            data["coherence"][3, 9], data["coherence"][4, 10] = 0, 1
            attrs["NO_DATA_VALUE"] = -9999
        results.append(corrected(bare, "--method", method, "--ram", 1e-4))
        assert "NO_DATA_VALUE" not in attrs_of(bare / BIAS)
    assert np.isfinite(results).all() and not results[0][:, 16:, :16].any()
    np.testing.assert_allclose(results[1:], [results[0]] * 3, atol=1e-7, rtol=0)


def test_pixels_that_mintpy_skipped_stay_zero(project):
    with edit(project / "timeseries.h5") as (data, _):
        data["timeseries"][:, 15:20, 3:9] = 0
    assert not corrected(project)[:, 15:20, 3:9].any()
    assert not read(project / BIAS)[:, 15:20, 3:9].any()


@BOTH
def test_a_stack_of_phase_alone(bare, tmp_path, method):
    (bare / "inputs/geometryGeo.h5").unlink()
    with edit(bare / STACK) as (data, attrs):
        del data["coherence"], data["connectComponent"], attrs["NCORRLOOKS"], attrs["ALOOKS"]
    printed = phasebias("run", bare, "--method", method)
    assert "no coherence" in printed and "looks: assuming" in printed
    if method == "joint":
        assert_improves(bare)
    else:  # which never reads coherence
        invert(simulate(tmp_path / "whole"), "-w", "no")
        np.testing.assert_allclose(
            read(bare / CORRECTED), corrected(tmp_path / "whole", "--method", method), atol=2e-6
        )


def test_looks_that_round_to_zero(bare):
    with edit(bare / STACK) as (_, attrs):
        attrs["NCORRLOOKS"] = 0.3
    phasebias("run", bare)
    assert_improves(bare)


def test_the_inverted_dataset_is_followed(project, finished):
    with edit(project / STACK) as (data, _):
        noise = np.random.default_rng(0).normal(size=data["coherence"].shape).astype("f4")
        data.update(unwrapPhase_bridging=data["unwrapPhase"], unwrapPhase=noise, wrapPhase=noise)
    invert(project, "-d", "unwrapPhase_bridging")
    assert_like(project, finished)


@pytest.mark.parametrize(
    "change, words",
    [
        ({"REF_Y": None, "REF_X": None}, "no reference pixel"),
        ({"REF_Y": 99}, "outside"),
        ({"REF_Y": 0, "REF_X": 26}, "no data"),
        ({"WAVELENGTH": None}, "WAVELENGTH"),
    ],
)
def test_bad_attributes(bare, change, words):
    with edit(bare / STACK) as (data, attrs):
        data["unwrapPhase"][:, 0, 26] = 0
        attrs.update(change)
    assert words in refused("run", bare)


def test_a_reference_missing_from_some_pairs(bare):
    with edit(bare / STACK) as (data, _):
        data["unwrapPhase"][np.flatnonzero(~data["dropIfgram"])[:3], 4, 4] = 0
        data["unwrapPhase"][np.flatnonzero(data["dropIfgram"])[10], 4, 4] = np.nan
    assert "no data in 1 kept pairs" in phasebias("run", bare)
    assert_improves(bare)


@pytest.mark.parametrize("wavelength", [0.236, 0.031])
def test_other_bands_and_a_metric_grid(bare, wavelength):
    grid = {
        "X_FIRST": "500000",
        "Y_FIRST": "4200000",
        "X_STEP": "80",
        "Y_STEP": "-80",
        "X_UNIT": "meters",
        "Y_UNIT": "meters",
        "UTM_ZONE": "35N",
    }
    # The decay laws of joint depend on the band, whereas this method only scales with it.
    phasebias("run", bare, "--method", "zheng", "-o", bare / "c")
    at_c_band = read(bare / "c" / BIAS) / SMALL.wavelength
    with edit(bare / STACK) as (_, attrs):
        attrs.update(grid, WAVELENGTH=wavelength)
    phasebias("run", bare, "--method", "zheng")
    np.testing.assert_allclose(read(bare / BIAS) / wavelength, at_c_band, atol=2e-5)
    for name in (CORRECTED, "velocityBias.h5", "maskClosurePhase.h5"):
        assert grid.items() <= attrs_of(bare / name).items()
    assert attrs_of(bare / "velocityBias.h5")["UNIT"] == "m/year"


@pytest.mark.parametrize("shape", [(1, 60), (60, 1)])
def test_one_row_or_column_through_every_command(tmp_path, shape):
    scene = Scene(shape=shape, intervals=(12,) * 27)
    simulate(tmp_path, scene)
    phasebias("run", tmp_path, "--keep-closure")
    assert_improves(tmp_path, scene)
    phasebias("compare", tmp_path, "--methods", *METHODS)
    for command in ("check", "report", "fix-unwrap"):
        phasebias(command, tmp_path)


def test_water_mask(project):
    phasebias("run", project, "--water-mask", project / "landCover.h5")
    with edit(project / "landCover.h5") as (data, _):
        data["mask"][12:] = 0
    phasebias("run", project, "--water-mask", project / "landCover.h5")
    assert not read(project / BIAS)[:, 12:].any() and read(project / BIAS)[:, :12].any()
