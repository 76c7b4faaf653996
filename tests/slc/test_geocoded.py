"""form-pairs and link on OPERA's CSLCs and NISAR's GSLCs."""

import shutil
from collections import Counter

import h5py
import numpy as np
import pytest
import rasterio
from geocoded_files import (
    EAST,
    EPSG,
    GROUND_RANGE,
    HEIGHT,
    L_FREQUENCY,
    NORTH,
    NORTHWARD,
    WEST,
    write_cslc,
    write_gslc,
    write_static,
)
from helpers import (
    SHARED,
    STACK,
    attrs_of,
    checksums,
    needs_shared,
    phasebias,
    read,
    refused,
    rms,
    simulate,
    slope,
)
from pyproj import Transformer

from mintpy_phasebias.core.boxes import Box
from mintpy_phasebias.io.simulated import write_slcs
from mintpy_phasebias.rasters.geocoded.products import PlacedImage, read_granule
from mintpy_phasebias.simulate.scene import Scene
from mintpy_phasebias.steps.form_pairs import bursts

DATES = ["20230109", "20230121", "20230202", "20230214", "20230226", "20230310"]
SHAPE, LOOKS = (80, 150), (4, 10)
FORM = ("--looks", *LOOKS, "--bw", 2)
PAIRS = [(a, b) for a in range(6) for b in (a + 1, a + 2) if b < 6]
SCENE = Scene(shape=(24, 30), intervals=(12,) * 31, field_size=8, seed=6)


def speckle(seed, shape=SHAPE):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, len(DATES) + 1, *shape))
    values = real + 1j * imaginary
    return (values[1:] + values[0]).astype("c8")


