"""Outputs: whole or absent, current or redone, open to MintPy, and nobody else's is lost."""

import json
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import (
    BIAS,
    CORRECTED,
    SMALL,
    STACK,
    assert_same_files,
    attrs_of,
    checksums,
    edit,
    mintpy,
    phasebias,
    read,
    refused,
    rms,
)
from mintpy import view
from mintpy.utils import readfile

import mintpy_phasebias
from mintpy_phasebias.io.folder import locked
from mintpy_phasebias.io.stack import MAX_PAIRS

COMMAND = [sys.executable, "-m", "mintpy_phasebias"]
RELEASED = Path(__file__).parents[1] / "data" / "format1"


def test_single_steps_equal_run(project, finished):
    assert "phasebias estimate" in refused("correct", project)
    for step in ("closure", "mask", "estimate", "correct"):
        phasebias(step, "-i", project / STACK)
    assert_same_files(project, finished)
    assert "estimated by joint" in refused("correct", project, "--method", "zheng")


def test_python_api(project, finished):
    options = mintpy_phasebias.Options(method="auto", out_dir=project / "out", ram=1)
    result = mintpy_phasebias.run(str(project / STACK), options)
    np.testing.assert_allclose(read(result), read(finished / CORRECTED), atol=2e-6)
    with pytest.raises(mintpy_phasebias.InputError, match="eps is 3"):
        mintpy_phasebias.Options(eps=3)


def test_the_corrected_series_keeps_layout_and_records_its_making(finished):
    original, ours = attrs_of(finished / "timeseries.h5"), attrs_of(finished / CORRECTED)
    assert original.items() <= ours.items()
    assert (ours["PHASE_BIAS_METHOD"], ours["PHASE_BIAS_FORMAT"]) == ("joint", "1")
    assert ours["PHASE_BIAS_VERSION"] == mintpy_phasebias.__version__
    assert json.loads(ours["PHASE_BIAS_OPTIONS"])["nl"] == 10
    for name in ("date", "bperp"):
        np.testing.assert_array_equal(
            read(finished / CORRECTED, name), read(finished / "timeseries.h5", name)
        )


def assert_shown_in_its_unit(path, closure_flags):
    """The last slice of each dataset, as view.py reads and scales it."""
    slices = {name.partition("-")[0]: name for name in readfile.get_slice_list(str(path))}
    with h5py.File(path) as file:
        units = {name: node.attrs["UNIT"] for name, node in file.items() if "UNIT" in node.attrs}
    assert set(units) <= set(slices)
    for name, unit in units.items():
        stored = read(path, name).astype(float)
        stored = stored[-1] if stored.ndim == 3 else stored
        # Only a series in another unit than metres needs flags.
        flags = {"radian": closure_flags, "1": "-u m"}.get(unit, "") * (name == "timeseries")
        shown, _, asked = view.prep_slice(f"view.py {path} {slices[name]} --mask no {flags}")
        if name == "unwrapPhase":
            stored = (stored - stored[SMALL.reference]) * (stored != 0)
        if not flags:
            assert asked.disp_unit.removeprefix("c") == unit, (path, name)
        scale = 100 if asked.disp_unit.startswith("cm") else 1
        shown = np.ma.filled(np.ma.asarray(shown, float), np.nan)
        np.testing.assert_allclose(np.nan_to_num(shown), np.nan_to_num(scale * stored), atol=1e-3)


def test_mintpys_tools_open_every_output(project):
    printed = phasebias("run", project, "--keep-closure", "--ifgrams")
    flags = printed.partition("To see closure, add: ")[2].splitlines()[0]
    phasebias("compare", project, "--bw", 1)
    files = [
        path
        for path in project.rglob("*.h5")
        if "PHASE_BIAS_FORMAT" in attrs_of(path)
        and "conn2" not in str(path)
        and "conn3" not in str(path)
        and "kept" not in path.name
    ]
    assert len(files) == 19
    for path in files:
        assert "dataset" in mintpy(project, "info", path).lower()
        extra = (
            ["-n", 0]
            if "Stack" in path.name or "timeseries" in path.name or "seq" in path.name.lower()
            else []
        )
        mintpy(
            project, "view", path, *extra, "--nodisplay", "-o", project / "shown.png", "--dpi", 30
        )
        for figure in [*project.glob("shown*.png")] or pytest.fail(f"no figure of {path}"):
            figure.unlink()
        assert_shown_in_its_unit(path, flags)
    for name in (CORRECTED, BIAS):
        mintpy(project, "tsview", name, "--yx", 10, 10, "--nodisplay", "--dpi", 30)
        mintpy(project, "timeseries2velocity", name, "-o", "rate.h5")
    np.testing.assert_allclose(
        read(project / "rate.h5", "velocity"),
        read(project / "velocityBias.h5", "velocity"),
        atol=1e-5,
    )


