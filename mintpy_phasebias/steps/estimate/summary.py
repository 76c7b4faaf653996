"""What an estimate found, as phaseBias.json, from which the verdict and the report are made."""

from __future__ import annotations

import platform
from dataclasses import replace
from importlib import metadata

import numpy as np

from ...closure.unwrap_errors import UnwrapErrors
from ...core.arrays import flat, valid_median
from ...core.boxes import Box, Pixel
from ...core.exclusions import parse_item
from ...core.network import Network
from ...estimators import method_class
from ...estimators.base import FADED_DAYS, LONG_DAYS
from ...io import currency, names
from ...io.findings import Findings, Statistics
from ...project.decay import decay_json
from ...project.fitting import FittedMethod
from ...project.records import fit_key, resolved_options
from ...project.scene import SurveyedScene
from ...reporting.lost_cycles import describe_lost_cycles, patches_json
from ...version import __version__
from ..reference_pixel import better_reference, reference_faults, why_unusable
from .bias import BiasEstimate
from .statistics import Place, find_lost_cycles, measure_statistics, most_changed

# Long pairs that end more than this share of the stack before its last date leave it unchecked.
UNCHECKED_END = 0.25
# Shares of the estimated pixels from which a finding is worth a warning.
NOTABLE = 0.05
# No unwrapper puts a pixel so far from the median of those within this reach.
WILD_RADIANS, WILD_REACH = 100, 5


def sum_up(
    scene: SurveyedScene, fitted: FittedMethod, product: BiasEstimate, place: Place
) -> Findings:
    project, network, method = scene.project, scene.project.network, fitted.estimator.method
    lost = patches_json(find_lost_cycles(place), project.stack.attrs)
    found = replace(measure_statistics(place), lost_cycles=lost)
    faults = reference_faults(scene, project.require_reference())
    wild = _object_to_wild_values(scene, [project.require_reference(), most_changed(place)])
    objections = list(project.messages.objections)
    if why_unusable(scene, project.require_reference()):
        objections.append(
            "The reference pixel is no land with a signal, so move it and invert again."
        )
    if product.reference_is_biased:
        faults.append(
            "The reference pixel is itself biased. The correction allows for that, but its error"
            " enters every pixel."
        )
    warnings = _warnings(scene, found, faults)
    options, cautions = resolved_options(project), list(method.notes)
    if last := _end_of_long_pairs(network):
        cautions.append(f"The long pairs end on {last}, and check none of the later dates.")
    usable = {
        "joint": not method_class("joint").lacks(network),
        "fix-unwrap": UnwrapErrors(project.stack.network).checked.any(),
    }
    return Findings(
        record=currency.without_series(product.record),
        stack=currency.portable(project.stack.path, project.folder),
        timeseries=currency.recorded_sources(product.record)[currency.SERIES][0],
        options=options,
        given=sorted(project.options.given & options.keys()),
        inversion=vars(project.recipe),
        nl_reason=project.nl_reason,
        arbitrary_offsets=scene.offsets.arbitrary,
        processing=scene.processing.as_json(),
        statistics=found,
        held_out=fitted.self_check,
        decay=decay_json(method, network),
        notes=project.messages.notes,
        cautions=cautions,
        objections=objections,
        warnings=project.messages.warnings + warnings,
        bad_pairs=sorted({*scene.bad_pairs, *wild}),
        reference_problems=faults,
        can_run=[name for name, can in usable.items() if can],
        versions={"mintpy_phasebias": __version__, "Python": platform.python_version()}
        | {name: metadata.version(name) for name in ("mintpy", "numpy", "scipy", "h5py")},
        network={
            "dates": network.dates,
            "first": network.first.tolist(),
            "second": network.second.tolist(),
            "kept": network.kept.tolist(),
        },
        fit_key=fit_key(project, project.method),
        fitted=method.fitted,
    )


def _object_to_wild_values(scene: SurveyedScene, pixels: list[Pixel]) -> list[str]:
    """Returns the pairs in which one of the pixels lies too far from its neighbours for a phase."""
    project, pairs = scene.project, []
    for y, x in pixels:
        box = Box.pixel(y, x)
        window = scene.source.read_around(box, WILD_REACH)
        away = box.cut(window.phase, window.box)[:, 0, 0] - valid_median(flat(window.phase).T)
        if (wild := np.abs(away) > WILD_RADIANS).any():
            found = [parse_item(name) for name in project.network.select(wild).names]
            project.messages.object_to_result(
                f"The pair {found[0]} holds a value at y {y}, x {x} that cannot be phase.",
                f"At y {y}, x {x}, the pair {found[0]} lies {abs(away[wild][0]):.0f} radians from"
                " its neighbours. Most likely that is a fill value, or a damaged file, and there"
                " may be more. Set such values to zero, or leave the pair out with --exclude.",
            )
            pairs += found
    return pairs


def _end_of_long_pairs(network: Network) -> str | None:
    """Their last date, if they cover only the early part of the stack."""
    ends = network.second[network.age >= LONG_DAYS]
    after = network.days[-1] - network.days[ends.max()] if len(ends) else 0
    return (
        network.dates[ends.max()]
        if after > max(UNCHECKED_END * network.days[-1], FADED_DAYS)
        else None
    )


def _warnings(scene: SurveyedScene, found: Statistics, faults: list[str]) -> list[str]:
    """They are shown after the verdict, which names the step to take."""
    project, spans, warnings = scene.project, scene.project.network.span, []
    if not found.pixels:
        warnings.append(
            "No pixel has both a series and a loop, so nothing was corrected. Check the masks."
        )
    if found.extrapolated_share > NOTABLE:
        warnings.append(
            f"At {found.extrapolated_share:.0%} of the pixels the bias has not faded by the"
            f" longest pairs ({np.quantile(spans, 0.98):.0f} days), so "
            + (
                "its decay is extrapolated or measured between fields, and the bias error is"
                " larger."
                if found.median_std_mm_yr
                else "part of it remains."
            )
        )
    elif project.network.age.max() < FADED_DAYS:
        project.messages.note(
            f"No pair is longer than {spans.max():.0f} days, so a bias that fades more slowly than"
            " that is extrapolated, or not seen."
        )
    if found.lost_cycles["pixel"]:
        warnings.append(describe_lost_cycles(found.lost_cycles))
    if found.unreliable_share > 2 * NOTABLE:
        warnings.append(
            f"At {found.unreliable_share:.0%} of the pixels, many loops are a cycle off or too"
            f" noisy to tell. Those pixels are 0 in cyclesReliable of {names.QUALITY}."
        )
    if faults:
        y, x = project.require_reference()
        warnings.append(
            f"The reference pixel (y {y}, x {x}) is doubtful. {' '.join(faults)}"
            f" {better_reference(scene)}"
        )
    return warnings
