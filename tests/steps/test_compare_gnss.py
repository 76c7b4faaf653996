"""compare --gnss, on stations that move as the simulated ground does."""

import json
import shutil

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
from stations import place_of, write_station

import mintpy_phasebias as package
from mintpy_phasebias.core.boxes import Box
from mintpy_phasebias.final.places import open_places
from mintpy_phasebias.final.sight import Sight
from mintpy_phasebias.io.simulated import write_hdf5

PIXELS = [(2, 2), (3, 12), (5, 20), (10, 3), (12, 10), (13, 18), (19, 4), (20, 12), (21, 20)]
DAYS = np.arange(SMALL.days[-1] + 1)
# Flying 13 degrees west of south and looking right, the satellite lies 13 degrees south of east.
SIGHT = np.array([0.6132, -0.1416, 0.7771])
PLATE = np.array([0.02, -0.03, 0])
GEOMETRY = "inputs/geometryGeo.h5"


def motion(folder, pixel):
    """Each date's truth for the days around it, half of it eastward, on a moving plate."""
    seen = read(folder / "truth.h5")[(..., *pixel)][np.round(DAYS / 12).astype(int)]
    plate = np.outer(PLATE, np.round(DAYS / 12) * 12 / 365.25)
    return plate + np.outer([0.5 / SIGHT[0], 0, 0.5 / SIGHT[2]], seen)


def add_stations(folder, source="UNR"):
    for k, pixel in enumerate(PIXELS):
        write_station(folder, source, f"ST0{k}", place_of(*pixel), motion(folder, pixel))
    return folder / f"GNSS-{source}"


def compare(folder, stations):
    return package.compare(folder, package.Options(gnss=stations, bandwidths=[3]))["gnss"]


def column(found, key):
    return np.array([row[key] for row in found["used"]])


def at_stations(values):
    return values[tuple(np.transpose(PIXELS))]


@pytest.fixture(scope="module")
def compared(inverted, tmp_path_factory):
    """A project that nobody had corrected, with bad stations among the good. Do not write to it."""
    folder = shutil.copytree(inverted, tmp_path_factory.mktemp("gnss") / "project")
    stations, still = add_stations(folder), np.zeros((3, len(DAYS)))
    mask = np.ones(SMALL.shape, bool)
    mask[7, 7] = False
    write_hdf5(folder / "maskTempCoh.h5", attrs_of(folder / GEOMETRY), mask=mask)
    for site, pixel, enu in [
        ("AWAY", (-1, 5), still),
        ("LAKE", np.argwhere(SMALL.cover == 0)[0], still),
        ("MASK", (7, 7), still),
        ("LATE", (8, 8), still[:, :100]),
        ("TWIN", PIXELS[0], still),
        ("WILD", (9, 9), still + np.outer([0, 0, 0.2], DAYS / 365)),
    ]:
        write_station(folder, "UNR", site, place_of(*pixel), enu)
    (stations / "TORN.tenv3").write_text((stations / "ST00.tenv3").read_text()[:-40])
    before = checksums(folder)
    printed = phasebias("compare", folder, "--bw", 3, "--gnss", stations)
    assert before.items() <= checksums(folder).items()
    return folder, printed, json.loads((folder / "compare.json").read_text())["gnss"]


@pytest.fixture
def copy(compared, tmp_path):
    return shutil.copytree(compared[0], tmp_path / "project")


def test_the_velocities_and_their_rms(compared):
    folder, printed, found = compared
    truth, before, after = (
        at_stations(slope(read(folder / name), SMALL.days))
        for name in ("truth.h5", "timeseries.h5", CORRECTED)
    )
    assert list(zip(column(found, "y"), column(found, "x"), strict=True)) == PIXELS
    for key, expected in {
        "gnss": truth + 1e3 * PLATE @ SIGHT,
        "before": before,
        "after": after,
    }.items():
        np.testing.assert_allclose(column(found, key), expected, atol=0.01)
    assert found["rms_before"] == pytest.approx(np.std(before - truth), abs=0.01)
    assert found["rms_after"] == pytest.approx(np.std(after - truth), abs=0.01)
    assert found["verdict"] == "better"
    assert f"At 9 stations, the RMS difference is {found['rms_before']:.1f} mm/yr" in printed


def test_stations_that_cannot_be_used_are_named(compared):
    _, printed, found = compared
    reasons = {"AWAY": "outside", "LAKE": "masked", "LATE": "short: it has 9 of the 28"}
    reasons |= {"MASK": "masked", "TORN": "TORN.tenv3, line 326", "TWIN": "ST00", "WILD": "stray"}
    assert [row["name"] for row in found["skipped"]] == list(reasons)
    for row in found["skipped"]:
        assert reasons[row["name"]] in row["reason"] and row["name"] in printed


