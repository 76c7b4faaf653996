"""HyP3: GAMMA, burst or multi-burst jobs like those that made the stack's products."""

from __future__ import annotations

import glob
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...io import hdf5
from ...io.shell import shell
from .. import asf
from ..base import Order, Request, instruction
from ..scripts import script
from .products import BURST, GAMMA, LAYERS, Product, find_products

log = logging.getLogger(__name__)
# Credits for a job by its looks, as of July 2026; for bursts, by their number from 1 to 15.
GAMMA_CREDITS = {"20x4": 10, "10x2": 15}
BURST_CREDITS = {
    "20x4": [1] * 4 + [5] * 8 + [10] * 3,
    "10x2": [1] * 3 + [5] * 6 + [10] * 6,
    "5x1": [1, *range(5, 50, 5), *range(90, 115, 5)],
}
DAY = 86400
# Seconds. Scenes that start closer together than this are versions of one frame.
SAME_FRAME = 10


def prepare(request: Request) -> Order:
    source = request.source or request.loaded_from()
    if source is None:
        raise InputError("Give --from the folder that holds the stack's HyP3 products.")
    products = _of_one_area(find_products(source), source, request)
    model = _usual(products)
    granules = _granules(products, request)
    request.require_dates(granules, source, "product")

    options: dict[str, Any] = dict(model.options)
    if model.kind == GAMMA:
        options["include_los_displacement"] = False  # deprecated, but hyp3_sdk still sends it
        for option, layer in LAYERS.items():
            options[option] = 2 * sum(product.has(layer) for product in products) > len(products)
    jobs = []
    for pair in request.pairs:
        earlier, later = (list(granules[date]) for date in pair)
        images = (
            {"granules": earlier + later}
            if model.kind in (GAMMA, BURST)
            else {"reference": earlier, "secondary": later}
        )
        jobs.append(asf.job(model.kind, pair, **images, **options))
    like = _loaded_phase(request, products)
    home, flat = _layout(like or model.path)
    order = asf.order_of(request, jobs, _credits(model), home, flat=flat)
    # HyP3 gives each product an extent of its own, and users clip them, often to a new name.
    if like is None:
        advice = "Clip them to the grid of the others; MintPy does not align products."
        return replace(order, steps=[*order.steps, advice])
    text = script(
        "clip.py",
        PARAMETER_FILES=glob.escape(str(home)) + ("/S1*.txt" if flat else "/S1*/S1*.txt"),
        GRANULES={
            "_".join(pair): [*granules[pair[0]], *granules[pair[1]]] for pair in request.pairs
        },
        LIKE=str(like),
    )
    clip = instruction(
        "Clip them to the grid of the others:", shell("python", request.folder / "clip.py")
    )
    return replace(order, files={**order.files, "clip.py": text}, steps=[*order.steps, clip])


def _of_one_area(products: list[Product], source: Path, request: Request) -> list[Product]:
    products = [product for product in products if product.pair in request.loaded]
    if not products:
        raise InputError(
            f"{source} holds no HyP3 product of the stack's pairs. Give --from the folder that"
            " does, with each product's .txt file or its .zip."
        )
    areas = {product.bursts: product for product in products}
    if len(areas) > 1:
        first, second, *_ = (product.path.stem for product in areas.values())
        raise InputError(
            f"{source} holds products of different bursts or kinds, such as {first} and {second}."
            " Give --from a folder with those of one area, and order once for each."
        )
    return products


def _usual(products: Sequence[Product]) -> Product:
    counts = Counter((product.kind, product.options) for product in products)
    usual = max(products, key=lambda product: counts[product.kind, product.options])
    if odd := [product for product in products if product.options != usual.options]:
        log.warning(
            "%d of %d products, such as %s, have other options. The jobs follow most: %s.",
            len(odd),
            len(products),
            odd[0].path.stem,
            ", ".join(f"{key} = {value}" for key, value in usual.options),
        )
    return usual


def _granules(products: Sequence[Product], request: Request) -> dict[str, tuple[str, ...]]:
    """For each date the most used ones, of the frame that passes at the stack's time of day."""
    used: dict[str, Counter[tuple[str, ...]]] = defaultdict(Counter)
    for product in products:
        for date, names in product.granules.items():
            used[date][names] += 1
    stack_time = hdf5.number(request.attrs, "CENTER_LINE_UTC") or 0
    chosen, doubtful = {}, []
    for date, counts in used.items():
        off = {
            names: abs((_start(names) - stack_time + DAY / 2) % DAY - DAY / 2) for names in counts
        }
        near = [names for names in counts if off[names] < min(off.values()) + SAME_FRAME]
        chosen[date] = max(near, key=counts.__getitem__)
        if len(near) < len(counts) and date in request.dates:
            doubtful.append(date)
    if doubtful:
        log.warning(
            "%d date(s) have scenes of several frames. The jobs take the one nearest to the"
            " stack's time, such as %s. For another frame, order again with --from a folder of"
            " only its products.",
            len(doubtful),
            chosen[doubtful[0]][0],
        )
    return chosen


def _start(granules: Sequence[str]) -> int:
    hours, minutes, seconds = map(int, re.findall(r"T(\d\d)(\d\d)(\d\d)", granules[0])[0])
    return 3600 * hours + 60 * minutes + seconds


def _credits(model: Product) -> int:
    looks = dict(model.options)["looks"]
    try:
        if model.kind == GAMMA:
            return GAMMA_CREDITS[looks]
        return BURST_CREDITS[looks][len(model.bursts) - 1]
    except LookupError:
        raise InputError(
            f"HyP3 offers no job like that of {model.path}, with {looks} looks and"
            f" {len(model.granules[model.pair[0]])} granule(s) a date. Check --from."
        ) from None


def _loaded_phase(request: Request, products: Sequence[Product]) -> Path | None:
    """An unwrapped phase of these products: one that the template loads, if it says which."""
    pattern = request.settings.get("mintpy.load.unwFile", "auto")
    stems = tuple(product.path.stem for product in products)
    loaded = [
        (request.project / name) for name in sorted(glob.glob(pattern, root_dir=request.project))
    ]
    found = [path for path in loaded if path.name.startswith(stems)] or [
        product.path.parent / name for product in products for name in sorted(product.files)
    ]
    phases = [
        path for path in found if re.search(r"_unw_phase.*\.tif$", path.name) and path.exists()
    ]
    like = max(phases, key=lambda path: len(path.name), default=None)
    return like and like.parent.resolve() / like.name


def _layout(file: Path) -> tuple[Path, bool]:
    """From a file of one product: where all lie, and whether without a folder for each."""
    dates = re.findall(r"(?<=_)\d{8}", file.name)[:2]
    if all(date in file.parent.name for date in dates):
        return file.parent.parent, False
    return file.parent, file.suffix != ".zip"
