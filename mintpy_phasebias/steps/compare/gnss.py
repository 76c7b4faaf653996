"""The velocity before and after correction, against GNSS stations."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.boxes import Box, Pixel
from ...core.dates import date_indices, parse_date
from ...diagnostics.gnss import judge, on_dates, strays, without_spikes
from ...final.maps import Final
from ...final.places import Places, open_places
from ...final.sight import Sight
from ...io import names, provenance
from ...io.gnss import NOT_METRES, Station, read_stations
from ...io.names import COHERENCE_MASK
from ...io.shell import first_few
from ...project.inputs import Project
from ...project.land import Land
from ...rasters.maps import has_data, open_raster
from ..correct import estimated_options
from ..follow.plan import LaterStepsPlan
from ..invert_network.for_run import ensure_series
from ..run import write_steps, write_velocity

# A station must have solutions around this share of the radar's dates.
MIN_SHARE = 0.5
Row = dict[str, Any]


def compare_gnss(project: Project, folder: Path) -> dict[str, Any]:
    """compare.json's `gnss`, in mm and mm/yr."""
    stations, skipped = read_stations(folder)
    _ensure_correction(project)
    earlier = len(project.messages.warnings)
    if scaled := [name for name, reason in skipped if NOT_METRES in reason]:
        project.messages.warn(
            f"The GNSS solutions of {first_few(scaled)} are {NOT_METRES}, and are left out. Convert"
            " them to metres."
        )
    final = Final.of(project.folder)
    rows = _measure(project, final, stations, skipped)

    def misfit(state: str) -> Floats:
        return np.array([row[state] - row["gnss"] for row in rows])

    stray = strays(misfit("before"), misfit("after"))
    for k in np.flatnonzero(stray):
        away = abs(misfit("after")[k] - np.median(misfit("after")))
        reason = f"a stray: {away:.0f} mm/yr from the others, which the correction does not explain"
        skipped.append((rows[k]["name"], reason))
    rows = [row for row, out in zip(rows, stray, strict=True) if not out]
    offsets = {state: float(misfit(state).mean()) if rows else 0.0 for state in ("before", "after")}
    for row in rows:
        row |= {f"residual_{s}": row[s] - row["gnss"] - offsets[s] for s in offsets}
    if len(frames := sorted({row["frame"] for row in rows})) > 1:
        project.messages.warn(
            f"The GNSS stations are from {' and '.join(frames)}. One offset is removed from all,"
            " so keep only those of one reference frame."
        )
    check = judge(misfit("before"), misfit("after"))
    return asdict(check) | {
        "folder": str(folder.absolute()),
        "fit": final.fit,
        "offsets": offsets,
        "skipped": [{"name": name, "reason": reason} for name, reason in sorted(skipped)],
        "warnings": project.messages.warnings[earlier:],
        "dates": final.function.dates,
        "used": rows,
    }


def _ensure_correction(project: Project) -> None:
    """Make what is missing, and refuse a bias that belongs to other inputs or options."""
    bias, corrected = (
        provenance.read_record(project.folder / name) for name in (names.BIAS, names.CORRECTED)
    )
    if not bias or corrected.get(provenance.INPUTS) != bias[provenance.FINGERPRINT]:
        plan = LaterStepsPlan.of(project.stack.path)
        write_steps(project, ["correct"] if bias else ["estimate", "correct"], line=plan is None)
        write_velocity(project, plan)
    estimated_options(project)


def _measure(
    project: Project, final: Final, stations: list[Station], skipped: list[tuple[str, str]]
) -> list[Row]:
    """A row for each station that can be compared. The others join `skipped`."""
    grid = project.stack.path.parent, project.stack.attrs, project.stack.shape
    places, series = open_places(*grid), ensure_series(project)
    sight = Sight(*grid, places.middle[0])
    mask = series.path.with_name(COHERENCE_MASK)
    masks = [open_raster(mask, ("mask",), series.shape)] if mask.is_file() else []
    land = Land((*masks, *project.source.land.masks), ())
    dates = np.array([parse_date(date).toordinal() for date in final.function.dates], float)
    taken: dict[Pixel, tuple[Station, Floats]] = {}
    for station, pixel in zip(stations, _pixels(project, places, stations), strict=True):
        if pixel is None:
            skipped.append((station.name, "outside the scene"))
            continue
        box = Box.pixel(*pixel)
        gnss = on_dates(station.days, sight(box).ravel() @ station.enu, dates)
        gnss = without_spikes(gnss, final.function.design)
        count = int(np.isfinite(gnss).sum())
        filled = has_data(series.read(box)).all() or pixel == project.reference
        if not (filled and land.read(box).all()):
            skipped.append((station.name, "masked: its pixel has no reliable data"))
        elif count < max(MIN_SHARE * len(dates), final.function.design.shape[1] + 1):
            skipped.append((station.name, f"short: it has {count} of the {len(dates)} dates"))
        elif pixel in taken:  # they would share one error, and count it twice
            other = taken[pixel][0]
            skipped.append((station.name, f"on the same pixel as {other.name} of {other.frame}"))
        else:
            taken[pixel] = station, gnss
    return [
        {"name": station.name, "frame": station.frame, "y": y, "x": x} | _fit(final, gnss, (y, x))
        for (y, x), (station, gnss) in taken.items()
    ]


def _pixels(project: Project, places: Places, stations: list[Station]) -> list[Pixel | None]:
    """MintPy documents GenericList.txt with the latitude first, and reads the longitude first."""
    found = places.pixels([station.place for station in stations])
    generic = [k for k, station in enumerate(stations) if station.source == "GENERIC"]
    swapped = places.pixels([stations[k].place[::-1] for k in generic]) if generic else []
    counts = sum(found[k] is not None for k in generic), sum(at is not None for at in swapped)
    if counts[1] > counts[0]:
        for k, pixel in zip(generic, swapped, strict=True):
            found[k] = pixel
    if all(counts):
        project.messages.warn(
            "GenericList.txt puts stations in the scene whichever column is the latitude. It is"
            f" taken to be the {'third' if counts[1] > counts[0] else 'second'}; check the map."
        )
    return found


def _fit(final: Final, gnss: Floats, pixel: Pixel) -> Row:
    """The same time function through all three series, on the dates that they share."""
    function, insar = final.function, np.array(final.series(Box.pixel(*pixel)))[..., 0, 0]
    series = np.vstack([1e3 * gnss, insar[:, date_indices(function.dates, final.after.dates)]])
    shared = np.isfinite(series).all(0)
    rates = np.linalg.lstsq(function.design[shared], series[:, shared].T, rcond=None)[0][1]
    series -= series[:, shared].mean(1, keepdims=True)
    states = ("gnss", "before", "after")
    return {
        "dates": int(shared.sum()),
        **dict(zip(states, rates.tolist(), strict=True)),
        "series": {
            state: [round(mm, 1) if np.isfinite(mm) else None for mm in values]
            for state, values in zip(states, series.tolist(), strict=True)
        },
    }
