"""The stacks of ISCE2 as they come, and the remedies for those that are damaged."""

import os
import pickle
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import checksums, phasebias, read, refused
from isce_stacks import (
    COHERENCE,
    DATES,
    MEASUREMENT,
    SHAPE,
    STEP,
    gdal,
    images,
    needs_gdal,
    stripmap_stack,
    tops_stack,
)

from mintpy_phasebias.core.boxes import Box
from mintpy_phasebias.rasters.isce import find_slcs

pytestmark = needs_gdal
LAYOUTS = {
    "zip": lambda root: tops_stack(root, zipped=True),
    "safe": lambda root: tops_stack(root, zipped=False),
    "strip": stripmap_stack,
}
FLAGS = ("--looks", 4, 10, "--bw", 3, "-o")


def assert_right_pairs(folder, output, *flags):
    printed = phasebias("form-pairs", folder, *FLAGS, output, *flags)
    spans = np.diff(np.searchsorted(np.array(DATES, "S"), read(output, "date")))[:, 0]
    assert sorted(spans) == [1, 1, 1, 2, 2, 3]
    np.testing.assert_allclose(read(output, "wrapPhase").mean((1, 2)), STEP * spans, atol=0.03)
    np.testing.assert_allclose(read(output, "coherence").mean((1, 2)), COHERENCE, atol=0.02)
    return printed


def assert_right_images(folder):
    found = pickle.loads(pickle.dumps(find_slcs(folder)))  # as for a Dask worker
    for date, values in images().items():
        for box in (Box.whole(SHAPE), Box(20, 30, 7, 9)):
            np.testing.assert_array_equal(found[date].read(box), values[box.slices])


@pytest.mark.parametrize("inner", ["merged/SLC", "merged", ""])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_default_layouts(tmp_path, layout, inner):
    root = LAYOUTS[layout](tmp_path / layout)
    before = checksums(root)
    assert_right_images(root / inner)
    assert_right_pairs(root / inner, tmp_path / "pairs.h5")
    assert checksums(root) == before


@pytest.mark.parametrize("layout", ["zip", "safe"])
@pytest.mark.parametrize("name", ["a b!#?é", "odd}.zip"])
def test_awkward_and_relative_paths(tmp_path, monkeypatch, layout, name):
    LAYOUTS[layout](tmp_path / name)
    monkeypatch.chdir(tmp_path)
    assert_right_images(Path(name))


def test_stripmap_pairs(tmp_path):
    assert_right_pairs(stripmap_stack(tmp_path / "strip"), tmp_path / "pairs.h5")


def test_images_before_coregistration_are_not_read_silently(tmp_path):
    root = stripmap_stack(tmp_path / "strip")
    message = refused("form-pairs", root / "SLC", *FLAGS, tmp_path / "pairs.h5")
    assert_right_pairs(message.partition("Give ")[2].strip(), tmp_path / "pairs.h5")

    (root / "merged").rename(tmp_path / "merged"), (root / "run_files").mkdir()
    assert "before coregistration" in phasebias("form-pairs", root, *FLAGS, tmp_path / "pairs.h5")

    (tmp_path / "SLC").symlink_to("merged/SLC")
    assert "coregistration" not in assert_right_pairs(tmp_path / "SLC", tmp_path / "pairs.h5")


@pytest.mark.parametrize(
    "layout, name",
    [
        ("zip", f"coreg_secondarys/{DATES[2]}/IW2/burst_02.slc"),
        ("zip", "reference/IW2/burst_01.slc.vrt"),
        ("zip", "SLC/S1B_IW_SLC.zip"),
        ("safe", f"SLC/{MEASUREMENT}"),
        ("strip", f"merged/SLC/{DATES[0]}/{DATES[0]}.slc"),
    ],
)
def test_rewriting_a_source_outdates_the_results(tmp_path, layout, name):
    root = LAYOUTS[layout](tmp_path / layout)
    commands = [
        ("form-pairs", root, *FLAGS, tmp_path / "pairs.h5"),
        ("link", root, "--looks", 8, 20, "-o", tmp_path / "linked.h5"),
    ]
    for command in commands:
        phasebias(*command)
        assert "up to date" in phasebias(*command)
    os.utime(root / name, (0, (root / name).stat().st_mtime + 5))
    for command in commands:
        assert "up to date" not in phasebias(*command)


