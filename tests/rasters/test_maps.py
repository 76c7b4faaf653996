"""Users' maps as GeoTIFFs and raw files, on the stack's grid and on others."""

import json
import pickle
import shlex
import subprocess
import sys

import numpy as np
import pytest
from helpers import BIAS, SMALL, STACK, attrs_of, checksums, mintpy, phasebias, read
from isce_stacks import gdal, needs_gdal, write_raw, write_tiff, write_xml
from mintpy.legacy import add_attribute
from mintpy.utils import readfile, writefile

from mintpy_phasebias import InputError
from mintpy_phasebias.core.boxes import Box
from mintpy_phasebias.rasters import resampling
from mintpy_phasebias.rasters.maps import open_map

pytestmark = needs_gdal
SHAPE, STEP, WEST, NORTH = (24, 32), 0.001, 27.3, 38.6
GRID = {"X_FIRST": "27.3", "Y_FIRST": "38.6", "X_STEP": "0.001", "Y_STEP": "-0.001"}
RANDOM = np.random.default_rng(2)
CLASSES = RANDOM.choice([10, 40, 200], (6, 8)).astype("u1").repeat(4, 0).repeat(4, 1)
VELOCITY = RANDOM.normal(0, 0.01, SHAPE).astype("f4")
COVER, RATE = ("landCover",), ("velocity",)


def geotiff(path, values, *flags, step=STEP, west=WEST, north=NORTH, crs="EPSG:4326"):
    corners = west, north, west + step * values.shape[1], north - step * values.shape[0]
    kind = {"uint8": "Byte", "float32": "Float32"}[values.dtype.name]
    return write_tiff(path, values, "-a_srs", crs, "-a_ullr", *corners, *flags, kind=kind)


def on_grid(path, names=COVER, attrs=GRID):
    raster = pickle.loads(pickle.dumps(open_map(path, names, SHAPE, attrs)))
    values = raster.read(Box.whole(SHAPE))
    np.testing.assert_array_equal(raster.read(Box(2, 9, 3, 8), 2), values[2:9:2, 3:8:2])
    return values * (raster.metres if names == RATE else 1)


def finer(values, times):
    return values.repeat(times, 0).repeat(times, 1)


def run_remedy(folder, message):
    """The file that the message's command makes."""
    before, words = checksums(folder), shlex.split(message[message.index("gdal_translate") :])
    subprocess.run(words, check=True)
    assert checksums(folder).items() > before.items()
    return folder / words[-1]


def test_a_larger_map_on_the_same_grid_is_cut_exactly(tmp_path):
    for names, values in [(COVER, CLASSES), (RATE, VELOCITY)]:
        padded = np.pad(values, ((3, 1), (5, 2)))
        path = geotiff(tmp_path / "a.tif", padded, west=WEST - 5 * STEP, north=NORTH + 3 * STEP)
        np.testing.assert_array_equal(on_grid(path, names), values)


def test_a_map_of_the_same_size_elsewhere_is_moved(tmp_path):
    found = on_grid(geotiff(tmp_path / "a.tif", CLASSES, west=WEST + 3 * STEP))
    np.testing.assert_array_equal(found[:, 3:], CLASSES[:, :-3])
    assert np.isnan(found[:, :3]).all()


def test_a_coarser_map_gives_the_nearest(tmp_path):
    path = geotiff(tmp_path / "a.tif", CLASSES[::4, ::4], step=4 * STEP)
    np.testing.assert_array_equal(on_grid(path), CLASSES)


@pytest.mark.parametrize("tile", [resampling.TILE_PIXELS, 1000])
def test_finer_classes_vote_and_so_does_no_data(tmp_path, monkeypatch, tile):
    monkeypatch.setattr(resampling, "TILE_PIXELS", tile)
    fine = finer(CLASSES, 5)
    fine[2::5] = 77  # every centre
    path = geotiff(tmp_path / "a.tif", fine, "-a_nodata", 40, step=STEP / 5)
    np.testing.assert_array_equal(on_grid(path), np.where(CLASSES == 40, np.nan, CLASSES))


@pytest.mark.parametrize("blank", [0, -9999, np.nan])
def test_a_finer_velocity_is_averaged_without_its_no_data(tmp_path, blank):
    pattern = np.tile([[0.004, 0.0], [-0.004, 0.0]], SHAPE)
    fine = (finer(VELOCITY, 2) + pattern).astype("f4")
    fine[::2, 1::2] = blank
    path = geotiff(tmp_path / "a.tif", fine, "-a_nodata", -9999, step=STEP / 2)
    np.testing.assert_allclose(on_grid(path, RATE), VELOCITY, atol=1e-7)


