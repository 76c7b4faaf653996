"""Correcting each network alone: from its own pairs, and those longer than all compared ones."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...core.arrays import Bools
from ...core.observations import Observations
from ...diagnostics.class_statistics import Row
from ...diagnostics.holdout import CANNOT_TELL
from ...diagnostics.restricted import Restricted, longer_than_all
from ...estimators import method_class
from ...project.fitting import FittedMethod
from ...project.inputs import Project
from ...project.scene import SurveyedScene

# Networks agree if they differ by at most this many mm/yr, or this share of what they did before.
AGREEING_RATE, AGREEING_SHARE = 1.0, 0.2


class SeparateCorrections:
    """`left_out` says why a network cannot take part; the others are `corrected`.

    Those are in order of their number of pairs.
    """

    def __init__(self, project: Project, networks: dict[str, Bools]) -> None:
        self._network = network = project.network
        self._kind, self._networks = method_class(project.method), networks
        self._shared = longer_than_all(network, list(networks.values()))
        self.left_out = {}
        for rank, (label, own) in enumerate(networks.items()):
            part = replace(network, kept=own).select(own | self._shared)
            earlier = list(networks.items())[:rank]
            if twin := next((name for name, pairs in earlier if (pairs == own).all()), None):
                self.left_out[label] = f"has the same pairs as {twin}"
            elif lacks := self._kind.lacks(part) if part.num_loops else "a loop":
                self.left_out[label] = f"lacks {lacks}"
        self.corrected = sorted(
            (label for label in networks if label not in self.left_out),
            key=lambda label: int(networks[label].sum()),
        )

    def fit(
        self, scene: SurveyedScene, sample: Observations, main: FittedMethod
    ) -> dict[str, FittedMethod]:
        """`main` has seen all pairs, and serves a network that may see them all too."""
        network = self._network
        fitted = {}
        for label in self.corrected:
            own = self._networks[label]
            alike = self._kind.covers_dropped_pairs or (own == main.estimator.network.kept).all()
            if alike and (own | self._shared).all():
                fitted[label] = main
                continue
            method = Restricted(
                self._kind, own | self._shared, replace(network, kept=own), sample, scene.settings
            )
            fitted[label] = FittedMethod.of(scene, method)
        return fitted

    def as_json(self, rows: list[Row]) -> dict[str, Any]:
        """The verdict is that of the two widest networks, which are the last of the `rows`."""
        widest, verdict = None, CANNOT_TELL
        if rows and rows[-1]["after"] is not None:
            widest = rows[-1]
            close = widest["after"] <= max(AGREEING_RATE, AGREEING_SHARE * widest["before"])
            if not close:
                verdict = "disagree"
            elif widest["after"] <= widest["before"]:  # or their closeness is not the correction's
                verdict = "agree"
        days = self._network.span[self._shared]
        return {
            "verdict": verdict,
            "widest": widest,
            "corrected": self.corrected,
            "left_out": self.left_out,
            "shared_pairs": len(days),
            "shared_days": round(float(days.mean()), 1) if len(days) else None,
        }
