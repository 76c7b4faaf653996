"""The two kinds of VRT that ISCE2 writes: a raw image, and a mosaic of unchanged pieces."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ..core.boxes import Shape
from ..errors import InputError
from ..io.shell import shell
from .geotiff import open_geotiff
from .images import Georeference, Image, Metadata, Mosaic, Piece, RawImage
from .sidecars import MAX_SIDE, XmlSidecar
from .vrt_sources import Member, locate, require_local

RAW_TYPES = {
    "byte": "u1",
    "int8": "i1",
    "int16": "i2",
    "uint16": "u2",
    "int32": "i4",
    "uint32": "u4",
    "float32": "f4",
    "float64": "f8",
    "cfloat32": "c8",
    "cfloat64": "c16",
}
MOSAIC_TYPES = RAW_TYPES | {"cint16": "c8"}
# The parts of a source that make GDAL compute its values.
CONVERSIONS = {
    "ScaleRatio",
    "ScaleOffset",
    "Exponent",
    "LUT",
    "ColorTableComponent",
    "Kernel",
    "UseMaskBand",
}
Opener = Callable[[Path | Member, int], Image]


def open_vrt(path: Path, band: int | None, open_source: Opener) -> Image:
    vrt = XmlSidecar(path)
    for node in vrt.root.iter():
        if node.tag.lower() in ("sourcefilename", "sourcedataset"):
            require_local(path, (node.text or "").strip())
    shape = (
        vrt.whole(vrt.root.get("rasterYSize"), "rasterYSize", 1, MAX_SIDE),
        vrt.whole(vrt.root.get("rasterXSize"), "rasterXSize", 1, MAX_SIDE),
    )
    bands = vrt.root.findall("VRTRasterBand")
    node = bands[vrt.whole(band or len(bands), "band", 1, len(bands)) - 1]
    if node.get("subClass") == "VRTRawRasterBand":
        return _raw(vrt, node, shape)

    dtype = np.dtype(vrt.among(node.get("dataType"), "dataType", MOSAIC_TYPES))
    sources = [child for child in node if child.tag.endswith("Source")]
    images = [
        open_source(
            _source(vrt, source), vrt.whole(source.findtext("SourceBand", 1), "SourceBand", 1)
        )
        for source in sources
    ]
    files = frozenset([path]).union(*(image.files for image in images))
    pieces = [
        piece
        for source, image in zip(sources, images, strict=True)
        if (piece := _piece(vrt, source, image, dtype))
    ]
    plain = node.get("subClass", "VRTSourcedRasterBand") == "VRTSourcedRasterBand"
    if not (plain and 0 < len(pieces) == len(sources)):
        return _written_out(path, band, files)
    metadata = Metadata(len(bands))
    if any(image.metadata.georeference for image in images):
        metadata = _map_metadata(vrt, node, dtype, metadata)
    return Mosaic(path, shape, dtype, files, tuple(pieces), metadata=metadata)


def _source(vrt: XmlSidecar, node: Element) -> Path | Member:
    name = (node.findtext("SourceFilename") or "").strip()
    if not name:
        raise vrt.bad("names no source file")
    return locate(vrt.path, name)


def _raw(vrt: XmlSidecar, node: Element, shape: Shape) -> Image:
    order = vrt.among(node.findtext("ByteOrder", "lsb"), "ByteOrder", {"lsb": "<", "msb": ">"})
    dtype = np.dtype(order + vrt.among(node.get("dataType"), "dataType", RAW_TYPES))
    pixel = vrt.whole(node.findtext("PixelOffset", dtype.itemsize), "PixelOffset", dtype.itemsize)
    line = vrt.whole(node.findtext("LineOffset", pixel * shape[1]), "LineOffset", dtype.itemsize)
    offset = vrt.whole(node.findtext("ImageOffset", 0), "ImageOffset", 0)
    source = _source(vrt, node)
    if isinstance(source, Member):
        raise InputError(
            f"{vrt.path} reads raw values from {source}. Unpack it, and name the unpacked file in"
            " that .vrt."
        )
    return RawImage(source, shape, dtype, frozenset([source, vrt.path]), offset, (line, pixel))


def _piece(vrt: XmlSidecar, source: Element, image: Image, dtype: np.dtype) -> Piece | None:
    """None if GDAL would resample or convert the source."""
    there, here = (vrt.rectangle(source.find(tag), image.shape) for tag in ("SrcRect", "DstRect"))
    if (
        there is None
        or here is None
        or there.shape != here.shape
        or any(child.tag in CONVERSIONS for child in source)
        or not np.can_cast(image.dtype, dtype, "same_kind")
    ):
        return None
    return Piece(image, here, (there.top, there.left), vrt.optional_real(source, "NODATA"))


def _map_metadata(vrt: XmlSidecar, node: Element, dtype: np.dtype, metadata: Metadata) -> Metadata:
    """What a mosaic of GeoTIFF maps says in their place."""
    crs, numbers = vrt.root.findtext("SRS"), vrt.root.findtext("GeoTransform")
    if crs and numbers:
        transform = tuple(vrt.real(number, "GeoTransform") for number in numbers.split(","))
        if len(transform) != 6:
            raise vrt.bad("has a GeoTransform that is not six numbers")
        metadata = replace(metadata, georeference=Georeference(crs.strip(), transform))
    no_data = vrt.optional_real(node, "NoDataValue")
    if no_data is not None and dtype.kind in "iu":
        no_data = no_data if np.iinfo(dtype).min <= no_data <= np.iinfo(dtype).max else None
    return replace(
        metadata,
        no_data=no_data,
        unit=vrt.root.findtext("Metadata/MDI[@key='UNIT']") or node.findtext("UnitType", ""),
        scale=vrt.optional_real(node, "Scale") or 1.0,
        offset=vrt.optional_real(node, "Offset") or 0.0,
    )


def _written_out(path: Path, band: int | None, files: frozenset[Path]) -> Image:
    """The user's copy of a VRT that only GDAL can compute, if it is newer than what it copies.

    It has a name of its own, because GDAL deletes an existing output before it reads the input.
    """
    copy = Path(f"{path}.tif")
    if any(copy.resolve() == file.resolve() for file in files):
        raise InputError(f"{path} converts {copy.name}. Rename that file, and name it so there.")
    if copy.is_file() and copy.stat().st_mtime_ns >= max(file.stat().st_mtime_ns for file in files):
        image = open_geotiff(copy, band)
        return replace(image, files=files | image.files)
    command = shell("gdal_translate", path.absolute(), copy.absolute())
    raise InputError(
        f"{path} resamples or converts its sources, so it is read from an up-to-date copy beside"
        f" it. Run: {command}"
    )
