"""The GNSS station files that MintPy keeps, read without downloading or changing anything.

MintPy's readers download a file that they cannot read, over the user's own, and a site list that
is not in the current folder. So they get a tidied copy and no way to download, and never a list.
"""

from __future__ import annotations

import io
import re
import zipfile
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NoReturn

import numpy as np

from ..core.arrays import Floats
from ..core.dates import parse_date
from ..errors import InputError
from .text import content_lines, read_text


@dataclass(frozen=True)
class FileLayout:
    """`file` matches a station's file, and `row` the start of one of its solutions.

    Those have so many `columns`, and the ones that are read must be `numbers`.
    """

    file: str
    row: str
    columns: int
    numbers: slice
    site_list: str = ""


SOURCES = {
    "UNR": FileLayout(
        r"(?P<site>[^.]+)(?P<frame>\..+)?\.tenv3(\.txt)?",
        r"\S+ \d\d[A-Za-z]{3}\d\d ",
        20,
        slice(2, 23),
    ),
    "ESESES": FileLayout(r"(?P<site>.+)CleanTrend\.neu(\.Z)?", r"\d{4}\.\d+ \d{4} ", 9, slice(9)),
    "SIDESHOW": FileLayout(r"(?P<site>.+)\.series", r"\d{4}\.\d+ ", 17, slice(17), "table2.html"),
    "GENERIC": FileLayout(
        r"(?P<site>[\w-]{4})\.txt", r"\d{4}-?\d\d-?\d\d\b|\d{8}T", 7, slice(1, 4), "GenericList.txt"
    ),
}
# Lines above the first solution that may be titles and column names.
MAX_HEADER = 5
# Daily solutions scatter by under a centimetre, and no ground that InSAR follows moves this far.
MAX_DAILY_METRES, NOT_METRES = 0.05, "not in metres"
SUFFIXES = (".txt", ".tenv", ".txyz2", ".neu", ".pos", ".csv", ".dat")
SITE_LISTS = ("GenericList.txt", "DataHoldings.txt")
OTHER_FILE = "not named as a station: SITE.tenv3, siteCleanTrend.neu, SITE.series or SITE.txt"


@dataclass(frozen=True, eq=False)
class Station:
    """`days` are `date.toordinal`'s, and `enu` is east, north and up, (3, day) in metres.

    `place` is latitude and longitude; for GENERIC, the list's two numbers in their order.
    """

    name: str
    source: str
    frame: str
    place: tuple[float, float]
    days: Floats
    enu: Floats


def read_stations(folder: Path) -> tuple[list[Station], list[tuple[str, str]]]:
    """Those in the folder and in its GNSS-* folders; and each unreadable one's name and fault."""
    stations, faults = [], []
    for path, source, match in station_files(folder):
        name = match["site"].upper()
        try:
            place, days, enu = _read(path, source, name)
            _require_metres(path, days, enu)
        except (ValueError, OSError, LookupError, zipfile.BadZipFile) as error:
            faults.append((name, f"unreadable: {str(error).rstrip('.')}"))
        else:
            frame = source + (match.groupdict().get("frame") or "")
            stations.append(Station(name, source, frame, place, days, enu))
    return stations, faults + [(path.name, OTHER_FILE) for path in _other_files(folder)]


def _other_files(folder: Path) -> list[Path]:
    """Those among the stations' that may be meant as stations too."""
    read = {path for path, _, _ in station_files(folder)}
    homes = {path.parent for path in read if not (path.parent / "inputs").is_dir()}
    others = {path for home in homes for path in home.iterdir()} - read
    return sorted(x for x in others if x.suffix.lower() in SUFFIXES and x.name not in SITE_LISTS)


def _require_metres(path: Path, days: Floats, enu: Floats) -> None:
    steps = np.linalg.norm(np.diff(enu), axis=0) / np.maximum(np.diff(days), 1)
    if len(steps) and (usual := np.median(steps)) > MAX_DAILY_METRES:
        raise ValueError(
            f"{path.name} moves by {usual:.2g} a day, so it is {NOT_METRES}. Convert its"
            " millimetres or centimetres"
        )


def station_files(folder: Path) -> list[tuple[Path, str, re.Match[str]]]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give that of the GNSS files, as GNSS-UNR.")
    found = [
        (path, name, match)
        for path in [*sorted(folder.glob("*")), *sorted(folder.glob("GNSS-*/*"))]
        for name, source in SOURCES.items()
        if (match := re.fullmatch(source.file, path.name, re.IGNORECASE))
        and not (path.suffix == ".Z" and path.with_suffix("").exists())
    ]
    if not found:
        raise InputError(
            f"{folder} has no GNSS station file: SITE.tenv3, siteCleanTrend.neu, SITE.series or"
            " SITE.txt. Nothing is downloaded here; MintPy's view.py --show-gnss --gnss-comp"
            " enu2los fetches them into GNSS-UNR."
        )
    return found


