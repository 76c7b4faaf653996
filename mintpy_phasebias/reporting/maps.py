"""Maps for figures: read at the size that they are drawn, and drawn one way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from ..core.arrays import Bools, Floats
from ..core.boxes import Box, Shape
from ..io import hdf5
from ..rasters.maps import open_raster

MAX_SIDE = 500
BAR_INCHES = 3.0
NO_DATA = "#8c8c8c"
# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
STATE_COLOURS = ("#f2f2f2", COLOURS[0], COLOURS[4], COLOURS[3])


@dataclass(frozen=True, eq=False)
class Map:
    """Every `step`th pixel of a grid of `shape`, with NaN for no-data."""

    values: Floats
    attrs: hdf5.Attrs
    shape: Shape
    step: int

    def where(self, present: Bools, scale: float = 1.0) -> Map:
        return replace(self, values=np.where(present, self.values * scale, np.nan))

    def position(self, y: float, x: float) -> tuple[float, float]:
        """Axis coordinates (horizontal, vertical) of a pixel's centre."""
        x0, dx, y0, dy = (
            hdf5.number(self.attrs, key) for key in ("X_FIRST", "X_STEP", "Y_FIRST", "Y_STEP")
        )
        if x0 is None or y0 is None or not dx or not dy:
            return x, y
        unit = 1 if self.in_degrees else 1e-3
        return (x0 + (x + 0.5) * dx) * unit, (y0 + (y + 0.5) * dy) * unit

    @property
    def in_degrees(self) -> bool:
        return "Y_FIRST" in self.attrs and self.attrs.get("Y_UNIT", "degrees").startswith("deg")

    @property
    def labels(self) -> tuple[str, str]:
        if "Y_FIRST" not in self.attrs:
            return "Range (pixels)", "Azimuth (pixels)"
        return (
            ("Longitude (°)", "Latitude (°)")
            if self.in_degrees
            else ("Easting (km)", "Northing (km)")
        )


def read_map(path: Path, name: str) -> Map:
    raster = open_raster(path, (name,))
    step = -(-max(raster.shape) // MAX_SIDE)
    return Map(
        raster.read(Box.whole(raster.shape), step).astype(np.float32),
        raster.attrs,
        raster.shape,
        step,
    )


def symmetric_limit(maps: Sequence[Map], least: float = 1.0) -> float:
    return limit_of(np.concatenate([each.values.ravel() for each in maps]), least)


def limit_of(values: Floats, least: float) -> float:
    values = np.abs(values[np.isfinite(values)])
    return max(least, float(np.percentile(values, 98))) if len(values) else least


def panels(rows: int, columns: int, like: Map) -> tuple[Figure, Any]:
    """A grid of map axes, with labels on the outer ones."""
    width = min(3.3, 11 / columns)
    height = width * float(np.clip(0.85 * like.shape[0] / like.shape[1], 0.45, 1.2))
    figure = Figure((width * columns + 1.2, (height + 0.35) * rows + 0.55), layout="compressed")
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axis in axes[-1]:
        axis.set_xlabel(like.labels[0])
    for axis in axes[:, 0]:
        axis.set_ylabel(like.labels[1])
    return figure, axes


def draw(
    axis: Axes, image: Map, title: str, low: float, high: float, colours: Any = "RdBu_r"
) -> AxesImage:
    (left, top), (right, bottom) = (
        image.position(-0.5, -0.5),
        image.position(*np.subtract(image.shape, 0.5)),
    )
    aspect: Any = 1 / max(np.cos(np.radians(top)), 0.1) if image.in_degrees else 1
    drawn = axis.imshow(
        image.values,
        cmap=matplotlib.colormaps.get_cmap(colours).with_extremes(bad=NO_DATA),
        vmin=low,
        vmax=high,
        extent=(left, right, bottom, top),
        interpolation="nearest",
        interpolation_stage="data",
        aspect=aspect if 0.2 < image.shape[0] / image.shape[1] < 5 else "auto",
    )
    axis.set_title(title, fontsize=10, y=1)  # without y, each layout measures the axes for it
    axis.ticklabel_format(useOffset=False, style="plain")
    axis.tick_params(labelsize=8)
    for scale in (axis.xaxis, axis.yaxis):
        scale.set_major_locator(MaxNLocator(3))
    if pixel := hdf5.reference_pixel(image.attrs):
        axis.plot(
            *image.position(*pixel), "s", color="black", markeredgecolor="white", markersize=6
        )
    return drawn


def shared_bar(figure: Figure, drawn: Any, label: str) -> None:
    """One colour bar under all the maps of a figure, no wider than a phone."""
    figure.set_size_inches(figure.get_figwidth() - 0.4, figure.get_figheight() + 0.8)
    share = min(1.0, BAR_INCHES / (figure.get_figwidth() - 0.8))
    figure.colorbar(
        drawn, ax=figure.axes, label=label, location="bottom", shrink=share, pad=0.03, extend="both"
    )


def literal(text: str) -> str:
    """A user's text, short enough for a legend and safe from Matplotlib's maths mode."""
    return "\u200b" + (text if len(text) <= 24 else text[:23] + "…").replace("$", r"\$")
