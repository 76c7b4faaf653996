"""An area's series before and after the correction, at the width of a journal's column."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..diagnostics.verdict import SIGMAS
from .areas import called
from .comparison_figures import date_axis
from .maps import COLOURS, literal

INCHES, POINTS = (3.5, 2.9), 8
# A cycle in fewer of the pixels than this hardly moves their mean.
MARKED_SHARE = 0.02


def area_figure(row: dict[str, Any]) -> Figure:
    """`row` is one of `region`, with its series."""
    series, figure = row["series"], Figure(INCHES, layout="constrained")
    axis = figure.subplots()
    dates = np.array(series["date"], "datetime64[D]")
    before, after, error = (
        np.array(series[f"{name}_mm"], float) for name in ("before", "after", "bias_error")
    )
    total = "" if row["total_error_mm_yr"] is None else f" ± {row['total_error_mm_yr']:.1f}"
    for values, style, colour, label in (
        (before, ".--", COLOURS[1], f"Before: {row['before_mm_yr']:+.1f} mm/yr"),
        (after, ".-", COLOURS[0], f"After: {row['after_mm_yr']:+.1f}{total} mm/yr"),
    ):
        axis.plot(dates, values, style, color=colour, lw=0.8, ms=2.5, label=label.replace("-", "−"))
    if np.isfinite(error).all():
        band, label = SIGMAS * error, f"Bias error ({SIGMAS}σ)"
        axis.fill_between(
            dates, after - band, after + band, color=COLOURS[0], alpha=0.25, lw=0, label=label
        )
    if (doubtful := np.array(series["doubtful_pixels"]) > MARKED_SHARE * row["pixels"]).any():
        axis.plot(dates[doubtful], after[doubtful], "kx", ms=4, mew=0.8, label="Doubtful cycles")
    relative = f" relative to {literal(called(row['relative_to']))}" if row["relative_to"] else ""
    axis.set_title(f"{literal(called(row['name']))}{relative}", fontsize=POINTS + 1)
    axis.set_ylabel("Towards the satellite (mm)", fontsize=POINTS)
    axis.tick_params(labelsize=POINTS)
    date_axis(axis)
    axis.xaxis.get_offset_text().set_fontsize(POINTS)
    axis.spines[["top", "right"]].set_visible(False)
    figure.legend(
        loc="outside lower center", ncols=2, fontsize=POINTS - 1, frameon=False, columnspacing=1
    )
    return figure
