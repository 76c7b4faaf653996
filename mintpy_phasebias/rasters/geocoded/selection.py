"""From a folder of downloads to one file for each burst and date, all on one grid."""

from __future__ import annotations

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.boxes import Box
from ...errors import InputError
from ...io.shell import first_few
from .products import CO_POLARISED, Granule, Lattice, read_granule

log = logging.getLogger(__name__)
# The downloads, and what COMPASS writes. Such a file must be readable; any other is not ours.
PRODUCT_NAME = re.compile(r"OPERA_L2_|NISAR_|(static_layers_)?t\d{3}_\d{6}_iw\d", re.IGNORECASE)
# Bursts within this time are of one pass, which may cross midnight.
ONE_PASS = timedelta(hours=1)
# Dates that some burst lacks are left out, as long as this share of all dates remains.
MIN_COMMON = 2 / 3
# What all files must share, in words and as a value.
TRAITS: dict[str, Callable[[Granule], object]] = {
    "product": lambda each: each.kind,
    "track": lambda each: f"{each.track} ({each.direction.lower()})",
    "EPSG code": lambda each: each.lattice.epsg,
    "pixel size": lambda each: "{1:g} x {0:g} m".format(*np.abs(each.lattice.steps)),
    "wavelength": lambda each: f"{each.wavelength:.5f} m",
}


class Wanted(NamedTuple):
    """`bbox` is south, north, west and east in degrees. None leaves each to the files."""

    bbox: Sequence[float] | None = None
    polarization: str | None = None
    frequency: str | None = None


@dataclass(frozen=True, eq=False)
class Selection:
    """Each of the `bursts` has a file for every date, and may have one of `static` layers."""

    bursts: list[dict[str, Granule]]
    static: dict[str, Granule]
    polarization: str
    frequency: str

    @property
    def first(self) -> Granule:
        return next(iter(self.bursts[0].values()))

    @property
    def union(self) -> Lattice:
        own = self.first.lattice
        lattices = [each.lattice for burst in self.bursts for each in burst.values()]
        starts = np.rint([each.offset_in(own) for each in lattices])
        low, high = starts.min(0), (starts + [each.shape for each in lattices]).max(0)
        y, x = np.add(own.corner, low * own.steps).tolist()
        return own._replace(corner=(y, x), shape=(int(high[0] - low[0]), int(high[1] - low[1])))


def select_granules(folder: Path, wanted: Wanted) -> Selection | None:
    """None if the folder holds neither product."""
    frequency = wanted.frequency or "A"
    found = [each for path in _files(folder) if (each := _granule(path, frequency))]
    if not found:
        return None
    images = [each for each in found if each.layers]
    if wanted.bbox is not None:
        images = [each for each in images if min(box_of(wanted.bbox, each.lattice).shape) > 0]
        if not images:
            raise InputError(
                f"No file in {folder} covers --bbox. Give south, north, west and east in degrees."
            )
    held = Counter(name for each in images for name in each.layers)
    polarization = wanted.polarization or max(
        held, key=lambda name: (name in CO_POLARISED, held[name]), default="VV"
    )
    if other := [each.path.name for each in images if polarization not in each.layers]:
        log.info("Skipping %d file(s) without %s: %s.", len(other), polarization, first_few(other))
    if not (images := [each for each in images if polarization in each.layers]):
        raise InputError(
            f"No file in {folder} has an image in {polarization}. They have"
            f" {', '.join(held) or 'only static layers'}; choose with --polarization."
        )
    _require_one_grid(images)
    static = {each.burst: each for each in found if not each.layers}
    return Selection(_common_dates(_latest(images), folder), static, polarization, frequency)


