"""Each MintPy command that edits a stack or a series, before and after the inversion."""

import json
import shutil

import numpy as np
import pytest
from helpers import (
    BIAS,
    CORRECTED,
    SMALL,
    STACK,
    attrs_of,
    corrected,
    edit,
    invert,
    mintpy,
    phasebias,
    read,
    refused,
    rms,
    run_remedy,
    select_pairs,
    slope,
    velocity_error,
)
from mintpy.utils.utils1 import add_attribute

from mintpy_phasebias import fix_unwrap
from mintpy_phasebias.estimators import METHODS

SERIES, GEOMETRY = "timeseries.h5", "inputs/geometryGeo.h5"
LAND = SMALL.cover > 0
BRIDGE = f"unwrap_error_bridging {STACK} --min-area 20"
CLOSE = f"unwrap_error_phase_closure {STACK} --min-area 20 -n 5 -c maskConnComp.h5"
COMPONENTS = f"generate_mask {STACK} --nonzero -o maskConnComp.h5"
MOVE_STACK = f"reference_point {STACK} -y 12 -x 8"
MOVE_SERIES = f"reference_point {SERIES} -y 12 -x 8"
FORGET = f"reference_point {STACK} --reset"
WRITE_IN = f"reference_point {STACK} -y 4 -x 4 --write-data"
INVERT = f"ifgram_inversion {STACK}"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def do(folder, *commands):
    """Run MintPy; after `>` comes the file that a command's output replaces."""
    for command in commands:
        command, _, target = command.partition(" > ")
        mintpy(folder, *command.split(), *["-o", "new.h5"] * bool(target))
        if target:
            (folder / "new.h5").replace(folder / target)


def relative(series, pixel=(4, 4)):
    series = series - series[(..., *pixel)][:, None, None]
    return (series - series[0])[:, LAND]


def assert_same_bias(folder, untouched):
    np.testing.assert_allclose(
        relative(read(folder / BIAS)), relative(read(untouched / BIAS)), atol=5e-6, rtol=0
    )


def assert_as_good(folder, untouched, factor=1.2):
    attrs, truth = attrs_of(folder / CORRECTED), read(untouched / "truth.h5")
    pixel = int(attrs["REF_Y"]), int(attrs["REF_X"])
    inverted = read(folder / SERIES).any(0)[LAND]
    errors = [
        rms(slope(relative(read(each / CORRECTED) - truth, pixel), SMALL.days)[inverted])
        for each in (folder, untouched)
    ]
    assert errors[0] < factor * errors[1]


def slip_an_island(folder):
    """The south is a component of its own, and a cycle off in three kept pairs."""
    with edit(folder / STACK) as (data, _):
        data["connectComponent"][:, 12] = 0
        data["connectComponent"][:, 13:] *= 2
        data["connectComponent"][:, :, 22:] = 0
        for pair in np.flatnonzero(data["dropIfgram"])[[10, 31, 52]]:
            data["unwrapPhase"][pair, 13:, :22] += 2 * np.pi * LAND[13:, :22]


@pytest.mark.parametrize(
    "commands, dataset",
    [
        ([BRIDGE], "unwrapPhase_bridging"),
        ([COMPONENTS, CLOSE], "unwrapPhase_phaseClosure"),
        (
            [COMPONENTS, BRIDGE, f"{CLOSE} -i unwrapPhase_bridging"],
            "unwrapPhase_bridging_phaseClosure",
        ),
    ],
    ids=["bridging", "phase closure", "both"],
)
def test_unwrapping_corrections(project, finished, commands, dataset):
    slip_an_island(project)
    do(project, *commands, f"{INVERT} -d {dataset}")
    assert not read(project / STACK, dataset)[read(project / STACK, "dropIfgram"), 4, 4].any()
    assert "warning" not in phasebias("run", project).partition("Estimating")[0]
    assert_same_bias(project, finished)
    assert not read(project / BIAS)[:, ~LAND].any()
    assert not json.loads(phasebias("check", project, "--json"))["reference"]["problems"]