def test_a_map_in_utm(tmp_path):
    path = geotiff(tmp_path / "a.tif", CLASSES)
    gdal("gdalwarp", "-t_srs", "EPSG:32635", "-tr", 10, 10, path, tmp_path / "utm.tif")
    np.testing.assert_array_equal(on_grid(tmp_path / "utm.tif"), CLASSES)


@pytest.mark.parametrize("attrs", [{"EPSG": "32735"}, {"EPSG": "None", "UTM_ZONE": "35S"}, {}])
def test_a_stack_in_utm(tmp_path, project, attrs):
    path = geotiff(tmp_path / "a.tif", CLASSES, step=80, west=5e5, north=7e6, crs="EPSG:32735")
    gdal("gdalwarp", "-t_srs", "EPSG:4326", "-tr", 1e-4, 1e-4, path, path := tmp_path / "b.tif")
    attrs = attrs | {
        "X_FIRST": 5e5,
        "Y_FIRST": 7e6,
        "X_STEP": 80,
        "Y_STEP": -80,
        "Y_UNIT": "meters",
    }
    add_attribute.main([str(project / STACK), *(f"{key}={value}" for key, value in attrs.items())])
    if "EPSG" not in attrs:
        with pytest.raises(InputError, match="neither EPSG nor") as error:
            on_grid(path, attrs=attrs_of(project / STACK))
        command = str(error.value).partition("run: python")[2]
        words = command.replace("STACK", str(STACK)).replace("CODE", "32735").split()
        phase = read(project / STACK, "unwrapPhase")
        subprocess.run([sys.executable, *words], cwd=project, check=True)
        np.testing.assert_array_equal(read(project / STACK, "unwrapPhase"), phase)
    np.testing.assert_array_equal(on_grid(path, attrs=attrs_of(project / STACK)), CLASSES)


@pytest.mark.parametrize("ours, theirs", [(242.5, -117.5), (-117.5, 242.5)])
def test_longitudes_from_zero_and_from_minus_180(tmp_path, ours, theirs):
    path = geotiff(tmp_path / "a.tif", CLASSES, west=theirs)
    np.testing.assert_array_equal(on_grid(path, attrs=GRID | {"X_FIRST": str(ours)}), CLASSES)


def test_a_vrt_of_tiles(tmp_path):
    tiles = [
        geotiff(
            tmp_path / f"{x}.tif", CLASSES[:, x : x + 12], "-a_nodata", 200, west=WEST + x * STEP
        )
        for x in (0, 20)
    ]
    gdal("gdalbuildvrt", tmp_path / "all.vrt", *tiles)
    expected = np.where(CLASSES == 200, np.nan, CLASSES)
    expected[:, 12:20] = np.nan
    np.testing.assert_array_equal(on_grid(tmp_path / "all.vrt"), expected)


@pytest.mark.parametrize(
    "factor, flags",
    [
        (1e3, ["-mo", "UNIT=mm/yr"]),
        (1e2, ["-mo", "UNIT=Centimetres per year"]),
        (1e5, ["-ot", "Int16", "-a_scale", 1e-5]),
    ],
)
def test_units_and_scales(tmp_path, factor, flags):
    path = geotiff(tmp_path / "a.tif", VELOCITY * np.float32(factor), *flags)
    np.testing.assert_allclose(on_grid(path, RATE), VELOCITY, atol=1e-5)


def test_millimetres_without_a_unit_are_doubted(tmp_path, caplog):
    on_grid(geotiff(tmp_path / "a b.tif", 1000 * VELOCITY), RATE)
    copy = run_remedy(tmp_path, caplog.messages[-1])
    np.testing.assert_allclose(on_grid(copy, RATE), VELOCITY, atol=1e-8)


def test_several_bands(tmp_path):
    geotiff(tmp_path / "a_1.tif", VELOCITY)
    with pytest.raises(InputError, match="3 bands") as error:
        on_grid(geotiff(tmp_path / "a.tif", CLASSES, *["-b", 1] * 3))
    np.testing.assert_array_equal(on_grid(run_remedy(tmp_path, str(error.value))), CLASSES)


