"""Figures as pixels, so that one that compare has drawn need not be drawn for the report."""

from __future__ import annotations

import json
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image, PngImagePlugin

from ..io.provenance import FINGERPRINT, VERSION
from ..version import __version__

# The key of a picture's info that lists its panels, as JSON.
PANELS = "panels"


def picture_of(figure: Figure, dpi: int) -> Image.Image:
    """Draws once, where savefig would draw twice."""
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    size, pixels = canvas.get_width_height(), bytes(canvas.buffer_rgba())
    picture = Image.frombuffer("RGBA", size, pixels).convert("RGB")
    picture.info["dpi"] = dpi, dpi
    picture.info[PANELS] = json.dumps(_panels(figure))
    return picture


def _panels(figure: Figure) -> list[list[int]]:
    """Left, top, width and height in pixels of the parts that a narrow page may stack.

    The legends come first. Each plot follows with its labels and its own colour bar, and a
    colour bar that several plots share comes last.
    """
    plots = [axis for axis in figure.axes if axis.get_visible()]
    parts = [[legend.get_window_extent()] for legend in figure.legends]
    while plots:
        axis = plots.pop(0)
        bars = [bar for bar in plots if bar.get_label() == own_bar_label(axis)]
        plots = [plot for plot in plots if plot not in bars]
        parts.append([box for each in (axis, *bars) if (box := each.get_tightbbox())])
    boxes = (Bbox.intersection(Bbox.union(part).padded(2), figure.bbox) for part in parts)
    return [
        [round(n) for n in (box.x0, figure.bbox.height - box.y1, box.width, box.height)]
        for box in boxes
        if box
    ]


def own_bar_label(axis: Axes) -> str:
    """The label that marks a colour bar as part of this plot's panel."""
    return f"bar of {id(axis)}"


def write_png(picture: Image.Image, path: Path, fingerprint: str) -> None:
    notes = PngImagePlugin.PngInfo()
    notes.add_text(FINGERPRINT, fingerprint)
    notes.add_text(VERSION, __version__)
    notes.add_text(PANELS, picture.info[PANELS])
    picture.save(path, "PNG", pnginfo=notes, dpi=picture.info["dpi"], compress_level=3)


def read_png(path: Path, fingerprint: str) -> Image.Image | None:
    """None if the file is absent or broken, or is of other results or another release."""
    try:
        with Image.open(path) as file:
            ours = (file.info.get(FINGERPRINT), file.info.get(VERSION)) == (
                fingerprint,
                __version__,
            )
            return file.convert("RGB") if ours else None
    except (OSError, ValueError, SyntaxError):
        return None
