"""The mask step: tau and the pixels that it finds susceptible to bias."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..closure.loop_sums import LoopSums
from ..closure.loops import Loops
from ..closure.sequential import bias_proxy, nl_loops, unbiased_mask
from ..core.boxes import Box
from ..io import currency, hdf5, names, provenance
from ..io.staging import Layer, Output
from ..project.inputs import Project
from ..project.products import Product, Values
from ..project.records import new_attributes, step_record
from ..project.source import Window
from ..rasters.maps import open_raster

# Of the biased pixels, or of a tenth of the scene if they are fewer.
NOTABLE_SHARE = 0.05


def mask_record(project: Project) -> hdf5.Attrs:
    options = project.options
    return step_record(
        project, "mask", {"nl": project.nl, "num_sigma": options.num_sigma, "eps": options.eps}
    )


class Mask(Product):
    def __init__(self, project: Project) -> None:
        options, nl = project.options, project.nl
        self._loops, self._pairs = Loops(project.network), nl_loops(project.network, nl)
        self._num_sigma, self._eps = options.num_sigma, options.eps
        self.depth = project.network.num_dates + 2 * len(LoopSums._fields)
        attrs = new_attributes(project, "mask", "1") | mask_record(project)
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


def describe_passed(folder: Path) -> str:
    """How much biased ground the mask passes; empty if hardly any, or if either is missing."""
    record = provenance.read_record(folder / names.MASK)
    estimated = provenance.made_together(folder, *names.ESTIMATES)
    if not (record and estimated) or currency.changed_source(record, folder):
        return ""
    files = {"mask": names.MASK, "significant": names.QUALITY, "velocity": names.VELOCITY_BIAS}
    maps = [open_raster(folder / file, (name,)) for name, file in files.items()]
    if maps[0].shape != maps[1].shape:
        return ""
    step = 1 + max(maps[0].shape) // 1000
    unflagged, biased, rate = (each.read(Box.whole(each.shape), step) for each in maps)
    if (passed := biased & unflagged).sum() <= NOTABLE_SHARE * max(biased.sum(), 0.1 * biased.size):
        return ""
    return (
        f"{names.MASK} passes {passed.sum() / biased.sum():.0%} of the pixels with a significant"
        f" bias, where it is {1e3 * np.sqrt(np.mean(rate[passed] ** 2)):.1f} mm/yr RMS. So that"
        " mask does not show where the original velocity is safe."
    )
