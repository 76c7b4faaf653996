"""The region step: whether the motion of each area is real, and how well it is known."""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ...core.dates import parse_date
from ...errors import InputError
from ...final.area_rates import measure_areas
from ...final.areas import Members, labelled, outlined
from ...final.maps import Final
from ...final.time_function import TimeFunction
from ...io.areas import read_areas
from ...io.areas.base import Area
from ...io.folder import replacing, set_aside
from ...io.shell import first_few
from ...io.text import write_csv
from ...options import parsers
from ...options.declarations import StrPath
from ...rasters.maps import open_map
from ...reporting import areas as said
from ...reporting.areas import Row
from .usable import Usable, open_usable

log = logging.getLogger(__name__)
MAX_WARNINGS, DPI = 10, 300
# A line through fewer dates leaves no scatter to measure.
MIN_DATES = 3


def answer_areas(
    folder: Path,
    path: Path | None,
    typed: Sequence[Area],
    *,
    radius: float,
    relative_to: StrPath | None,
    period: Sequence[object] | None,
    mask: StrPath | bool,
) -> list[Row]:
    """Of the areas in the file at `path`, and of those that were `typed`."""
    usable = open_usable(folder, of_areas=True)
    members = _members(usable, path, typed, radius)
    count, other = len(members.names), None
    if relative_to is not None:
        members, other = _with_other(usable, members, relative_to, radius)
    function = None if period is None else _period(usable.final, period)
    rates = measure_areas(usable.final, members, usable.mask(mask), function, other)
    faults = [
        "" if rates.pixels[k] else fault or said.why_empty(rates, k)
        for k, fault in enumerate(members.faults)
    ]
    if other is not None and faults[other]:
        raise InputError(f"--relative-to: the area {members.names[other]} {faults[other]}")
    against = None if other is None else members.names[other]
    dates = (function or usable.final.function).dates
    rows: list[Row] = [
        said.empty_row(name, faults[k])
        if faults[k]
        else said.area_row(name, rates, k, against, usable.doubted)
        | {"start": said.day(dates[0]), "end": said.day(dates[-1])}
        | {"series": said.series_of(rates, k)}
        for k, name in enumerate(members.names[:count])
    ]
    if other is not None and other < count:
        rows[other] |= {"motion": None, "answer": f"The others are relative to {against}."}
    _name_faults([row["answer"] for row in rows if not row["pixels"]], count)
    return rows


def _members(usable: Usable, path: Path | None, typed: Sequence[Area], radius: float) -> Members:
    series, areas = usable.final.after, read_areas(path) if path else []
    listed = [replace(area, radius=area.radius or radius) for area in (*(areas or ()), *typed)]
    members = outlined(listed, series.shape, lambda: usable.places) if listed else None
    if path and areas is None:
        layers = "landCover", "cover", "labels", "mask"
        labels = labelled(open_map(path, layers, series.shape, series.attrs))
        return labels + members if members else labels
    if members is None:
        raise InputError("Give a file of areas, or one with --lalo, --yx, --bbox or --box.")
    return members


def _with_other(
    usable: Usable, members: Members, given: StrPath, radius: float
) -> tuple[Members, int]:
    """With the area that the rates are relative to, and its number."""
    named = [k for k, name in enumerate(members.names) if name == str(given)]
    if len(named) == 1:
        return members, named[0]
    if named or not parsers.path(given).is_file():
        raise InputError(
            f"--relative-to: {len(named) or 'none'} of the areas are called {given}. Give one of"
            f" their names ({first_few(members.names)}), or a file with one area."
        )
    other = _members(usable, parsers.path(given), (), radius)
    if len(other.names) > 1:
        raise InputError(f"--relative-to: {given} holds {len(other.names)} areas. Keep one.")
    return members + other, len(members.names)


def _period(final: Final, period: Sequence[object]) -> TimeFunction:
    """A straight line, without the dates that the project's own fit excludes."""
    try:
        start, end = (f"{parse_date(str(each)[:10].partition('T')[0]):%Y%m%d}" for each in period)
    except (TypeError, ValueError):
        raise InputError(
            f"--period is {period}, but must be two dates, such as 20210401 20210930."
        ) from None
    series, excluded = final.after, {"excludeDate": final.fit.get("excludeDate")}
    dates = TimeFunction.of(excluded, series, series.path.parent).dates
    if len(inside := [date for date in dates if start <= date[:8] <= end]) < MIN_DATES:
        raise InputError(
            f"The series has {len(inside)} dates from {start} to {end}, but a rate and its error"
            f" need {MIN_DATES}. It runs from {dates[0]} to {dates[-1]}."
        )
    others = {"excludeDate": sorted(set(series.dates) - set(inside))}
    return TimeFunction.of(others, series, series.path.parent)


def _name_faults(faults: list[str], count: int) -> None:
    more = len(faults) - MAX_WARNINGS
    texts = faults[:MAX_WARNINGS] + ([f"{more:,} more areas have no rate."] if more > 0 else [])
    if len(faults) == count:
        raise InputError("\n".join(texts))
    for text in texts:
        log.warning("%s", text)


def write_areas(rows: list[Row], table: Path, figures: int, figure_format: str) -> None:
    """The table, the series beside it, and the first so many `figures` in a folder of its name."""
    measured = [row for row in rows if row["pixels"]]
    drawn = [row for row in measured if row["motion"]][:figures]
    series = table.with_name(f"{table.stem}_series.csv")
    with ExitStack() as files, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # names in any script
        for row, name in zip(drawn, _file_names(drawn), strict=True):
            from ...reporting.area_figure import area_figure

            row["figure"] = f"{table.stem}_figures/{name}.{figure_format}"
            partial = files.enter_context(replacing(table.parent / row["figure"]))
            area_figure(row).savefig(partial, format=figure_format, dpi=DPI)
        lines = {
            table: [said.COLUMNS, *([row[key] for key in said.COLUMNS] for row in rows)],
            series: [
                said.SERIES_COLUMNS,
                *(
                    [row["name"], *values]
                    for row in measured
                    for values in zip(*row["series"].values(), strict=True)
                ),
            ],
        }
        for path, content in lines.items():
            write_csv(files.enter_context(replacing(path)), content)
            if path.is_file() and not _begins_with(path, ",".join(content[0][:3])):
                set_aside(path, path.parent, "was not written by mintpy_phasebias")
    log.info("Wrote %s and %s.", table, series.name)
    if drawn:
        some = (
            f" of the first {len(drawn)} areas; --figures draws more"
            if len(drawn) == figures < len(measured)
            else ""
        )
        log.info("%s_figures/ has the figures%s.", table.stem, some)


def _file_names(rows: list[Row]) -> list[str]:
    """Safe on any file system, and distinct even where it ignores the case."""
    names: dict[str, str] = {}
    for number, row in enumerate(rows, 1):
        name = re.sub(r"[^\w-]+", "_", row["name"]).strip("_")[:50] or "area"
        while name.lower() in names:
            name += f"_{number}"
        names[name.lower()] = name
    return list(names.values())


def _begins_with(path: Path, text: str) -> bool:
    with open(path, "rb") as file:
        return file.read(len(text)) == text.encode()
