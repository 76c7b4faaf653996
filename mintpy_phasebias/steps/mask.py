"""The mask step: tau and the pixels that it finds susceptible to bias."""

from __future__ import annotations

import numpy as np

from ..closure.loop_sums import LoopSums
from ..closure.loops import Loops
from ..closure.sequential import bias_proxy, long_loops, unbiased_mask
from ..core.boxes import Box
from ..io import hdf5, names
from ..io.staging import Layer, Output
from ..project.inputs import Project
from ..project.products import Product, Values
from ..project.records import is_current, new_attributes, step_record
from ..project.source import Window


def _record(project: Project) -> hdf5.Attrs:
    options = project.options
    return step_record(
        project, "mask", {"nl": project.nl, "num_sigma": options.num_sigma, "eps": options.eps}
    )


def mask_is_current(project: Project) -> bool:
    return is_current(project, [names.MASK, names.TAU], _record(project))


class Mask(Product):
    def __init__(self, project: Project) -> None:
        options, nl = project.options, project.nl
        self._loops, self._pairs = Loops(project.network), long_loops(project.network, nl)
        self._num_sigma, self._eps = options.num_sigma, options.eps
        self.depth = project.network.num_dates + 2 * len(LoopSums._fields)
        attrs = new_attributes(project, "mask", "1") | _record(project)
        self.outputs = [
            Output(names.MASK, attrs | {"DATA_TYPE": "bool"}, {"mask": Layer("1", dtype="bool")}),
            Output(
                names.TAU,
                attrs | {"DATA_TYPE": "float32"},
                {"amplitude": Layer("1"), "phase": Layer("radian")},
            ),
        ]

    def __call__(self, window: Window, box: Box) -> Values:
        sums = LoopSums.around(self._loops, window.phase, self._pairs)
        tau, count = box.cut(bias_proxy(sums), window.box), box.cut(sums.loops, window.box)
        mask = unbiased_mask(tau, count, self._num_sigma, self._eps)
        return {
            (names.MASK, "mask"): mask,
            (names.TAU, "amplitude"): np.abs(tau),
            (names.TAU, "phase"): np.angle(tau),
        }