def box_of(bbox: Sequence[float], lattice: Lattice) -> Box:
    """The pixels that reach into an area in degrees."""
    from pyproj import Transformer

    south, north, west, east = bbox
    to_map = Transformer.from_crs(4326, lattice.epsg, always_xy=True)
    edges = np.reshape(to_map.transform_bounds(west, south, east, north), (2, 2))[:, ::-1]
    pixels = np.sort(np.nan_to_num((edges - lattice.corner) / lattice.steps).clip(-1e9, 1e9), 0)
    (top, left), (bottom, right) = np.floor(pixels[0]), np.ceil(pixels[1])
    return Box(int(top), int(bottom), int(left), int(right)).overlap(Box.whole(lattice.shape))


def _files(folder: Path) -> list[Path]:
    """In the folder, or as COMPASS lays them out. A compressed SLC is no acquisition."""
    paths = sorted(path for depth in range(3) for path in folder.glob("*/" * depth + "*.h5"))
    if compressed := [path.name for path in paths if "compressed" in path.name.lower()]:
        log.info("Skipping %d compressed SLC(s): %s.", len(compressed), first_few(compressed))
    return [path for path in paths if path.name not in compressed and path.name[0] != "."]


def _granule(path: Path, frequency: str) -> Granule | None:
    try:
        return read_granule(path, frequency)
    except InputError:
        if PRODUCT_NAME.match(path.name):
            raise
        return None


def _require_one_grid(granules: list[Granule]) -> None:
    remedy = "Move it to a folder of its own, or choose an area with --bbox that leaves it out."
    for what, trait in TRAITS.items():
        usual = Counter(map(trait, granules)).most_common(1)[0][0]
        if odd := next((each for each in granules if trait(each) != usual), None):
            raise InputError(
                f"The {what} of {odd.path} is {trait(odd)}, but that of most files is {usual}."
                f" {remedy}"
            )
    shifts = [
        tuple(np.round(each.lattice.offset_in(granules[0].lattice), 2) % 1) for each in granules
    ]
    usual = Counter(shifts).most_common(1)[0][0]
    if odd := next((x for x, shift in zip(granules, shifts, strict=True) if shift != usual), None):
        raise InputError(f"The pixels of {odd.path} lie between those of most files. {remedy}")


def _latest(granules: list[Granule]) -> dict[str, dict[str, Granule]]:
    """By burst and date."""
    versions: dict[tuple[str, str], list[Granule]] = defaultdict(list)
    start = min(each.time for each in granules)
    for each in sorted(granules, key=lambda each: each.time):
        start = each.time if each.time - start > ONE_PASS else start
        versions[each.burst, f"{start:%Y%m%d}"].append(each)
    bursts: dict[str, dict[str, Granule]] = defaultdict(dict)
    for (burst, date), files in sorted(versions.items()):
        *older, bursts[burst][date] = sorted(files, key=lambda each: (each.version, each.path.name))
        for each in older:
            log.warning(
                "Skipping %s for its later version %s.", each.path, bursts[burst][date].path.name
            )
    return bursts


def _common_dates(bursts: dict[str, dict[str, Granule]], folder: Path) -> list[dict[str, Granule]]:
    """MintPy would leave out every pixel that lacks a date, and so a whole burst."""
    every = sorted({date for burst in bursts.values() for date in burst})
    common = [date for date in every if all(date in burst for burst in bursts.values())]
    if len(common) < MIN_COMMON * len(every):
        name = min(bursts, key=lambda name: len(bursts[name]))
        raise InputError(
            f"The burst {name}, as in {next(iter(bursts[name].values())).path}, has only"
            f" {len(bursts[name])} of the {len(every)} dates, and all bursts share {len(common)}."
            " Download the others, move its files away, or leave it out with --bbox."
        )
    for name, burst in bursts.items():
        if lacking := [date for date in every if date not in burst]:
            log.warning(
                "The burst %s, as in %s, has no file for %s. No pair has those dates.",
                name,
                next(iter(burst.values())).path.name,
                first_few(lacking),
            )
    if len(common) < 2:
        raise InputError(f"{folder} holds SLCs of one date only. Download more.")
    return [{date: burst[date] for date in common} for burst in bursts.values()]