def test_reruns_skip_what_is_current(project):
    def run(*flags):
        before = {path.name: path.stat().st_mtime_ns for path in project.glob("*.h5")}
        phasebias("run", project, "--method", "zheng", *flags)
        return {
            path.name
            for path in project.glob("*.h5")
            if before.get(path.name) != path.stat().st_mtime_ns
        }

    everything, mask = run(), {"maskClosurePhase.h5", "avgCpxClosurePhase.h5"}
    assert len(everything) == 9
    assert run("--ram", 2) == set()
    assert run("--force") == everything
    assert run("--eps", 0.5) == mask
    assert run("--method", "svd", "--eps", 0.5) == everything - mask
    run()
    with (
        h5py.File(project / "timeseries.h5", "r+") as series,
        h5py.File(project / STACK, "r+") as stack,
    ):
        series.attrs["mintpy.deramp"] = stack.attrs["mintpy.deramp"] = "linear"
    assert run() == set()
    with h5py.File(project / "timeseries.h5", "r+") as series:
        series["timeseries"][-1, -1, -1] += 1e-6
    assert run() == everything - mask
    with h5py.File(project / STACK, "r+") as stack:
        stack["coherence"][-1, -1, 0] /= 2
    assert run() == everything
    (project / CORRECTED).write_bytes(b"cut short")
    assert run() == {CORRECTED, "velocityBiasCorrected.h5"}


def test_results_of_closure_phase_bias_py_are_kept(project):
    mintpy(project, "closure_phase_bias", "-i", STACK, "-a", "mask", "--nl", 10)
    shutil.copy(project / "truth.h5", project / BIAS)
    theirs = checksums(project)
    assert "not from mintpy_phasebias" in refused("correct", project)
    assert "moved it" in phasebias("run", project, "--method", "zheng")
    assert checksums(project / "phaseBiasBackup") == {
        name: theirs[name] for name in ("maskClosurePhase.h5", "avgCpxClosurePhase.h5", BIAS)
    }


def test_a_corrected_series_is_not_corrected_again(finished, tmp_path):
    assert "already corrected" in refused(
        "run", finished, "--timeseries", finished / CORRECTED, "-o", tmp_path
    )


def test_files_of_format_1_still_work(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "old")
    expected = read(folder / CORRECTED)
    page = mintpy_phasebias.report(folder).read_text()
    assert "changes the velocity by" in page and 'class="missing"' not in page
    (folder / CORRECTED).unlink()
    phasebias("correct", folder)
    np.testing.assert_allclose(read(folder / CORRECTED), expected, atol=1e-8)


def test_a_newer_format_is_refused_by_name(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "new")
    with h5py.File(folder / BIAS, "r+") as file:
        file.attrs.update(PHASE_BIAS_FORMAT="2", PHASE_BIAS_VERSION="9.0")
    before = checksums(folder)[BIAS]
    for command in ("correct", "run", "report"):
        message = refused(command, folder)
        assert BIAS in message and "format 2" in message and "9.0" in message
    assert checksums(folder)[BIAS] == before


@pytest.mark.parametrize("command", ["run", "check", "compare", "fix-unwrap"])
def test_files_that_are_no_stack(project, tmp_path, command):
    shutil.copy(project / STACK, tmp_path / "offsets.h5")
    with edit(tmp_path / "offsets.h5") as (data, _):
        data["rangeOffset"] = data.pop("unwrapPhase")
    (tmp_path / "cut.h5").write_bytes((project / STACK).read_bytes()[:50000])
    (tmp_path / "text.h5").write_text("hello")
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset(
            "unwrapPhase", (MAX_PAIRS + 1, 10**4, 10**4), "f4", chunks=(1, 100, 100)
        )
    for path, words in [
        (project / "timeseries.h5", "is a time series"),
        (tmp_path / "offsets.h5", "pixel offsets"),
        (tmp_path / "cut.h5", "cut short"),
        (tmp_path / "text.h5", "no HDF5"),
        (tmp_path / "absent.h5", "does not exist"),
        (tmp_path / "huge.h5", "limit of 100,000"),
    ]:
        message = refused(command, path)
        assert path.name in message and words in message