def by_hand(images, looks=LOOKS):
    """Each pair as one complex number, of its phase and coherence."""

    def summed(values):
        return values.reshape(len(values) // looks[0], looks[0], -1, looks[1]).sum((1, 3))

    power = [summed(abs(image) ** 2) for image in images]
    return np.array(
        [summed(images[a] * images[b].conj()) / np.sqrt(power[a] * power[b]) for a, b in PAIRS]
    )


def formed(path):
    return read(path, "coherence") * np.exp(1j * read(path, "wrapPhase"))


def form(folder, *flags):
    return phasebias("form-pairs", folder / "slc", *(flags or FORM), "-o", folder / STACK)


def refusal(folder, *flags):
    message = refused("form-pairs", folder / "slc", *FORM, *flags, "-o", folder / STACK)
    assert not list(folder.glob("inputs/*.h5")) and not (folder / "template.cfg").exists()
    return message


def write_burst(folder, images, burst=3, origin=(0, 0), dates=DATES, **changes):
    return [
        write_cslc(folder / "slc", date, image, burst, origin, **changes)
        for date, image in zip(dates, images, strict=False)
    ]


def degrees(top, bottom, left, right):
    """South, north, west and east of some samples of a CSLC."""
    edges = WEST + 5 * left, NORTH - 10 * bottom, WEST + 5 * right, NORTH - 10 * top
    to_degrees = Transformer.from_crs(EPSG, 4326, always_xy=True)
    west, south, east, north = to_degrees.transform_bounds(*edges)
    return south, north, west, east


@pytest.fixture
def one_burst(tmp_path):
    return write_burst(tmp_path, speckle(0))


@pytest.mark.parametrize("flags", [(), ("--ram", 0.0005), ("-c", "local", "--num-worker", 1)])
def test_pairs_and_grid_of_one_burst(one_burst, tmp_path, flags):
    before = checksums(tmp_path / "slc")
    form(tmp_path, *FORM, *flags)
    np.testing.assert_allclose(formed(tmp_path / STACK), by_hand(speckle(0)), atol=1e-5)
    assert read(tmp_path / STACK, "dropIfgram").all() and checksums(tmp_path / "slc") == before
    expected = {"X_FIRST": WEST, "Y_FIRST": NORTH, "X_STEP": 50, "Y_STEP": -40, "EPSG": EPSG}
    expected |= {"WAVELENGTH": 0.05546576, "ALOOKS": 4, "RLOOKS": 10, "LENGTH": 20, "WIDTH": 15}
    attrs = attrs_of(tmp_path / STACK)
    assert {key: float(attrs[key]) for key in expected} == expected and attrs["UTM_ZONE"] == "5N"
    assert "mintpy.network.connNumMax = 2" in (tmp_path / "template.cfg").read_text()


def test_each_pixel_of_a_mosaic_has_all_pairs_from_one_burst(tmp_path):
    """The bursts see other speckle, so a loop of both would not close. Their edges cut pixels."""
    north, south = speckle(1), speckle(2)
    write_burst(tmp_path, north[:, :49], 3)
    south[3, 30:42] = np.nan
    write_burst(tmp_path, south[:, 30:], 4, origin=(30, 0))
    form(tmp_path)
    found = formed(tmp_path / STACK)
    np.testing.assert_allclose(found[:, :12], by_hand(north)[:, :12], atol=1e-5)
    np.testing.assert_allclose(found[:, 12:], by_hand(south[:, 48:]), atol=1e-5)


def test_a_pixel_with_few_looks_is_no_data(tmp_path):
    images = speckle(0)
    images[2, :3, :10] = images[:, :4, 10:14] = np.nan
    write_burst(tmp_path, images)
    form(tmp_path)
    coherence = read(tmp_path / STACK, "coherence")
    assert [value == 0 for value in coherence[:, 0, 0]] == [2 in pair for pair in PAIRS]
    assert coherence[:, 0, 1].all()


@pytest.mark.parametrize("chunks", [(32, 48), (7, 150), (80, 13)])
def test_each_chunk_is_read_once(tmp_path, monkeypatch, chunks):
    write_burst(tmp_path, speckle(0)[:, 3:], origin=(3, 0), chunks=chunks)
    write_burst(tmp_path, speckle(1)[:, :9], 2, chunks=chunks)
    monkeypatch.setattr(bursts, "TILE_SAMPLES", 1)
    reads, real = Counter(), h5py.Dataset.read_direct

    def counted(dataset, out, source, target):
        if dataset.name == "/data/VV":
            reads.update((dataset.file.filename, k) for k in chunks_of(dataset, source))
        real(dataset, out, source, target)

    def chunks_of(dataset, source):
        for part in dataset.iter_chunks(source):
            yield tuple(s.start // size for s, size in zip(part, dataset.chunks, strict=True))

    monkeypatch.setattr(h5py.Dataset, "read_direct", counted)
    form(tmp_path)
    assert len(reads) > 6 * len(DATES) and set(reads.values()) == {1}
    np.testing.assert_allclose(formed(tmp_path / STACK)[:, 2:], by_hand(speckle(0))[:, 2:], 0, 1e-5)


def test_an_interrupted_run_resumes(one_burst, tmp_path, monkeypatch):
    monkeypatch.setattr(bursts, "TILE_SAMPLES", 1)
    summed, real = [], bursts.SumTile.__call__

    def interrupted(task, tile):
        summed.append(tile)
        if len(summed) == 8:
            raise KeyboardInterrupt
        real(task, tile)

    monkeypatch.setattr(bursts.SumTile, "__call__", interrupted)
    flags = "form-pairs", tmp_path / "slc", *FORM, "--num-worker", 1, "-o", tmp_path / STACK
    phasebias(*flags, status=130)
    assert not (tmp_path / STACK).exists()
    assert "resuming after 7 of 12" in phasebias(*flags) and len(summed) == 13
    np.testing.assert_allclose(formed(tmp_path / STACK), by_hand(speckle(0)), atol=1e-5)
    before = checksums(tmp_path)
    assert "up to date" in phasebias(*flags) and checksums(tmp_path) == before


def test_an_area_of_interest_leaves_out_a_burst_of_another_zone(one_burst, tmp_path):
    far = write_burst(tmp_path, speckle(1)[:2], 5, epsg=EPSG + 1)
    message = refusal(tmp_path)
    assert "EPSG code" in message and far[0].name in message and "--bbox" in message
    assert "covers --bbox" in refusal(tmp_path, "--bbox", 1, 2, 3, 4)
    form(tmp_path, *FORM, "--bbox", *degrees(22, 50, 44, 96))
    attrs = attrs_of(tmp_path / STACK)
    assert (float(attrs["Y_FIRST"]), float(attrs["X_FIRST"])) == (NORTH - 200, WEST + 200)
    np.testing.assert_allclose(
        formed(tmp_path / STACK), by_hand(speckle(0))[:, 5:13, 4:10], atol=1e-5
    )


def test_the_latest_version_of_a_date_counts_and_a_compressed_slc_does_not(one_burst, tmp_path):
    old = write_cslc(tmp_path / "slc", DATES[2], speckle(1)[0], made="20240101")
    write_cslc(
        tmp_path / "slc", DATES[3], speckle(1)[0], made="20260101", kind="COMPRESSED-CSLC-S1"
    )
    printed = form(tmp_path)
    assert old.name in printed and "1 compressed" in printed
    np.testing.assert_allclose(formed(tmp_path / STACK), by_hand(speckle(0)), atol=1e-5)


def test_a_burst_that_misses_dates(one_burst, tmp_path):
    other = write_burst(tmp_path, speckle(1), 4, origin=(80, 0))
    other[4].unlink()
    printed = form(tmp_path)
    assert f"no file for {DATES[4]}" in printed and other[0].name in printed
    assert DATES[4].encode() not in read(tmp_path / STACK, "date")
    assert read(tmp_path / STACK, "coherence").all()
    for path in other[1:3]:
        path.unlink()
    message = refused("form-pairs", tmp_path / "slc", "-o", tmp_path / "other.h5")
    assert other[0].name in message and "3 of the 6 dates" in message


def test_a_pass_across_midnight_is_one_date(tmp_path):
    write_burst(tmp_path, speckle(0), time="23:59:58")
    later = [str(int(date) + 1) for date in DATES]
    write_burst(tmp_path, speckle(1), 4, (80, 0), later, time="00:00:01")
    form(tmp_path)
    assert np.unique(read(tmp_path / STACK, "date")).astype(str).tolist() == DATES


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"track": 14}, "The track of"),
        ({"steps": (-20.0, 5.0)}, "The pixel size of"),
        ({"origin": (0.5, 0)}, "lie between"),
    ],
)
def test_a_file_that_does_not_belong_is_named(one_burst, tmp_path, change, words):
    odd = write_cslc(tmp_path / "slc", "20230322", speckle(1)[0], **change)
    assert words in (message := refusal(tmp_path)) and odd.name in message


