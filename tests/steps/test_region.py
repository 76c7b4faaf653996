"""phasebias region, against MintPy's own fits and the simulated truth."""

import contextlib
import csv
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    CORRECTED,
    SMALL,
    STACK,
    attrs_of,
    checksums,
    edit,
    mintpy,
    phasebias,
    read,
    refused,
    slope,
)
from PIL import Image
from projections import to_radar_coordinates
from pyproj import Geod, Transformer
from saved_text import mutations
from stations import place_of

from mintpy_phasebias import InputError, read_results, region
from mintpy_phasebias.diagnostics.motion import judge_motion
from mintpy_phasebias.final.areas import outlined
from mintpy_phasebias.final.places import open_places
from mintpy_phasebias.io.areas import read_areas
from mintpy_phasebias.io.simulated import write_hdf5
from mintpy_phasebias.simulate.scene import CROPS, TOWN

LAND, FIELD = SMALL.cover > 0, np.s_[10:18, 2:9]
NUMBERS = ["pixels", *(f"{name}_mm_yr" for name in ("before", "after", "bias_error", "fit_error"))]
FORMAT1 = Path(__file__).parents[1] / "data/format1"


def ring(top, bottom, left, right):
    """Longitude and latitude of the edges of those pixels."""
    corners = (top, left), (top, right), (bottom, right), (bottom, left), (top, left)
    return [list(place_of(y - 0.5, x - 0.5)[::-1]) for y, x in corners]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": rings}


def geojson(path, more=None, **geometries):
    features = [
        {"type": "Feature", "properties": {"Name": name}, "geometry": geometry}
        for name, geometry in geometries.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features} | (more or {})))
    return path


def numbers(row):
    return [row[key] for key in NUMBERS]


def fit_by_mintpy(folder, series, *flags):
    """The rate and its error of one series, in mm/yr."""
    with edit(shutil.copy(folder / CORRECTED, folder / "mean.h5")) as (data, attrs):
        data["timeseries"][:] = 0
        data["timeseries"][:, 0, 0] = series
    mintpy(folder, "timeseries2velocity", "mean.h5", *flags, "-o", "fit.h5")
    return [1e3 * read(folder / "fit.h5", name)[0, 0] for name in ("velocity", "velocityStd")]


def means(folder, area):
    return [read(folder / name)[:, area].mean(1) for name in ("timeseries.h5", CORRECTED)]


@pytest.fixture(scope="module")
def field(finished):
    return region(finished, box=(10, 18, 2, 9))[0]


def test_each_label_has_the_fit_of_its_mean_series(done):
    printed = phasebias("region", done, done / "landCover.h5")
    rows = {row["name"]: row for row in csv.DictReader((done / "regions.csv").open())}
    assert list(rows) == [str(label) for label in np.unique(SMALL.cover)]
    assert rows["0"]["pixels"] == "0" and "Area 0 is empty" in printed
    row, (before, after) = rows[str(CROPS)], means(done, SMALL.cover == CROPS)
    (original, _), (corrected, error) = (fit_by_mintpy(done, each) for each in (before, after))
    found = [float(row[f"{name}_mm_yr"]) for name in ("before", "bias", "after", "fit_error")]
    assert found == pytest.approx([original, original - corrected, corrected, error], abs=2e-3)
    assert int(row["pixels"]) == (SMALL.cover == CROPS).sum() and row["answer"] in printed
    series = [x for x in csv.DictReader((done / "regions_series.csv").open()) if x["name"] == "3"]
    assert [x["date"].replace("-", "") for x in series] == SMALL.dates
    for key, expected in ("before_mm", before), ("after_mm", after):
        np.testing.assert_allclose([float(x[key]) for x in series], 1e3 * expected, atol=1e-3)
    assert Image.open(done / row["figure"]).width >= 1000


def test_one_pixel_has_the_errors_of_the_files(finished):
    (row,) = region(finished, lalo=place_of(12.2, 5.3))
    files = ["velocityBias.h5", "velocityBiasCorrected.h5"]
    expected = [1e3 * read(finished / name, "velocityStd")[12, 5] for name in files]
    assert numbers(row)[3:] == pytest.approx(expected, abs=1e-3) and row["pixels"] == 1
    by_date = 1e3 * read(finished / "timeseriesBiasStd.h5")[:, 12, 5]
    np.testing.assert_allclose(row["series"]["bias_error_mm"], by_date, atol=1e-3)


