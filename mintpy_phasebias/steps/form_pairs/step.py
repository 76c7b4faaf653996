"""Choosing the pairs, and writing them with all that MintPy needs beside them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ...closure.spatial import require_unwrapper
from ...core.arrays import Ints
from ...core.boxes import Box
from ...core.dates import days_since_first
from ...core.network import Network
from ...diagnostics.planner import long_level
from ...engine.driver import plan_blocks
from ...errors import InputError
from ...io import hdf5, provenance
from ...io.currency import is_current
from ...io.folder import locked
from ...io.pair_list import read_pair_list
from ...io.stack import LOOKS_PER_INDEPENDENT, MAX_PAIRS
from ...io.staging import Layer, Output, Staging
from ...options.declarations import Options
from ...project.products import SUMS, Values, block_sums, fill_blocks
from ...project.reference import pixel_attributes
from ...project.slc_grid import SlcGrid, judge_coverage, require_new_file
from ...slc.pairs import PairSums, dates_held, phase_and_coherence
from ..unwrap_in_space import UnwrapLayer, unwrap_layers
from .bursts import Mosaic, SumTile, plan_tiles, sum_tiles
from .new_project import prepare_project

log = logging.getLogger(__name__)
STEP = "form-pairs"
DEFAULT_BANDWIDTH = 3
Pair = tuple[str, str]


@dataclass(frozen=True, eq=False)
class FormPairs:
    """`sums` gives those of a box. A date must have the `least` looks in a pixel."""

    name: str
    sums: Callable[[Box], PairSums]
    first: Ints
    second: Ints
    least: float

    def __call__(self, box: Box) -> Values:
        sums = self.sums(box)
        phase, coherence = phase_and_coherence(sums, self.first, self.second, self.least)
        merit = coherence.mean(0) * coherence.all(0)
        return {
            (self.name, "wrapPhase"): phase,
            (self.name, "coherence"): coherence,
            (SUMS, "covered"): (sums.looks > 0).sum((1, 2)),
            (SUMS, "best"): np.array([merit.max(), *box.highest(merit)]),
        }


def form_listed_pairs(
    grid: SlcGrid, output: Path, options: Options, listed: Path | None, dem: Path | None
) -> Path:
    dates, scene = grid.dates, grid.scene if grid.like is None else None
    if dem and not scene:
        raise InputError("--dem is for a new stack of geocoded SLCs. Leave it out.")
    if scene and not (options.bw or options.nl or listed):
        options = _with_default_network(options, dates, scene.selection.first.wavelength)
    levels = {
        *range(1, min((options.bw or 0) + 1, len(dates))),
        *([options.nl] if options.nl else []),
    }
    if options.nl and options.nl >= len(dates):
        remedy = f"Use --nl {len(dates) - 1} or less" if len(dates) > 2 else "Use --bw 1 instead"
        raise InputError(
            f"nl = {options.nl} needs more than the {len(dates)} dates of the SLCs. {remedy}."
        )
    pairs = {pair for level in levels for pair in zip(dates, dates[level:], strict=False)}
    for pair in read_pair_list(listed) if listed else ():
        if absent := set(pair) - set(dates):
            raise InputError(
                f"{listed} has the pair {'_'.join(pair)}, but there is no SLC for {min(absent)}"
                " among those used. Remove the pair, or add the date."
            )
        pairs.add(pair)
    if not 0 < len(pairs) <= MAX_PAIRS:
        raise InputError(
            f"That is {len(pairs):,} pairs. Choose from 1 to {MAX_PAIRS:,} with --bw, --nl"
            " or --pairs."
        )
    if scene is None:
        if grid.like is None:
            log.info("Without --like, the file gets Sentinel-1's WAVELENGTH and zero baselines.")
        write_pairs(grid, sorted(pairs), output, options)
        return output
    require_new_file(output, grid, STEP)
    finish = prepare_project(scene, output, options, dem)  # which refuses a bad DEM at once
    write_pairs(grid, sorted(pairs), output, options)
    finish()
    return output


def _with_default_network(options: Options, dates: list[str], wavelength: float) -> Options:
    bandwidth, first = min(DEFAULT_BANDWIDTH, len(dates) - 1), np.zeros(1, int)
    days, kept = days_since_first(dates), np.ones(1, bool)
    network = Network(tuple(dates), days, first, first + bandwidth, kept, wavelength)
    level = long_level(network) if len(dates) > bandwidth + 1 else None
    long = f", and con-{level} pairs of {level * network.interval:.0f} days" if level else ""
    log.info("Forming con-1 to con-%d pairs%s; --bw and --nl would choose others.", bandwidth, long)
    return replace(options, bw=bandwidth, nl=level)


def write_pairs(grid: SlcGrid, pairs: Sequence[Pair], path: Path, options: Options) -> None:
    require_new_file(path, grid, STEP)
    unwrapper = None if options.unwrap == "stack" else options.unwrap
    if unwrapper:
        require_unwrapper(unwrapper, grid.shape)
    record = provenance.record(STEP, {"looks": grid.looks, "unwrap": unwrapper}, grid.digest, pairs)
    with locked(path.parent):
        if is_current(path.parent, [path.name], record, options.force):
            return
        by_date = dict(zip(grid.dates, grid.date_baselines, strict=True))
        wrapped = Output(
            f".{path.stem}.wrapped.h5" if unwrapper else path.name,
            grid.attrs | {"FILE_TYPE": "ifgramStack", "UNIT": "radian"} | record,
            {"wrapPhase": Layer("radian", len(pairs)), "coherence": Layer("1", len(pairs))},
            {
                "date": np.array(pairs, "S"),
                "bperp": np.array([by_date[b] - by_date[a] for a, b in pairs], np.float32),
                "dropIfgram": np.ones(len(pairs), bool),
            },
        )
        if not unwrapper or provenance.read_record(path.parent / wrapped.name) != record:
            _write_wrapped(grid, pairs, wrapped, path.parent, options)
        if unwrapper:
            looks = hdf5.number(grid.attrs, "NCORRLOOKS") or grid.num_looks / LOOKS_PER_INDEPENDENT
            each = UnwrapLayer(path.parent / wrapped.name, path.name, grid.shape, unwrapper, looks)
            wrapped = replace(wrapped, attrs=hdf5.read_attributes(each.wrapped))
            unwrap_layers(each, wrapped, path.parent, options)
    log.info("Wrote %d pairs of %d x %d pixels to %s.", len(pairs), *grid.shape, path)


def _write_wrapped(
    grid: SlcGrid, pairs: Sequence[Pair], output: Output, folder: Path, options: Options
) -> None:
    dates, ends = np.unique(pairs, return_inverse=True)
    grid, (first, second) = grid.only(dates.tolist()), ends.reshape(-1, 2).T
    pixel_bytes, chunk = 32 * len(pairs) + 20 * len(dates), (64, 64)
    tiles, workers = plan_tiles(grid, first, second, options) if grid.scene else ([], 0)
    if not tiles:
        pixel_bytes, chunk = (
            pixel_bytes + grid.bytes_of(dates_held(first, second)),
            (1, grid.shape[1]),
        )
    plan = plan_blocks(options, grid.shape, pixel_bytes, chunk)
    with Staging(folder, grid.shape, [output], plan.boxes, tiles) as staging:
        sums: Callable[[Box], PairSums] = partial(grid.sums, first=first, second=second)
        if tiles:
            sum_tiles(SumTile(grid, first, second, staging.work), tiles, workers, staging, options)
            sums = Mosaic(tiles, len(pairs), len(dates), staging.work)
        task = FormPairs(output.name, sums, first, second, grid.least_looks)
        fill_blocks(STEP, staging, task, plan, options)
        found = list(block_sums(staging))
        judge_coverage(grid, sum(values for name, values in found if name == "covered"))
        merit, y, x = max(values.tolist() for name, values in found if name == "best")
        if grid.scene and grid.like is None and merit:
            log.info("The reference pixel is the most coherent one, y %d, x %d.", y, x)
            with h5py.File(staging.partial(output.name), "r+") as file:
                file.attrs.update(pixel_attributes(output.attrs, (int(y), int(x))))
        staging.publish()
