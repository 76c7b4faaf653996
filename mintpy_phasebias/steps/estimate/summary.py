"""What an estimate found, as phaseBias.json, from which the verdict and the report are made."""

from __future__ import annotations

import platform
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ...closure.unwrap_errors import UnwrapErrors
from ...core.boxes import split
from ...diagnostics.patches import Patches, find_patches
from ...diagnostics.verdict import measure_size
from ...estimators import method_class
from ...estimators.base import FADED_DAYS
from ...io import hdf5, names
from ...io.staging import Staging
from ...project.decay import decay_json
from ...project.fitting import FittedMethod
from ...project.records import fit_key, resolved_options
from ...project.scene import Scene
from ...rasters.maps import open_raster, open_series
from ...reporting.lost_cycles import describe_lost_cycles, patches_json
from ...version import __version__
from ..reference_pixel import better_reference, reference_faults
from .bias import BiasEstimate

STRIP_PIXELS = 2**20
# Shares of the estimated pixels from which a finding is worth a warning.
NOTABLE = 0.05


def write_summary(
    scene: Scene, staging: Staging, product: BiasEstimate, fitted: FittedMethod
) -> None:
    project, network = scene.project, scene.project.network
    found = _statistics(staging.partial(names.VELOCITY_BIAS), staging.partial(names.QUALITY))
    patches = _lost_cycles(staging.partial(names.QUALITY), staging.partial(names.CYCLES))
    found["lost_cycles"] = patches_json(patches, project.stack.attrs)
    faults = reference_faults(scene, project.require_reference())
    if product.reference_is_biased:
        faults.append(
            "The reference pixel is itself biased. The correction allows for that, but its error"
            " enters every pixel."
        )
    warnings = _warnings(scene, found, faults)
    staging.write_json(
        names.SUMMARY,
        {
            "record": product.record,
            "stack": str(project.stack.path),
            "stack_stamp": hdf5.stamp(project.stack.path),
            "timeseries": str(project.series and project.series.path),
            "options": resolved_options(project),
            "inversion": vars(project.recipe),
            "nl_reason": project.nl_reason,
            "arbitrary_offsets": scene.offsets.arbitrary,
            "processing": scene.processing.as_json(),
            "statistics": found,
            "held_out": fitted.self_check,
            "decay": decay_json(fitted.estimator.method, network),
            "notes": project.messages.notes,
            "warnings": project.messages.warnings + warnings,
            "bad_pairs": scene.bad_pairs,
            "reference_problems": faults,
            "can_run": ["joint"] * (not method_class("joint").lacks(network))
            + ["fix-unwrap"] * bool(UnwrapErrors(project.stack.network).checked.any()),
            "versions": {"mintpy_phasebias": __version__, "Python": platform.python_version()}
            | {name: metadata.version(name) for name in ("mintpy", "numpy", "scipy", "h5py")},
            "network": {
                "dates": network.dates,
                "first": network.first.tolist(),
                "second": network.second.tolist(),
                "kept": network.kept.tolist(),
            },
            "fit_key": fit_key(project, project.method),
            "fitted": fitted.estimator.method.fitted,
        },
    )


def _warnings(scene: Scene, found: dict[str, Any], faults: list[str]) -> list[str]:
    """They are shown after the verdict, which names the step to take."""
    project, spans, warnings = scene.project, scene.project.network.span, []
    if not found["pixels"]:
        warnings.append(
            "No pixel has both a series and a loop, so nothing was corrected. Check the masks."
        )
    if found["extrapolated_share"] > NOTABLE:
        warnings.append(
            f"At {found['extrapolated_share']:.0%} of the pixels the bias has not faded by the"
            f" longest pairs ({np.quantile(spans, 0.98):.0f} days), so "
            + (
                "its decay is extrapolated or measured between fields, and the bias error is larger."
                if found["median_std_mm_yr"]
                else "part of it remains."
            )
        )
    elif project.network.age.max() < FADED_DAYS:
        project.messages.note(
            f"No pair is longer than {spans.max():.0f} days, so a bias that fades more slowly than"
            " that is extrapolated, or not seen."
        )
    if found["lost_cycles"]["pixel"]:
        warnings.append(describe_lost_cycles(found["lost_cycles"]))
    if found["unreliable_share"] > 2 * NOTABLE:
        warnings.append(
            f"At {found['unreliable_share']:.0%} of the pixels, many loops are a cycle off or too"
            f" noisy to tell. Those pixels are 0 in cyclesReliable of {names.QUALITY}."
        )
    if faults:
        y, x = project.require_reference()
        warnings.append(
            f"The reference pixel (y {y}, x {x}) is doubtful. {' '.join(faults)}"
            f" {better_reference(scene)}"
        )
    return warnings


def _statistics(velocity_file: Path, quality_file: Path) -> dict[str, Any]:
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
            (biased & extrapolated).sum(),
            (estimated & ~reliable).sum(),
        ]
        errors.append(std.read(box)[estimated][::stride].copy())
        changes.append(np.abs(rate[estimated][::stride]))
        counted.append((coherent.read(box) & ~lost)[estimated][::stride].copy())
    pixels, count, power, total, unfaded, unreliable = sums.tolist()
    stds, sizes, counts = (np.concatenate(parts) for parts in (errors, changes, counted))
    known = stds[np.isfinite(stds)]
    size = measure_size(1e3 * sizes[counts], 1e3 * stds[counts]) if counts.any() else None
    return {
        "pixels": int(pixels),
        "size_mm_yr": size and size._asdict(),
        "counted_share": float(counts.sum() / max(len(counts), 1)),
        "biased_share": count / max(pixels, 1),
        "biased_rms_mm_yr": 1e3 * (power / max(count, 1)) ** 0.5,
        "biased_mean_mm_yr": 1e3 * total / max(count, 1),
        "median_change_mm_yr": 1e3 * float(np.median(sizes)) if pixels else 0.0,
        "extrapolated_share": unfaded / max(pixels, 1),
        "unreliable_share": unreliable / max(pixels, 1),
        "median_std_mm_yr": 1e3 * float(np.median(known)) if len(known) else None,
    }


def _lost_cycles(quality_file: Path, cycles_file: Path) -> Patches:
    mended, undecided = (open_raster(quality_file, (n,)) for n in ("lostCycles", "undecidedCycles"))
    steps = open_series(cycles_file)
    strips = split(mended.shape, STRIP_PIXELS)
    maps = ((box, mended.read(box), undecided.read(box)) for box in strips)
    return find_patches(mended.shape, steps.dates, maps, steps.read)