@pytest.mark.parametrize("damage", ["cut", "empty", "page", "chunk", "zeros"])
def test_a_damaged_download_is_named(one_burst, tmp_path, damage):
    path, content = one_burst[3], bytearray(one_burst[3].read_bytes())
    with h5py.File(path) as file:
        start = file["data/VV"].id.get_chunk_info(5).byte_offset
    content[start : start + 500] = bytes(500)
    broken = {
        "cut": content[: len(content) // 2],
        "empty": b"",
        "page": b"<html>",
        "chunk": content,
    }
    if damage == "zeros":
        write_cslc(path.parent, DATES[3], np.full(SHAPE, np.nan, "c8"))
    else:
        path.write_bytes(broken[damage])
    assert path.name in refusal(tmp_path)


def test_baselines_and_angles_from_the_orbits(tmp_path):
    shifts = np.array([10, 60, -35, 0, 120, 5])
    for date, image, shift in zip(DATES, speckle(0), shifts, strict=True):
        write_cslc(tmp_path / "slc", date, image, shift=shift)
    assert "no static layers" in form(tmp_path)
    # As in ISCE2, a baseline is positive where the later orbit has the larger look angle.
    expected = [shifts[a] - shifts[b] for a, b in PAIRS]
    np.testing.assert_allclose(read(tmp_path / STACK, "bperp"), expected, atol=0.01)
    geometry = tmp_path / "inputs/geometryGeo.h5"
    incidence = np.degrees(np.arctan2(GROUND_RANGE, HEIGHT))
    np.testing.assert_allclose(read(geometry, "incidenceAngle"), incidence, atol=0.05)
    np.testing.assert_allclose(read(geometry, "azimuthAngle"), 90, atol=0.05)
    assert "mintpy.topographicResidual = yes" in (tmp_path / "template.cfg").read_text()


def write_dem(path, height):
    transform = rasterio.Affine(0.001, 0, -155.6, 0, -0.001, 19.6)
    shape = {"width": 200, "height": 200, "count": 1, "dtype": "int16"}
    with rasterio.open(path, "w", "GTiff", crs="EPSG:4326", transform=transform, **shape) as file:
        file.write(np.full((1, 200, 200), height, "int16"))
    return path


def test_geometry_from_static_layers_and_a_dem(one_burst, tmp_path):
    from mintpy.utils.utils0 import enu2los

    write_static(tmp_path / "slc", SHAPE)
    assert "no static" not in form(tmp_path, *FORM, "--dem", write_dem(tmp_path / "dem.tif", 812))
    geometry = tmp_path / "inputs/geometryGeo.h5"
    angles = read(geometry, "incidenceAngle"), None, read(geometry, "azimuthAngle")
    np.testing.assert_allclose(enu2los(1, 0, 0, *angles), EAST, atol=1e-5)
    np.testing.assert_allclose(enu2los(0, 1, 0, *angles), NORTHWARD, atol=1e-5)
    assert (read(geometry, "height") == 812).all()
    assert np.argwhere(read(geometry, "shadowMask")).tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]


