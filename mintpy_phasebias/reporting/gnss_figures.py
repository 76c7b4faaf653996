"""Figures of the comparison with GNSS."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from ..core.arrays import Floats
from ..core.dates import decimal_years, parse_date
from ..io import names
from .comparison_figures import date_axis
from .maps import COLOURS, draw, literal, panels, read_map, shared_bar, symmetric_limit

STATES = {"before": COLOURS[1], "after": COLOURS[0]}
SERIES_COLUMNS, SERIES_PER_FIGURE = 4, 20
# More names than this would hide the points.
MAX_LABELS = 30
DOT_POINTS = 9.5
SIDES = (
    ((0, 6), "center", "bottom"),
    ((0, -6), "center", "top"),
    ((6, 0), "left", "center"),
    ((-6, 0), "right", "center"),
)


def gnss_figures(
    found: dict[str, Any], folder: Path
) -> Iterator[tuple[str, Callable[[], Figure], str]]:
    """Each figure's name, what makes it, and its caption."""
    if found["stations"] > 1:
        yield (
            "gnssScatter",
            partial(_scatter, found),
            "Each point is a station, with the common offset of InSAR and GNSS removed. On the"
            " line, the two agree.",
        )
        yield (
            "gnssResiduals",
            partial(_residuals, found, folder),
            "The circles show how far InSAR is from GNSS. The paler map under them is the"
            " velocity that the correction removed. Grey is no data, and the black square is the"
            " reference pixel.",
        )
    rows = sorted(found["used"], key=lambda row: -abs(row["before"] - row["after"]))
    for page, start in enumerate(range(0, len(rows), SERIES_PER_FIGURE), 1):
        yield (
            f"gnssSeries{page}",
            partial(_series, found, rows[start : start + SERIES_PER_FIGURE]),
            "Displacement towards the satellite at each station, about its mean, with the largest"
            " correction first. GNSS has the corrected velocity's common offset added.",
        )


def _title(found: dict[str, Any], state: str) -> str:
    return f"{state.capitalize()}: RMS {found['rms_' + state]:.1f} mm/yr"


def _scatter(found: dict[str, Any]) -> Figure:
    figure = Figure((8, 4), layout="constrained")
    gnss = np.array([row["gnss"] for row in found["used"]])
    insar = {s: gnss + [row[f"residual_{s}"] for row in found["used"]] for s in STATES}
    values = np.concatenate([gnss, *insar.values()])
    margin = max(0.08 * float(np.ptp(values)), 1)
    limits = values.min() - margin, values.max() + margin
    for axis, state in zip(figure.subplots(1, 2), STATES, strict=True):
        axis.plot(limits, limits, color="black", linewidth=0.8)
        axis.scatter(gnss, insar[state], s=24, color=STATES[state], zorder=3)
        axis.set(xlim=limits, ylim=limits, aspect="equal", xlabel="GNSS velocity (mm/yr)")
        axis.set_ylabel("InSAR velocity less the offset (mm/yr)")
        axis.set_title(_title(found, state), fontsize=10)
    return figure


def _residuals(found: dict[str, Any], folder: Path) -> Figure:
    estimated = read_map(folder / names.QUALITY, "estimated").values > 0
    bias = read_map(folder / names.VELOCITY_BIAS, "velocity").where(estimated, 1e3)
    limit = max(symmetric_limit([bias]), 2 * found["rms_before"], 2 * found["rms_after"])
    rows = found["used"]
    places = np.array([bias.position(row["y"], row["x"]) for row in rows])
    figure, axes = panels(1, 2, bias)
    figure.set_size_inches(1.15 * figure.get_size_inches())
    for axis, state in zip(axes[0], STATES, strict=True):
        draw(axis, bias, _title(found, state), -limit, limit).set_alpha(0.45)
        residuals = [row[f"residual_{state}"] for row in rows]
        dots = axis.scatter(
            *places.T,
            DOT_POINTS**2,
            residuals,
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            edgecolors="black",
        )
    shared_bar(figure, dots, "InSAR − GNSS (mm/yr)")
    if len(rows) <= MAX_LABELS:
        figure.draw_without_rendering()
        for axis in axes[0]:
            _label(axis, [literal(row["name"]) for row in rows], places)
    return figure


def _label(axis: Axes, texts: list[str], places: Floats) -> None:
    """Each name goes to the first side on which it covers nothing, or else is left out."""
    radius = DOT_POINTS / 2 * axis.figure.dpi / 72
    taken = [Bbox([at - radius, at + radius]) for at in axis.transData.transform(places)]
    for text, place in zip(texts, places, strict=True):
        for offset, across, down in SIDES:
            label = axis.annotate(
                text,
                place,
                offset,
                textcoords="offset points",
                ha=across,
                va=down,
                fontsize=8,
                path_effects=[withStroke(linewidth=2, foreground="white")],
                in_layout=False,
            )
            box = label.get_window_extent()
            if not box.count_overlaps(taken) and all(axis.bbox.contains(*x) for x in box.corners()):
                taken.append(box)
                break
            label.remove()


def _series(found: dict[str, Any], rows: list[dict[str, Any]]) -> Figure:
    columns = min(len(rows), SERIES_COLUMNS)
    lines = -(-len(rows) // columns)
    figure = Figure((2.6 * columns + 1, 1.7 * lines + 0.8), layout="constrained")
    dates: Any = [parse_date(date) for date in found["dates"]]
    years = decimal_years(found["dates"])
    for number, row in enumerate(rows, 1):
        axis = figure.add_subplot(lines, columns, number)
        series = {state: np.array(values, float) for state, values in row["series"].items()}
        shift = found["offsets"]["after"] * (years - years[np.isfinite(series["gnss"])].mean())
        axis.plot(dates, series["gnss"] + shift, ".", color="black", markersize=4, label="GNSS")
        for state, colour in STATES.items():
            axis.plot(dates, series[state], color=colour, linewidth=1.1, label=state)
        axis.set_title(literal(row["name"]), fontsize=9)
        axis.set_ylabel("mm", fontsize=8)
        axis.tick_params(labelsize=8)
        date_axis(axis)
        axis.xaxis.get_offset_text().set_visible(False)
    figure.legend(*axis.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