def test_bridged_pairs_through_every_method_and_command(project, finished, tmp_path):
    do(project, BRIDGE, f"{INVERT} -d unwrapPhase_bridging")
    found = []
    for name, folder in (("bridged", project), ("untouched", finished)):
        out = tmp_path / name
        phasebias("run", folder, "--method", "zheng", "--keep-closure", "--ifgrams", "-o", out)
        phasebias("compare", folder, "--bw", 3, "--methods", *METHODS, "-o", out)
        mintpy(out, "ifgram_inversion", "ifgramStackBiasCorrected.h5")
        np.testing.assert_allclose(read(out / SERIES), read(out / CORRECTED), atol=1e-5)
        found.append(
            [read(out / f"compare/velocityBiasCorrected_{m}.h5", "velocity") for m in METHODS]
            + [read(out / "avgCpxClosurePhase.h5", "amplitude")]
            + [read(out / "closurePhase/conn10/seqClosurePhase.h5")]
        )
    for bridged, untouched in zip(*found, strict=True):
        np.testing.assert_allclose(bridged, untouched, atol=5e-5)
    assert fix_unwrap(project, dataset="unwrapPhase_bridging") == fix_unwrap(project)


@pytest.mark.parametrize(
    "commands",
    [
        [MOVE_STACK],
        [FORGET],
        [MOVE_SERIES],
        [MOVE_STACK, MOVE_SERIES],
        [f"reference_date {SERIES} -r {SMALL.dates[9]}"],
        [BRIDGE],
        [f"remove_ramp {STACK} -m landCover.h5"],
        [f"remove_hdf5_dset {STACK} connectComponent"],
    ],
    ids=lambda commands: "+".join(" ".join(command.split()[:2]) for command in commands),
)
def test_edits_after_the_inversion_that_change_no_bias(project, finished, commands):
    do(project, *commands)
    phasebias("run", project)
    assert_same_bias(project, finished)
    assert_as_good(project, finished, 1.01)


@pytest.mark.parametrize(
    "commands",
    [
        [BRIDGE, f"reference_point {STACK} -y 6 -x 6", f"{INVERT} -d unwrapPhase_bridging"],
        [FORGET, WRITE_IN, INVERT],
        [FORGET, WRITE_IN],
        [f"{BRIDGE} --ramp linear", f"{INVERT} -d unwrapPhase_bridging"],
        [FORGET, WRITE_IN, BRIDGE, f"{INVERT} -d unwrapPhase_bridging"],
        [f"mask {STACK} -m landCover.h5 -y 0 19 > {STACK}", f"{INVERT} --md connectComponent"],
        [f"spatial_filter {STACK} unwrapPhase -f lowpass_avg -p 3 > {STACK}", INVERT],
    ],
    ids=[
        "bridged, then moved",
        "written in",
        "written in later",
        "bridged with a ramp",
        "written in, then bridged",
        "masked",
        "filtered",
    ],
)
def test_edits_of_the_stored_pairs(project, finished, commands):
    do(project, *commands)
    phasebias("run", project)
    assert_as_good(project, finished)


def test_a_series_without_a_reference_is_warned_of(project, finished):
    do(project, f"reference_point {SERIES} --reset")
    assert "no reference pixel in the scene" in phasebias("run", project)
    assert_same_bias(project, finished)


def test_the_comparison_follows_the_pixel_that_was_inverted(project, finished, tmp_path):
    do(project, MOVE_STACK)
    name = "compare/velocityBiasCorrected_bw3.h5"
    for folder, out in ((project, "moved"), (finished, "untouched")):
        phasebias("compare", folder, "--bw", 3, "--method", "zheng", "-o", tmp_path / out)
    np.testing.assert_allclose(
        *(read(tmp_path / out / name, "velocity") for out in ("moved", "untouched")), atol=1e-7
    )
    assert attrs_of(tmp_path / "moved" / name)["REF_Y"] == "4"


@pytest.mark.parametrize(
    "flags",
    [
        "-w no",
        "-w fim --mask-dset coherence --mask-thres 0.35",
        "-w coh -d unwrapPhase_bridging --mask-dset connectComponent",
    ],
)
@pytest.mark.parametrize("word", ["auto", "nonsense"])
def test_options_that_the_series_does_not_record(project, flags, word):
    slip_an_island(project)
    with edit(project / STACK) as (data, _):
        data["connectComponent"][::9, 5:] = 0
    do(project, BRIDGE, f"{INVERT} {flags}")
    expected = corrected(project, "--method", "zheng")
    keys = "obsDatasetName weightFunc maskDataset maskThreshold minRedundancy minNormVelocity"
    add_attribute(
        str(project / SERIES), {f"mintpy.networkInversion.{key}": word for key in keys.split()}
    )
    assert "which it does not record" in phasebias("run", project, "--method", "zheng")
    np.testing.assert_allclose(read(project / CORRECTED), expected, atol=1e-7)


