"""From a folder of HyP3 products to a better velocity, by the steps that order prints.

The products lie in one flat folder, and one of the ordered jobs fails.
"""

import shlex
from pathlib import Path

import numpy as np
import pytest
import rasterio
from gdal_bindings import need_gdal_bindings, python
from helpers import STACK, attrs_of, checksums, phasebias, read, rms, slope
from licsar_frames import write_tiff
from mock_hyp3 import running_hyp3
from orders import LOADED, NEW, flatten, gamma_product, jobs_in, order, pair_of

from mintpy_phasebias.io.simulated import interferograms, levels
from mintpy_phasebias.simulate.processor import HYP3_GAMMA
from mintpy_phasebias.simulate.scene import Scene

SCENE = Scene(shape=(64, 64), intervals=(12,) * 30, seed=3)
UTM = {"north": 4272000, "west": 526000, "step": 80, "crs": "EPSG:32635", "nodata": 0}
TEMPLATE = """mintpy.load.processor = hyp3
mintpy.load.unwFile = ../hyp3/*_unw_phase_clipped.tif
mintpy.load.corFile = ../hyp3/*_corr_clipped.tif
mintpy.load.demFile = ../hyp3/*_dem_clipped.tif
mintpy.load.incAngleFile = ../hyp3/*_lv_theta_clipped.tif
mintpy.reference.yx = 4,4
mintpy.networkInversion.weightFunc = no
mintpy.troposphericDelay.method = no
mintpy.topographicResidual = no
mintpy.reference.date = no
mintpy.plot = no
"""


def deliver(scene, folder, pairs, clipped):
    """Products as they are after clipping, or else each with an extent of its own."""
    layers = interferograms(scene, pairs, HYP3_GAMMA)
    for number, (pair, phase, coherence) in enumerate(zip(pairs, *layers, strict=True)):
        stem = gamma_product(folder, [scene.dates[k] for k in pair])
        maps = {"unw_phase": phase, "corr": coherence}
        if clipped and not number:
            maps |= {"dem": 0 * phase + 120, "lv_theta": 0 * phase + 0.89}
        top, left = (0, 0) if clipped else (1 + number % 3, number % 4)
        place = UTM | {"north": UTM["north"] + 80 * top, "west": UTM["west"] - 80 * left}
        for name, values in maps.items():
            path = stem.with_name(f"{stem.name}_{name}{'_clipped' * clipped}.tif")
            write_tiff(path, np.pad(values, [(top, top), (left, left)]).astype("f4"), **place)


def round_trip(scene, folder):
    """Velocity errors in mm/yr: uncorrected, corrected, and corrected with the ordered pairs."""
    products, project, short = folder / "hyp3", folder / "mintpy", levels(scene, 1, 2, 3)
    template = folder / "Site.txt"
    truth = slope(scene.ground_phase * -scene.wavelength / (4 * np.pi), scene.days)

    def error(velocity):
        return rms((velocity - truth + truth[4, 4])[scene.cover > 0])

    deliver(scene, products, short, clipped=True)
    flatten(products)
    template.write_text(TEMPLATE)
    python("-m", "mintpy_phasebias", "app", template, "--dir", project, "--end", "velocity")
    series = read(project / "timeseries.h5")
    errors = [
        error(slope(series, scene.days)),
        error(1e3 * read(project / "velocity.h5", "velocity")),
    ]

    before = checksums(products)
    printed = phasebias("order", project, "--for", "hyp3", "-o", folder / "order")
    assert checksums(products) == before
    typed = [line.strip() for line in printed.splitlines() if line.startswith("     ")]
    submit, clip, *lines, app = typed
    assert submit.endswith("submit.py") and "for 100 credit" in printed
    pairs = [pair_of(job) for job in jobs_in(folder / "order")]
    long, lost = [tuple(map(scene.dates.index, pair)) for pair in pairs[:-1]], "_".join(pairs[-1])
    deliver(scene, folder / "server", long, clipped=False)
    made = {(path.name[5:13], path.name[21:29]): path for path in (folder / "server").iterdir()}
    with running_hyp3(lambda job: made.get(pair_of(job))):
        for command in submit, clip, submit:
            assert lost in python(*shlex.split(command)[1:], status=1).splitlines()[-1]
    template.write_text(TEMPLATE + "\n".join(lines))
    printed = python("-m", "mintpy_phasebias", *shlex.split(app)[1:], "--end", "velocity")
    assert f"are missing from {project / STACK}: {lost}. " in printed

    loaded = [
        tuple(map(scene.dates.index, pair)) for pair in read(project / STACK, "date").astype(str)
    ]
    kept = read(project / STACK, "dropIfgram")
    assert dict(zip(loaded, kept, strict=True)) == {pair: pair in short for pair in short + long}
    np.testing.assert_array_equal(
        read(project / STACK, "unwrapPhase")[[loaded.index(pair) for pair in long]],
        interferograms(scene, long, HYP3_GAMMA)[0],
    )
    np.testing.assert_allclose(read(project / "timeseries.h5"), series, atol=1e-6)
    assert attrs_of(project / "velocity.h5")["UTM_ZONE"] == "35N"
    return [*errors, error(1e3 * read(project / "velocity.h5", "velocity"))]


@pytest.fixture(scope="module", autouse=True)
def gdal_bindings():
    need_gdal_bindings()


def test_the_ordered_pairs_lower_the_error(tmp_path):
    uncorrected, corrected, with_long_pairs = round_trip(SCENE, tmp_path)
    assert with_long_pairs < corrected < uncorrected


def test_products_that_keep_their_names_are_clipped_in_place(inverted, tmp_path):
    values = 1 + np.arange(42, dtype="f4").reshape(6, 7)

    def product(pair, values, time="041000", **place):
        stem = gamma_product(tmp_path / "hyp3", pair, time=time)
        for layer in "dem", "unw_phase":
            write_tiff(Path(f"{stem}_{layer}.tif"), values, **UTM | place)
        return stem

    for pair in LOADED[0], LOADED[14]:
        product(pair, values[:3, :4])
    order(inverted, tmp_path, "hyp3", "--from", tmp_path / "hyp3", pairs=NEW[:1])
    product(NEW[0], values, time="041025")  # of another frame
    before = checksums(tmp_path / "hyp3")
    new = product(NEW[0], values, north=UTM["north"] + 160, west=UTM["west"] - 80)
    python(tmp_path / "order/clip.py")
    for layer in "dem", "unw_phase":
        with rasterio.open(f"{new}_{layer}.tif") as file:
            np.testing.assert_array_equal(file.read(1), values[2:5, 1:5])
    assert before.items() <= checksums(tmp_path / "hyp3").items()
