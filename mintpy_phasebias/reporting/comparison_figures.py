"""Figures of the compare step."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ..core.dates import parse_date
from ..io.names import AFTER, ALONE, BEFORE
from .evidence import describe_sharing, describe_widening
from .maps import COLOURS, Map, draw, literal, panels, shared_bar, symmetric_limit

MapReader = Callable[[str, str], Map]
MAX_COLUMNS = 5


def comparison_figures(
    result: dict[str, Any], read: MapReader
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Each figure's name, and what makes it.

    `read` gives the map of a kind of velocity for a network's or a method's label.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # class names in any script
        if len(result.get("alone", {}).get("corrected", ())) > 1:
            yield "agreement", lambda: _agreement(result, read)
        yield "bandwidths", lambda: _bandwidths(result, read)
        yield "lags", lambda: _lags(result)
        yield "closure", lambda: _closure(result)
        if result["reference"]:
            yield "reference", lambda: _scatter(result)
        if result["classes"][0]["methods"]:
            yield "methods", lambda: _methods(result, read)


def _columns(labels: list[str]) -> list[str]:
    """As many as fit, from the first to the last."""
    chosen = np.linspace(0, len(labels) - 1, MAX_COLUMNS).round().astype(int)
    return [labels[k] for k in np.unique(chosen)]


def _agreement(result: dict[str, Any], read: MapReader) -> Figure:
    """Each network less the widest, so that the ground's own motion cancels."""
    *labels, widest = result["alone"]["corrected"]
    labels = _columns(labels)

    def difference(kind: str, label: str) -> Map:
        own, other = read(kind, label), read(kind, widest)
        present = (own.values != 0) & (other.values != 0)
        return replace(own, values=own.values - other.values).where(present, 1e3)

    rows = {"uncorrected": BEFORE, "each corrected alone": ALONE}
    maps = [difference(kind, label) for kind in rows.values() for label in labels]
    titles = [f"{label} − {widest},\n{row}" for row in rows for label in labels]
    limit = symmetric_limit([maps[len(labels) - 1]], least=2.0)
    return _grid(maps, titles, 2, limit, "Difference (mm/yr)")


def _bandwidths(result: dict[str, Any], read: MapReader) -> Figure:
    """Zheng et al. (2022), fig. 6, with each network corrected alone wherever it can be."""
    labels = _columns([network["label"] for network in result["networks"]])
    alone, columns = result.get("alone", {}).get("corrected", ()), []
    for label in labels:
        before, after = read(BEFORE, label), read(ALONE if label in alone else AFTER, label)
        bias = replace(before, values=before.values - after.values)
        present = (before.values != 0) & (after.values != 0)
        columns.append([each.where(present, 1e3) for each in (before, bias, after)])
    maps = [column[row] for row in range(3) for column in columns]
    how = {
        label: "corrected alone" if label in alone else "NOT alone: from all pairs"
        for label in labels
    }
    titles = [f"Before, {label}" for label in labels]
    titles += [f"{row}, {label}\n{how[label]}" for row in ("Bias", "After") for label in labels]
    limit = symmetric_limit(maps[: 2 * len(labels)])
    figure = _grid(maps, titles, 3, limit, "Velocity towards the satellite (mm/yr)")
    if "alone" in result:
        note = textwrap.wrap(
            f"{describe_sharing(result['alone'])} {describe_widening(result)}",
            round(14 * figure.get_figwidth()),
        )
        figure.set_figheight(figure.get_figheight() + 0.4 + 0.15 * len(note))
        figure.suptitle("\n".join(note), fontsize=9)
    return figure


def _methods(result: dict[str, Any], read: MapReader) -> Figure:
    names = [row["method"] for row in result["classes"][0]["methods"]]
    original = read(BEFORE, result["kept"])
    maps = [
        image.where(original.values != 0, 1e3)
        for image in (original, *(read(AFTER, name) for name in names))
    ]
    titles = ["Uncorrected", *(f"{rank}. {name}" for rank, name in enumerate(names, 1))]
    return _grid(
        maps, titles, 1 if len(maps) < 4 else 2, symmetric_limit(maps[:2]), "Velocity (mm/yr)"
    )


