"""The link command: a phase-linked time series from SLCs."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from ..closure.loops import Loops
from ..core.arrays import Floats, Ints, batches, flat, wrap
from ..core.bands import C_BAND
from ..core.boxes import Box, is_inside, scattered_patches
from ..engine.driver import plan_blocks
from ..errors import InputError
from ..io import hdf5, provenance
from ..io.contents import digest_of
from ..io.currency import is_current
from ..io.folder import locked
from ..io.staging import Layer, Output, series_output
from ..options.declarations import Options
from ..project.products import SUMS, Values, block_sums, staged_blocks
from ..project.slc_grid import SlcGrid, judge_coverage, require_new_file
from ..slc.linking import METHODS, link
from ..slc.pairs import coherence_matrices

log = logging.getLogger(__name__)
STEP = "link"
DEFAULT_BANDWIDTH = 5


@dataclass(frozen=True, eq=False)
class Link:
    """`origin` holds the linked and the guiding phase at the reference pixel."""

    grid: SlcGrid
    method: str
    bandwidth: int
    name: str
    origin: tuple[Floats, Floats] | None = None

    def phases(self, box: Box) -> tuple[Floats, Floats, Ints]:
        """Wrapped phase (date, pixel), and temporal coherence; 0 where a date has no data.

        The third counts the pixels with data on each date.
        """
        looks = self.grid.read(box)
        count, size = looks.shape[:2]
        phase, quality = np.zeros((count, size), np.float32), np.zeros(count, np.float32)
        present = np.asarray(looks.any(2))
        pixels = np.flatnonzero(present.all(1))
        for batch in batches(len(pixels), size * max(size, self.grid.num_looks), 2**18):
            at = pixels[batch]
            phase[at], quality[at] = link(
                coherence_matrices(looks[at]), self.method, self.grid.num_looks, self.bandwidth
            )
        return phase.T, quality, present.sum(0)

    def guide(self, box: Box) -> Floats:
        """The unwrapped chain of the --like stack, (date, pixel), or zeros."""
        stack = self.grid.like
        if stack is None:
            return np.zeros((len(self.grid.images), 1), np.float32)
        kept = np.flatnonzero(stack.network.kept)
        return Loops(stack.network.select(kept)).series(flat(stack.phase("unwrapPhase", box, kept)))

    def __call__(self, box: Box) -> Values:
        (phase, quality, covered), guide = self.phases(box), self.guide(box)
        if self.origin is not None:
            phase, guide = phase - self.origin[0], guide - self.origin[1]
        metres = -(hdf5.number(self.grid.attrs, "WAVELENGTH") or C_BAND) / (4 * math.pi)
        series = resolved_along_time(phase, guide) * (quality > 0) * metres
        return {
            (self.name, "timeseries"): series.reshape(-1, *box.shape),
            (_quality_name(self.name), "temporalCoherence"): quality.reshape(box.shape),
            (SUMS, "covered"): covered,
        }


def resolved_along_time(phase: Floats, guide: Floats) -> Floats:
    """Each step from date to date is taken in the cycle nearest to the guide's step."""
    steps = wrap(np.diff(phase - guide, axis=0, prepend=(phase - guide)[:1]))
    return guide - guide[:1] + np.cumsum(steps, axis=0)


def _quality_name(name: str) -> str:
    return f"{Path(name).stem}_temporalCoherence.h5"


def link_phases(
    grid: SlcGrid, path: Path, options: Options, method: str, pixel: Sequence[int] | None
) -> Path:
    if method not in METHODS:
        raise InputError(
            f"The linking method is {method!r}, but must be one of {', '.join(METHODS)}."
        )
    if options.bw and method != "stbas":
        raise InputError(f"--bw applies to --method stbas; {method} uses all pairs.")
    require_new_file(path, grid, STEP)
    task = Link(grid, method, options.bw or DEFAULT_BANDWIDTH, path.name)
    y, x = pixel or hdf5.reference_pixel(grid.attrs) or _coherent_pixel(task)
    box = Box.pixel(y, x)
    linked = task.phases(box) if is_inside((y, x), grid.shape) else None
    if linked is not None and linked[2].any() and not linked[2].all():
        date = grid.dates[int(linked[2].argmin())]
        raise InputError(
            f"The SLC of {date}, {grid.images[date].path}, has no data at the reference pixel (y"
            f" {y}, x {x}). If it is empty or cut short, make it again or move it away. Or else"
            " choose another pixel with --ref-yx."
        )
    if linked is None or not linked[1].all():
        raise InputError(
            f"The reference pixel (y {y}, x {x}) has no data in the SLCs, or lies outside the"
            f" {grid.shape[0]} x {grid.shape[1]} multilooked pixels. Choose another with --ref-yx."
        )
    task = replace(task, origin=(linked[0], task.guide(box)))
    resolved = {
        "method": method,
        "bw": task.bandwidth if method == "stbas" else None,
        "looks": grid.looks,
    }
    record = provenance.record(
        STEP, resolved, grid.digest, y, x, grid.like and digest_of(grid.like.path)
    )
    attrs = {key: value for key, value in grid.attrs.items() if not key.startswith("REF_")}
    attrs |= {"REF_Y": str(y), "REF_X": str(x)} | record
    dates, size = grid.dates, len(grid.dates)
    series = attrs | {"FILE_TYPE": "timeseries", "UNIT": "m", "REF_DATE": dates[0]}
    outputs = [
        series_output(path.name, series, dates, grid.date_baselines),
        Output(
            _quality_name(path.name),
            attrs | {"FILE_TYPE": "temporalCoherence", "UNIT": "1"},
            {"temporalCoherence": Layer("1")},
        ),
    ]
    if grid.like is None:
        log.info(
            "Without --like, %seach step between dates is taken to be within a quarter wavelength"
            " of the reference pixel's.",
            "" if grid.scene else "the wavelength is Sentinel-1's, and ",
        )
    with locked(path.parent):
        if not is_current(path.parent, [output.name for output in outputs], record, options.force):
            pixel_bytes = (
                grid.bytes_of(size)
                + (grid.num_looks + 40) * size
                + 12 * (len(grid.like.network) if grid.like else 0)
            )
            plan = plan_blocks(options, grid.shape, pixel_bytes, (1, grid.shape[1]))
            with staged_blocks(STEP, path.parent, outputs, task, plan, options) as staging:
                judge_coverage(grid, sum(values for _, values in block_sums(staging)))
                staging.publish()
            log.info("Wrote %s, referenced to y %d, x %d, and %s.", path, y, x, outputs[1].name)
    return path


def _coherent_pixel(task: Link) -> tuple[int, int]:
    """The pixel of highest temporal coherence in a sample."""
    found = []
    for box in islice(scattered_patches(task.grid.shape, 4), 32):
        _, quality, covered = task.phases(box)
        found.append((quality.max(), covered.sum(), *box.highest(quality)))
    return max(found)[2:]