def test_a_rewritten_download_is_read_anew(tmp_path):
    tiff = tops_stack(tmp_path, zipped=False) / "SLC" / MEASUREMENT
    assert_right_images(tmp_path)
    gdal("gdal_translate", "-scale", 0, 1, 0, 2, tiff.rename(tmp_path / "old.tiff"), tiff)
    found = find_slcs(tmp_path)[DATES[0]].read(Box.whole(SHAPE))
    np.testing.assert_array_equal(found, 2 * images()[DATES[0]])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_stack_of_links(tmp_path, layout):
    root = LAYOUTS[layout](tmp_path / layout)
    shutil.copytree(root / "merged/SLC", tmp_path / "links", copy_function=os.symlink)
    assert_right_images(tmp_path / "links")


def test_a_vrt_that_is_a_link_into_a_store(tmp_path):
    """As git-annex and DVC leave it: the sources lie by the link."""
    vrt = tops_stack(tmp_path, zipped=False) / f"merged/SLC/{DATES[1]}/{DATES[1]}.slc.full.vrt"
    vrt.symlink_to(vrt.rename(tmp_path / "object"))
    assert_right_images(tmp_path)
    (tmp_path / "object").unlink()
    assert "is a link to" in refused("form-pairs", tmp_path, *FLAGS, tmp_path / "pairs.h5")


@pytest.mark.parametrize(
    "layout, name", [("zip", "SLC/S1B_IW_SLC.zip"), ("safe", "SLC/S1B_IW_SLC.SAFE")]
)
def test_a_download_that_was_moved(tmp_path, layout, name):
    root = LAYOUTS[layout](tmp_path / layout)
    moved = (root / name).rename(tmp_path / "elsewhere")
    message = refused("form-pairs", root, *FLAGS, tmp_path / "pairs.h5")
    assert name in message and "burst_01.slc.vrt" in message and "does not exist" in message
    (root / name).symlink_to(moved)
    assert_right_pairs(root, tmp_path / "pairs.h5")


@pytest.mark.parametrize(
    "layout, name", [("zip", "SLC/S1B_IW_SLC.zip"), ("safe", f"SLC/{MEASUREMENT}")]
)
def test_a_download_that_is_cut_short(tmp_path, layout, name):
    root = LAYOUTS[layout](tmp_path / layout)
    whole = (root / name).read_bytes()
    (root / name).write_bytes(whole[: len(whole) // 2])
    message = refused("form-pairs", root, *FLAGS, tmp_path / "pairs.h5")
    assert name in message and "download it again" in message
    assert not (tmp_path / "pairs.h5").exists()
    (root / name).write_bytes(whole)
    assert_right_pairs(root, tmp_path / "pairs.h5")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_command_for_a_vrt_that_converts_destroys_nothing(tmp_path, layout):
    root = LAYOUTS[layout](tmp_path / "my 'stack'")
    (vrt,) = (root / "merged/SLC" / DATES[0]).glob("*.vrt")
    text = vrt.read_text().replace("SimpleSource", "ComplexSource")
    for ratio in (2, 3):  # the second round finds an outdated copy
        vrt.write_text(text.replace("<SrcRect", f"<ScaleRatio>{ratio}</ScaleRatio><SrcRect"))
        before = {name: value for name, value in checksums(root).items() if ".vrt.tif" not in name}
        message = refused("form-pairs", root, *FLAGS, tmp_path / "pairs.h5")
        subprocess.run(shlex.split(message.partition("Run: ")[2]), check=True)
        assert checksums(root).items() >= before.items()
        assert_right_pairs(root, tmp_path / "pairs.h5")
        found = find_slcs(root)[DATES[0]].read(Box.whole(SHAPE))
        np.testing.assert_array_equal(found, ratio * images()[DATES[0]])
