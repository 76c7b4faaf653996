"""Figures as pixels, so that one that compare has drawn need not be drawn for the report."""

from __future__ import annotations

from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, PngImagePlugin

from ..io.provenance import FINGERPRINT


def picture_of(figure: Figure, dpi: int) -> Image.Image:
    """Draws once, where savefig would draw twice."""
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    size, pixels = canvas.get_width_height(), bytes(canvas.buffer_rgba())
    picture = Image.frombuffer("RGBA", size, pixels).convert("RGB")
    picture.info["dpi"] = dpi, dpi
    return picture


def write_png(picture: Image.Image, path: Path, fingerprint: str) -> None:
    notes = PngImagePlugin.PngInfo()
    notes.add_text(FINGERPRINT, fingerprint)
    picture.save(path, "PNG", pnginfo=notes, dpi=picture.info["dpi"], compress_level=3)


def read_png(path: Path, fingerprint: str) -> Image.Image | None:
    """None if the file is absent, broken, or shows other results."""
    try:
        with Image.open(path) as file:
            ours = file.info.get(FINGERPRINT) == fingerprint and "dpi" in file.info
            return file.convert("RGB") if ours else None
    except (OSError, ValueError, SyntaxError):
        return None
