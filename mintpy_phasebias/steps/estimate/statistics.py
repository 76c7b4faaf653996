"""The sums over a scene's maps that the verdict and the report quote."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.boxes import Pixel, split
from ...diagnostics.patches import Patches, find_patches
from ...diagnostics.verdict import is_stray, measure_size
from ...io import hdf5, names, provenance
from ...io.findings import Findings, Statistics
from ...rasters.maps import open_raster, open_series

STRIP_PIXELS = 2**20
# Where the output of some name is.
Place = Callable[[str], Path]


def measure_statistics(place: Place) -> Statistics:
    velocity_file, quality_file = place(names.VELOCITY_BIAS), place(names.QUALITY)
    velocity, std = (open_raster(velocity_file, (name,)) for name in ("velocity", "velocityStd"))
    coherent = open_raster(quality_file, ("coherent",))
    layers = "estimated", "significant", "extrapolated", "cyclesReliable", "lostCycles"
    flags = [replace(coherent, layer=name) for name in layers]
    pixels, unfaded, unreliable, parts = 0, 0, 0, []
    stride = max(1, velocity.shape[0] * velocity.shape[1] // STRIP_PIXELS)
    reference = hdf5.reference_pixel(velocity.attrs) or (-1, -1)
    for box in split(velocity.shape, STRIP_PIXELS):
        estimated, biased, extrapolated, reliable, lost = (flag.read(box) for flag in flags)
        pixels += int(estimated.sum())
        # Where cycles were lost, the correction may be motion that is given back.
        unfaded += int((extrapolated & ~lost).sum())
        unreliable += int((estimated & ~reliable).sum())
        maps = velocity.read(box), std.read(box), biased & ~lost, coherent.read(box) & ~lost
        chosen = estimated & ~box.marking(reference)  # which is zero by definition
        parts.append([values[chosen][::stride].copy() for values in maps])
    rates, stds, biased, counts = (np.concatenate(each) for each in zip(*parts, strict=True))
    rates, stds = 1e3 * rates.astype(float), 1e3 * stds.astype(float)
    size = measure_size(rates[counts], stds[counts]) if counts.any() else None
    found, known = (
        rates[biased & ~is_stray(rates)] if biased.any() else np.zeros(1),
        stds[np.isfinite(stds)],
    )
    return Statistics(
        line_error_mm_yr=size and size.error,
        pixels=pixels,
        size_mm_yr=size and size._asdict(),
        counted_share=float(counts.sum() / max(len(counts), 1)),
        biased_share=float(biased.sum() / max(len(biased), 1)),
        biased_rms_mm_yr=float(np.sqrt(np.sum(found**2) / max(len(found), 1))),
        biased_mean_mm_yr=float(found.sum() / max(len(found), 1)),
        median_change_mm_yr=float(np.median(np.abs(rates))) if len(rates) else 0.0,
        extrapolated_share=unfaded / max(pixels, 1),
        unreliable_share=unreliable / max(pixels, 1),
        median_std_mm_yr=float(np.median(known)) if len(known) else None,
    )


def of_final_velocity(findings: Findings, folder: Path) -> Findings:
    """With the statistics of what the folder's later steps and time function have removed."""
    earlier = findings.statistics
    final = provenance.read_record(folder / names.VELOCITY_BIAS).get(provenance.FINAL, "")
    if final == earlier.final:
        return findings
    kept = {name: getattr(earlier, name) for name in ("line_error_mm_yr", "lost_cycles")}
    return replace(
        findings, statistics=replace(measure_statistics(folder.joinpath), final=final, **kept)
    )


def most_changed(place: Place) -> Pixel:
    """The pixel whose velocity the correction changes most."""
    velocity, found = open_raster(place(names.VELOCITY_BIAS), ("velocity",)), []
    for box in split(velocity.shape, STRIP_PIXELS):
        size = np.nan_to_num(np.abs(velocity.read(box)))
        found.append((size.max(), *box.highest(size)))
    return max(found)[1:]


def find_lost_cycles(place: Place) -> Patches:
    quality_file, cycles_file = place(names.QUALITY), place(names.CYCLES)
    mended, undecided = (open_raster(quality_file, (n,)) for n in ("lostCycles", "undecidedCycles"))
    steps = open_series(cycles_file)
    strips = split(mended.shape, STRIP_PIXELS)
    maps = ((box, mended.read(box), undecided.read(box)) for box in strips)
    return find_patches(mended.shape, steps.dates, maps, steps.read)