def _read(path: Path, source: str, site: str) -> tuple[tuple[float, float], Floats, Floats]:
    with TemporaryDirectory() as scratch, redirect_stdout(io.StringIO()):
        if path.suffix == ".Z":  # a zip file, despite its name
            with zipfile.ZipFile(path) as archive:
                path = Path(archive.extract(path.stem, scratch))
        rows = _solutions(path, source)
        if source == "GENERIC":
            place = _listed_place(path, source, site)
            # MintPy 1.6's reader of this source fails on every date.
            dates = [parse_date(row[0].replace("-", "")[:8]) for row in rows]
            enu = np.array([row[1:4] for row in rows], float).T
        else:
            reader = _mintpy_reader(path, source, rows, Path(scratch))
            dates, *components = reader.read_displacement(print_msg=False)[:4]
            enu = np.array(components, float)
            place = _place(reader, path, source, site, rows[0])
    solved = np.isfinite(enu).all(0)
    return place, np.array([date.toordinal() for date in dates], float)[solved], enu[:, solved]


def _cells(line: str) -> list[str]:
    """Split at blanks, or as a spreadsheet has saved them. An empty cell stays one."""
    line = line.replace('"', "").replace("\u2212", "-")
    if re.search(r"[;\t]|[^,\s] +[^,\s]", line):  # commas are not what separates, then
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    return re.split(r" *[,;\t|] *| +", line.strip(" \t,;|"))


def _solutions(path: Path, source: str) -> list[list[str]]:
    layout = SOURCES[source]
    rows: list[list[str]] = []
    for count, (number, line) in enumerate(content_lines(path)):
        cells = _cells(line)
        dated = re.match(layout.row, " ".join(cells))
        if not dated and not rows and count < MAX_HEADER:
            continue
        # Some of ESESES's days lack the columns after the ninth.
        cells = cells[: layout.columns] if source == "ESESES" else cells
        width = len(rows[0]) if rows else max(layout.columns, len(cells))
        if not dated or len(cells) != width or "" in cells:
            raise ValueError(
                f"{path.name}, line {number}, is not a date and {width} columns as {source} writes"
                " them. Mend or remove that line"
            )
        for cell in cells[layout.numbers]:
            if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan", cell, re.IGNORECASE):
                raise ValueError(
                    f"{path.name}, line {number}, has {cell[:20]!r} in place of a number. Mend or"
                    " remove that line"
                )
        rows.append(cells)
    if len(rows) < 2:
        raise ValueError(f"{path.name} has fewer than two solutions as {source} writes them")
    return rows


def _no_download(*_: object, **__: object) -> NoReturn:
    raise ValueError("MintPy's reader cannot read it")


def _mintpy_reader(path: Path, source: str, rows: list[list[str]], scratch: Path) -> Any:
    from mintpy.objects import gnss

    reader = gnss.get_gnss_class(source)("SITE", data_dir=str(scratch))
    reader.dload_site, reader.file = _no_download, str(scratch / "copy")
    # One line for UNR's reader to skip, or the comments in which ESESES's finds the position.
    header = ["#"] if source == "UNR" else re.findall("^#.*", read_text(path), re.MULTILINE)
    lines = [*header, *map(" ".join, rows)]
    Path(reader.file).write_text("\n".join(lines), encoding="ascii", errors="replace")
    return reader


def _place(reader: Any, path: Path, source: str, site: str, row: list[str]) -> tuple[float, float]:
    if source == "SIDESHOW":
        return _listed_place(path, source, site)
    if source == "UNR" and len(row) < 22:
        from pyproj import Geod

        # Older files have only the metres from the equator and from a meridian.
        meridian, *metres = map(float, row[6:11])
        earth = Geod(ellps="GRS80")
        latitude = earth.fwd(0, 0, 0, sum(metres[2:]))[1]
        return latitude, earth.fwd(meridian, latitude, 90, sum(metres[:2]))[0]
    try:
        latitude, longitude = reader.get_site_lat_lon()
    except IndexError:
        raise ValueError(f"{path.name} has no '# Latitude' and '# East Longitude' lines") from None
    return float(latitude), float(longitude)


def _listed_place(path: Path, source: str, site: str) -> tuple[float, float]:
    """MintPy keeps a list in the folder that it ran in, which is above the stations'."""
    name = SOURCES[source].site_list
    for listed in (folder / name for folder in path.absolute().parents[:2]):
        for number, line in content_lines(listed) if listed.is_file() else ():
            if line.lstrip('"')[: len(site)].upper() != site:
                continue
            first, *cells = _cells(line)
            if first.upper() == site and (source == "GENERIC" or cells[:1] == ["POS"]):
                try:
                    one, other = map(float, cells[source == "SIDESHOW" :][:2])
                except ValueError:
                    raise ValueError(f"{name}, line {number}, has no position in degrees") from None
                return one, other
    raise ValueError(f"no {name} beside its file or above gives its position")
