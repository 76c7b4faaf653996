"""SLCs beside a stack that MintPy's load_data subset and multilooked, and the remedies."""

import re
import shutil
from importlib.resources import files

import numpy as np
import pytest
from helpers import (
    CORRECTED,
    STACK,
    attrs_of,
    edit,
    invert,
    mintpy,
    phasebias,
    read,
    refused,
    rms,
    slope,
)
from mintpy.utils import readfile, utils, writefile
from scipy import ndimage

from mintpy_phasebias.core.boxes import Box
from mintpy_phasebias.io.simulated import attributes, interferograms, levels, write_slcs
from mintpy_phasebias.project.slc_grid import open_grid
from mintpy_phasebias.simulate.scene import Scene

SCENE = Scene(shape=(42, 50), intervals=(12,) * 19, field_size=14, seed=6)
DOWN, ACROSS = SCENE.looks
MAP_KEYS = ("X_", "Y_", "REF_")


@pytest.fixture(scope="module")
def processed(tmp_path_factory):
    """SLCs and their bw-3 pairs, as files with .rsc sidecars. Do not write to it."""
    folder, pairs = tmp_path_factory.mktemp("processed"), levels(SCENE, 1, 2, 3)
    write_slcs(SCENE, folder / "SLC")
    radar = {
        key: str(value) for key, value in attributes(SCENE).items() if not key.startswith(MAP_KEYS)
    }
    radar |= {"PROCESSOR": "roipac", "P_BASELINE_TOP_HDR": "0", "P_BASELINE_BOTTOM_HDR": "0"}
    for (i, j), phase, coherence in zip(pairs, *interferograms(SCENE, pairs), strict=True):
        name = f"{SCENE.dates[i][2:]}-{SCENE.dates[j][2:]}"
        for ending, values in ((".unw", phase), (".cor", coherence)):
            np.hstack([coherence, values]).tofile(path := folder / f"{name}{ending}")
            writefile.write_roipac_rsc(radar | {"DATE12": name, "FILE_TYPE": ending}, f"{path}.rsc")
    return folder


def load(processed, folder, subset="no", steps=(1, 1), method="nearest"):
    (folder / "site.cfg").write_text(
        f"mintpy.load.processor = roipac\nmintpy.load.unwFile = {processed}/*.unw\n"
        f"mintpy.load.corFile = {processed}/*.cor\nmintpy.subset.yx = {subset}\n"
        f"mintpy.multilook.method = {method}\nmintpy.multilook.ystep = {steps[0]}\n"
        f"mintpy.multilook.xstep = {steps[1]}\n"
    )
    merged = shutil.copy(files("mintpy.defaults") / "smallbaselineApp.cfg", folder)
    utils.update_template_file(merged, readfile.read_template(str(folder / "site.cfg")))
    mintpy(folder, "load_data", "-t", merged)
    assert ("SUBSET_XMIN" in attrs_of(folder / STACK)) == (subset != "no")
    return folder / STACK


def choose_reference(folder):
    coherence = read(folder / STACK, "coherence").mean(0)
    y, x = np.unravel_index(coherence.argmax(), coherence.shape)
    mintpy(folder, "reference_point", STACK, "-y", y, "-x", x)
    return y, x


@pytest.mark.parametrize(
    "subset, steps",
    [
        ("3:42,5:50", (2, 2)),
        ("4:40,5:47", (2, 3)),
        ("5:41,0:50", (3, 1)),
        ("3:42,5:50", (1, 1)),
        ("no", (2, 2)),
    ],
)
def test_formed_pairs_equal_those_that_mintpy_picked(processed, tmp_path, subset, steps):
    stack = load(processed, tmp_path, subset, steps)
    phasebias("form-pairs", processed, "--like", stack, "--bw", 3, "-o", tmp_path / "a.h5")
    loaded = read(stack, "unwrapPhase")
    difference = np.angle(np.exp(1j * (read(tmp_path / "a.h5", "wrapPhase") - loaded)))
    assert np.abs(difference[loaded != 0]).max() < 1e-3
    assert attrs_of(tmp_path / "a.h5")["ALOOKS"] == attrs_of(stack)["ALOOKS"]


