"""The small files that describe a raw image."""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..core.boxes import Box, Shape
from ..errors import InputError
from .images import Image, RawImage
from .text import read_text

XML_TYPES = {
    "byte": "i1",
    "short": "i2",
    "int": "i4",
    "long": "i8",
    "float": "f4",
    "double": "f8",
    "cfloat": "c8",
    "cdouble": "c16",
}
MAX_SIDE = 10**6
CONVERT = "Write it out once with: gdal_translate -of ISCE FILE.vrt FILE"


def from_xml(path: Path, xml: XmlSidecar, band: int | None) -> tuple[Image, int]:
    """The band, and the size that the whole file should have."""
    found = {
        node.get("name", "").lower(): node.findtext("value")
        for node in xml.root.findall("property")
    }
    rows, columns = (xml.whole(found.get(key), key, 1, MAX_SIDE) for key in ("length", "width"))
    count = xml.whole(found.get("number_bands", 1), "number_bands", 1, 1000)
    order = xml.among(found.get("byte_order", "l"), "byte_order", {"l": "<", "b": ">"})
    dtype = np.dtype(order + xml.among(found.get("data_type"), "data_type", XML_TYPES))
    layouts = {
        "bip": (1, columns * count, count),
        "bil": (columns, columns * count, 1),
        "bsq": (rows * columns, columns, 1),
    }
    scheme = xml.among(found.get("scheme", "bip"), "scheme", {name: name for name in layouts})
    between, line, pixel = (step * dtype.itemsize for step in layouts[scheme])
    index = xml.whole(band or count, "band", 1, count) - 1
    return (
        RawImage(path, (rows, columns), dtype, index * between, (line, pixel)),
        rows * columns * count * dtype.itemsize,
    )


class XmlSidecar:
    def __init__(self, path: Path) -> None:
        self.path = path
        # Editors turn the quotes of a hand-edited file into typographic ones.
        text = re.sub(r"=\s*[“”]([^“”\"<>]*)[“”]", r'="\1"', read_text(path))
        try:
            if "<!DOCTYPE" in text:
                raise ElementTree.ParseError("it declares a document type")
            self.root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
        except ElementTree.ParseError as error:
            raise self._bad(f"is not valid XML ({error})") from None

    def _bad(self, problem: str) -> InputError:
        return InputError(f"{self.path} {problem}. Restore the sidecar that ISCE2 wrote.")

    def whole(self, value: object, name: str, low: int, high: int = 2**50) -> int:
        match = re.fullmatch(r"\s*(-?\d{1,16})(\.0*)?\s*", str(value), re.ASCII)
        if not match or not low <= int(match[1]) <= high:
            raise self._bad(
                f"has {name} = {str(value)[:40]}, but it must be a whole number from {low}"
                f" to {high}"
            )
        return int(match[1])

    def among(self, value: str | None, name: str, known: dict[str, str]) -> str:
        if (key := str(value).strip().lower()) not in known:
            raise self._bad(
                f"has {name} = {str(value)[:40]}, but it must be one of {', '.join(known)}"
            )
        return known[key]

    def rectangle(self, node: ElementTree.Element | None, whole: Shape) -> Box:
        if node is None:
            return Box.whole(whole)
        top, left = (
            self.whole(node.get(key), key, -MAX_SIDE, MAX_SIDE) for key in ("yOff", "xOff")
        )
        rows, columns = (self.whole(node.get(key), key, 0, MAX_SIDE) for key in ("ySize", "xSize"))
        return Box(top, top + rows, left, left + columns)

    def source(self, node: ElementTree.Element) -> Path:
        name = (node.findtext("SourceFilename") or "").strip()
        if not name:
            raise self._bad("names no source file")
        if name.startswith("/vsi"):
            raise InputError(f"{self.path} reads from {name}, which only GDAL can. {CONVERT}")
        return self.path.parent / name
