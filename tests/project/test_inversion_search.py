"""Series that are not the plain inversion of their stack."""

import shutil

import numpy as np
import pytest
from helpers import (
    BIAS,
    CORRECTED,
    SHARED,
    SMALL,
    STACK,
    corrected,
    edit,
    invert,
    needs_shared,
    pair_indices,
    phasebias,
    read,
    refused,
    run_remedy,
    select_pairs,
    slope,
)
from mintpy_commands import BRIDGE, GEOMETRY, INVERT, LAND, SERIES, do, slip_an_island

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EASTWARD = LAND * np.linspace(0, 1, SMALL.shape[1], dtype="f4")


@pytest.mark.parametrize(
    "commands, words",
    [
        ([f"image_math {SERIES} * 0 > {SERIES}"], "zero or NaN everywhere"),
        ([f"image_math {SERIES} * 2 > {SERIES}"], "holds 2.00 times"),
        ([f"remove_ramp {SERIES} -m landCover.h5 > {SERIES}"], "mm RMS from"),
        ([f"temporal_filter {SERIES} > {SERIES}"], "times its pixel-scale signal"),
        ([f"spatial_filter {STACK} unwrapPhase -f lowpass_avg -p 3 > {STACK}"], "edited"),
        ([f"modify_network {STACK} --max-conn-num 2 --noaux"], "from 78 pairs, but 53 are kept"),
        ([f"remove_hdf5_dset {STACK} coherence"], "weighted by coherence"),
        ([f"modify_network {STACK} --reset"], "from 78 pairs, but 96 are kept"),
        (
            [
                f"modify_network {STACK} --max-conn-num 3 --exclude-ifg-index 20 --noaux",
                INVERT,
                f"modify_network {STACK} --max-conn-num 3 --exclude-ifg-index 40 --noaux",
            ],
            "its network was edited",
        ),
    ],
    ids=[
        "zero",
        "scaled",
        "deramped",
        "smoothed",
        "stack smoothed",
        "fewer",
        "removed",
        "more",
        "other",
    ],
)
def test_a_series_that_the_stack_does_not_give(project, commands, words):
    do(project, *commands)
    for command in ("run", "check", "compare", "correct"):
        assert words in (message := refused(command, project))
    assert not (project / CORRECTED).exists()
    run_remedy(message, project)
    again = project / "timeseries2.h5"
    assert f"--timeseries {again}" in message
    assert "warning: /" not in phasebias("run", project, "--timeseries", again, "--method", "svd")


def test_a_dataset_removed_after_the_inversion(project, finished):
    slip_an_island(project)
    do(project, BRIDGE, f"{INVERT} -w fim -d unwrapPhase_bridging")
    do(project, f"remove_hdf5_dset {STACK} unwrapPhase_bridging")
    message = refused("run", project)
    assert "does not hold" in message and "-w fim" in message
    run_remedy(message, project)
    phasebias("run", project, "--timeseries", project / "timeseries2.h5", "--method", "svd")


def test_a_stack_that_was_masked_in_part_after_the_inversion(project):
    do(project, f"mask {STACK} -m landCover.h5 -y 0 19 --fill 0 > {STACK}")
    assert "at only" in phasebias("run", project, "--method", "zheng")
    assert read(project / BIAS)[:, :19].any() and not read(project / BIAS)[:, 19:].any()


def test_a_network_that_a_long_gap_splits(bare):
    with edit(bare / STACK) as (data, _):
        first, second = pair_indices(data)
        data["unwrapPhase"] += 3 * (second - first).astype("f4")[:, None, None] * EASTWARD
        data["date"] = (data["date"].astype(int) + 20000 * (np.c_[first, second] > 13)).astype("S8")
        select_pairs(data, (first > 13) | (second <= 13))
    invert(bare)
    assert "edited" not in phasebias("run", bare, "--method", "zheng")


