"""The pairs that `check` recommends and `order` orders."""

from __future__ import annotations

from typing import Any

from ..diagnostics.planner import advise
from ..estimators import method_class
from ..project.scene import Scene

PLANNED_PAIRS = 10


def recommend(scene: Scene, count: int) -> dict[str, Any]:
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