@pytest.mark.parametrize("method", ["nearest", "mean", "median"])
def test_an_odd_origin_is_corrected_with_slcs(processed, tmp_path, method):
    stack = load(processed, tmp_path, "3:41,5:49", (2, 2), method)
    assert open_grid(processed, None, stack).footprint == (
        Box(2 * DOWN, 3 * DOWN, 2 * ACROSS, 3 * ACROSS)
        if method == "nearest"
        else Box(DOWN, 3 * DOWN, ACROSS, 3 * ACROSS)
    )
    y, x = choose_reference(tmp_path)
    printed = phasebias("run", tmp_path, "--slc", processed, "--method", "zheng")
    if method != "mean":  # whose pairs lie near the threshold of the warning
        assert ("filtered or averaged by MintPy" in printed) == (method == "median")
    cells = SCENE.ground_phase[:, 3:41, 5:49].reshape(-1, 19, 2, 22, 2)
    truth = cells[:, :, 1, :, 1] if method == "nearest" else cells.mean((2, 4))
    truth = (truth - truth[:, y, x, None, None]) * -SCENE.wavelength / (4 * np.pi)
    land = (SCENE.cover[3:41, 5:49] > 0).reshape(19, 2, 22, 2).all((1, 3))
    before, after = (
        rms(slope(read(tmp_path / name) - truth, SCENE.days)[land])
        for name in ("timeseries.h5", CORRECTED)
    )
    assert after < 0.6 * before


def test_the_search_is_not_misled(processed, tmp_path):
    stack = load(processed, tmp_path, "3:41,5:49", (2, 2))
    picked = open_grid(processed, None, stack).footprint
    with edit(stack) as (data, _):
        phase = data["unwrapPhase"]
        smooth = ndimage.gaussian_filter(np.exp(-1j * phase) * (phase != 0), (0, 0.6, 0.6))
        data["unwrapPhase"] = np.angle(smooth).astype("f4") * (phase != 0)
    grid = open_grid(processed, None, stack)
    assert grid.footprint == picked and grid.match.same_grid and grid.match.sign == -1
    with edit(stack) as (data, _):
        data["unwrapPhase"] = np.roll(phase, 3, 2)
    assert not open_grid(processed, None, stack).match.same_grid


def test_a_damaged_stack_is_loaded_again_as_the_message_says(processed, tmp_path):
    stack, command = load(processed, tmp_path), ("run", tmp_path, "--method", "zheng")
    choose_reference(tmp_path)
    invert(tmp_path, "-w", "no")
    phasebias(*command)
    expected = read(tmp_path / CORRECTED)
    with edit(stack) as (data, _):
        data["coherence"] = data["coherence"][:-1]
    assert "Rename it, and repeat MintPy's load_data" in refused(*command)
    stack.rename(tmp_path / "damaged.h5")
    assert "REF_Y" not in attrs_of(load(processed, tmp_path))
    phasebias(*command, "--force")
    np.testing.assert_allclose(read(tmp_path / CORRECTED), expected, atol=1e-7)


def test_dates_without_an_slc_are_excluded_as_the_message_says(processed, tmp_path):
    stack, slcs = load(processed, tmp_path), shutil.copytree(processed / "SLC", tmp_path / "SLC")
    template = tmp_path / "site.cfg"
    template.write_text(template.read_text() + "mintpy.network.connNumMax = 2\n")
    mintpy(tmp_path, "modify_network", STACK, "-t", template)
    choose_reference(tmp_path)
    dropped, absent = ~read(stack, "dropIfgram"), {SCENE.dates[0], SCENE.dates[7]}
    for date in absent:
        shutil.rmtree(slcs / date)
    command = "run", tmp_path, "--slc", slcs, "--method", "zheng"
    invert(tmp_path)
    dates, key = re.search(r"add (\S+) to (\S+)", refused(*command)).groups()
    template.write_text(template.read_text() + f"{key} = {dates}\n")
    mintpy(tmp_path, "modify_network", STACK, "-t", template)
    invert(tmp_path)
    phasebias(*command)
    assert set(SCENE.dates) - set(read(tmp_path / CORRECTED, "date").astype(str)) == absent
    assert dropped.any() and not read(stack, "dropIfgram")[dropped].any()


@pytest.mark.parametrize(
    "dates, command, wrong, named, right",
    [
        (4, "form-pairs", "--bw 1", "--looks AZ RG", "--bw 1 --looks 4 10"),
        (4, "form-pairs", "--looks 4 10", "--bw", "--looks 4 10 --bw 1"),
        (4, "form-pairs", "--looks 4 10 --nl 9", "--nl 3", "--looks 4 10 --nl 3"),
        (2, "form-pairs", "--looks 4 10 --nl 2", "--bw 1", "--looks 4 10 --bw 1"),
        (4, "link", "--looks 4 10 --bw 2", "--method stbas", "--looks 4 10 --bw 2 --method stbas"),
        (4, "link", "--looks 4 10 --ref-yx 99 0", "--ref-yx", "--looks 4 10 --ref-yx 9 0"),
    ],
)
def test_the_flags_that_a_message_names(processed, tmp_path, dates, command, wrong, named, right):
    for date in SCENE.dates[:dates]:
        (tmp_path / date).symlink_to(processed / "SLC" / date)
    start = command, tmp_path, "-o", tmp_path / "out.h5"
    assert named in refused(*start, *wrong.split())
    assert not (tmp_path / "out.h5").exists()
    phasebias(*start, *right.split())
    assert len(read(tmp_path / "out.h5", "date"))
