"""ISCE2 images (.slc, .int, .unw, .cor), read by window with neither isce2 nor GDAL."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box, Shape
from ..errors import InputError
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
VRT_TYPES = {
    "byte": "u1",
    "int16": "i2",
    "uint16": "u2",
    "int32": "i4",
    "uint32": "u4",
    "float32": "f4",
    "float64": "f8",
    "cfloat32": "c8",
    "cfloat64": "c16",
}
MAX_SIDE, MAX_FILES, MAX_DEPTH = 10**6, 2000, 8
CONVERT = "Write it out once with: gdal_translate -of ISCE FILE.vrt FILE"


@dataclass(frozen=True)
class Image(ABC):
    """One band."""

    path: Path
    shape: Shape
    dtype: np.dtype

    @abstractmethod
    def read(self, box: Box) -> Array: ...


@dataclass(frozen=True)
class _Raw(Image):
    offset: int
    strides: tuple[int, int]

    def __post_init__(self) -> None:
        needed, size = self._end(Box.whole(self.shape)), self.path.stat().st_size
        if size < needed:
            raise InputError(
                f"{self.path} has {size:,} bytes, but its sidecar describes {needed:,}. It is"
                " cut short; copy or make it again."
            )

    def _end(self, box: Box) -> int:
        return (
            self.offset
            + (box.bottom - 1) * self.strides[0]
            + (box.right - 1) * self.strides[1]
            + self.dtype.itemsize
        )

    def read(self, box: Box) -> Array:
        start = self.offset + box.top * self.strides[0] + box.left * self.strides[1]
        mapped = np.memmap(self.path, np.uint8, "r", start, self._end(box) - start)
        window = np.ndarray(box.shape, self.dtype, mapped, strides=self.strides)
        return window.astype(self.dtype.newbyteorder("="))


@dataclass(frozen=True)
class _Mosaic(Image):
    """Pieces of other images: each with its place here, and its top left corner there."""

    pieces: tuple[tuple[Image, Box, tuple[int, int], bool], ...]

    def read(self, box: Box) -> Array:
        out = np.zeros(box.shape, self.dtype)
        for image, place, (top, left), transparent in self.pieces:
            dy, dx = top - place.top, left - place.left
            part = Box(
                max(box.top, place.top, -dy),
                min(box.bottom, place.bottom, image.shape[0] - dy),
                max(box.left, place.left, -dx),
                min(box.right, place.right, image.shape[1] - dx),
            )
            if min(part.shape) > 0:
                values = image.read(
                    Box(part.top + dy, part.bottom + dy, part.left + dx, part.right + dx)
                )
                np.copyto(part.cut(out, box), values, where=values != 0 if transparent else True)
        return out


def has_sidecar(path: Path) -> bool:
    return path.suffix == ".vrt" or any(Path(f"{path}.{kind}").is_file() for kind in ("xml", "vrt"))


def open_image(path: Path, band: int | None = None) -> Image:
    """A band, counted from 1. By default the last: a .unw's phase, or a .cor's coherence."""
    try:
        return _Opener().open(path, band, 0)
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename}, which {path} needs: {error.strerror}."
        ) from None


class _Opener:
    def __init__(self) -> None:
        self._opened = 0

    def open(self, path: Path, band: int | None, depth: int) -> Image:
        self._opened += 1
        if self._opened > MAX_FILES or depth > MAX_DEPTH:
            raise InputError(f"{path} refers to itself, or to too many files. {CONVERT}")
        xml, vrt = Path(f"{path}.xml"), path if path.suffix == ".vrt" else Path(f"{path}.vrt")
        if path != vrt and path.is_file() and xml.is_file():
            image, size = _from_xml(path, _Sidecar(xml), band)
            # Only the .vrt can describe a header or padding.
            if size == path.stat().st_size:
                return image
            if not vrt.is_file():
                raise InputError(
                    f"{path} has {path.stat().st_size:,} bytes, but {xml.name} describes"
                    f" {size:,}. Copy or make both again."
                )
        if vrt.is_file():
            return self._from_vrt(_Sidecar(vrt), band, depth)
        if not path.is_file():
            raise InputError(f"{path} does not exist. Copy or make it again.")
        raise InputError(
            f"{path} has no {path.name}.xml or .vrt beside it. Restore the sidecar that ISCE2"
            f" wrote. If it is a GeoTIFF behind a .vrt: {CONVERT}"
        )

    def _from_vrt(self, vrt: _Sidecar, band: int | None, depth: int) -> Image:
        shape = (
            vrt.whole(vrt.root.get("rasterYSize"), "rasterYSize", 1, MAX_SIDE),
            vrt.whole(vrt.root.get("rasterXSize"), "rasterXSize", 1, MAX_SIDE),
        )
        bands = vrt.root.findall("VRTRasterBand")
        node = bands[vrt.whole(band or len(bands), "band", 1, len(bands)) - 1]
        dtype = np.dtype(vrt.among(node.get("dataType"), "dataType", VRT_TYPES))
        if node.get("subClass") == "VRTRawRasterBand":
            order = vrt.among(
                node.findtext("ByteOrder", "lsb"), "ByteOrder", {"lsb": "<", "msb": ">"}
            )
            pixel = vrt.whole(
                node.findtext("PixelOffset", dtype.itemsize), "PixelOffset", dtype.itemsize
            )
            line = vrt.whole(
                node.findtext("LineOffset", pixel * shape[1]), "LineOffset", dtype.itemsize
            )
            return _Raw(
                vrt.source(node),
                shape,
                np.dtype(order + dtype.str[1:]),
                vrt.whole(node.findtext("ImageOffset", 0), "ImageOffset", 0),
                (line, pixel),
            )
        pieces = []
        for source in (child for child in node if child.tag.endswith("Source")):
            image = self.open(
                vrt.source(source),
                vrt.whole(source.findtext("SourceBand", 1), "SourceBand", 1),
                depth + 1,
            )
            there, here = (
                vrt.rectangle(source.find(tag), image.shape) for tag in ("SrcRect", "DstRect")
            )
            if (
                there.shape != here.shape
                or source.find("ScaleRatio") is not None
                or not np.can_cast(image.dtype, dtype, "same_kind")
            ):
                raise InputError(f"{vrt.path} resamples or converts {image.path.name}. {CONVERT}")
            pieces.append((image, here, (there.top, there.left), source.find("NODATA") is not None))
        if not pieces or node.get("subClass", "VRTSourcedRasterBand") != "VRTSourcedRasterBand":
            raise InputError(f"{vrt.path} is neither a raw image nor a plain mosaic. {CONVERT}")
        return _Mosaic(vrt.path, shape, dtype, tuple(pieces))


def _from_xml(path: Path, xml: _Sidecar, band: int | None) -> tuple[Image, int]:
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
        _Raw(path, (rows, columns), dtype, index * between, (line, pixel)),
        rows * columns * count * dtype.itemsize,
    )


class _Sidecar:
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


def find_slcs(folder: Path) -> dict[str, Image]:
    """The SLC of each date, in the layout of topsStack or stripmapStack."""
    for inner in (folder, folder / "SLC", folder / "merged" / "SLC"):
        dated = sorted(path for path in inner.glob("[12]" + "[0-9]" * 7) if path.is_dir())
        if dated:
            break
    if len(dated) < 2:
        raise InputError(
            f"{folder} does not hold two or more YYYYMMDD folders of SLCs. Give ISCE2's merged/SLC."
        )
    images: dict[str, Image] = {}
    for place in dated:
        # Beside a .slc.full, the .slc is multilooked.
        candidates = [place / f"{place.name}{ending}" for ending in (".slc.full", ".slc")]
        path = next(
            (path for path in candidates if path.exists() or has_sidecar(path)), candidates[0]
        )
        image = images[place.name] = open_image(path, 1)
        first = next(iter(images.values()))
        if image.dtype.kind != "c":
            raise InputError(
                f"{image.path} is not complex, so it is no SLC. Give coregistered SLCs."
            )
        if image.shape != first.shape:
            raise InputError(
                f"{image.path} has {image.shape[0]} x {image.shape[1]} pixels, but {first.path}"
                f" has {first.shape[0]} x {first.shape[1]}. Give coregistered SLCs."
            )
    return images
