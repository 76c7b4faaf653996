"""The corrected velocity, the last lines of a run, and MintPy's own exports of them."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from gdal_bindings import environment, need_gdal_bindings, python
from helpers import CORRECTED, SMALL, STACK, attrs_of, mintpy, phasebias, read
from mintpy_commands import MOVE_SERIES, SERIES, do
from projections import to_radar_coordinates

VELOCITY = "velocityBiasCorrected.h5"
# What users do with biasCorrected/, as with any of MintPy's folders.
KMZ = "save_kmz.py velocityBias.h5 velocityStd -o biasStd.kmz"
GDAL = """save_gdal.py velocity.h5 -d velocity -m maskTempCoh.h5 -o velocity.tif
save_gdal.py velocityBias.h5 -d velocityStd -m maskTempCoh.h5 -o biasStd.tif
save_qgis.py timeseries.h5 -g inputs/geometryGeo.h5 -o points.shp
"""


@pytest.mark.parametrize(
    "edits",
    [
        [],
        [
            f"reference_date {SERIES} -r {SMALL.dates[9]}",
            MOVE_SERIES,
            f"mask {SERIES} -m landCover.h5 > {SERIES}",
        ],
    ],
    ids=["as inverted", "moved and masked"],
)
@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_the_velocity_equals_mintpys(project, edits):
    do(project, *edits)
    phasebias("run", project, "--method", "zheng")
    mintpy(project, "timeseries2velocity", CORRECTED, "-o", "theirs.h5")
    with h5py.File(project / VELOCITY) as ours, h5py.File(project / "theirs.h5") as theirs:
        assert set(ours) == set(theirs)
        for name, dataset in theirs.items():
            np.testing.assert_allclose(ours[name], dataset, atol=2e-6, rtol=1e-4, err_msg=name)
            assert ours[name].attrs["UNIT"] == dataset.attrs["UNIT"]
        # MintPy adds its fit's options, and three attributes when it reads any file.
        added = {"DATA_TYPE", "FILE_PATH", "NO_DATA_VALUE"}
        for key in set(theirs.attrs) - added:
            assert "timeFunc" in key or ours.attrs[key] == theirs.attrs[key]


def test_a_folder_without_the_velocity_gets_one(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "project")
    (folder / VELOCITY).unlink()
    phasebias("correct", folder)
    np.testing.assert_allclose(
        read(folder / VELOCITY, "velocity"), read(finished / VELOCITY, "velocity"), atol=1e-9
    )


def test_the_last_lines_name_the_files_and_a_velocity_that_does_not_match(project):
    printed = phasebias("run", project, "--method", "svd")
    named = [line.split()[0] for line in printed.splitlines()[-3:]]
    assert named == [CORRECTED, VELOCITY, "velocityBias.h5"] and "velocity.h5 is" not in printed
    mintpy(project, "timeseries2velocity", "timeseries.h5")
    assert "velocity.h5 is not corrected" in phasebias("correct", project)
    mintpy(project, "timeseries2velocity", CORRECTED)
    assert "velocity.h5 is" not in phasebias("correct", project)
    assert "earlier correction" in phasebias("run", project, "--method", "zheng")


def run_shell(folder, commands, variables=os.environ):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", commands],
        cwd=folder,
        env=variables | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module", params=["radar", "geocoded"])
def exported(request, inverted, tmp_path_factory):
    """After `run` on a finished project: the folder of its geocoded results, and their prefix."""
    folder = shutil.copytree(inverted, tmp_path_factory.mktemp("exported") / "project")
    if request.param == "radar":
        to_radar_coordinates(folder)
    (folder / "Site.txt").write_text(
        "mintpy.troposphericDelay.method = no\nmintpy.topographicResidual = no\n"
    )
    mintpy(folder, "temporal_average", STACK, "-d", "coherence", "-o", "avgSpatialCoh.h5")
    mintpy(folder, "smallbaselineApp", "Site.txt", "--dostep", "velocity")
    assert "lack" not in phasebias("run", folder)
    radar = request.param == "radar"
    return folder / "biasCorrected" / ("geo" * radar), "geo_" * radar


def as_typed(commands, prefix):
    """In radar coordinates, the geocoded files have a prefix."""
    if prefix:
        commands = commands.replace("inputs/geometryGeo", "geometryRadar")
    return re.sub(r"(\w+\.h5)", rf"{prefix}\1", commands)


@pytest.mark.parametrize("exported", ["radar"], indirect=True)
def test_export_to_google_earth(exported):
    folder, prefix = exported
    run_shell(folder, as_typed(KMZ, prefix).replace(".kmz", ".kmz --dpi 50"))
    for name in ("geo_velocity", "biasStd"):
        with zipfile.ZipFile(folder / f"{name}.kmz") as archive:
            assert f"{name}_data.png" in archive.namelist()
    geocoded = read(folder / "geo_velocity.h5", "velocity")
    assert "Y_FIRST" in attrs_of(folder / "geo_velocity.h5")
    final = read(folder.parents[1] / VELOCITY, "velocity")
    assert np.isin(geocoded[np.isfinite(geocoded)], final).all()


READ_EXPORTS = """
import os, sys, numpy
from osgeo import gdal, ogr
os.chdir(sys.argv[1])
images = {name: gdal.Open(name + ".tif").ReadAsArray() for name in ("velocity", "biasStd")}
shapes = ogr.Open("points.shp")
points = [[point[field] for field in sys.argv[2:]] for point in shapes[0]]
numpy.savez("found.npz", points=points, **images)
"""


def test_export_with_gdal(exported):
    need_gdal_bindings()
    folder, prefix = exported
    run_shell(folder, as_typed(GDAL, prefix), environment())
    python("-c", READ_EXPORTS, folder, "VEL", *(f"D{date}" for date in SMALL.dates))
    found = dict(np.load(folder / "found.npz"))
    mask = read(folder / f"{prefix}maskTempCoh.h5", "mask")
    for image, file, name in [
        ("velocity", "velocity.h5", "velocity"),
        ("biasStd", "velocityBias.h5", "velocityStd"),
    ]:
        np.testing.assert_array_equal(
            found[image],
            np.where(mask, read(folder / (prefix + file), name), np.nan),
        )
    points = found["points"]
    assert len(points) == mask.sum() > 300
    slopes = np.polyfit(SMALL.days / 365.25, points[:, 1:].T, 1)[0]
    np.testing.assert_allclose(points[:, 0], slopes, atol=0.05)