def test_the_report_shows_it_until_the_correction_changes(copy):
    page = package.report(copy).read_text()
    assert "9 GNSS stations are" in page and "GNSS agrees better" in page
    assert "Skipped AWAY, outside the scene." in page
    for caption in ("Each point is a station", "how far InSAR is from GNSS", "at each station"):
        assert caption in page
    assert len((copy / "compare/gnss.csv").read_text().splitlines()) == 1 + len(PIXELS)
    assert "by joint, not by svd" in refused("compare", copy, "--gnss", copy, "--method", "svd")
    phasebias("run", copy, "--method", "svd")
    page = package.report(copy).read_text()
    assert "GNSS agrees" not in page and "GNSS is of an earlier correction" in page
    assert "9 GNSS stations are" not in page
    assert "gnss" not in package.compare(copy, package.Options(bandwidths=[3]))
    assert list(copy.glob("compare/gnss*")) == []


def test_other_sources_and_either_order_of_a_generic_list(compared, copy):
    expected = column(compared[2], "gnss")
    for k, source in enumerate(["ESESES", "SIDESHOW", "GENERIC"] * 3):
        place = place_of(*PIXELS[k])[:: -1 if source == "GENERIC" else 1]
        write_station(copy, source, f"ST0{k}", place, motion(copy, PIXELS[k]))
    shutil.rmtree(copy / "GNSS-UNR")
    found = compare(copy, copy)
    found["used"].sort(key=lambda row: row["name"])
    np.testing.assert_allclose(column(found, "gnss"), expected, atol=0.01)
    assert "ESESES and GENERIC and SIDESHOW" in found["warnings"][0]


def test_a_station_with_a_gap_is_compared_on_the_dates_that_it_has(copy):
    enu = motion(copy, PIXELS[5])
    enu[:, 198:] = np.nan
    found = compare(copy, write_station(copy, "GENERIC", "GAPS", place_of(*PIXELS[5]), enu).parent)
    (row,) = found["used"]
    assert (row["dates"], found["verdict"], found["rms_after"]) == (17, "too few stations", None)
    after = slope(read(copy / CORRECTED)[:17], SMALL.days[:17])
    assert row["after"] == pytest.approx(after[PIXELS[5]], abs=0.01)
    assert "Only one can be used" in package.report(copy).read_text()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_apps_later_steps_and_time_function_are_followed(bare):
    """Before is what the stock app gives, and GNSS is fitted as MintPy fits the truth."""
    add_stations(bare)
    fit = {"stepDate": "20210610", "startDate": "20210125", "excludeDate": SMALL.dates[20]}
    keys = {f"timeFunc.{key}": value for key, value in fit.items()}
    keys |= {"timeFunc.periodic": 0.5, "deramp": "linear", "topographicResidual": "no"}
    keys |= {"troposphericDelay.method": "no", "reference.yx": "4,4", "network.connNumMax": 3}
    keys |= {"phaseBias.gnss": "GNSS-UNR", "phaseBias.compareBw": 3, "plot": "no"}
    keys |= {"save.kmz": "no"}
    keys |= {"networkInversion.minTempCoh": 0.6}  # which masks no station
    (bare / "Site.txt").write_text("".join(f"mintpy.{k} = {v}\n" for k, v in keys.items()))
    phasebias("app", bare / "Site.txt", "--dir", bare, "--end", "compare_bandwidth")
    found = json.loads((bare / "compare.json").read_text())["gnss"]
    mintpy(bare, "remove_ramp", "timeseries.h5", "-s", "linear", "-m", "maskTempCoh.h5")
    for name, output in ("timeseries_ramp.h5", "before.h5"), ("truth.h5", "gnss.h5"):
        mintpy(bare, "timeseries2velocity", name, "-t", "smallbaselineApp.cfg", "-o", output)
    for key, name, plate in ("after", "velocity", 0), ("before", "before", 0), ("gnss", "gnss", 1):
        expected = at_stations(read(bare / f"{name}.h5", "velocity")) + plate * PLATE @ SIGHT
        np.testing.assert_allclose(column(found, key), 1e3 * expected, atol=0.02, err_msg=key)

    # `run` repeats those steps in a folder of its own.
    phasebias("run", bare, "-o", bare / "out")
    options = package.Options(gnss=bare, bandwidths=[3], out_dir=bare / "out")
    again = package.compare(bare, options)["gnss"]
    assert again["fit"]["series"].startswith("biasCorrected/")
    for key in ("gnss", "before", "after"):
        np.testing.assert_allclose(column(again, key), column(found, key), atol=0.02)


def grid_of(folder):
    return folder / "inputs", attrs_of(folder / STACK), SMALL.shape


def in_radar_coordinates(folder):
    with edit(folder / STACK) as (_, attrs):
        for key in [key for key in attrs if key[:2] in ("X_", "Y_")]:
            del attrs[key]
    return attrs


