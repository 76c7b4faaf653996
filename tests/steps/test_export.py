"""phasebias export, against GDAL, MintPy's own tools and the simulated truth."""

import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
from helpers import (
    SMALL,
    attrs_of,
    edit,
    invert,
    mintpy,
    phasebias,
    read,
    refused,
    rms,
    simulate,
    slope,
)
from projections import to_radar_coordinates
from pyproj import Transformer
from stations import place_of

from mintpy_phasebias import export

FINAL, REMOVED, GEOMETRY = "velocityBiasCorrected.h5", "velocityBias.h5", "inputs/geometryGeo.h5"
LAND, OTHER = SMALL.cover > 0, replace(SMALL, seed=6)


def bands(path):
    with rasterio.open(path) as tif:
        return dict(zip(tif.descriptions, tif.read(), strict=True))


def mm(folder, file, name="velocity"):
    return np.where(LAND, 1e3 * read(folder / file, name), np.nan)


def set_attributes(folder, **attrs):
    for path in [*folder.glob("*.h5"), *folder.glob("inputs/*.h5")]:
        with h5py.File(path, "r+") as file:
            file.attrs.update({key: str(value) for key, value in attrs.items()})


@pytest.mark.skipif(not shutil.which("gdalinfo"), reason="GDAL is not on the PATH")
def test_gdal_reads_the_bands_of_the_files(done):
    with edit(shutil.copy(done / "landCover.h5", done / "maskTempCoh.h5")) as (data, _):
        data.clear()
        data["mask"] = mask = np.indices(SMALL.shape)[0] != 20
    (done / "result.tif").write_text("the user's")
    phasebias("export", done, "-o", done / "result.tif")
    assert (done / "phaseBiasBackup/result.tif").read_text() == "the user's"
    about = json.loads(subprocess.check_output(["gdalinfo", "-json", done / "result.tif"]))
    assert about["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
    assert about["geoTransform"] == pytest.approx([27.3, 0.001, 0, 38.6, 0, -0.001])
    first = about["bands"][0]
    assert (first["description"], first["unit"], first["noDataValue"]) == (
        "velocity",
        "mm/year",
        "NaN",
    )
    mintpy(done, "timeseries2velocity", "timeseries.h5")
    errors = [mm(done, file, "velocityStd") for file in (REMOVED, FINAL)]
    expected = {"velocity": mm(done, FINAL), "original_velocity": mm(done, "velocity.h5")}
    expected |= {"bias": mm(done, REMOVED), "bias_error": errors[0], "fit_error": errors[1]}
    expected |= {"total_error": np.hypot(*errors)}
    expected |= {"significant": mm(done, "biasQuality.h5", "significant") / 1e3}
    found = bands(done / "result.tif")
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], np.where(mask, values, np.nan), atol=2e-3)
    assert "moved" not in phasebias("export", done, "-o", done / "result.tif", "--mask", "no")
    np.testing.assert_allclose(bands(done / "result.tif")["velocity"], mm(done, FINAL), atol=1e-4)
    assert "result.tif" in refused("export", done, "-o", done / "velocity.h5")


def test_a_new_reference_equals_a_series_that_mintpy_has_moved(finished, done, tmp_path):
    found = bands(export(finished, tmp_path / "a.tif", ref_lalo=place_of(12, 8)))
    mintpy(done, "reference_point", "timeseries.h5", "-y", 12, "-x", 8)
    phasebias("correct", done)
    for name, values in bands(export(done, tmp_path / "b.tif")).items():
        np.testing.assert_allclose(found[name][LAND], values[LAND], atol=5e-3, err_msg=name)
    assert "--ref-lalo" in refused("export", done, "-o", tmp_path / "a.tif", "--ref-lalo", 1, 2)


def test_radar_coordinates_are_geocoded_as_by_mintpy(project):
    to_radar_coordinates(project)
    phasebias("run", project, "--method", "zheng")
    assert "--method joint" in phasebias("export", project, "-o", project / "a.tif")
    mintpy(project, "geocode", FINAL, "-l", "inputs/geometryRadar.h5")
    found, theirs = bands(project / "a.tif"), 1e3 * read(project / f"geo_{FINAL}", "velocity")
    np.testing.assert_allclose(np.nan_to_num(found["velocity"]), np.nan_to_num(theirs), atol=1e-4)
    assert "fit_error" in found and not {"bias_error", "total_error"} & set(found)
    grid = attrs_of(project / f"geo_{FINAL}")
    with rasterio.open(project / "a.tif") as tif:
        corner = [float(grid[key]) for key in ("X_STEP", "X_FIRST", "Y_STEP", "Y_FIRST")]
        assert [tif.transform[k] for k in (0, 2, 4, 5)] == pytest.approx(corner)
    (project / "inputs/geometryRadar.h5").unlink()
    assert "lookupYFile" in refused("export", project, "-o", project / "a.tif")