def test_a_template_and_a_geometry_of_the_user_are_not_lost(one_burst, tmp_path):
    (tmp_path / "inputs").mkdir()
    (template := tmp_path / "template.cfg").write_text("mintpy.deramp = linear\n")
    with h5py.File(tmp_path / "inputs/geometryGeo.h5", "w") as file:
        file["height"] = np.ones((2, 2))
    theirs = set(checksums(tmp_path).values())
    assert "mintpy.network.connNumMax = 2" in form(tmp_path)
    assert theirs <= set(checksums(tmp_path).values())
    assert template.read_text() == "mintpy.deramp = linear\n"


def test_nisar_bands_mask_cubes_and_defaults(tmp_path):
    shape, mask = (80, 160), np.ones((80, 160), "u1")
    mask[:8, :8], mask[:8, 8:16] = 0, 255
    images = [speckle(seed, shape) for seed in range(2)]
    for date, co, cross in zip(DATES, *images, strict=True):
        write_gslc(tmp_path / "slc", date, {"A": {"HH": co, "HV": cross}}, mask)
    printed = form(tmp_path, "--dem", write_dem(tmp_path / "dem.tif", 2000))
    assert "8 x 8 looks" in printed and "con-1 to con-3 pairs, and con-4" in printed
    assert float(attrs_of(tmp_path / STACK)["WAVELENGTH"]) == 299_792_458 / L_FREQUENCY
    assert np.argwhere(read(tmp_path / STACK, "coherence")[0] == 0).tolist() == [[0, 0], [0, 1]]
    incidence = np.degrees(np.arcsin(np.hypot(EAST + 0.02, NORTHWARD)))
    np.testing.assert_allclose(
        read(tmp_path / "inputs/geometryGeo.h5", "incidenceAngle"), incidence
    )
    form(tmp_path, *FORM, "--pol", "hv")
    np.testing.assert_allclose(formed(tmp_path / STACK)[:, 2:], by_hand(images[1])[:, 2:], 0, 1e-5)
    flags = "form-pairs", tmp_path / "slc", "-o", tmp_path / "other.h5"
    assert "HH, HV" in refused(*flags, "--pol", "VV")
    assert "no frequency B" in refused(*flags, "--frequency", "B")


