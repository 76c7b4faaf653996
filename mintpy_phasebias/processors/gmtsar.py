"""GMTSAR's intf.in: two image names to a line, as in S1_20150628_ALL_F1:S1_20150720_ALL_F1."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from mintpy.utils.ptime import yyyyddd2yyyymmdd

from ..errors import InputError
from ..io.shell import shell
from ..io.text import read_text
from .base import Order, Request, instruction

log = logging.getLogger(__name__)
TOPS_IMAGE = re.compile(r"S1_?(\d{8})_ALL_(F[123])")
# Image names by date.
Images = dict[str, str]


def prepare(request: Request) -> Order:
    source = request.source or request.loaded_from("baselineDir")
    if source is None:
        log.warning("Without --from, the images are taken for Sentinel-1's, of subswath F1.")
        swaths = {"F1": {date: f"S1_{date}_ALL_F1" for date in request.dates}}
    else:
        swaths = _tops_images(source) or {"": _other_images(source)}
        for swath, images in swaths.items():
            request.require_dates(images, source, f"image {swath}".strip())
    files, commands = {}, []
    for swath, images in sorted(swaths.items()):
        name = f"{swath}/intf.in" if len(swaths) > 1 else "intf.in"
        files[name] = "".join(f"{images[a]}:{images[b]}\n" for a, b in request.pairs)
        commands.append(
            shell("intf_tops.csh", request.folder / name, "batch_tops.config")
            if swath
            else shell("intf_batch.csh", "SAT", request.folder / name, "batch.config")
        )
    where = "each subswath's folder" if len(swaths) > 1 else "GMTSAR's folder"
    satellite = " and your satellite for SAT" if "" in swaths else ""
    return Order(
        files,
        [
            instruction(f"Form the pairs in {where}, with your config file{satellite}:", *commands),
            "Merge, unwrap and geocode them as you did the others, and put them beside those.",
        ],
    )


def _files(source: Path, pattern: str) -> Iterator[Path]:
    for swath in "", "F[123]/":
        for folder in "", "raw/", "SLC/":
            yield from sorted(source.glob(swath + folder + pattern))


def _tops_images(source: Path) -> dict[str, Images]:
    """By subswath. The lists still name the images once those are deleted."""
    texts = [path.name for path in _files(source, "*.PRM")]
    for name in "baseline_table.dat", "intf.in":
        texts += map(read_text, _files(source, name))
    swaths: dict[str, Images] = defaultdict(dict)
    for match in TOPS_IMAGE.finditer("\n".join(texts)):
        swaths[match[2]][match[1]] = match[0]
    return swaths


def _other_images(source: Path) -> Images:
    """A pair's folder is named after SC_clock_start, and MintPy takes the dates from that."""
    images: Images = {}
    for path in _files(source, "*.PRM"):
        start = re.findall(r"SC_clock_start\s*=\s*(\d{7})\b", read_text(path))
        if start and any(path.with_suffix(suffix).exists() for suffix in (".LED", ".SLC")):
            images.setdefault(yyyyddd2yyyymmdd(start[-1]), path.stem)
    if not images:
        raise InputError(
            f"{source} names no GMTSAR image. Give --from the folder that holds raw/ with its"
            " .PRM files, or F1/ to F3/, or Sentinel-1's baseline_table.dat."
        )
    return images
