"""A simulated scene written as a MintPy project, as ISCE2's SLCs, or as GNSS stations."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from pathlib import Path

import h5py
import numpy as np

from ..closure.spatial import unwrap_image
from ..core.arrays import CYCLE, DAYS_PER_YEAR, Array, Floats, flat, phasor, wrap
from ..simulate.processor import PLAIN, Processor
from ..simulate.scene import WATER, Scene
from ..simulate.stations import DAILY_SCATTER, stations
from . import hdf5

Pair = tuple[int, int]
# Sentinel-1 is oversampled: about two of a processor's looks make an independent one.
OVERSAMPLING = 2
# The random stream of the pairs' constants, clear of those that a scene uses.
OFFSET_STREAM = 4 * 10**6
# Of the Nevada Geodetic Laboratory's .tenv3 files.
COLUMNS = "site date year MJD week day meridian e0 east n0 north u0 up antenna"
COLUMNS += " sig_e sig_n sig_u corr_en corr_eu corr_nu latitude longitude height"
MJD_ORIGIN, GPS_ORIGIN = date(1858, 11, 17), date(1980, 1, 6)
MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"


def levels(scene: Scene, *numbers: int) -> list[Pair]:
    """Every con-n pair for each n given."""
    return [(i, i + n) for n in numbers for i in range(len(scene.days) - n)]


def interferograms(
    scene: Scene, pairs: Sequence[Pair], processor: Processor = PLAIN
) -> tuple[Floats, Floats]:
    """Multilooked phase and coherence, (pair, y, x), as the processor delivers them.

    No unwrapper runs: but for each pair's constant, the phase is within pi of the ground's.
    """
    first, second = np.array(pairs).T
    ground = (scene.ground_phase[second] - scene.ground_phase[first]).astype(np.float32)
    phase, coherence = ground.copy(), np.zeros_like(ground)
    for number in np.unique(scene.fields):
        pixels = np.flatnonzero(scene.fields == number)
        looks = scene.speckle(number).transpose(1, 0, 2)
        looks = looks / np.linalg.norm(looks, axis=2, keepdims=True)
        products = (looks @ looks.conj().transpose(0, 2, 1))[:, first, second].T
        flat(phase)[:, pixels] += np.angle(products)
        flat(coherence)[:, pixels] = np.minimum(np.abs(products), 1)
    land = scene.cover != WATER
    phase, coherence = processor.deliver(phase, coherence, ground, scene.backscatter)
    phase = processor.shifted(phase, land, np.random.default_rng([scene.seed, OFFSET_STREAM]))
    phase[:, ~land] = coherence[:, ~land] = 0
    return phase, coherence


def attributes(scene: Scene, processor: Processor = PLAIN) -> dict[str, object]:
    """Those of a descending Sentinel-1 track, geocoded at about 100 m."""
    (ref_y, ref_x), step = scene.reference, 0.001
    down, across = scene.looks
    looks = {"ALOOKS": down, "RLOOKS": across, "NCORRLOOKS": down * across}
    if not processor.records_looks:
        looks = {"ALOOKS": down, "RLOOKS": OVERSAMPLING * across}
    return {
        "LENGTH": scene.shape[0],
        "WIDTH": scene.shape[1],
        "WAVELENGTH": scene.wavelength,
        "REF_Y": ref_y,
        "REF_X": ref_x,
        **looks,
        "PLATFORM": "Sen",
        "PROCESSOR": processor.name,
        "ORBIT_DIRECTION": "DESCENDING",
        "HEADING": -167.0,
        "ANTENNA_SIDE": -1,
        "HEIGHT": 7e5,
        "EARTH_RADIUS": 6.37e6,
        "STARTING_RANGE": 8.2e5,
        "CENTER_LINE_UTC": 15000,
        "RANGE_PIXEL_SIZE": 60.0,
        "AZIMUTH_PIXEL_SIZE": 100.0,
        "Y_FIRST": 38.6,
        "X_FIRST": 27.3,
        "Y_STEP": -step,
        "X_STEP": step,
        "Y_UNIT": "degrees",
        "X_UNIT": "degrees",
        "REF_LAT": 38.6 - (ref_y + 0.5) * step,
        "REF_LON": 27.3 + (ref_x + 0.5) * step,
    }


def write_hdf5(path: Path, attrs: dict[str, object], **datasets: Array) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.attrs.update({key: str(value) for key, value in attrs.items()})
        for name, values in datasets.items():
            file.create_dataset(name, data=values, chunks=True if values.ndim == 3 else None)


def write_project(
    scene: Scene,
    folder: Path,
    kept: Iterable[Pair],
    dropped: Iterable[Pair] = (),
    *,
    slipped_share: float = 0.0,
    processor: Processor = PLAIN,
    unwrapper: str | None = None,
) -> Path:
    """Write inputs/, truth.h5 and landCover.h5, and return the path of the stack.

    `slipped_share` of the dropped pairs get a patch that is unwrapped a cycle wrong. Otherwise
    the phase is within pi of the ground's, plus the processor's constant, unless a real `unwrapper`
    ("snaphu" or "whirlwind") chooses the cycles. A processor that filters needs a scene of about
    64 x 64 pixels or more: two of its patches each way.
    """
    kept = set(kept)
    pairs = sorted(kept | set(dropped))
    keep = np.array([pair in kept for pair in pairs])
    phase, coherence = interferograms(scene, pairs, processor)
    components, land = (phase != 0).astype(np.int16), scene.cover != WATER
    for k in range(len(pairs) if unwrapper else 0):
        wrapped, looks = np.where(land, wrap(phase[k]), np.nan), math.prod(scene.looks)
        image, components[k] = unwrap_image(str(unwrapper), wrapped, coherence[k], looks)
        phase[k, land] = image[land]
    random = np.random.default_rng(scene.seed)
    rows, columns = scene.shape
    for index in np.flatnonzero(~keep & (random.random(len(pairs)) < slipped_share)):
        y, x = random.integers(rows // 4, rows), random.integers(columns // 4, columns)
        patch = phase[index, y : y + rows // 4 + 1, x : x + columns // 4 + 1]
        patch += (patch != 0) * CYCLE * random.choice([-1, 1])

    attrs, dates = attributes(scene, processor), np.array(scene.dates, "S8")
    baselines = random.normal(0, 40, len(dates)).astype(np.float32)
    stack = folder / "inputs" / "ifgramStack.h5"
    write_hdf5(
        stack,
        {**attrs, "FILE_TYPE": "ifgramStack", "UNIT": "radian"},
        unwrapPhase=phase,
        coherence=coherence,
        connectComponent=components,
        date=dates[np.array(pairs)],
        dropIfgram=keep,
        bperp=np.array([baselines[j] - baselines[i] for i, j in pairs]),
    )
    level = np.ones(scene.shape, np.float32)
    write_hdf5(
        folder / "inputs" / "geometryGeo.h5",
        {**attrs, "FILE_TYPE": "geometry"},
        height=120 * level,
        incidenceAngle=39 * level,
        slantRangeDistance=8.7e5 * level,
        waterMask=land,
    )
    truth = scene.ground_phase - scene.ground_phase[(..., *scene.reference)][:, None, None]
    write_hdf5(
        folder / "truth.h5",
        {**attrs, "FILE_TYPE": "timeseries", "UNIT": "m"},
        date=dates,
        timeseries=(truth * -scene.wavelength / (4 * np.pi)).astype(np.float32),
    )
    write_hdf5(folder / "landCover.h5", {**attrs, "FILE_TYPE": "mask"}, mask=scene.cover)
    return stack


def write_slcs(scene: Scene, folder: Path) -> None:
    """Write the single looks behind `write_project` in the layout of ISCE2's topsStack."""
    (rows, columns), (down, across) = scene.shape, scene.looks
    looks = np.empty((len(scene.days), rows * columns, down * across), np.complex64)
    for number in np.unique(scene.fields):
        looks[:, np.flatnonzero(scene.fields == number)] = scene.speckle(number)
    for name, values, ground in zip(scene.dates, looks, scene.ground_phase, strict=True):
        image = (values * phasor(-ground).reshape(-1, 1)).reshape(rows, columns, down, across)
        path = folder / name / f"{name}.slc.full"
        path.parent.mkdir(parents=True, exist_ok=True)
        image.transpose(0, 2, 1, 3).astype("<c8").tofile(path)
        properties = {
            "width": columns * across,
            "length": rows * down,
            "data_type": "cfloat",
            "number_bands": 1,
            "scheme": "BIP",
            "byte_order": "l",
        }
        lines = [
            f'  <property name="{key}"><value>{value}</value></property>'
            for key, value in properties.items()
        ]
        Path(f"{path}.xml").write_text("\n".join(["<imageFile>", *lines, "</imageFile>", ""]))


