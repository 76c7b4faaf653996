"""Coregistered SLCs seen on a multilooked grid."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.arrays import Array, Bools, Complexes, Floats, Ints
from ..core.bands import C_BAND
from ..core.boxes import Box, Shape, scattered_patches
from ..core.dates import parse_date
from ..errors import InputError
from ..io import hdf5, provenance
from ..io.stack import Stack, find_stack, open_stack
from ..rasters.geocoded.selection import Selection, Wanted, select_granules
from ..rasters.images import Image
from ..rasters.isce import find_slcs, has_dated_slcs
from ..slc.footprint import best_footprint, footprints
from ..slc.matching import Match, match_pairs
from ..slc.pairs import PairSums, sum_pairs, unit_looks
from .geocoded_scene import FREQUENCY, POLARIZATION, PRODUCT, GeocodedScene

log = logging.getLogger(__name__)
PROBE_PAIRS, PROBE_SIDE, PROBE_PATCHES = 3, 24, 12
FOOTPRINT_PATCHES = 4
# The edges of a scene differ a little from date to date.
MIN_COVERAGE = 0.85


@dataclass(frozen=True, eq=False)
class SlcGrid:
    """`origin` is the subset's first multilooked pixel; `like` is the stack that set the grid.

    `match` says how that stack's pairs compare with the SLCs'; the looks are read in its sign.
    `footprint` holds the single looks that a pixel uses, from its corner: as a rule, its own.
    Each of the `bursts` has an image for every date. Only a geocoded `scene` has several.
    """

    bursts: tuple[dict[str, Image], ...]
    looks: Shape
    shape: Shape
    footprint: Box
    origin: Shape = (0, 0)
    like: Stack | None = None
    match: Match | None = None
    scene: GeocodedScene | None = None

    @property
    def images(self) -> dict[str, Image]:
        return self.bursts[0]

    @property
    def dates(self) -> list[str]:
        return list(self.images)

    @property
    def num_looks(self) -> int:
        return math.prod(self.footprint.shape)

    @property
    def least_looks(self) -> float:
        """A burst's edge cuts through pixels, and a few looks alone would seem coherent."""
        return self.num_looks / 2 if self.scene else 0

    def bytes_of(self, dates: int) -> int:
        """To read a pixel: its looks on so many dates, and copies of one date's window."""
        return 8 * (self.num_looks * dates * min(len(self.bursts), 2) + 4 * math.prod(self.looks))

    @property
    def attrs(self) -> hdf5.Attrs:
        looks = {"ALOOKS": str(self.looks[0]), "RLOOKS": str(self.looks[1])}
        if self.like is None:
            unknown = {"PROCESSOR": "isce", "WAVELENGTH": str(C_BAND)}
            return looks | (self.scene.attrs if self.scene else unknown)
        return {
            key: value
            for key, value in provenance.without_record(self.like.attrs).items()
            if key not in ("NO_DATA_VALUE", "FILE_PATH")
        } | looks

    @property
    def date_baselines(self) -> Floats:
        """The perpendicular baseline of each date; zeros if neither a stack nor orbits tell."""
        if self.like:
            return self.like.date_baselines
        known = self.scene.baselines if self.scene else {}
        return np.array([known.get(date, 0) for date in self.dates], np.float32)

    @property
    def digest(self) -> str:
        stamps = [
            (date, sorted(map(hdf5.stamp, image.files)))
            for burst in self.bursts
            for date, image in burst.items()
        ]
        place = self.looks, self.shape, self.origin, self.footprint
        return provenance.digest(stamps, place, self.attrs, self.match and self.match.sign)

    def only(self, dates: Sequence[str]) -> SlcGrid:
        return replace(self, bursts=tuple({date: x[date] for date in dates} for x in self.bursts))

    def window(self, box: Box, footprint: Box) -> Box:
        """The single looks that span the footprints of these pixels."""
        (down, across), (top, left) = self.looks, self.origin
        return Box(
            (box.top + top) * down + footprint.top,
            (box.bottom - 1 + top) * down + footprint.bottom,
            (box.left + left) * across + footprint.left,
            (box.right - 1 + left) * across + footprint.right,
        )

    def cells(self, image: Image, box: Box) -> Complexes:
        """The looks of each pixel, (y, x, look), with 0 for no-data."""
        values = image.read(self.window(box, self.footprint))
        np.copyto(values, 0, where=~np.isfinite(values))
        windows = sliding_window_view(values, self.footprint.shape)[
            :: self.looks[0], :: self.looks[1]
        ]
        looks = np.array(windows, np.complex64, order="C").reshape(*box.shape, self.num_looks)
        return looks.conj() if self.match is not None and self.match.sign < 0 else looks

    def read(self, box: Box) -> Complexes:
        """Unit looks, (pixel, date, look). Each pixel has those of one burst."""
        best, most = self._looks_and_counts(self.bursts[0], box)
        for burst in self.bursts[1:]:
            looks, count = self._looks_and_counts(burst, box)
            better = fuller(count, most)
            best[better], most[:, better] = looks[better], count[:, better]
        best[np.moveaxis(most < self.least_looks, 0, 2)] = 0
        return unit_looks(best.reshape(-1, len(self.images), self.num_looks))

    def _looks_and_counts(self, burst: dict[str, Image], box: Box) -> tuple[Complexes, Floats]:
        looks = np.empty((*box.shape, len(burst), self.num_looks), np.complex64)
        count = np.empty((len(burst), *box.shape), np.float32)
        for index, image in enumerate(burst.values()):
            looks[:, :, index] = cells = self.cells(image, box)
            count[index] = (cells != 0).sum(2)
        return looks, count

    def sums(self, box: Box, first: Ints, second: Ints) -> PairSums:
        """Of the first burst."""
        images = list(self.images.values())
        return sum_pairs(lambda date: self.cells(images[date], box), first, second)


