"""ISCE2 images (.slc, .int, .unw, .cor), read by window with neither isce2 nor GDAL."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..errors import InputError
from .images import Image, Mosaic, RawImage
from .sidecars import CONVERT, MAX_SIDE, XmlSidecar, from_xml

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
MAX_FILES, MAX_DEPTH = 2000, 8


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
            image, size = from_xml(path, XmlSidecar(xml), band)
            # Only the .vrt can describe a header or padding.
            if size == path.stat().st_size:
                return image
            if not vrt.is_file():
                raise InputError(
                    f"{path} has {path.stat().st_size:,} bytes, but {xml.name} describes"
                    f" {size:,}. Copy or make both again."
                )
        if vrt.is_file():
            return self._from_vrt(XmlSidecar(vrt), band, depth)
        if not path.is_file():
            raise InputError(f"{path} does not exist. Copy or make it again.")
        raise InputError(
            f"{path} has no {path.name}.xml or .vrt beside it. Restore the sidecar that ISCE2"
            f" wrote. If it is a GeoTIFF behind a .vrt: {CONVERT}"
        )

    def _from_vrt(self, vrt: XmlSidecar, band: int | None, depth: int) -> Image:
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
            return RawImage(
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
        return Mosaic(vrt.path, shape, dtype, tuple(pieces))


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