def test_a_period_relative_to_another_area(done):
    start, end = SMALL.dates[8], SMALL.dates[20]
    whole = region(done, done / "landCover.h5", relative_to=TOWN)[CROPS]
    rows = region(done, done / "landCover.h5", relative_to=TOWN, period=(start, end))
    apart = np.subtract(*(means(done, SMALL.cover == cover) for cover in (CROPS, TOWN)))
    before, after = (fit_by_mintpy(done, each, "-s", start, "-e", end) for each in apart)
    found = [rows[CROPS][f"{name}_mm_yr"] for name in ("before", "after", "fit_error")]
    assert found == pytest.approx([before[0], *after], abs=2e-3)
    assert rows[CROPS]["bias_error_mm_yr"] > 1.5 * whole["bias_error_mm_yr"]
    series = 1e3 * (apart[1, 8:21] - apart[1, 8])
    np.testing.assert_allclose(rows[CROPS]["series"]["after_mm"], series, atol=1e-3)
    assert numbers(rows[TOWN])[1:] == [0, 0, 0, 0] and rows[TOWN]["motion"] is None
    assert "need 3" in refused("region", done, "--yx", 9, 9, "--period", start, SMALL.dates[9])
    assert "two dates" in refused("region", done, "--yx", 9, 9, "--period", start, "May")
    assert "none of the areas" in refused("region", done, "--yx", 9, 9, "--relative-to", "town")


def test_the_bias_error_of_squares_and_of_their_differences_holds_the_truth(finished, tmp_path):
    y, x = np.indices(SMALL.shape)
    squares = y // 6 * 10 + x // 6
    write_hdf5(tmp_path / "squares.h5", {}, mask=squares)
    error = slope(read(finished / CORRECTED) - read(finished / "truth.h5"), SMALL.days)
    for other in (None, 0, 21):
        rows = region(finished, tmp_path / "squares.h5", relative_to=other)
        true = {int(r["name"]): error[LAND & (squares == int(r["name"]))].mean() for r in rows}
        off = np.array([*true.values()]) - true.get(other, 0)
        stated = np.array([row["bias_error_mm_yr"] for row in rows])
        assert np.mean(np.abs(off) <= 2 * stated + 1e-6) >= 0.9
    pixels = 1e3 * read(finished / "velocityBias.h5", "velocityStd")[LAND & (squares == 21)]
    assert region(finished, box=(12, 18, 6, 12))[0]["bias_error_mm_yr"] < 0.8 * pixels.mean()


def test_it_follows_the_projects_ramp_time_function_and_mask(done):
    keys = ["troposphericDelay.method = no", "topographicResidual = no", "save.kmz = no"]
    keys += ["plot = no", "deramp = linear", f"timeFunc.stepDate = {SMALL.dates[15]}"]
    (done / "Site.txt").write_text("".join(f"mintpy.{key}\n" for key in keys))
    mintpy(done, "smallbaselineApp", "Site.txt", "--start", "deramp", "--end", "velocity")
    phasebias("run", done)
    (row,) = region(done, box=(10, 18, 2, 9), mask=False)
    files = "velocity.h5", "velocityBiasCorrected.h5"
    expected = [1e3 * read(done / name, "velocity")[FIELD].mean() for name in files]
    assert numbers(row)[1:3] == pytest.approx(expected, abs=2e-3)
    series = read(done / "biasCorrected/timeseries_ramp.h5")[(..., *FIELD)].mean((1, 2))
    error = fit_by_mintpy(done, series, "--step", SMALL.dates[15])[1]
    assert row["fit_error_mm_yr"] == pytest.approx(error, abs=2e-3)
    write_hdf5(done / "half.h5", {}, mask=np.indices(SMALL.shape)[0] < 14)
    assert region(done, box=(10, 18, 2, 9), mask=done / "half.h5")[0]["pixels"] == 4 * 7


KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>
<Placemark><name>field</name><MultiGeometry><Polygon><outerBoundaryIs><LinearRing>
<coordinates>{}</coordinates></LinearRing></outerBoundaryIs></Polygon></MultiGeometry></Placemark>
<Placemark><name>well</name><ExtendedData><Data name="Radius"><value>300</value></Data>
</ExtendedData><Point><coordinates>{},{},0</coordinates></Point></Placemark>
</Folder></Document></kml>"""


def test_every_kind_of_file_gives_the_same_area(finished, field, tmp_path):
    outline, (latitude, longitude) = ring(10, 18, 2, 9), place_of(14, 6)
    in_utm = np.column_stack(
        Transformer.from_crs(4326, 32635, always_xy=True).transform(*np.transpose(outline))
    )
    system = {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32635"}}}
    kml = KML.format("\n".join(f"{x},{y},0" for x, y in outline), longitude, latitude)
    (tmp_path / "a.KML").write_text(kml)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", kml)
    files = [tmp_path / "a.KML", tmp_path / "a.kmz"]
    files += [geojson(tmp_path / "a.geojson", field=polygon(outline))]
    files += [geojson(tmp_path / "b.json", system, field=polygon(in_utm.tolist()))]
    for path in files:
        row = region(finished, path)[0]
        assert (row["name"], numbers(row)) == ("field", numbers(field)), path
    (west, north), _, (east, south) = outline[:3]
    assert numbers(region(finished, bbox=(south, north, west, east))[0]) == numbers(field)
    y, x = place_of(*np.indices(SMALL.shape))
    metres = Geod(ellps="WGS84").inv(x, y, 0 * x + longitude, 0 * y + latitude)[2]
    assert region(finished, tmp_path / "a.kmz")[1]["pixels"] == (metres <= 300).sum() > 20
    holed = geojson(tmp_path / "c.json", field=polygon(outline, ring(12, 14, 4, 7)))
    assert region(finished, holed)[0]["pixels"] == 8 * 7 - 2 * 3


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon,radius\n007,{y},{x},300\n",
        "Our wells\n\nNAME;Longitude (°);LATITUDE;Radius (m)\r\n007;{x:n};{y:n};300\r\n;;;",
        '\ufeffsep=\t\nY\tX\tid\tradius_km\n"{y}"\t{x}\t007\t0.3',
        "site row col radius\n007 14 6 300\n",
        'Name,Lat,Long,radius\n007,"{y:n}° N",{x}E,300 m\n',
    ],
)
def test_a_table_as_people_save_it(finished, tmp_path, text):
    y, x = place_of(14, 6)
    text = text.replace("{y:n}", f"{y:.6f}".replace(".", ",")).replace(
        "{x:n}", f"{x:.6f}".replace(".", ",")
    )
    (tmp_path / "sites.csv").write_text(text.format(y=y, x=x), encoding="utf-8")
    (row,) = region(finished, tmp_path / "sites.csv")
    assert row["name"] == "007"
    assert numbers(row) == numbers(region(finished, yx=(14, 6), radius=300)[0])


@pytest.mark.parametrize("lookup", ["ISCE2", "GAMMA"])
def test_radar_coordinates(project, field, tmp_path, lookup):
    grid = attrs_of(project / STACK)
    to_radar_coordinates(project)
    if lookup == "GAMMA":
        with edit(project / "inputs/geometryRadar.h5") as (data, _):
            del data["latitude"], data["longitude"]
        y, x = np.indices(SMALL.shape, "f4")
        write_hdf5(project / "inputs/geometryGeo.h5", grid, azimuthCoord=y, rangeCoord=x)
    phasebias("run", project)
    tiny = [list(place_of(14 + y, 6 + x)[::-1]) for y, x in [(0.1, 0.1), (0.1, 0.3), (0.3, 0.2)]]
    areas = geojson(tmp_path / "a.json", field=polygon(ring(10, 18, 2, 9)), hut=polygon(tiny))
    rows = region(project, areas, yx=(14, 6))
    assert numbers(rows[0]) == pytest.approx(numbers(field), abs=2e-3)
    assert numbers(rows[1]) == numbers(rows[2])


def test_bad_areas_are_named_with_their_cause(done, tmp_path):
    outline, lake = ring(10, 18, 2, 9), place_of(*np.argwhere(~LAND)[0])
    bad = {
        "far": (polygon(ring(50, 60, 2, 9)), "outside the scene"),
        "lake": ({"type": "Point", "coordinates": lake[::-1]}, "have no series"),
        "nothing": (None, "empty"),
        "flat": (polygon([outline[0], outline[1], outline[1], outline[0]]), "empty"),
        "bow": (polygon([outline[k] for k in (0, 2, 1, 3, 0)]), "crosses itself"),
        "swapped": (polygon([place[::-1] for place in outline]), "are swapped"),
        "road": ({"type": "LineString", "coordinates": outline}, "is a line"),
        "metres": (polygon((1e4 * np.array(outline)).tolist()), "not in degrees"),
        "torn": (polygon(outline[:2]), "cannot be read"),
    }
    geometries, before = {name: each[0] for name, each in bad.items()}, checksums(done)
    lines = refused("region", done, geojson(tmp_path / "a.json", **geometries)).splitlines()
    assert checksums(done) == before
    for line, (name, (_, cause)) in zip(lines, bad.items(), strict=True):
        assert line.startswith(f"Area {name} ") and cause in line
    good = {"=HYPERLINK(1)": polygon(outline), "../a": polygon(outline), "A": polygon(outline)}
    printed = phasebias("region", done, geojson(tmp_path / "a.json", **geometries, **good))
    rows = list(csv.DictReader((done / "regions.csv").open()))
    assert printed.count("warning: Area") == len(bad) and rows[-3]["name"] == "'=HYPERLINK(1)"
    assert len(list((done / "regions_figures").iterdir())) == len(good)


def test_files_that_cannot_be_areas_and_outputs_that_are_in_the_way(done):
    for name, text, words in [
        ("a.csv", "38.5,27.3\n", "Give it a header"),
        ("a.csv", "name,lat,lon\nwell,38.59,n/a\n", "well cannot be read in line 2"),
        ("a.geojson", '{"type": "FeatureCollection", "features": [', "is not GeoJSON"),
        ("a.kml", "<kml><Document></Document></kml>", "holds no area"),
        ("a.shp", "", "ogr2ogr"),
    ]:
        (done / name).write_text(text)
        assert words in refused("region", done, done / name)
    assert "--lalo" in refused("region", done)
    (done / "regions.csv").write_text("name,y,x\nwell,9,9\n")
    assert "other than" in refused("region", done, done / "regions.csv")
    phasebias("region", done, "--yx", 9, 9, "--figure-format", "pdf")
    assert (done / "phaseBiasBackup/regions.csv").read_text().endswith("well,9,9\n")
    assert (done / "regions_figures/pixel_9_9.pdf").read_bytes().startswith(b"%PDF")
    assert "moved" not in phasebias("region", done, "--yx", 9, 9, "--figures", 0)
    with edit(done / STACK) as (data, _):
        data["unwrapPhase"][3, 9, 9] += 1
    assert "outdated" in refused("region", done, "--yx", 9, 9)


@pytest.mark.parametrize(
    "before, after, motion",
    [(0, -2.1, "real"), (9, 2.1, "real"), (-2.1, 1.9, "bias"), (1.9, -1.9, "cannot be told")],
)
def test_the_rule(before, after, motion):
    assert judge_motion(before, after, 1) == motion


def test_without_an_error_model_and_from_the_first_release(project, tmp_path):
    phasebias("run", project, "--method", "zheng")
    assert "--method joint" in phasebias("region", project, "--yx", 12, 5)
    old = shutil.copytree(FORMAT1, tmp_path / "old")
    assert "did not keep" in phasebias("region", old, "--box", 2, 6, 2, 6)
    for folder in project, old:
        (row,) = region(folder, box=(2, 6, 2, 6))
        days = read_results(folder)["date"].astype("M8[D]").astype(float)
        rates = [slope(read(folder / name), days) for name in ("timeseries.h5", CORRECTED)]
        chosen = read(folder / "biasQuality.h5", "estimated")[2:6, 2:6]
        expected = [rate[2:6, 2:6][chosen].mean() for rate in rates]
        assert numbers(row)[1:3] == pytest.approx(expected, rel=2e-3, abs=2e-3)
        assert row["bias_error_mm_yr"] is None and row["motion"] == "cannot be told"


def test_the_arrays_are_those_of_the_files(finished):
    found, part = read_results(finished), read_results(finished, box=(10, 18, 2, 9), series=False)
    for key, file, name in [
        ("velocity", "velocityBiasCorrected.h5", "velocity"),
        ("bias", "velocityBias.h5", "velocity"),
        ("bias_error", "velocityBias.h5", "velocityStd"),
        ("series", CORRECTED, "timeseries"),
        ("original_series", "timeseries.h5", "timeseries"),
        ("series_bias_error", "timeseriesBiasStd.h5", "timeseries"),
    ]:
        expected = np.where(LAND, 1e3 * read(finished / file, name), np.nan)
        np.testing.assert_allclose(found[key], expected, atol=1e-3, err_msg=key)
    np.testing.assert_array_equal(part["total_error"], found["total_error"][FIELD])
    assert (part["y"][0], part["x"][0]) == pytest.approx(place_of(10, 2)) and "series" not in part
    assert found["latitude"][10, 2] == part["y"][0] and found["crs"] == "EPSG:4326"
    with pytest.raises(InputError, match="within"):
        read_results(finished, box=(10, 99, 2, 9))


@pytest.mark.parametrize("suffix", ["csv", "json", "kml"])
def test_a_damaged_file_gives_pixels_or_a_cause(finished, tmp_path, suffix):
    path, outline = tmp_path / f"a.{suffix}", ring(10, 18, 2, 9)
    texts = {"csv": "name,lat,lon,radius\nwell,38.59,27.31,300\n"}
    texts["json"] = geojson(path, field=polygon(outline)).read_text()
    texts["kml"] = KML.format(" ".join(f"{x},{y}" for x, y in outline), 27.31, 38.59)
    places = open_places(finished, attrs_of(finished / STACK), SMALL.shape)
    for data in mutations(texts[suffix].encode(), 200):
        path.write_bytes(data)
        with contextlib.suppress(InputError):
            found = outlined(read_areas(path), SMALL.shape, lambda: places)
            held = np.bincount(found.area, minlength=len(found.names)) > 0
            assert held.tolist() == [not fault for fault in found.faults]
