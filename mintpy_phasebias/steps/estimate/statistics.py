"""The sums over a scene's maps that the verdict and the report quote."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.boxes import split
from ...diagnostics.patches import Patches, find_patches
from ...diagnostics.verdict import measure_size
from ...io import names
from ...io.findings import Statistics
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
    sums, errors, changes, counted = np.zeros(6), [], [], []
    stride = max(1, velocity.shape[0] * velocity.shape[1] // STRIP_PIXELS)
    for box in split(velocity.shape, STRIP_PIXELS):
        estimated, biased, extrapolated, reliable, lost = (flag.read(box) for flag in flags)
        biased &= ~lost  # there the correction may be motion that is given back
        rate = velocity.read(box).astype(float)
        sums += [
            estimated.sum(),
            biased.sum(),
            (rate[biased] ** 2).sum(),
            rate[biased].sum(),
            (extrapolated & ~lost).sum(),
            (estimated & ~reliable).sum(),
        ]
        errors.append(std.read(box)[estimated][::stride].copy())
        changes.append(np.abs(rate[estimated][::stride]))
        counted.append((coherent.read(box) & ~lost)[estimated][::stride].copy())
    pixels, count, power, total, unfaded, unreliable = sums.tolist()
    stds, sizes, counts = (np.concatenate(parts) for parts in (errors, changes, counted))
    known = stds[np.isfinite(stds)]
    size = measure_size(1e3 * sizes[counts], 1e3 * stds[counts]) if counts.any() else None
    return Statistics(
        line_error_mm_yr=size and size.error,
        pixels=int(pixels),
        size_mm_yr=size and size._asdict(),
        counted_share=float(counts.sum() / max(len(counts), 1)),
        biased_share=count / max(pixels, 1),
        biased_rms_mm_yr=1e3 * (power / max(count, 1)) ** 0.5,
        biased_mean_mm_yr=1e3 * total / max(count, 1),
        median_change_mm_yr=1e3 * float(np.median(sizes)) if pixels else 0.0,
        extrapolated_share=unfaded / max(pixels, 1),
        unreliable_share=unreliable / max(pixels, 1),
        median_std_mm_yr=1e3 * float(np.median(known)) if len(known) else None,
    )


def find_lost_cycles(place: Place) -> Patches:
    quality_file, cycles_file = place(names.QUALITY), place(names.CYCLES)
    mended, undecided = (open_raster(quality_file, (n,)) for n in ("lostCycles", "undecidedCycles"))
    steps = open_series(cycles_file)
    strips = split(mended.shape, STRIP_PIXELS)
    maps = ((box, mended.read(box), undecided.read(box)) for box in strips)
    return find_patches(mended.shape, steps.dates, maps, steps.read)
