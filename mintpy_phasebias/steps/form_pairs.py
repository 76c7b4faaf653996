"""The form-pairs command: a wrapped stack in MintPy's layout from SLCs."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..closure.spatial import require_unwrapper
from ..core.arrays import Ints
from ..core.boxes import Box
from ..engine.driver import plan_blocks
from ..errors import InputError
from ..io import hdf5, provenance
from ..io.currency import is_current
from ..io.folder import locked
from ..io.pair_list import read_pair_list
from ..io.stack import LOOKS_PER_INDEPENDENT, MAX_PAIRS
from ..io.staging import Layer, Output
from ..options.declarations import Options
from ..project.products import Values, staged_blocks
from ..project.slc_grid import SlcGrid, require_new_file
from ..slc.pairs import multilooked_pairs
from .unwrap_in_space import UnwrapLayer, unwrap_layers

log = logging.getLogger(__name__)
STEP = "form-pairs"
Pair = tuple[str, str]


@dataclass(frozen=True, eq=False)
class FormPairs:
    name: str
    grid: SlcGrid
    first: Ints
    second: Ints

    def __call__(self, box: Box) -> Values:
        phase, coherence = multilooked_pairs(self.grid.read(box), self.first, self.second)
        return {
            (self.name, "wrapPhase"): phase.reshape(-1, *box.shape),
            (self.name, "coherence"): coherence.reshape(-1, *box.shape),
        }


def form_listed_pairs(grid: SlcGrid, output: Path, options: Options, listed: Path | None) -> Path:
    dates = grid.dates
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
    if grid.like is None:
        log.info("Without --like, the file gets Sentinel-1's WAVELENGTH and zero baselines.")
    write_pairs(grid, sorted(pairs), output, options)
    return output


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
            dates, ends = np.unique(pairs, return_inverse=True)
            task = FormPairs(wrapped.name, grid.only(dates.tolist()), *ends.reshape(-1, 2).T)
            pixel_bytes = task.grid.pixel_bytes + 32 * len(pairs)
            plan = plan_blocks(options, grid.shape, pixel_bytes, (1, grid.shape[1]))
            with staged_blocks(STEP, path.parent, [wrapped], task, plan, options) as staging:
                staging.publish()
        if unwrapper:
            looks = hdf5.number(grid.attrs, "NCORRLOOKS") or grid.num_looks / LOOKS_PER_INDEPENDENT
            each = UnwrapLayer(path.parent / wrapped.name, path.name, grid.shape, unwrapper, looks)
            unwrap_layers(each, wrapped, path.parent, options)
    log.info("Wrote %d pairs of %d x %d pixels to %s.", len(pairs), *grid.shape, path)