def _grid(maps: list[Map], titles: list[str], rows: int, limit: float, label: str) -> Figure:
    """The maps row by row, on one scale from -`limit` to `limit`."""
    figure, axes = panels(rows, -(-len(maps) // rows), maps[0])
    for axis, image, title in zip(axes.ravel(), maps, titles, strict=False):
        drawn = draw(axis, image, title, -limit, limit)
    for axis in axes.ravel()[len(maps) :]:
        axis.set_visible(False)
    shared_bar(figure, drawn, label)
    return figure


def _coloured(result: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """All pixels, and the largest classes."""
    everything, *classes = result["classes"]
    largest = sorted(classes, key=lambda group: -group["velocity"][0]["pixels"])[: len(COLOURS) - 1]
    return [(everything, COLOURS[-1]), *zip(largest, COLOURS, strict=False)]


def _curves(
    axis: Axes, result: dict[str, Any], part: str, x: str, y: str, marker: str = "o"
) -> None:
    everything, *classes = result["classes"]
    for group, colour in _coloured(result):
        across: Any = [parse_date(row[x]) if x == "date" else row[x] for row in group[part]]
        axis.plot(
            across,
            np.array([row[y] for row in group[part]], float),
            marker=marker,
            markersize=4,
            color=colour,
            linestyle="--" if group is everything and classes else "-",
            label=literal(group["name"]),
        )
    axis.axhline(0, color="0.6", linewidth=0.8, zorder=0)


def _lags(result: dict[str, Any]) -> Figure:
    figure = Figure((9, 3.2), layout="constrained")
    lag, predicted = figure.subplots(1, 2, sharey=True)
    predicted.tick_params(labelleft=True)
    _curves(lag, result, "lags", "days", "bias")
    _curves(predicted, result, "lags", "level", "predicted")
    lag.set(xlabel="Pair length (days)", ylabel="Bias (mm/yr)", title="Bias by pair length")
    predicted.set(
        xlabel="Bandwidth (connections)",
        ylabel="Bias (mm/yr)",
        title="Bias of each network's velocity",
    )
    for group, colour in _coloured(result):
        rows = [row for row in group["velocity"] if row["network"].startswith("bw")]
        found = [int(row["network"][2:]) for row in rows], [row["bias"] for row in rows]
        predicted.plot(*np.array(found, float), "x", color=colour, markersize=7)
    predicted.plot([], [], "o-", color="0.4", markersize=4, label="predicted")
    predicted.plot([], [], "x", color="0.4", label="removed")
    predicted.legend(handles=predicted.lines[-2:], fontsize=8)
    predicted.locator_params(axis="x", integer=True)
    figure.legend(*lag.get_legend_handles_labels(), loc="outside right upper", fontsize=9)
    return figure


def _closure(result: dict[str, Any]) -> Figure:
    figure = Figure((11, 3.2), layout="constrained")
    length, time, season = figure.subplots(1, 3)
    _curves(length, result, "closure_by_length", "days", "closure")
    _curves(time, result, "closure_in_time", "date", "closure", marker="")
    _curves(season, result, "closure_by_month", "month", "closure")
    level = f"con-{result['closure_level']}"
    length.set(
        xlabel="Pair length (days)", ylabel="Closure in 360 days (rad)", title="By pair length"
    )
    time.set(xlabel="Date", ylabel="Cumulative closure (rad)", title=f"Growth of {level} closure")
    season.set(
        xlabel="Month",
        ylabel="Closure in 30 days (rad)",
        title=f"Seasons of {level} closure",
        xticks=range(1, 13),
        xticklabels=list("JFMAMJJASOND"),
    )
    date_axis(time)
    figure.legend(*time.get_legend_handles_labels(), loc="outside right upper", fontsize=9)
    return figure


def date_axis(axis: Axes) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=6)
    axis.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def _scatter(result: dict[str, Any]) -> Figure:
    figure = Figure((8, 4), layout="constrained")
    points = result["scatter"]
    values = np.concatenate([[-1, 1], *points.values()])
    low, high = np.percentile(values, [0.2, 99.8])
    limits = low - 0.05 * (high - low), high + 0.05 * (high - low)
    rows = [row for row in result["classes"][0]["reference"] if row["network"] == result["kept"]]
    for axis, row in zip(figure.subplots(1, 2, sharex=True, sharey=True), rows, strict=True):
        axis.scatter(
            points["reference"],
            points[row["state"]],
            s=5,
            alpha=0.35,
            color=COLOURS[0],
            linewidths=0,
        )
        axis.tick_params(labelleft=True)
        axis.axline((0, 0), slope=1, color="black", linewidth=0.8)
        scores = "" if row["r2"] is None else f": RMSE {row['rmse']:.2f} mm/yr, R² {row['r2']:.2f}"
        axis.set(
            xlim=limits,
            ylim=limits,
            aspect="equal",
            xlabel="Reference velocity (mm/yr)",
            ylabel=f"Velocity of {result['kept']} (mm/yr)",
        )
        axis.set_title(row["state"].capitalize() + scores, fontsize=10)
    return figure
