"""The closure step: sequential and cumulative closure phase per connection level."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..closure.cycles import CycleRepair
from ..closure.loops import Loops
from ..closure.sequential import cumulative_closure, level_loops, nl_loops
from ..closure.spatial import contradicted_share, require_unwrapper
from ..core.arrays import Ints, flat, wrap, zero_filled
from ..core.boxes import Box
from ..core.sampling import SURVEY_PIXELS
from ..errors import InputError
from ..io import currency, hdf5, names
from ..io.staging import Layer, Output, series_output
from ..project.inputs import Project
from ..project.products import Product, Values, staged_products
from ..project.records import is_current, new_attributes, step_record
from ..project.scene import SurveyedScene
from ..project.source import Window
from .unwrap_in_space import UnwrapLayer, unwrap_layers

MAX_AUTO_LEVEL = 10
# MintPy's readers give every dataset called timeseries the unit m, whatever its UNIT says.
VIEW_FLAGS = "-u m --cbar-label radian"
NOTABLE_SHARE = 0.02
WRAPPED, UNWRAPPED = f"{names.CLOSURE}/wrapped.h5", f"{names.CLOSURE}/unwrapped.h5"


def closure_levels(project: Project) -> list[int]:
    network, have = project.network, project.network.loops_per_level()
    nl = project.nl
    for level in project.options.connections or ():
        if level not in have:
            raise InputError(
                f"No con-{level} pair closes a loop in {project.stack.path}. The levels"
                f" that do are {', '.join(map(str, have))}."
            )
    wanted = project.options.connections or [
        *range(2, min(network.bandwidth, MAX_AUTO_LEVEL) + 1),
        min(level for level in have if level >= nl),
    ]
    return sorted(set(wanted) & set(have))


def _files(level: int) -> list[str]:
    return [
        f"{names.CLOSURE}/conn{level}/{name}.h5"
        for name in ("seqClosurePhase", "cumSeqClosurePhase", "maskConnComp")
    ]


def closure_record(project: Project) -> hdf5.Attrs:
    options = {"unwrap": project.options.unwrap}
    levels = closure_levels(project)
    return step_record(project, "closure", options, levels, project.reference)


def closure_files(project: Project) -> list[str]:
    return [name for level in closure_levels(project) for name in _files(level)]


class Closure(Product):
    def __init__(self, scene: SurveyedScene) -> None:
        project, record = scene.project, closure_record(scene.project)
        self._network = network = project.network
        self._levels = {level: level_loops(network, level) for level in closure_levels(project)}
        self._pairs = np.concatenate(list(self._levels.values()))
        self._loops, self._repair = Loops(network), CycleRepair(network, self._pairs)
        self.depth = (3 * len(self._levels) + 4) * network.num_dates
        self._at_reference = dict.fromkeys(self._levels, np.zeros((network.num_dates, 1, 1), "f4"))
        if project.reference is not None:
            box = Box.pixel(*project.reference)
            values = self(scene.source.read_around(box), box)
            self._at_reference = {
                level: zero_filled(values[_files(level)[1], "timeseries"]) for level in self._levels
            }

        series = new_attributes(project, "timeseries", "radian") | record
        series.pop("REF_DATE", None)
        unreferenced = {key: value for key, value in series.items() if not key.startswith("REF_")}
        flags = new_attributes(project, "mask", "1") | record
        self.outputs = []
        for level, pairs in self._levels.items():
            each, cumulative, mask = _files(level)
            self.outputs += [
                series_output(each, unreferenced, [network.dates[k] for k in network.first[pairs]]),
                series_output(cumulative, series, network.dates),
                Output(mask, flags, {"mask": Layer("1", dtype="bool")}),
            ]

    def __call__(self, window: Window, box: Box) -> Values:
        closure = self._loops.closure(box.cut(window.observations.phase, window.box), self._pairs)
        self._repair(flat(closure))
        values, start = {}, 0
        for level, pairs in self._levels.items():
            part, start = closure[start : start + len(pairs)], start + len(pairs)
            each, cumulative, mask = _files(level)
            values[each, "timeseries"] = part
            values[cumulative, "timeseries"] = (
                cumulative_closure(part, self._network.first[pairs], level, self._network.num_dates)
                - self._at_reference[level]
            )
            values[mask, "mask"] = np.asarray(~np.isnan(part).any(0))
        return values


class _WrappedClosure(Product):
    def __init__(self, project: Project, pairs: Ints, record: hdf5.Attrs) -> None:
        self._loops, self._pairs, self.depth = Loops(project.network), pairs, 4 * len(pairs)
        attrs = new_attributes(project, "ifgramStack", "radian") | record
        fixed = {
            "date": project.network.select(pairs).pair_dates,
            "bperp": np.zeros(len(pairs), np.float32),
            "dropIfgram": np.ones(len(pairs), bool),
        }
        self.outputs = [Output(WRAPPED, attrs, {"wrapPhase": Layer("radian", len(pairs))}, fixed)]

    def __call__(self, window: Window, box: Box) -> Values:
        closure = self._loops.closure(box.cut(window.phase, window.box), self._pairs)
        return {(WRAPPED, "wrapPhase"): wrap(closure)}


def unwrap_closures(scene: SurveyedScene) -> SurveyedScene:
    """The paper's route: unwrap each closure in space, and let later reads take their cycles."""
    project, options, network = scene.project, scene.project.options, scene.project.network
    if options.unwrap == "stack":
        return scene
    require_unwrapper(options.unwrap, project.stack.shape)
    levels = [level_loops(network, level) for level in closure_levels(project)]
    pairs = np.unique(np.concatenate([nl_loops(network, project.nl), *levels]))
    folder, shape, pixel = project.folder, project.stack.shape, project.reference
    record = step_record(project, "unwrap", {"unwrap": options.unwrap}, pairs, pixel)
    if not is_current(project, [UNWRAPPED], record):
        wrapped = _WrappedClosure(project, pairs, record)
        if currency.why_outdated(folder / WRAPPED, record) or options.force:
            with staged_products(project, scene.source, "wrapped closure", [wrapped]) as staging:
                staging.publish()
        task = UnwrapLayer(folder / WRAPPED, UNWRAPPED, shape, options.unwrap, reference=pixel)
        unwrap_layers(task, wrapped.outputs[0], folder, options)
    scene = replace(scene, source=replace(scene.source, closures=(folder / UNWRAPPED, pairs)))
    _warn_of_contradiction(scene)
    return scene


def _warn_of_contradiction(scene: SurveyedScene) -> None:
    project, source = scene.project, scene.source
    loops, pairs = Loops(project.network), nl_loops(project.network, project.nl)
    from_stack, from_space = (
        loops.closure(each.sample(SURVEY_PIXELS).observations.phase, pairs)
        for each in (replace(source, closures=None), source)
    )
    if (share := contradicted_share(from_stack, from_space)) > NOTABLE_SHARE:
        project.messages.object_to_result(
            "The cycles from --unwrap contradict the stack's, so the correction may do harm.",
            f"At {share:.0%} of the pixels, the cycles from --unwrap {project.options.unwrap}"
            " contradict the stack's in most long loops. Unwrapping in space goes wrong where"
            " closure jumps by over pi at a field's edge, and the correction then does harm."
            " Unless the long pairs are badly unwrapped, leave out --unwrap.",
        )
