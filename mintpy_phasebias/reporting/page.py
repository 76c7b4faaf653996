"""A self-contained HTML page, from the files in assets/. The templates escape every string."""

from __future__ import annotations

import base64
import hashlib
import io
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure
from PIL import Image

from ..diagnostics.verdict import CORRECTED, ORIGINAL, UNDECIDED
from .explorer import Explorer
from .pictures import PANELS, picture_of
from .tables import Table, format_cell

DPI = 130
# With a dozen figures, this many rows a table and the explorer's share, the page stays under 10 MB.
MAX_FIGURE_BYTES, MAX_ROWS = 280_000, 400
OPEN_ROWS = 6
STATUS = {CORRECTED: "Not confirmed", ORIGINAL: "Keep the original", UNDECIDED: "Undecided"}
SCRIPTS = (
    "samples.js",
    "chart.js",
    "place.js",
    "area.js",
    "explorer.js",
    "panels.js",
    "sections.js",
)


class Section(NamedTuple):
    """Those with a `title` fold. assets/blocks.html has a macro for each kind of block."""

    title: str
    anchor: str
    opened: bool
    blocks: list[tuple[str, dict[str, Any]]]


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._sections = [Section("", "", True, [])]

    def _add(self, kind: str, **content: Any) -> None:
        self._sections[-1].blocks.append((kind, content))

    def verdict(
        self, verdict: dict[str, Any], files: Sequence[tuple[str, str]], links: Mapping[str, str]
    ) -> None:
        """Each of the `files` is some words and a name. `links` has a text for some anchors."""
        status = "Confirmed" if verdict["confirmed"] else STATUS[verdict["use"]]
        self._add("verdict", found=verdict, status=status, files=files, links=links)

    def explorer(self, explorer: Explorer) -> None:
        self._add("explorer", view=explorer)

    def section(self, title: str, anchor: str, *, opened: bool = False) -> None:
        self._sections.append(Section(title, anchor, opened, []))

    def copyable(self, text: str, references: Sequence[str]) -> None:
        self._add("copyable", text=text, references=references)

    def terms(self, meanings: Mapping[str, str]) -> None:
        self._add("terms", meanings=meanings)

    def paragraph(self, text: str, style: str = "") -> None:
        self._add("paragraph", text=text, style=style)

    def warnings(self, texts: Iterable[str]) -> None:
        """A text's indented last line is a command."""
        self._add("warnings", texts=[text.partition("\n  ") for text in texts])

    def missing(self, what: str, command: str) -> None:
        self._add("missing", what=what, command=command)

    def items(self, texts: Iterable[str]) -> None:
        self._add("bullets", texts=list(texts))

    def figure(self, figure: Figure, caption: str) -> None:
        self.picture(picture_of(figure, DPI), caption)

    def picture(self, image: Image.Image, caption: str) -> None:
        width, height = (round(96 * pixels / image.info["dpi"][0]) for pixels in image.size)
        self._add(
            "figure",
            image=_webp(image),
            width=width,
            height=height,
            panels=image.info[PANELS],
            caption=caption,
        )

    def table(self, table: Table, *, folded: bool = True) -> None:
        """Only a short table that is not `folded` starts open."""
        self._add(
            "table",
            content=table,
            rows=table.rows[:MAX_ROWS],
            opened=not folded and len(table.rows) <= OPEN_ROWS,
        )

    def html(self) -> str:
        templates = jinja2.Environment(
            loader=jinja2.FunctionLoader(_asset),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.filters |= {"base64": _base64, "cell": format_cell}
        script = "\n".join(map(_asset, SCRIPTS))
        return templates.get_template("report.html").render(
            title=self._title,
            sections=self._sections,
            style=Markup(_asset("report.css")),
            script=Markup(script),
            script_hash=hashlib.sha256(script.encode()).digest(),
        )


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _webp(image: Image.Image) -> bytes:
    """Lossless where that is small enough, and otherwise as good as fits."""
    for quality in (None, 90, 70, 40, 10):
        buffer = io.BytesIO()
        # More effort would make a lossless map a fifth smaller, in seven times the time.
        effort = 0 if quality is None else 2
        image.save(buffer, "WEBP", lossless=quality is None, quality=quality or 50, method=effort)
        if buffer.tell() <= MAX_FIGURE_BYTES:
            break
    return buffer.getvalue()
