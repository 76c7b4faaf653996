"""What HyP3's InSAR products, unpacked or zipped, tell of the jobs that made them."""

from __future__ import annotations

import logging
import re
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...io.text import MAX_TEXT_BYTES, read_text
from ..base import Pair, files_below

log = logging.getLogger(__name__)
GAMMA, BURST, MULTI_BURST = "INSAR_GAMMA", "INSAR_ISCE_BURST", "INSAR_ISCE_MULTI_BURST"
PRODUCT = re.compile(r"S1.*?_(\d{8})(?:T\d{6})?_(\d{8})(?:T\d{6})?_.*INT\d\d.*_[0-9A-F]{4}")
SCENE = re.compile(r"S1[A-D]_IW_SLC__1S[SD][VH]_(\d{8}T\d{6}_){2}\d{6}_[0-9A-F]{6}_[0-9A-F]{4}")
ONE_BURST = re.compile(r"S1_\d{6}_IW\d_\d{8}T\d{6}_[VH]{2}_[0-9A-F]{4}-BURST")
# GAMMA's options that show only in the layers that a product has.
LAYERS = {
    "include_look_vectors": "lv_theta",
    "include_inc_map": "inc_map",
    "include_dem": "dem",
    "include_wrapped_phase": "wrapped_phase",
    "include_displacement_maps": "los_disp",
}
DEFAULT_FILTER = 0.6


@dataclass(frozen=True)
class Product:
    """`granules` are by date, `options` are those that change the phase, and `files` are names."""

    path: Path
    kind: str
    granules: dict[str, tuple[str, ...]]
    options: tuple[tuple[str, Any], ...]
    files: frozenset[str]

    @property
    def pair(self) -> Pair:
        return min(self.granules), max(self.granules)

    @property
    def bursts(self) -> tuple[str, ...]:
        """The ground that it covers, by burst ID, swath and polarisation."""
        names = () if self.kind == GAMMA else self.granules[self.pair[0]]
        return tuple(f"{name[3:13]}_{name[30:32]}" for name in names)

    def has(self, layer: str) -> bool:
        return any(name.startswith(f"{self.path.stem}_{layer}") for name in self.files)


def find_products(folder: Path) -> list[Product]:
    found: dict[str, Product] = {}
    for suffix in "txt", "zip":
        for path in files_below(folder, f"S1*.{suffix}"):
            if PRODUCT.fullmatch(path.stem) and path.stem not in found:
                try:
                    found[path.stem] = _product(path, *_contents(path))
                except InputError as problem:
                    log.warning("Skipping a product: %s", problem)
    return list(found.values())


def _contents(path: Path) -> tuple[str, Collection[str]]:
    """The parameter file, and the names of all files."""
    if path.suffix == ".txt":
        return read_text(path), [file.name for file in path.parent.glob(f"{path.stem}_*")]
    try:
        with zipfile.ZipFile(path) as archive:
            members = {name.rpartition("/")[2]: name for name in archive.namelist()}
            with archive.open(members[f"{path.stem}.txt"]) as file:
                return file.read(MAX_TEXT_BYTES).decode(errors="replace"), members
    except (OSError, KeyError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is cut short or is no HyP3 product. Download it again.") from None


def _product(path: Path, text: str, files: Collection[str]) -> Product:
    lines = (line.partition(":") for line in text.splitlines())
    values = {key.replace(" ", "").lower(): value.strip() for key, _, value in lines}
    problem = InputError(f"{path} lacks the granules or looks of its job. Download it again.")
    name = PRODUCT.fullmatch(path.stem)
    assert name
    granules = {
        date: tuple(sorted(values.get(f"{role}granule", "").replace(",", " ").split()))
        for date, role in zip(name.groups(), ("reference", "secondary"), strict=True)
    }
    names = [granule for some in granules.values() for granule in some]
    looks = f"{values.get('rangelooks')}x{values.get('azimuthlooks')}"
    if len(granules) < 2 or not all(granules.values()) or not re.fullmatch(r"\d+x\d+", looks):
        raise problem
    options: dict[str, Any] = {"looks": looks}
    if all(map(SCENE.fullmatch, names)):
        kind = GAMMA
        options["apply_water_mask"] = "_G_w" in path.stem
        try:
            strength = float(values.get("phasefilterparameter", DEFAULT_FILTER))
        except ValueError:
            raise problem from None
        options["phase_filter_parameter"] = strength
    elif all(map(ONE_BURST.fullmatch, names)):
        kind = BURST if re.match(r"S1_\d{6}_IW", path.stem) else MULTI_BURST
        has_mask = f"{path.stem}_water_mask.tif" in files
        options["apply_water_mask"] = values.get("watermask", "yes" if has_mask else "no") == "yes"
    else:
        raise problem
    return Product(path, kind, granules, tuple(options.items()), frozenset(files))