@needs_shared
@pytest.mark.parametrize("gap", ["2018", "winters"])
def test_houston_with_gaps(tmp_path, gap):
    (tmp_path / "inputs").mkdir()
    shutil.copyfile(SHARED / "data/houston" / STACK, tmp_path / STACK)
    with edit(tmp_path / STACK) as (data, _):
        year, month = np.divmod(data["date"].astype(int) // 100, 100)
        wanted = year != 2018 if gap == "2018" else (month > 3) & (month < 11)
        select_pairs(data, wanted.all(1) & (year[:, 0] == year[:, 1]))
    invert(tmp_path)
    assert "edited" not in phasebias("run", tmp_path, "--method", "zheng")


@pytest.fixture
def hilly(project):
    """With a relief and a DEM error, so that the later steps subtract something at every pixel."""
    height = np.random.default_rng(1).uniform(0, 900, SMALL.shape).astype("f4")
    with edit(project / GEOMETRY) as (data, _):
        data["height"] = height
    with edit(project / STACK) as (data, _):
        data["unwrapPhase"] += 2e-5 * data["bperp"][:, None, None] * height * LAND
    invert(project)
    return project


def test_later_series_of_the_chain(hilly, tmp_path):
    bias = read(hilly / SERIES) - corrected(hilly, "--method", "zheng")
    do(
        hilly,
        f"tropo_phase_elevation {SERIES} -g {GEOMETRY} -m landCover.h5 -l 1 -t 0",
        "remove_ramp timeseries_tropHgt.h5 -m landCover.h5 -s quadratic",
        f"dem_error timeseries_tropHgt_ramp.h5 -g {GEOMETRY}",
        f"diff {SERIES} timeseriesResidual.h5 -o minusNoise.h5",
        "image_math truth.h5 * 0.1 -o delay.h5",
        f"diff {SERIES} delay.h5 -o timeseries_ERA5.h5",
        "add timeseries_ERA5.h5 delay.h5 -o restored.h5",
        f"mask {SERIES} -m landCover.h5",
    )
    last = "timeseries_tropHgt_ramp_demErr.h5"
    for name in (
        "timeseries_tropHgt.h5",
        last,
        "timeseries_ERA5.h5",
        "restored.h5",
        "timeseries_msk.h5",
    ):
        printed = phasebias("run", hilly, "--method", "zheng", "--timeseries", hilly / name)
        assert "is gone" not in printed
        removed = read(hilly / name) - read(hilly / CORRECTED)
        np.testing.assert_allclose(removed[:, LAND], bias[:, LAND], atol=1e-6, err_msg=name)
    assert "filtered or scaled" in refused("run", hilly, "--timeseries", hilly / "minusNoise.h5")

    do(hilly, f"image_math {SERIES} * 0 > {SERIES}")
    assert f"{SERIES} is zero" in refused("run", hilly, "--timeseries", hilly / last)
    (hilly / SERIES).unlink()
    assert "is gone" in phasebias("run", hilly, "--method", "zheng", "--timeseries", hilly / last)
    removed = read(hilly / last) - read(hilly / CORRECTED)
    np.testing.assert_allclose(removed[:, LAND], bias[:, LAND], atol=1e-6)


@pytest.mark.parametrize("earlier", ["kept", "gone"])
def test_later_series_that_no_longer_hold_the_bias_as_it_was(project, earlier):
    commands = [
        f"temporal_filter {SERIES} -f gaussian",
        f"temporal_filter {SERIES} -f median -t 5",
        f"spatial_filter {SERIES} -f lowpass_avg -p 3",
        f"image_math {SERIES} * 1.3",
        f"temporal_derivative {SERIES}",
    ]
    do(project, *(f"{command} -o timeseries_{k}.h5" for k, command in enumerate(commands)))
    if earlier == "gone":
        (project / SERIES).unlink()
    for k in range(len(commands)):
        assert "filtered or scaled" in refused(
            "run", project, "--timeseries", project / f"timeseries_{k}.h5"
        )


@pytest.mark.parametrize(
    "fit", [f"timeseries2velocity {SERIES} --save-res", f"dem_error {SERIES} -g {GEOMETRY}"]
)
def test_the_residual_of_a_fit_in_time(hilly, fit):
    do(hilly, fit, "remove_ramp timeseriesResidual.h5 -m landCover.h5")
    for name in ("timeseriesResidual.h5", "timeseriesResidual_ramp.h5"):
        assert "residual of a fit" in refused("run", hilly, "--timeseries", hilly / name)


def test_a_filter_in_time_is_seen_on_ground_that_moves_fast(project):
    rate = np.random.default_rng(4).normal(0, 1, SMALL.shape).astype("f4") * LAND
    with edit(project / STACK) as (data, _):
        first, second = pair_indices(data)
        data["unwrapPhase"] += (second - first).astype("f4")[:, None, None] * rate
    do(project, f"{INVERT} -w no", f"temporal_filter {SERIES} -f gaussian -t 0.5 -o smooth.h5")
    assert "filtered or scaled" in refused("run", project, "--timeseries", project / "smooth.h5")


@pytest.mark.parametrize("command", ["subset {} -y 2 22 -x 1 25", "multilook {} -r 2 -a 2"])
def test_another_grid(project, command):
    def regrid(*names):
        for name in names:
            do(project, f"{command.format(name)} > {name}")

    regrid(STACK, "truth.h5")
    assert "on the stack's grid" in refused("run", project)
    regrid(SERIES)
    if command.startswith("multilook"):  # the mean of weighted inversions is no inversion
        run_remedy(refused("run", project), project)
        (project / "timeseries2.h5").replace(project / SERIES)
    truth, series = read(project / "truth.h5"), read(project / SERIES)
    before, after = (
        np.median(np.abs(slope(each - truth, SMALL.days))) for each in (series, corrected(project))
    )
    assert after < 0.4 * before