def write_stations(scene: Scene, project: Path, count: int = 12) -> None:
    """Into GNSS-UNR, for the project that `write_project` has written."""
    attrs, folder = attributes(scene), project / "GNSS-UNR"
    with hdf5.reading(project / "inputs" / "geometryGeo.h5") as file:
        incidence = float(file["incidenceAngle"][0, 0])
    north, down, west, across = (
        float(str(attrs[key])) for key in ("Y_FIRST", "Y_STEP", "X_FIRST", "X_STEP")
    )
    folder.mkdir(exist_ok=True)
    for number, ((y, x), enu) in enumerate(zip(*stations(scene, count, incidence), strict=True), 1):
        place = north + (y + 0.5) * down, west + (x + 0.5) * across
        write_tenv3(folder / f"SM{number:02}.tenv3", place, scene.start, enu)


def write_tenv3(path: Path, place: tuple[float, float], start: date, enu: Floats) -> None:
    """`enu` is daily, (3, day) in metres. The whole metres of each coordinate are left at 0."""
    lines = [COLUMNS]
    for days, (east, north, up) in enumerate(enu.T):
        day = start + timedelta(days)
        week, weekday = divmod((day - GPS_ORIGIN).days, 7)
        lines.append(
            f"{path.stem} {day:%y}{MONTHS[3 * day.month - 3 : 3 * day.month]}{day:%d}"
            f" {day.year + (day.timetuple().tm_yday - 0.5) / DAYS_PER_YEAR:.4f}"
            f" {(day - MJD_ORIGIN).days} {week} {weekday} {place[1]:.1f}"
            f" 0 {east:.6f} 0 {north:.6f} 0 {up:.6f} 0 {' '.join(map(str, DAILY_SCATTER))} 0 0 0"
            f" {place[0]:.8f} {place[1]:.8f} 0"
        )
    path.write_text("\n".join(lines) + "\n")
