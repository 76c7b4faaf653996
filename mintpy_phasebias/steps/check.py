"""The check command: what a stack supports, from its network and its phase."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..closure.loops import Loops
from ..closure.sequential import mean_rate, nl_loops
from ..closure.slips import Slips
from ..core.arrays import DAYS_PER_YEAR, Array, Bools, flat, valid_mean, zero_filled
from ..core.boxes import Box, split
from ..core.network import Network
from ..core.sampling import SURVEY_PIXELS
from ..diagnostics.coherent import ShortLoops, in_order, is_coherent
from ..diagnostics.patches import find_patches
from ..diagnostics.planner import advise
from ..diagnostics.steepness import EDGE_PIXELS, EdgeRate, chain, steepest
from ..engine.driver import plan_blocks, run_blocks
from ..errors import InputError
from ..estimators import METHODS, method_class
from ..estimators.base import FADED_DAYS
from ..options.declarations import Options
from ..project.inputs import Project, open_project
from ..project.scene import SurveyedScene, survey
from ..project.source import Source
from ..reporting.lost_cycles import patches_json
from .reference_pixel import better_reference, reference_faults

STRIP_VALUES = 2**22
PLANNED_PAIRS = 10


def check_stack(stack: Path, options: Options) -> dict[str, Any]:
    project = open_project(stack, options)
    network, millimetres = project.network, 1e3 * abs(project.stack.metres_per_radian)
    if network.num_loops:
        project.require_loops()
    scene = survey(project)
    offsets, trouble = scene.offsets, _reference_trouble(scene)
    steps, counts = np.unique(np.rint(np.diff(network.days)), return_counts=True)
    return {
        "stack": str(project.stack.path),
        "shape": list(project.stack.shape),
        "dates": network.num_dates,
        "first_date": network.dates[0],
        "last_date": network.dates[-1],
        "sampling_days": {f"{step:.0f}": int(n) for step, n in zip(steps, counts, strict=True)},
        "pairs": len(network),
        "kept": int(network.kept.sum()),
        "bw": network.bandwidth,
        "parts": network.num_parts,
        "loops": network.num_loops,
        "levels": [
            {
                "level": int(level),
                "days": round(float(network.span[at].mean()), 1),
                "pairs": int(at.sum()),
                "kept": int(network.kept[at].sum()),
                "loops": int((at & ~network.tree).sum()),
            }
            for level in np.unique(network.level)
            for at in [network.level == level]
        ],
        "nl": project.nl or None,
        "nl_reason": project.nl_reason,
        "methods": _methods(network, project.nl),
        "offsets": {
            "kind": "arbitrary"
            if offsets.arbitrary
            else "cycles"
            if offsets.values.any()
            else "none",
            "loops": int((np.abs(offsets.values) > 0.1).sum()),
        },
        "processing": scene.processing.as_json(),
        "closure_rate_mm_yr": round(_closure_rate(scene) * millimetres, 2),
        "steepest_motion": _steepest_motion(project),
        "lost_cycles": _lost_cycles(scene) if network.num_loops else None,
        "reference": {"pixel": project.reference and list(project.reference), "problems": trouble},
        "bad_pairs": scene.bad_pairs,
        "notes": project.messages.notes,
        "warnings": [w for w in project.messages.warnings if w not in trouble],
        **recommend(scene, PLANNED_PAIRS),
    }


def _closure_rate(scene: SurveyedScene) -> float:
    """RMS closure of the long loops in radians per year, where they are coherent, if anywhere."""
    network, nl = scene.project.network, scene.project.nl
    if not nl:
        return 0.0
    phase = scene.source.sample(SURVEY_PIXELS).observations.phase
    if (coherent := ShortLoops(network)(phase)[0]).any():
        phase[:, ~coherent] = np.nan
    pairs = in_order(network, nl_loops(network, nl))
    closure = Loops(network).closure(phase, pairs)
    coherent = is_coherent(closure) & ~np.isnan(closure).all(0)
    chosen = closure[:, coherent] if coherent.any() else flat(closure)
    rates = mean_rate(chosen, network.select(pairs)) * DAYS_PER_YEAR
    return float(np.sqrt(zero_filled(valid_mean(rates**2))))


def _steepest_motion(project: Project) -> dict[str, Any] | None:
    """From the whole scene, since a sample would miss a landslide. None if it limits no pair."""
    stack, land = project.stack, project.source.land
    pairs, steps = chain(stack.network), []
    for strip in split(stack.shape, max(STRIP_VALUES // len(pairs), 256), stack.chunk):
        box = strip.grown(1, stack.shape)
        phase = stack.phase(project.recipe.dataset, box, pairs)
        phase[:, ~land.read(box)] = np.nan
        found = steepest(phase, stack.network.span[pairs])
        steps += [EdgeRate(rate, y + box.top, x + box.left) for rate, y, x in found]
    edge = sorted(set(steps))[-EDGE_PIXELS:]
    if edge[0].rate * stack.network.days[-1] <= np.pi * DAYS_PER_YEAR:
        return None
    days = np.pi / edge[0].rate * DAYS_PER_YEAR
    return {
        "mm_yr": round(1e3 * edge[0].rate * abs(stack.metres_per_radian), 1),
        "pixel": [edge[-1].y, edge[-1].x],
        "longest_days": int(days),
        "longer_pairs": int((project.network.span > days).sum()),
    }


def _lost_cycles(scene: SurveyedScene) -> dict[str, Any]:
    """From the whole scene too, by the decision that a run makes."""
    project, stack = scene.project, scene.project.stack
    slips = Slips(project.network, scene.sample(method_class("joint")), scene.processing)
    source = replace(scene.source, reads_coherence=slips.reads_coherence)
    task, options = _Cycles(source, slips), replace(project.options, cluster="none")
    size, margin = source.pixel_bytes + 4 * slips.depth, source.margin + slips.margin
    plan, maps = plan_blocks(options, stack.shape, size, stack.chunk, margin), []
    run_blocks(
        "check",
        task.maps,
        plan.boxes,
        lambda _, found: maps.append(found),
        options=options,
        workers=plan.workers,
        scratch=project.folder,
    )
    found = find_patches(stack.shape, project.network.dates, maps, task.steps)
    return patches_json(found, stack.attrs)


class _Cycles(NamedTuple):
    source: Source
    slips: Slips

    def __call__(self, box: Box) -> Array:
        """(2, date, y, x): the steps that a run would mend, and those that it would doubt."""
        window = self.source.read_around(box, self.slips.margin)
        found = self.slips(window.observations)
        return box.cut(np.array([found.mended, found.doubt > 0]), window.box)

    def maps(self, box: Box) -> tuple[Box, Bools, Bools]:
        mended, doubtful = self(box)
        return box, mended.any(0), doubtful.any(0)

    def steps(self, box: Box) -> Array:
        return self(box).sum(0)


def _methods(network: Network, nl: int) -> dict[str, dict[str, Any]]:
    days = network.age[nl_loops(network, nl)].mean() if nl else 0
    found = {}
    for name in METHODS:
        kind = method_class(name)
        lacking = kind.lacks(network) if network.num_loops else "a loop"
        text = kind.with_long_pairs if days >= FADED_DAYS else kind.without_long_pairs
        found[name] = {"usable": not lacking, "note": f"needs {lacking}" if lacking else text}
    return found


def _reference_trouble(scene: SurveyedScene) -> list[str]:
    warnings = scene.project.messages.warnings
    before = len(warnings)
    try:
        pixel = scene.project.require_reference()
    except InputError as error:
        return [str(error)]
    faults = reference_faults(scene, pixel)
    return warnings[before:] + faults + ([better_reference(scene)] if faults else [])


def recommend(scene: SurveyedScene, count: int) -> dict[str, Any]:
    """The keys of `check`'s result that name the pairs to add."""
    project = scene.project
    stack, millimetres = project.stack, 1e3 * abs(project.stack.metres_per_radian)
    advice = advise(
        project.network,
        scene.sample(method_class("joint")),
        scene.settings,
        stack.date_baselines / project.network.wavelength,
        count,
    )
    return {
        "expected_error_mm_yr": round(advice.errors[0] * millimetres, 2),
        "worthwhile_pairs": advice.worthwhile,
        "recommended_pairs": [
            {
                "pair": "_".join(date[:8] for date in name.split("_")),
                "days": round(float(days)),
                "expected_error_mm_yr": round(error * millimetres, 2),
                "gain_percent": round(100 * (1 - error / advice.errors[0]), 1),
            }
            for name, days, error in zip(
                advice.pairs.names, advice.pairs.span, advice.errors[1:], strict=True
            )
        ],
    }