def test_a_mask_of_another_size(project):
    with edit(project / "landCover.h5") as (data, _):
        data["mask"] = data["mask"][1:]
    assert "landCover.h5 has 23 x 32 pixels" in refused(
        "run", project, "--water-mask", project / "landCover.h5"
    )


def test_a_locked_stack(project):
    with h5py.File(project / STACK, "r+"):
        result = subprocess.run([*COMMAND, "run", project], capture_output=True, text=True)
    assert result.returncode == 2 and "ifgramStack.h5 is locked" in result.stderr


def test_a_second_run_in_the_same_folder_is_refused(project):
    with locked(project):
        result = subprocess.run([*COMMAND, "run", project], capture_output=True, text=True)
    assert result.returncode == 2 and "Another run" in result.stderr


def test_no_room_leaves_earlier_results_intact(project):
    phasebias("run", project, "--method", "zheng")
    before = checksums(project)
    result = subprocess.run(
        [*COMMAND, "run", project, "--method", "svd"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000)),
    )
    assert result.returncode == 2 and "Traceback" not in result.stderr
    assert BIAS in result.stderr and "Free some space" in result.stderr
    assert checksums(project) == before


def test_awkward_paths_from_another_folder_and_a_read_only_project(
    project, finished, tmp_path, monkeypatch
):
    moved = project.rename(tmp_path / "Zürich [2021] (a b) 地")
    (moved / STACK).rename(moved / "inputs/ifgram_stack.h5")
    for path in (moved, *moved.rglob("*")):
        path.chmod(0o555)
    before = checksums(moved)
    monkeypatch.chdir(tmp_path)
    for command in ("run", "compare"):
        phasebias(command, Path(moved.name) / STACK, "-o", "résultats [1]")
    phasebias("report", "résultats [1]")
    assert rms(read(tmp_path / "résultats [1]" / CORRECTED) - read(finished / CORRECTED)) < 1e-7
    assert checksums(moved) == before


def test_an_output_folder_that_cannot_be_made(project):
    assert "work in another folder" in refused("run", project, "-o", project / "truth.h5" / "out")


def test_a_series_from_corrected_interferograms_is_refused(project):
    phasebias("run", project, "--method", "svd", "--ifgrams")
    stack = project / "ifgramStackBiasCorrected.h5"
    assert "No dataset" in refused("run", stack)
    (project / "timeseries.h5").unlink()
    assert "overwrite its input" in refused("run", stack, "--method", "svd", "--ifgrams")
    mintpy(project, "ifgram_inversion", stack, "-w", "no")
    assert "already corrected" in refused("run", project)


def test_a_bias_from_other_values_is_not_applied(project):
    phasebias("run", project, "--method", "svd")
    assert "nl = 10" in refused("correct", project, "--nl", 3)
    with edit(project / STACK) as (data, _):
        data["unwrapPhase"] *= -1
    mintpy(project, "ifgram_inversion", STACK)
    assert "other pairs" in refused("correct", project)
    assert "has been changed" in mintpy_phasebias.report(project).read_text()


def test_our_inversion_becomes_the_users_once_edited(bare):
    phasebias("run", bare, "--method", "svd")
    mintpy(bare, "reference_date", "timeseries.h5", "-r", "20210208")
    edited = read(bare / "timeseries.h5")
    os.utime(bare / STACK)
    phasebias("run", bare, "--method", "svd")
    assert edited[0].any()
    np.testing.assert_array_equal(read(bare / "timeseries.h5"), edited)


def test_a_mask_of_several_layers(project):
    with edit(project / "landCover.h5") as (data, _):
        data["mask"] = np.stack([data["mask"]] * 2)
    assert "several layers" in refused("check", project, "--water-mask", project / "landCover.h5")