def test_a_folder_of_the_first_release(tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "data/format1", tmp_path / "old")
    found, estimated = bands(export(old, old / "a.tif")), read(old / "biasQuality.h5", "estimated")
    for band, name in ("bias", "velocity"), ("bias_error", "velocityStd"):
        expected = 1e3 * read(old / REMOVED, name)[estimated]
        np.testing.assert_allclose(found[band][estimated], expected, atol=5e-3)


@pytest.fixture(scope="module")
def uncorrected_ascending(tmp_path_factory):
    """The same grid, with other fields and noise."""
    folder = simulate(tmp_path_factory.mktemp("ascending"), OTHER)
    set_attributes(folder, ORBIT_DIRECTION="ASCENDING", HEADING=-13)
    with edit(folder / GEOMETRY) as (data, _):
        data["incidenceAngle"][:], data["azimuthAngle"] = 33, np.full(SMALL.shape, 103, "f4")
    invert(folder)
    return folder


@pytest.fixture
def ascending(uncorrected_ascending, tmp_path):
    return shutil.copytree(uncorrected_ascending, tmp_path / "ascending")


def decomposed_by_mintpy(folders, file):
    geometries = [folder / GEOMETRY for folder in folders]
    files = [folder / file for folder in folders]
    mintpy(folders[0], "asc_desc2horz_vert", *files, "-d", "velocity", "-g", *geometries)
    return {"east": mm(folders[0], "hz.h5"), "vertical": mm(folders[0], "up.h5")}


def test_vertical_and_east_motion(ascending, done):
    with edit(done / GEOMETRY) as (data, _):
        data["azimuthAngle"] = np.full(SMALL.shape, -103, "f4")
    phasebias("run", ascending)
    phasebias("export", ascending, done, "-o", done / "motion.tif")
    found = bands(done / "motion.tif")
    for folder in ascending, done:
        mintpy(folder, "timeseries2velocity", "truth.h5", "-o", "true.h5")
    true = decomposed_by_mintpy([ascending, done], "true.h5")
    for band, file in ("velocity", FINAL), ("bias", REMOVED):
        for name, theirs in decomposed_by_mintpy([ascending, done], file).items():
            np.testing.assert_allclose(found[f"{name}_{band}"], theirs, atol=5e-3)
    for name, values in true.items():
        error, stated = (
            (found[f"{name}_velocity"] - values)[LAND],
            found[f"{name}_bias_error"][LAND],
        )
        assert np.mean(np.abs(error) <= 2 * stated + 1e-4) > 0.9 and rms(stated) < 2.5 * rms(error)
    assert "same side" in refused("export", done, done, "-o", done / "motion.tif")


def test_another_grid_and_another_reference_pixel(ascending, finished, tmp_path):
    """The second track is in UTM, and starts four pixels east and south of the first."""
    to_utm = Transformer.from_crs(4326, 32635)
    west, north = to_utm.transform(*place_of(3.5, 3.5))
    grid = {"X_FIRST": west, "Y_FIRST": north, "X_STEP": 87.1, "Y_STEP": -111, "EPSG": 32635}
    set_attributes(ascending, X_UNIT="meters", Y_UNIT="meters", **grid)
    phasebias("run", ascending)
    assert "reference is now" in phasebias("export", finished, ascending, "-o", tmp_path / "a.tif")
    # The first's reference pixel is the second's first pixel.
    theirs = slope(read(ascending / "timeseriesBiasCorrected.h5"), SMALL.days)
    theirs = np.where(LAND, theirs - theirs[0, 0], np.nan)[:-4, :-4]
    found = bands(tmp_path / "a.tif")
    for incidence, azimuth, seen in [(39, -103, mm(finished, FINAL)[4:, 4:]), (33, 103, theirs)]:
        east, up = found["east_velocity"], found["vertical_velocity"]
        incidence, azimuth = np.radians([incidence, azimuth])
        again = up * np.cos(incidence) - east * np.sin(incidence) * np.sin(azimuth)
        known = np.isfinite(again)
        assert known.mean() > 0.8
        np.testing.assert_allclose(again[known], seen[known], atol=0.05)
    assert found["east_bias_error"][0, 0] == 0 < found["east_bias_error"][4, 4]