def test_nisar_side_band_on_a_polar_grid(tmp_path):
    for date, main, side in zip(DATES, speckle(0, (80, 300)), speckle(1), strict=True):
        bands = {"A": {"HH": main}, "B": {"HH": side}}
        write_gslc(tmp_path / "slc", date, bands, epsg=3031, corner=(-5e5, -1.5e6))
    form(tmp_path, *FORM, "--frequency", "b")
    attrs = attrs_of(tmp_path / STACK)
    assert (attrs["EPSG"], attrs["X_STEP"]) == ("3031", "200.0") and "UTM_ZONE" not in attrs
    assert float(attrs["WAVELENGTH"]) == pytest.approx(0.2318, abs=1e-4)
    np.testing.assert_allclose(formed(tmp_path / STACK), by_hand(speckle(1)), atol=1e-5)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A simulated project, with its SLCs as ISCE2's and as two bursts. Do not write to it."""
    folder = simulate(tmp_path_factory.mktemp("site"), SCENE, dropped=())
    write_slcs(SCENE, folder / "isce")
    for date in SCENE.dates:
        image = np.fromfile(folder / f"isce/{date}/{date}.slc.full", "c8").reshape(96, 300)
        write_cslc(folder / "slc", date, image[:58], 3)
        write_cslc(folder / "slc", date, image[41:], 4, (41, 0))
    return folder


def test_linking_gives_what_it_gives_for_isce2(site, tmp_path):
    for name in ("isce", "slc"):
        flags = "--looks", *LOOKS, "--ref-yx", *SCENE.reference
        phasebias("link", site / name, *flags, "-o", tmp_path / f"{name}.h5")
    ours, theirs = read(tmp_path / "slc.h5"), read(tmp_path / "isce.h5")
    np.testing.assert_allclose(ours[:, SCENE.cover > 0], theirs[:, SCENE.cover > 0], atol=1e-6)
    assert attrs_of(tmp_path / "slc.h5")["EPSG"] == str(EPSG)


def test_the_pairs_of_another_processor_are_not_closed(site, tmp_path):
    message = refused("run", site, "--slc", site / "slc", "-o", tmp_path)
    assert "was not formed from them" in message and "form-pairs" in message


def test_two_commands_give_a_corrected_velocity(site, tmp_path):
    pytest.importorskip("snaphu")
    shutil.copytree(site / "slc", tmp_path / "slc")
    form(tmp_path, "--looks", *LOOKS, "--bw", 3, "--unwrap", "snaphu")
    assert read(tmp_path / STACK, "connectComponent").any()
    with (template := tmp_path / "template.cfg").open("a") as file:
        file.write(f"mintpy.plot = no\nmintpy.phaseBias.slcDir = {tmp_path / 'slc'}\n")
    phasebias("app", template, "--dir", tmp_path)
    truth = slope(read(site / "truth.h5"), SCENE.days)
    after, bias = (1e3 * read(tmp_path / f"velocity{x}.h5", "velocity") for x in ("", "Bias"))
    left, before = (np.std((x - truth)[SCENE.cover > 0]) for x in (after, after + bias))
    assert left < 0.4 * before and rms(bias) > 1


@needs_shared
def test_the_metadata_of_a_real_cslc():
    granule = read_granule(next(SHARED.glob("data/opera-cslc/*.h5")), "A")
    assert (granule.burst, granule.track, granule.wavelength) == ("t087_185683_iw2", 87, 0.05546576)
    assert f"{granule.time:%Y%m%dT%H%M%S}" in granule.path.name
    assert granule.lattice.shape == (4917, 20622) and granule.lattice.steps == (-10, 5)
    image = granule.image("/data/VV", granule.lattice)
    assert isinstance(image, PlacedImage) and image.read(Box(0, 2, 0, 3)).dtype == np.complex64