def test_pixels_by_latitude_and_longitude(project):
    """A tilted grid across the date line, whose first pixel has no position."""
    attrs = in_radar_coordinates(project)
    assert "lookupYFile" in refused("compare", project, "--gnss", add_stations(project))

    def place(y, x):
        return -17 - 0.001 * y + 0.0002 * x, (179.99 + 0.001 * x + 0.0002 * y + 180) % 360 - 180

    latitude, longitude = place(*np.indices(SMALL.shape))
    latitude[0, 0] = longitude[0, 0] = 0
    write_hdf5(project / "inputs/geometryRadar.h5", attrs, latitude=latitude, longitude=longitude)
    places = [place(3.3, 1.8), place(23.3, 31), place(24, 31), place(10, -1), (0, 0)]
    assert open_places(*grid_of(project)).pixels(places) == [(3, 2), (23, 31), *[None] * 3]


def test_pixels_by_a_lookup_table(project):
    in_radar_coordinates(project)
    with edit(project / STACK) as (_, attrs), edit(project / GEOMETRY) as (data, _):
        attrs["SUBSET_XMIN"] = 5
        data["rangeCoord"], data["azimuthCoord"] = np.indices(SMALL.shape) * 1.5
    places = [place_of(10, 4), place_of(2, 4), place_of(-1, 4), place_of(10, 30)]
    assert open_places(*grid_of(project)).pixels(places) == [(6, 10), *[None] * 3]


def test_pixels_in_utm(project):
    """Zone 35's meridian, 27 degrees east, meets the equator at 500 km east."""
    with edit(project / STACK) as (_, attrs):
        attrs.update(UTM_ZONE="35N", Y_UNIT="meters", X_UNIT="meters")
        attrs.update(Y_FIRST=1450, X_FIRST=499_250, Y_STEP=-100, X_STEP=100)
    found = open_places(*grid_of(project)).pixels([(0, 27), (0, 28), (-89, 27)])
    assert found == [(14, 7), None, None]


def test_the_line_of_sight(project):
    def sight():
        return Sight(*grid_of(project), 38.6)(Box.pixel(3, 4)).ravel()

    np.testing.assert_allclose(sight(), SIGHT, atol=1e-4)
    with edit(project / STACK) as (_, attrs):
        attrs["ANTENNA_SIDE"] = 1
    np.testing.assert_allclose(sight(), SIGHT * [-1, -1, 1], atol=1e-4)
    with edit(project / GEOMETRY) as (data, _):
        data["azimuthAngle"] = np.full(SMALL.shape, 90.0)
        data["incidenceAngle"][3, 4] = 30
    np.testing.assert_allclose(sight(), [-0.5, 0, 0.75**0.5], atol=1e-6)


@pytest.mark.parametrize(
    "code, zone, corner, place",
    [
        (32617, "17N", (499_250, 450), (-1000 / 110_530, -81)),  # 1 km south of the equator
        (32617, None, (499_250, 1450), (0, -81)),
        (3413, "3S", (-750, 1450), (90, 0)),  # the pole, with the zone of prep_nisar.py
    ],
)
def test_pixels_by_the_epsg_code(project, code, zone, corner, place):
    attrs = {"EPSG": code, "X_FIRST": corner[0], "Y_FIRST": corner[1], "Y_UNIT": "meters"}
    attrs |= {"X_STEP": 100, "Y_STEP": -100} | ({"UTM_ZONE": zone} if zone else {})
    places = open_places(project, {key: str(value) for key, value in attrs.items()}, SMALL.shape)
    assert places.pixels([place]) == [(14, 7)]


@pytest.mark.parametrize("latitude, right", [(35, -80), (-76, -55)])
@pytest.mark.parametrize("written", [0, -90], ids=["mended upstream", "as prep_nisar.py"])
def test_the_azimuth_of_nisar(project, latitude, right, written):
    """Ascending and looking left, the satellite lies a little north of east."""
    with edit(project / GEOMETRY) as (data, _):
        data["azimuthAngle"] = np.full(SMALL.shape, right + written, "f4")
    attrs = {"Y_FIRST": "0", "PLATFORM": "NISAR", "ORBIT_DIRECTION": "ascending"}
    east, north, _ = Sight(project / "inputs", attrs, SMALL.shape, latitude)(Box.pixel(3, 4))
    assert np.degrees(np.arctan2(east, north)).item() == pytest.approx(-right)


def test_an_azimuth_that_no_orbit_has(project):
    with edit(project / GEOMETRY) as (data, _):
        data["azimuthAngle"] = np.full(SMALL.shape, -167, "f4")  # the heading, by mistake
    inputs, attrs, shape = grid_of(project)
    found = Sight(inputs, attrs, shape, 38.6)(Box.pixel(3, 4)).ravel()
    np.testing.assert_allclose(found, SIGHT, atol=1e-4)
    del attrs["HEADING"]
    with pytest.raises(package.InputError, match="no polar orbit"):
        Sight(inputs, attrs, shape, 38.6)
    aircraft = Sight(inputs, attrs | {"HEADING": "257"}, shape, 38.6)(Box.pixel(3, 4))
    assert aircraft[1] < -0.6