def fuller(looks: Floats, other: Floats) -> Bools:
    """(date, y, x) -> where the first burst has more looks on its worst date, or else in all."""
    least, theirs = looks.min(0), other.min(0)
    return (least > theirs) | (least == theirs) & (looks.sum(0) > other.sum(0))


def judge_coverage(grid: SlcGrid, covered: Array | int) -> None:
    """Name the dates on which far fewer pixels are `covered` (date,) than on the others."""
    shares = np.asarray(covered) / max(np.quantile(covered, 0.75, method="higher"), 1)
    remedy = "Make or download it again, or move it away."
    for date, share in zip(grid.dates, shares, strict=True):
        files = " and ".join(str(burst[date].path) for burst in grid.bursts[:3])
        if share == 0:
            raise InputError(f"The SLC of {date}, {files}, holds no data here. {remedy}")
        if share < MIN_COVERAGE:
            log.warning(
                "The SLC of %s, %s, has data at only %.0f%% of the pixels that the others have. The"
                " rest get no series. %s",
                date,
                files,
                100 * share,
                remedy,
            )


def open_grid(
    folder: Path,
    looks: Sequence[int] | None,
    like: Path | Stack | None,
    wanted: Wanted | None = None,
) -> SlcGrid:
    """The files tell whether they are ISCE2's or geocoded. Only those take what is `wanted`."""
    stack, wanted = (
        open_stack(find_stack(like)) if isinstance(like, Path) else like,
        wanted or Wanted(),
    )
    if stack is not None and PRODUCT in stack.attrs:
        wanted = Wanted(wanted.bbox, stack.attrs[POLARIZATION], stack.attrs[FREQUENCY])
    if not has_dated_slcs(folder) and (selection := select_granules(folder, wanted)):
        return _geocoded_grid(selection, folder, looks, stack, wanted.bbox)
    images = find_slcs(folder)
    if any(each is not None for each in wanted) and stack is None:
        raise InputError(
            f"--bbox, --polarization and --frequency are for geocoded SLCs, and {folder} holds"
            " ISCE2's. Leave them out; --like takes the subset of a stack."
        )
    first = next(iter(images.values()))
    for date, image in images.items():
        try:
            parse_date(date)
        except ValueError:
            raise InputError(
                f"{image.path.parent} is not named after a date. Rename or move it."
            ) from None
    if stack is not None and looks is None:
        looks = [int(hdf5.number(stack.attrs, key) or 0) for key in ("ALOOKS", "RLOOKS")]
    if (
        looks is None
        or len(looks) != 2
        or not all(1 <= n <= m for n, m in zip(looks, first.shape, strict=True))
    ):
        raise InputError(
            f"The looks are {looks}, but must be two numbers from 1 up to the {first.shape[0]} x"
            f" {first.shape[1]} pixels of {first.path}. Give --looks AZ RG, or --like a stack"
            " that has ALOOKS and RLOOKS."
        )
    cell, shape = (looks[0], looks[1]), (first.shape[0] // looks[0], first.shape[1] // looks[1])
    grid = SlcGrid((images,), cell, shape, Box.whole(cell))
    return grid if stack is None else _matched(grid, stack, folder)


def _geocoded_grid(
    selection: Selection,
    folder: Path,
    looks: Sequence[int] | None,
    stack: Stack | None,
    bbox: Sequence[float] | None,
) -> SlcGrid:
    kind = selection.first.kind
    if stack is not None and (stack.attrs.get(PRODUCT) != kind or "SUBSET_XMIN" in stack.attrs):
        raise InputError(
            f"{folder} holds {kind} files, and {stack.path} was not formed from them as it is. Its"
            " looks cover other ground, and it was coregistered on its own, so loops of both would"
            " not show the bias. Form every pair from these files, with 'phasebias form-pairs'."
        )
    scene = (
        GeocodedScene.like(selection, stack) if stack else GeocodedScene.of(selection, looks, bbox)
    )
    grid = SlcGrid(
        scene.bursts, scene.looks, scene.pixels.shape, Box.whole(scene.looks), scene=scene
    )
    log.info(
        "%s: %d dates and %d burst(s) or frame(s) of %s in %s, as %d x %d pixels of %g x %g m.",
        folder,
        len(grid.dates),
        len(grid.bursts),
        kind,
        selection.polarization,
        *grid.shape,
        *np.abs(scene.pixels.steps),
    )
    return grid if stack is None else _matched(grid, stack, folder)


def _matched(grid: SlcGrid, stack: Stack, folder: Path) -> SlcGrid:
    top, left = (int(hdf5.number(stack.attrs, key) or 0) for key in ("SUBSET_YMIN", "SUBSET_XMIN"))
    if (
        min(top, left) < 0
        or top + stack.shape[0] > grid.shape[0]
        or left + stack.shape[1] > grid.shape[1]
    ):
        raise InputError(
            f"At {grid.looks[0]} x {grid.looks[1]} looks, the SLCs in {folder} give"
            f" {grid.shape[0]} x {grid.shape[1]} pixels, which do not contain the"
            f" {stack.shape[0]} x {stack.shape[1]} of {stack.path} from y {top}, x {left}. The"
            " stack must be in the radar coordinates of these SLCs; check its ALOOKS and RLOOKS."
        )
    dates = [date[:8] for date in stack.network.dates]
    if absent := [date for date in dates if date not in grid.images]:
        raise InputError(
            f"{stack.path} has dates with no SLC, such as {folder / absent[0]} ({len(absent)} in"
            f" all). Add those SLCs, or add {','.join(absent)} to mintpy.network.excludeDate in"
            " MintPy's template, and run it again from the step modify_network."
        )
    grid = replace(grid.only(dates), shape=stack.shape, origin=(top, left), like=stack)
    if multilooked_by_mintpy(stack):
        grid = replace(grid, footprint=_find_footprint(grid, stack))
    match = _compare_short_pairs(grid, stack)
    if not match.same_grid:
        log.warning("%s", mismatch(folder, stack))
        return replace(grid, match=replace(match, sign=1))
    if grid.footprint != Box.whole(grid.looks):
        log.info(
            "MintPy multilooked the stack again. Like its pixels, ours take %d x %d looks, %d down"
            " and %d across from each cell's corner.",
            *grid.footprint.shape,
            grid.footprint.top,
            grid.footprint.left,
        )
    if match.sign < 0:
        log.info("The stack has the opposite sign to the SLCs, and the results take the stack's.")
    return replace(grid, match=match)


def mismatch(folder: Path, stack: Stack) -> str:
    return (
        f"Pairs formed from the SLCs in {folder} do not match those in {stack.path}. The SLCs must"
        " be flattened and on the stack's radar grid: check its ALOOKS, RLOOKS, SUBSET_YMIN and"
        " SUBSET_XMIN."
    )


def multilooked_by_mintpy(stack: Stack) -> bool:
    """Its multilooking adds XMIN, which neither its subsetting nor ISCE2 does."""
    return "XMIN" in stack.attrs


def _probe(grid: SlcGrid, stack: Stack) -> tuple[Ints, SlcGrid, Ints, list[Box]]:
    """A few short pairs, the grid of their dates, their two ends in it, and patches."""
    network = stack.network
    short = np.flatnonzero(network.kept & (network.level == network.level[network.kept].min()))
    chosen = np.unique(short[np.linspace(0, len(short) - 1, PROBE_PAIRS + 2).astype(int)[1:-1]])
    dates, ends = np.unique([network.first[chosen], network.second[chosen]], return_inverse=True)
    probe = grid.only([grid.dates[index] for index in dates])
    boxes = list(islice(scattered_patches(stack.shape, PROBE_SIDE), PROBE_PATCHES))
    return chosen, probe, ends.reshape(2, -1), boxes


def _find_footprint(grid: SlcGrid, stack: Stack) -> Box:
    chosen, probe, (first, second), boxes = _probe(grid, stack)
    rows, columns = next(iter(grid.images.values())).shape
    candidates = [
        footprint
        for footprint in footprints(grid.looks, subset="SUBSET_XMIN" in stack.attrs)
        if (needed := grid.window(Box.whole(grid.shape), footprint)).bottom <= rows
        and needed.right <= columns
    ]
    reach = Box(0, max(box.bottom for box in candidates), 0, max(box.right for box in candidates))

    def patches() -> Iterator[tuple[Floats, Complexes]]:
        loaded = [(stack.phase("unwrapPhase", box, chosen), box) for box in boxes]
        loaded.sort(key=lambda patch: -np.isfinite(patch[0]).sum())
        for phase, box in loaded[:FOOTPRINT_PATCHES]:
            window = grid.window(box, reach)
            values = np.array([image.read(window) for image in probe.images.values()])
            values[~np.isfinite(values)] = 0
            yield phase, values[first] * values[second].conj()

    return best_footprint(patches(), grid.looks, candidates)


def _compare_short_pairs(grid: SlcGrid, stack: Stack) -> Match:
    """Form a few of the loaded pairs again, to compare grid, sign and filtering."""
    chosen, probe, ends, boxes = _probe(grid, stack)
    formed = []
    for box in boxes:
        looks = probe.read(box)
        products = np.einsum("pkl,pkl->kp", looks[:, ends[0]], looks[:, ends[1]].conj())
        formed.append(np.angle(products).reshape(-1, *box.shape))
    return match_pairs(
        [stack.phase("unwrapPhase", box, chosen) for box in boxes],
        [np.where(phase == 0, np.nan, phase) for phase in formed],
    )


def require_new_file(output: Path, grid: SlcGrid, step: str) -> None:
    """The user names this output, so nothing but an earlier result of the same step is replaced."""
    if output.suffix != ".h5":
        raise InputError(f"{output} must end in .h5, or MintPy will not open it.")
    if output.exists() and (
        provenance.read_record(output).get(provenance.STEP) != step
        or (grid.like is not None and output.samefile(grid.like.path))
    ):
        raise InputError(
            f"{output} exists, and is an input or no result of {step}. Choose another name."
        )