def test_a_plain_tiff_is_taken_pixel_by_pixel(tmp_path):
    path = write_tiff(tmp_path / "a.tif", CLASSES, kind="Byte")
    for attrs in (GRID, {"WIDTH": "32"}):
        np.testing.assert_array_equal(on_grid(path, attrs=attrs), CLASSES)
    with pytest.raises(InputError, match="has 23 x 32 pixels"):
        on_grid(write_tiff(path, CLASSES[1:], kind="Byte"))


def test_coordinates_beside_the_file(tmp_path):
    path = geotiff(tmp_path / "a.tif", finer(CLASSES, 2), "-co", "PROFILE=BASELINE", step=STEP / 2)
    with pytest.raises(InputError, match="holds no coordinates") as error:
        on_grid(path)
    np.testing.assert_array_equal(on_grid(run_remedy(tmp_path, str(error.value))), CLASSES)


def test_what_cannot_be_used_is_named(tmp_path):
    path = geotiff(tmp_path / "a.tif", VELOCITY, "-mo", "UNIT=mm/day")
    for attrs, words in [
        (GRID | {"X_FIRST": "100"}, "no data in the stack's area"),
        ({"WIDTH": "32"}, "radar coordinates"),
        (GRID | {"Y_UNIT": "meters", "EPSG": "99"}, "EPSG:99"),
        (GRID, "is in mm per day"),
    ]:
        with pytest.raises(InputError, match=words):
            on_grid(path, RATE, attrs)


@pytest.mark.parametrize("sidecar", ["hdr", "xml", "xml and rsc"])
def test_raw_bytes_are_unsigned_and_need_no_rasterio(tmp_path, monkeypatch, sidecar):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    path = tmp_path / "cover.rdr"
    gdal("gdal_translate", "-of", "ENVI", write_raw(tmp_path / "raw", CLASSES, "Byte"), path)
    if "xml" in sidecar:
        path.with_suffix(".hdr").unlink()
        write_xml(path, width=32, length=24, data_type="BYTE", number_bands=1, scheme="BIL")
    if "rsc" in sidecar:  # as prep_isce.py adds it
        writefile.write_roipac_rsc(readfile.read_attribute(str(path)), f"{path}.rsc")
    np.testing.assert_array_equal(on_grid(path), CLASSES)


def test_geotiffs_on_the_command_line_equal_hdf5(project, tmp_path):
    mintpy(project, "timeseries2velocity", "truth.h5", "-o", "rate.h5")
    mintpy(project, "generate_mask", "landCover.h5", "-m", 1, "-y", 0, 18, "-o", "land.h5")
    maps = {
        "--water-mask": ("land", read(project / "land.h5", "mask").astype("u1")),
        "--land-cover": ("landCover", SMALL.cover.astype("u1")),
        "--reference": ("rate", read(project / "rate.h5", "velocity")),
    }
    for name, values in maps.values():
        larger = finer(np.pad(values, 2), 2)
        corner = {"west": WEST - 2 * STEP, "north": NORTH + 2 * STEP}
        geotiff(project / f"{name}.tif", larger, step=STEP / 2, **corner)
    for kind in ("h5", "tif"):
        flags = [f"{flag}={project / name}.{kind}" for flag, (name, _) in maps.items()]
        common = (project, "--method", "zheng", "-o", tmp_path / kind)
        phasebias("run", *common, flags[0])
        phasebias("compare", *common, "--bw", 3, *flags)
    bias = read(tmp_path / "tif" / BIAS)
    assert bias[:, :18].any() and not bias[:, 18:].any()
    np.testing.assert_array_equal(bias, read(tmp_path / "h5" / BIAS))
    ours, expected = (
        json.loads((tmp_path / kind / "compare.json").read_text())["classes"]
        for kind in ("tif", "h5")
    )
    assert len(ours) > 3 and ours[0]["reference"] and ours == expected


def test_a_rewritten_tile_of_the_water_mask_outdates_the_results(project):
    land = np.ones((24, 16), "u1")
    tiles = [geotiff(project / f"{x}.tif", land, west=WEST + x * STEP) for x in (0, 16)]
    gdal("gdalbuildvrt", project / "land.vrt", *tiles)
    command = ("run", project, "--method", "zheng", "--water-mask", project / "land.vrt")
    phasebias(*command)
    assert read(project / BIAS)[:, 12:, :16].any()
    land[12:] = 0
    geotiff(tiles[0], land)
    phasebias(*command)
    assert not read(project / BIAS)[:, 12:, :16].any()
