"""The small files that describe a raw image: ISCE2's .xml, and ENVI's .hdr."""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..core.boxes import Box, Shape
from ..errors import InputError
from ..io.text import read_text
from .images import Image, Metadata, RawImage

XML_TYPES = {
    "byte": "u1",  # as in the .vrt that ISCE2 writes beside it
    "short": "i2",
    "int": "i4",
    "long": "i8",
    "float": "f4",
    "double": "f8",
    "cfloat": "c8",
    "cdouble": "c16",
}
LAYOUTS = {name: name for name in ("bip", "bil", "bsq")}
MAX_SIDE, MAX_BANDS = 10**7, 1000
ENVI_TYPES = {
    "1": "u1",
    "2": "i2",
    "3": "i4",
    "4": "f4",
    "5": "f8",
    "6": "c8",
    "9": "c16",
    "12": "u2",
    "13": "u4",
    "14": "i8",
    "15": "u8",
}
# A value in braces may span lines.
_ENVI_ENTRY = re.compile(r"^([^=\n;{}]+)=[^\S\n]*(\{[^}]*\}|[^\n;]*)", re.MULTILINE)


class Sidecar:
    """Checks values, with errors that name the file and the entry."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def bad(self, problem: str) -> InputError:
        return InputError(
            f"{self.path} {problem}. Correct it, or restore the one that came with the image."
        )

    def _wrong(self, name: str, value: object, expected: str) -> InputError:
        found = f"lacks {name}" if value is None else f"has {name} = {str(value)[:40]}"
        return self.bad(f"{found}, but it must be {expected}")

    def whole(self, value: object, name: str, low: int, high: int = 2**50) -> int:
        match = re.fullmatch(r"\s*(-?\d{1,16})(\.0*)?\s*", str(value), re.ASCII)
        if not match or not low <= int(match[1]) <= high:
            raise self._wrong(name, value, f"a whole number from {low} to {high}")
        return int(match[1])

    def real(self, value: str, name: str) -> float:
        try:
            return float(value)
        except ValueError:
            raise self._wrong(name, value, "a number") from None

    def among(self, value: str | None, name: str, known: dict[str, str]) -> str:
        if (key := str(value).strip().lower()) not in known:
            raise self._wrong(name, value, f"one of {', '.join(known)}")
        return known[key]


class XmlSidecar(Sidecar):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        # Editors turn the quotes of a hand-edited file into typographic ones.
        text = re.sub(r"=\s*[“”]([^“”\"<>]*)[“”]", r'="\1"', read_text(path))
        try:
            if "<!DOCTYPE" in text:
                raise ElementTree.ParseError("it declares a document type")
            self.root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
        except ElementTree.ParseError as error:
            raise self.bad(f"is not valid XML ({error})") from None

    def optional_real(self, node: ElementTree.Element, tag: str) -> float | None:
        text = node.findtext(tag)
        return None if text is None else self.real(text, tag)

    def rectangle(self, node: ElementTree.Element | None, whole: Shape) -> Box | None:
        """None if an edge lies between pixels."""
        if node is None:
            return Box.whole(whole)
        keys = ("yOff", "xOff", "ySize", "xSize")
        numbers = [self.real(node.get(key, ""), key) for key in keys]
        if not all(abs(number) <= MAX_SIDE for number in numbers) or min(numbers[2:]) < 0:
            raise self.bad(f"has a {node.tag} that is negative or beyond {MAX_SIDE} pixels")
        # gdalbuildvrt leaves the rounding errors of map coordinates in them.
        if any(abs(number - round(number)) > 1e-3 for number in numbers):
            return None
        top, left, rows, columns = map(round, numbers)
        return Box(top, top + rows, left, left + columns)


def from_xml(path: Path, xml: XmlSidecar, band: int | None) -> tuple[Image, int]:
    """The band, and the size that the whole file should have."""
    found = {
        node.get("name", "").lower(): node.findtext("value")
        for node in xml.root.findall("property")
    }
    rows, columns = (xml.whole(found.get(key), key, 1, MAX_SIDE) for key in ("length", "width"))
    count = xml.whole(found.get("number_bands", 1), "number_bands", 1, MAX_BANDS)
    order = xml.among(found.get("byte_order", "l"), "byte_order", {"l": "<", "b": ">"})
    dtype = np.dtype(order + xml.among(found.get("data_type"), "data_type", XML_TYPES))
    layout = xml.among(found.get("scheme", "bip"), "scheme", LAYOUTS)
    return (
        interleaved_band(path, xml, (rows, columns), dtype, layout, band, Metadata(count)),
        rows * columns * count * dtype.itemsize,
    )


def interleaved_band(
    path: Path,
    sidecar: Sidecar,
    shape: Shape,
    dtype: np.dtype,
    layout: str,
    band: int | None,
    metadata: Metadata,
    start: int = 0,
) -> Image:
    """A band, by default the last, of a raw file whose values begin at byte `start`."""
    (rows, columns), count = shape, metadata.bands
    steps = {
        "bip": (1, columns * count, count),
        "bil": (columns, columns * count, 1),
        "bsq": (rows * columns, columns, 1),
    }
    between, line, pixel = (step * dtype.itemsize for step in steps[layout])
    index = sidecar.whole(band or count, "band", 1, count) - 1
    files = frozenset([path, sidecar.path])
    return RawImage(
        path, shape, dtype, files, start + index * between, (line, pixel), metadata=metadata
    )


def envi_headers(path: Path) -> list[Path]:
    """GDAL adds .hdr to an image's name, or puts it in place of the last ending."""
    names = dict.fromkeys([f"{path.name}.hdr", f"{path.stem}.hdr"])
    return [path.parent / name for name in names if (path.parent / name).is_file()]


def open_envi(path: Path, band: int | None) -> Image:
    """By the header that fits the file's size: DATE.slc.hdr may belong to DATE.slc.full."""
    misfits = []
    for header in envi_headers(path):
        try:
            return _from_envi(path, Sidecar(header), band)
        except InputError as error:
            misfits.append(error)
    raise misfits[0]


def _from_envi(path: Path, header: Sidecar, band: int | None) -> Image:
    found: dict[str, str] = {}
    for name, value in _ENVI_ENTRY.findall(read_text(header.path)):
        found[" ".join(name.lower().split())] = value.strip()
    rows, columns = (header.whole(found.get(key), key, 1, MAX_SIDE) for key in ("lines", "samples"))
    count = header.whole(found.get("bands", 1), "bands", 1, MAX_BANDS)
    start = header.whole(found.get("header offset", 0), "header offset", 0)
    kind = header.among(found.get("data type"), "data type", ENVI_TYPES)
    # A guess at the byte order would be silently wrong, except for single bytes.
    order = found.get("byte order", "0" if kind == "u1" else None)
    dtype = np.dtype(header.among(order, "byte order", {"0": "<", "1": ">"}) + kind)
    layout = found.get("interleave", "bsq" if count == 1 else None)
    size, described = path.stat().st_size, start + rows * columns * count * dtype.itemsize
    if size != described:
        raise InputError(
            f"{path} has {size:,} bytes, but {header.path.name} describes {described:,}. Copy or"
            " make both again."
        )
    return interleaved_band(
        path,
        header,
        (rows, columns),
        dtype,
        header.among(layout, "interleave", LAYOUTS),
        band,
        Metadata(count, unit=found.get("unit", "")),
        start,
    )
