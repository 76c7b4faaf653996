"""From the blocks' sums to the rows of the comparison."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats, ratio
from ...core.boxes import Box
from ...core.network import group_sums
from ...diagnostics import class_statistics as statistics
from ...io.names import AFTER, BEFORE, velocity_file
from ...io.staging import Staging
from ...rasters.maps import open_raster
from .references import Reference
from .velocities import Comparison


class Totals:
    def __init__(self, product: Comparison, blocks: Iterable[tuple[str, Array]]) -> None:
        self._product = product
        self.sums: dict[str, Floats] = {}
        for name, values in blocks:
            if name not in self.sums:
                self.sums[name] = values
            elif name == "cells":
                self.sums[name] = np.vstack([self.sums[name], values])
            else:
                self.sums[name] = self.sums[name] + values

    def rows(
        self, members: list[int], nl: int, held_out: dict[str, dict[str, Any] | None]
    ) -> dict[str, list[statistics.Row]]:
        product = self._product
        network, labels = product.network, list(product.inversions)
        total = {
            name: sums[members].sum(0)
            for name, sums in self.sums.items()
            if name not in ("cells", "incoherent")
        }
        moments = statistics.Moments(product.variables, total["moments"])
        against, reference = None, []
        if product.reference is not None:
            against = statistics.Moments([*product.variables, "reference"], total["reference"])
            cells = self.sums["cells"][np.isin(self.sums["cells"][:, 0], members)]
            merged = (
                group_sums(cells[:, 1].astype(int), 1 + int(cells[:, 1].max(initial=0)))
                @ cells[:, 2:]
            )
            reference = statistics.reference_rows(
                against, ratio(merged[:, 1:], merged[:, :1]), labels
            )
        methods: list[statistics.Row] = [
            {
                "method": name,
                "verdict": check and check["verdict"],
                "drift": check and check["after"]["drift_mm_yr"],
                "held_out_mm": check and check["after"]["rms_mm"],
                "bias_rms": statistics.plain(moments.rms(f"before {product.kept}", name)),
                "rmse": against and statistics.plain(against.rms(name, "reference")),
            }
            for name in product.methods
            for check in [held_out[name]]
        ]
        # Short pairs are biased themselves, so their drift would favour doing too little.
        judged = all(
            check and check["after"]["drift_mm_yr"] is not None and check["reason"] != "short pairs"
            for check in held_out.values()
        )
        score = "rmse" if against else "drift" if judged else "held_out_mm"
        methods.sort(key=lambda row: np.inf if row[score] is None else row[score])
        return {
            "velocity": statistics.velocity_rows(moments, labels),
            "agreement": statistics.spread_rows(moments, list(product.alone), "alone"),
            "spread": statistics.spread_rows(moments, labels),
            "reference": reference,
            "lags": statistics.lag_rows(network, ratio(*total["errors"])),
            "methods": methods,
            **statistics.closure_rows(network, nl, ratio(*total["closures"])),
        }


def scatter(staging: Staging, reference: Reference, kept: str) -> dict[str, list[float]]:
    """A few thousand pixels' velocities on the kept network, for the scatter plots."""
    shape = reference.raster.shape
    box, step = Box.whole(shape), max(1, round((shape[0] * shape[1] / 3000) ** 0.5))
    ours = [
        open_raster(staging.partial(velocity_file(kind, kept)), ("velocity",)).read(box, step)
        for kind in (BEFORE, AFTER)
    ]
    points = 1e3 * np.array([reference.velocity(reference.read(box, step)), *ours], float).reshape(
        3, -1
    )
    points = points[:, np.isfinite(points[0]) & (points[1] != 0)].round(2)
    return dict(zip(("reference", "before", "after"), points.tolist(), strict=True))
