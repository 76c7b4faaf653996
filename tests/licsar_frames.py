"""A stack written as LiCSAR publishes it, and as LiCSBAS converts that."""

import re

import numpy as np
import pytest
import rasterio
from helpers import STACK, attrs_of, phasebias, read

NORTH, WEST, STEP = 38.6, 27.3, 0.001
# To a descending satellite: 39 degrees from the zenith, and 13 degrees south of east.
EAST_NORTH_UP = {"E": 0.613191, "N": -0.141566, "U": 0.777146}
FRAME = "036D_05201_131313"


def write_tiff(path, values, north=NORTH, west=WEST, crs="EPSG:4326", step=STEP, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=values.shape[0],
        width=values.shape[1],
        count=1,
        dtype=values.dtype,
        crs=crs,
        transform=rasterio.Affine(step, 0, west, 0, -step, north),
        compress="deflate",
        predictor=3 if values.dtype.kind == "f" else 2,
        **options,
    ) as file:
        file.write(values, 1)


def pairs_of(project):
    """Name, phase and coherence in bytes."""
    names = ["_".join(pair) for pair in read(project / STACK, "date").astype(str)]
    coherence = np.rint(255 * read(project / STACK, "coherence")).astype("u1")
    return list(zip(names, read(project / STACK, "unwrapPhase"), coherence, strict=True))


def baseline_of(date):
    return int(date) % 97 - 40.0


def _frame_maps(shape):
    maps = {name: np.full(shape, value, "f4") for name, value in EAST_NORTH_UP.items()}
    return maps | {"hgt": 100 + np.indices(shape, "f4").sum(0)}


def _write_baselines(folder, pairs):
    dates = sorted({date for name, _, _ in pairs for date in name.split("_")})
    middle = dates.pop(len(dates) // 2)
    lines = [f"{middle} {d} {baseline_of(d) - baseline_of(middle):.4f} 12\n" for d in dates]
    (folder / "baselines").write_text("".join(lines))


def write_geoc(pairs, folder):
    for name, phase, coherence in pairs:
        write_tiff(folder / name / f"{name}.geo.unw.tif", phase)
        write_tiff(folder / name / f"{name}.geo.cc.tif", coherence)
    for name, values in _frame_maps(pairs[0][1].shape).items():
        write_tiff(folder / f"{FRAME}.geo.{name}.tif", values)
    _write_baselines(folder, pairs)
    (folder / "metadata.txt").write_text(
        "master=20210103\ncenter_time=4:10:00.500000\navg_incidence_angle=38.5\n"
    )
    return folder


def write_geocml(pairs, folder, n=1):
    """The pairs count as downsampled n times already, from a frame with the corner of `GEOC`."""
    for name, phase, coherence in pairs:
        (folder / name).mkdir(parents=True)
        np.where(phase == 0, np.nan, phase).astype("<f4").tofile(folder / name / f"{name}.unw")
        coherence.tofile(folder / name / f"{name}.cc")
    rows, columns = pairs[0][1].shape
    for name, values in _frame_maps((rows, columns)).items():
        values.tofile(folder / (name if name == "hgt" else f"{name}.geo"))
    _write_baselines(folder, pairs)
    (folder / "slc.mli.par").write_text(
        f"range_samples:   {columns}\nazimuth_lines:   {rows}\n"
        "radar_frequency: 5405000000.0 Hz\ncenter_time: 4:10:00.500000\n"
    )
    (folder / "EQA.dem_par").write_text(
        "Gamma DIFF&GEO DEM/MAP parameter file\ntitle: DEM\nDEM_projection:     EQA\n"
        f"data_format:        REAL*4\nwidth: {columns}\nnlines: {rows}\n"
        f"corner_lat:     {NORTH - STEP / 2}  decimal degrees\n"
        f"corner_lon:    {WEST + STEP / 2}  decimal degrees\n"
        f"post_lat: {-n * STEP} decimal degrees\npost_lon: {n * STEP} decimal degrees\n"
    )
    return folder


def write_reunwrapped(pairs, folder):
    """As LiCSBAS02to05_unwrap.py leaves it, with the frame's text files only in GEOC."""
    write_geocml(pairs, folder)
    for name in "ENU":
        (folder / f"{name}.geo").rename(folder / name)
    for name, key in ("slc.mli.par", "center_time"), ("EQA.dem_par", "Gamma|title|DEM_projection"):
        (folder / name).write_text(re.sub(rf"(?m)^({key}).*\n", "", (folder / name).read_text()))
    (geoc := folder.with_name("GEOC")).mkdir()
    (folder / "baselines").rename(geoc / "baselines")
    (geoc / "metadata.txt").write_text("center_time=4:10:00.500000\n")
    return folder


GEOMETRY = "inputs/geometryGeo.h5"
WRITERS = {"GEOC": write_geoc, "GEOCml1": write_geocml}
both_layouts = pytest.mark.parametrize("layout", WRITERS)


def load(frame, *flags):
    return phasebias("load-licsar", frame, "-o", frame.parent / "out", *flags)


def corner(path):
    return [float(attrs_of(path)[key]) for key in ("Y_FIRST", "X_FIRST", "Y_STEP", "X_STEP")]