@pytest.mark.parametrize("own_constants", [False, True])
def test_each_pair_loaded_as_two_frames(project, finished, own_constants):
    with edit(project / STACK) as (data, _):
        select_pairs(data, np.repeat(np.arange(len(data["date"])), 2))
        if own_constants:
            shifts = np.random.default_rng(0).normal(0, 9, (len(data["date"]) // 2, 1, 1))
            data["unwrapPhase"][1::2] += shifts * LAND
        for name in ("unwrapPhase", "coherence", "connectComponent"):
            data[name][0::2, 14:], data[name][1::2, :3] = 0, 0
    do(project, f"{INVERT} --mask-dset connectComponent")
    phasebias("run", project, "--ifgrams")
    assert_same_bias(project, finished)
    mintpy(project, "ifgram_inversion", "ifgramStackBiasCorrected.h5", "-o", "a.h5", "b.h5", "c.h5")
    np.testing.assert_allclose(read(project / "a.h5"), read(project / CORRECTED), atol=1e-5)


def test_fix_unwrap_repairs_the_frame_that_slipped(bare):
    with edit(bare / STACK) as (data, _):
        select_pairs(data, np.repeat(np.arange(len(data["date"])), 2))
        data["unwrapPhase"][0::2, :5, 5:] = 0
        clean = data["unwrapPhase"].copy()
        data["unwrapPhase"][2 * 40 + 1, 1:3, 5:7] += 2 * np.pi
    phasebias("fix-unwrap", bare)
    repaired = read(bare / STACK, "unwrapPhase_ncp")
    np.testing.assert_allclose(repaired[:, :5, :8], clean[:, :5, :8], atol=1e-5)


@pytest.mark.parametrize("mask", ["waterMask.h5", "sea.h5"])
def test_a_sea_that_mintpy_masked_is_ignored(project, tmp_path, mask):
    random = np.random.default_rng(3)
    with edit(project / STACK) as (data, _):
        shape = data["coherence"][:, :, 14:].shape
        data["unwrapPhase"][:, :, 14:] = random.uniform(-8, 8, shape)
        data["coherence"][:, :, 14:] = random.rayleigh(0.12, shape).clip(0.01, 1)
    do(project, f"generate_mask landCover.h5 -m 1 -x 0 14 -o {mask}", f"{INVERT} -m {mask}")
    named = shutil.copytree(project, tmp_path / "named")
    (named / SERIES).unlink()

    def findings(folder, *flags):
        check = json.loads(phasebias("check", folder, "--json", *flags))
        phasebias("run", folder, *flags)
        summary = json.loads((folder / "phaseBias.json").read_text())
        assert np.isnan(read(folder / "avgCpxClosurePhase.h5", "phase")[:, 14:]).all()
        return check["closure_rate_mm_yr"], summary["held_out"], summary["warnings"]

    expected = findings(named, *["--water-mask", named / mask] * (mask == "sea.h5"))
    assert findings(project) == expected
    do(project, MOVE_SERIES)  # which fills the sea with a series
    assert findings(project)[:2] == expected[:2]


def test_a_water_mask_that_mintpy_did_not_use_masks_nothing(project, finished):
    do(project, "generate_mask landCover.h5 -m 1 -x 0 14 -o waterMask.h5")
    phasebias("run", project)
    assert_same_bias(project, finished)


def test_components_as_mintpy_masks_them(project):
    def bias(blank):
        with edit(project / STACK) as (data, _):
            data["connectComponent"] = components = np.ones(data["coherence"].shape, "f4")
            components[::7, 10:] = components[:, 4, 4] = blank
        series = invert(project, "--mask-dset", "connectComponent")
        assert "no data" not in phasebias("run", project)
        assert rms(velocity_error(project)) < 0.3 * rms(velocity_error(project, SERIES))
        return series, read(project / BIAS)

    np.testing.assert_array_equal(bias(np.nan), bias(0))


def test_a_reference_pixel_on_masked_ground(project, finished):
    with edit(project / "landCover.h5") as (data, _):
        data["mask"][4, 4] = 0
    do(project, f"{INVERT} -m landCover.h5")
    phasebias("run", project, "--water-mask", project / "landCover.h5")
    assert_same_bias(project, finished)


@pytest.mark.parametrize("flags", ["-w no", "-w var --mask-dset coherence"])
def test_coherence_in_bytes(project, tmp_path, flags):
    plain = shutil.copytree(project, tmp_path / "plain")
    do(plain, f"{INVERT} -w no")
    with edit(project / STACK) as (data, _):
        data["coherence"] = np.rint(255 * data["coherence"])
    do(project, f"{INVERT} {flags}")
    phasebias("run", plain)
    assert "from 0 to 255" in phasebias("run", project)
    assert "from 0 to 255" in phasebias("check", project)
    assert_as_good(project, plain, 1.05)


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
