"""Figures of the mask and the estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..core.arrays import Floats
from ..core.boxes import Pixel
from ..core.dates import parse_date
from ..estimators.published import Measured
from .comparison_figures import date_axis
from .maps import COLOURS, STATE_COLOURS, Map, draw, panels, symmetric_limit
from .pictures import own_bar_label

LETTERS = "ABCDEFGHIJKL"


def network_figure(network: dict[str, Any]) -> Figure:
    figure = Figure((4.8, 3.2), layout="constrained")
    axis = figure.subplots()
    dates = np.array([parse_date(date) for date in network["dates"]], "datetime64[s]")
    first, second, kept = (
        dates[network["first"]],
        dates[network["second"]],
        np.array(network["kept"]),
    )
    days = (second - first) / np.timedelta64(1, "D")
    for chosen, label, colour, marker in (
        (kept, "kept", COLOURS[0], "o"),
        (~kept, "dropped, used in loops", COLOURS[1], "^"),
    ):
        if chosen.any():
            axis.plot(
                (first + (second - first) / 2)[chosen],
                days[chosen],
                marker,
                color=colour,
                markersize=3,
                label=f"{label} ({chosen.sum()})",
            )
    axis.set(xlabel="Middle date of the pair", ylabel="Pair length (days)", ylim=(0, None))
    date_axis(axis)
    figure.legend(loc="outside upper center", ncols=2, fontsize=9, frameon=False)
    return figure


def _side_by_side(like: Map, count: int) -> tuple[Figure, Any]:
    figure, axes = panels(1, count, like)
    figure.set_figheight(figure.get_figheight() + 1.3)
    return figure, axes[0]


def _bar(figure: Figure, drawn: Any, label: str = "", **details: Any) -> Any:
    bar = figure.colorbar(
        drawn, ax=drawn.axes, label=label, location="bottom", shrink=0.85, **details
    )
    bar.ax.set_label(own_bar_label(drawn.axes))
    return bar


def _categories(figure: Figure, axis: Any, image: Map, title: str, names: Sequence[str]) -> None:
    colours = ListedColormap(STATE_COLOURS[: len(names)])
    bar = _bar(figure, draw(axis, image, title, -0.5, len(names) - 0.5, colours))
    bar.set_ticks(range(len(names)), labels=names, fontsize=8)


def mask_figure(amplitude: Map, phase: Map, mask: Map) -> Figure:
    figure, axes = _side_by_side(mask, 3)
    _bar(figure, draw(axes[0], amplitude, "Amplitude of τ", 0, 1, "viridis"), "|τ| (no unit)")
    _bar(figure, draw(axes[1], phase, "Phase of τ", -np.pi, np.pi), "Phase (rad)")
    _categories(
        figure,
        axes[2],
        replace(mask, values=1 - mask.values).where(np.isfinite(phase.values)),
        "Mask",
        ["not flagged", "susceptible"],
    )
    return figure


def bias_figure(velocity: Map, std: Map, quality: Map, pixels: Sequence[Pixel]) -> Figure:
    """The velocities are in mm/yr; `quality` counts up the states that its bar names."""
    known = bool(np.isfinite(std.values).any())
    figure, axes = _side_by_side(velocity, 2 + known)
    limit = symmetric_limit([velocity], least=2.0)
    _bar(figure, draw(axes[0], velocity, "Velocity removed", -limit, limit), "mm/yr", extend="both")
    for letter, pixel in zip(LETTERS, pixels, strict=False):
        axes[0].annotate(
            letter,
            velocity.position(*pixel),
            ha="center",
            va="center",
            fontsize=7,
            bbox={"boxstyle": "circle,pad=0.2", "facecolor": "white", "linewidth": 0.6},
        )
    if known:
        _bar(
            figure,
            draw(axes[1], std, "Bias error (1σ)", 0, symmetric_limit([std], 0.1), "viridis"),
            "mm/yr",
            extend="max",
        )
    _categories(
        figure,
        axes[-1],
        quality,
        "Bias found",
        ["not\nsignificant", "significant", "and not\nfaded", "doubtful\ncycles"],
    )
    return figure


def lost_cycles_figure(state: Map) -> Figure:
    """`state` is 0 where the cycles were kept, 1 where they were mended, and 2 if in doubt."""
    figure, axes = _side_by_side(state, 1)
    _categories(figure, axes[0], state, "Whole cycles", ["kept", "mended", "doubtful"])
    return figure


def decay_figure(decay: dict[str, Any], published: Sequence[Measured]) -> Figure:
    """`decay` is that of phaseBias.json. Beyond the longest pair, its line is dashed."""
    figure = Figure((4.8, 3.4), layout="constrained")
    axis = figure.subplots()
    days, w = np.array(decay["days"]), np.array(decay["w"])
    axis.plot(days, w, "--", color=COLOURS[0])
    seen = days <= decay["longest_pair_days"]
    axis.plot(days[seen], w[seen], color=COLOURS[0], label="this stack")
    axis.fill_between(
        days,
        decay["low"],
        decay["high"],
        color=COLOURS[0],
        alpha=0.2,
        linewidth=0,
        label="its range",
    )
    if decay.get("source") == "contrast":
        spans, found, high = (np.array(decay["contrast"][n][1:]) for n in ("days", "w", "high"))
        label = "contrast between fields, ± 2σ"
        axis.errorbar(spans, found, high - found, fmt="D", color=COLOURS[1], ms=4, label=label)
    for each, marker in zip(published, "os^", strict=False):
        # Each is relative to its own shortest pair, and is placed where that meets our curve.
        values = np.array([1, *each.w])
        meeting = max(days[0], each.days[0])
        scale = np.interp(meeting, days, w) / np.interp(meeting, each.days, values)
        shown = each.days >= meeting
        axis.plot(
            each.days[shown], scale * values[shown], marker, c="0.2", mfc="none", label=each.source
        )
    axis.axhline(0, color="0.6", linewidth=0.8)
    axis.set(xlabel="Pair length (days)", ylabel="w: bias per day, relative to con-1", xscale="log")
    ticks = days[0] * 2 ** np.arange(np.log2(days[-1] / days[0]) + 0.01)
    axis.set_xticks(ticks, [f"{tick:.0f}" for tick in ticks])
    axis.minorticks_off()
    axis.legend(fontsize=9)
    return figure


def series_figure(
    dates: Sequence[str], pixels: Sequence[Pixel], original: Floats, corrected: Floats
) -> Figure:
    """The series are (pixel, date), in millimetres."""
    columns = min(len(pixels), 2 if len(pixels) == 4 else 3)
    rows = -(-len(pixels) // columns)
    figure = Figure((3.6 * columns, 2.4 * rows + 0.5), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    times: Any = [parse_date(date) for date in dates]
    for axis, letter, (y, x), before, after in zip(
        axes, LETTERS, pixels, original, corrected, strict=False
    ):
        axis.plot(
            times, before, ".--", color=COLOURS[1], linewidth=0.8, markersize=3, label="before"
        )
        axis.plot(times, after, ".-", color=COLOURS[0], linewidth=1, markersize=3, label="after")
        axis.set(xlabel="Date", ylabel="Displacement (mm)")
        axis.set_title(f"{letter}: y {y}, x {x}", fontsize=10)
        date_axis(axis)
    for axis in axes[len(pixels) :]:
        axis.set_visible(False)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return figure
