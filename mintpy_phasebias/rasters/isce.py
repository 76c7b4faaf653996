"""ISCE2 images (.slc, .int, .unw, .cor), and the SLCs of its stack processors."""

from __future__ import annotations

import logging
from pathlib import Path

from ..errors import InputError
from .geotiff import is_tiff, open_geotiff
from .images import Image
from .sidecars import XmlSidecar, envi_headers, from_xml, open_envi
from .vrt import open_vrt
from .vrt_sources import Member

log = logging.getLogger(__name__)
MAX_FILES, MAX_DEPTH = 2000, 8


def has_sidecar(path: Path) -> bool:
    return path.suffix == ".vrt" or any(Path(f"{path}.{kind}").is_file() for kind in ("xml", "vrt"))


def open_image(path: Path, band: int | None = None) -> Image:
    """A band, counted from 1. By default the last: a .unw's phase, or a .cor's coherence."""
    try:
        return _Opener().open(path, band, ())
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename}, which {path} needs: {error.strerror}. Put it back, or"
            " make it again."
        ) from None


class _Opener:
    def __init__(self) -> None:
        self._opened = 0

    def open(self, path: Path | Member, band: int | None, within: tuple[Path, ...]) -> Image:
        """`within` holds the VRTs that led here."""
        self._opened += 1
        if self._opened > MAX_FILES or len(within) > MAX_DEPTH:
            raise InputError(
                f"{within[0]} refers to itself, or to over {MAX_FILES:,} files. Correct its"
                " sources."
            )
        if isinstance(path, Member) or is_tiff(path):
            return open_geotiff(path, band)
        xml, vrt = Path(f"{path}.xml"), path if path.suffix == ".vrt" else Path(f"{path}.vrt")
        # The .vrt that gdal_translate puts beside an image points back at that image.
        by_vrt = vrt.is_file() and (path == vrt or not any(map(vrt.samefile, within)))
        by_header = path != vrt and path.is_file() and envi_headers(path)
        if path != vrt and path.is_file() and xml.is_file():
            image, size = from_xml(path, XmlSidecar(xml), band)
            # The .xml cannot describe a header or padding.
            if size == path.stat().st_size:
                return image
            if not by_vrt and not by_header:
                raise InputError(
                    f"{path} has {path.stat().st_size:,} bytes, but {xml.name} describes"
                    f" {size:,}. Copy or make both again."
                )
        if by_vrt:
            return open_vrt(vrt, band, lambda name, band: self.open(name, band, (*within, vrt)))
        if by_header:
            return open_envi(path, band)
        raise _unreadable(path, vrt, within)


def _unreadable(path: Path, vrt: Path, within: tuple[Path, ...]) -> InputError:
    for link in (path, vrt):
        if link.is_symlink() and not link.exists():
            return InputError(
                f"{link} is a link to {link.readlink()}, which does not exist. Put that back, or"
                " link it again."
            )
    if not path.is_file():
        reader = f", but {within[-1]} reads it" if within else ""
        return InputError(f"{path} does not exist{reader}. Put it back, or make it again.")
    return InputError(
        f"{path} is no GeoTIFF, and has no .xml, ENVI .hdr or raw .vrt beside it that gives its"
        " layout. Restore the sidecar that came with it."
    )


def _slc_places(folder: Path) -> list[Path]:
    """merged/SLC comes first: stripmapStack's SLC/ holds the images before coregistration."""
    return [folder / "merged" / "SLC", folder, folder / "SLC"]


def has_dated_slcs(folder: Path) -> bool:
    first_few = (dated for inner in _slc_places(folder) for dated in _dated_folders(inner)[:3])
    return any(any(dated.glob("*.slc*")) for dated in first_few)


def find_slcs(folder: Path) -> dict[str, Image]:
    """The SLC of each date, in the layout of topsStack or stripmapStack."""
    for inner in _slc_places(folder):
        if dated := _dated_folders(inner):
            break
    if len(dated) < 2:
        raise InputError(
            f"{folder} does not hold two or more YYYYMMDD folders of SLCs. Give ISCE2's merged/SLC,"
            " or a folder of OPERA's CSLC or NISAR's GSLC files."
        )
    _require_coregistered(inner)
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


def _dated_folders(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[12]" + "[0-9]" * 7) if path.is_dir())


def _require_coregistered(folder: Path) -> None:
    """stripmapStack's SLC/ looks like its merged/SLC, so only the neighbours tell them apart."""
    folder = folder.absolute()
    if folder.name != "SLC":
        return
    merged = folder.parent / "merged" / "SLC"
    ours, theirs = (
        {file.resolve() for place in _dated_folders(parent) for file in place.glob("*.slc*")}
        for parent in (folder, merged)
    )
    if theirs and ours.isdisjoint(theirs):
        raise InputError(f"{folder} holds ISCE2's images before coregistration. Give {merged}")
    if not theirs and (folder.parent / "run_files").is_dir():
        log.warning(
            "%s seems to hold ISCE2's images before coregistration, whose pairs are noise. Its"
            " run_files write the coregistered ones to merged/SLC.",
            folder,
        )
