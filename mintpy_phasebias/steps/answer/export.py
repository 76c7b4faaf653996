"""The export step: one GeoTIFF of a track's final maps, or of vertical and east motion."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.arrays import Array, Floats
from ...core.boxes import Box, Pixel, split
from ...core.dates import days_since_first
from ...core.decomposition import decomposition
from ...errors import InputError
from ...final.maps import FLAGS, RATES, Final
from ...final.on_map import OnMap, on_map
from ...final.places import OUTSIDE
from ...final.sight import Sight
from ...io import names, provenance
from ...io.cog import write_cog
from ...options.declarations import StrPath
from ...rasters.maps import Raster
from ...version import __version__
from .usable import Usable, open_usable

log = logging.getLogger(__name__)
TILE_VALUES = 2**23
RATE_UNIT = "mm/year"
# Two tracks should share this much of the time that either covers.
MIN_COMMON_TIME = 0.8


@dataclass(frozen=True, eq=False)
class Track:
    usable: Usable
    mask: Raster | None
    on_map: OnMap

    @classmethod
    def of(cls, folder: Path, mask: StrPath | bool) -> Track:
        usable = open_usable(folder)
        grid = on_map(usable.final.after, usable.inputs, usable.project / names.CONFIG)
        return cls(usable, usable.mask(mask), grid)

    def maps(self, final: Final) -> dict[str, Array]:
        """On the results' own grid. A masked pixel has no velocity."""
        maps = self._whole(final.maps)
        if self.mask:
            maps["velocity"][np.nan_to_num(self.mask.read(Box.whole(self.mask.shape))) == 0] = (
                np.nan
            )
        return maps

    def sight(self) -> Floats:
        """(3, y, x) on the map."""
        series = self.usable.final.after
        sight = Sight(self.usable.inputs, series.attrs, series.shape, self.on_map.grid.middle[0])
        parts = self._whole(lambda box: dict(zip("enu", sight(box).astype("f4"), strict=True)))
        return np.array([self.on_map(part) for part in parts.values()])

    def usable_at(self, place: Sequence[float]) -> Pixel | None:
        """The pixel at a latitude and longitude, if it could be the reference."""
        final, (pixel,) = self.usable.final, self.usable.places.pixels([(place[0], place[1])])
        if pixel is None or pixel == final.reference:
            return pixel
        maps = final.maps(box := Box.pixel(*pixel))
        good = np.isfinite(maps["velocity"]) & maps["estimated"] & maps["cycles_reliable"]
        return pixel if good.all() and (not self.mask or self.mask.read(box).all()) else None

    def _whole(self, read: Callable[[Box], dict[str, Array]]) -> dict[str, Array]:
        series, whole = self.usable.final.after, {}
        for box in split(series.shape, TILE_VALUES // len(series.dates), (64, 64)):
            for name, values in read(box).items():
                if name not in whole:
                    whole[name] = np.empty(series.shape, values.dtype)
                whole[name][box.slices] = values
        return whole


def export_maps(
    folders: Sequence[Path], output: Path, mask: StrPath | bool, place: Sequence[float] | None
) -> Path:
    """`place` is the latitude and longitude of a new reference."""
    if output.suffix.lower() not in (".tif", ".tiff"):
        raise InputError(f"-o is {output}, but must name a GeoTIFF, such as result.tif.")
    tracks = [Track.of(folder, mask) for folder in folders]
    finals = _with_one_reference(tracks, place)
    maps = [track.maps(final) for track, final in zip(tracks, finals, strict=True)]
    if len(tracks) == 1:
        grid, blank = tracks[0].on_map, 0 * maps[0]["velocity"]
        units = {name: RATE_UNIT if name in RATES else "1" for name in maps[0]}
        bands = (grid(values + blank) for values in maps[0].values())
        positive = "towards the satellite"
    else:
        _compare_periods(finals)
        grid, found = _decomposed(tracks, maps)
        units = {name: "1" if name in FLAGS else RATE_UNIT for name in found}
        bands, positive = (values for values in found.values()), "up and east"
    tags = {provenance.VERSION: __version__, "POSITIVE": positive, "ERRORS": "1 standard deviation"}
    for number, (track, final) in enumerate(zip(tracks, finals, strict=True), 1):
        own = {"VERDICT": " ".join(track.usable.verdict["lines"][:-1])}
        own |= {"START_DATE": final.function.dates[0], "END_DATE": final.function.dates[-1]}
        tags |= {key + (f"_{number}" if len(tracks) > 1 else ""): x for key, x in own.items()}
    if reference := _reference_place(tracks[0], finals[0].reference):
        tags |= {"REF_LAT": f"{reference[0]:.6f}", "REF_LON": f"{reference[1]:.6f}"}
    write_cog(output, grid.grid.grid, grid.grid.shape, units, bands, tags)
    log.info("Wrote %s, in mm/yr %s. Its bands are %s.", output, positive, ", ".join(units))
    return output


def _reference_place(track: Track, pixel: Pixel | None) -> tuple[float, float] | None:
    if pixel is None:
        return None
    latitude, longitude = track.usable.places.degrees(Box.pixel(*pixel))
    return latitude.item(), longitude.item()


def _with_one_reference(tracks: list[Track], place: Sequence[float] | None) -> list[Final]:
    finals = [track.usable.final for track in tracks]
    if place is None and len(tracks) == 1:
        return finals
    own = [_reference_place(track, track.usable.final.reference) for track in tracks]
    for each in [place] if place else filter(None, own):
        pixels = [track.usable_at(each) for track in tracks]
        if all(pixels):
            if pixels != [final.reference for final in finals]:
                log.info("The reference is now at latitude %.5f, longitude %.5f.", *each)
            return [replace(x, reference=pixel) for x, pixel in zip(finals, pixels, strict=True)]
    cause = (
        "--ref-lalo names a place outside a scene, or without reliable data."
        if place
        else "Neither track has reliable data at the reference pixel of the other."
    )
    raise InputError(
        f"{cause} Give the latitude and longitude of stable, coherent ground that every track"
        " covers, with --ref-lalo LAT LON."
    )


def _compare_periods(finals: list[Final]) -> None:
    ends = [final.function.dates[k] for final in finals for k in (0, -1)]
    days = days_since_first(ends)
    if min(days[1::2]) - max(days[::2]) < MIN_COMMON_TIME * np.ptp(days):
        log.warning(
            "One velocity is of %s to %s, and the other of %s to %s. They combine only if the"
            " motion is steady. To fit both to one period, set mintpy.timeFunc.startDate and"
            " endDate, and run again.",
            *ends,
        )


def _decomposed(
    tracks: list[Track], maps: list[dict[str, Array]]
) -> tuple[OnMap, dict[str, Floats]]:
    """On the first track's grid, where the two overlap."""
    first, second = tracks[0].on_map, tracks[1].on_map.on(tracks[0].on_map.grid)
    rows, columns = np.nonzero((first.numbers != OUTSIDE) & (second.numbers != OUTSIDE))
    if not len(rows):
        raise InputError("The two maps do not overlap. Check the folders and mintpy.geocode.SNWE.")
    box = Box(rows.min(), rows.max() + 1, columns.min(), columns.max() + 1)
    tracks = [
        replace(x, on_map=grid.cut(box)) for x, grid in zip(tracks, (first, second), strict=True)
    ]

    def both(name: str) -> Floats:
        return np.array([x.on_map(own[name]) for x, own in zip(tracks, maps, strict=True)])

    blank, bands = 0 * both("velocity").sum(0), {}
    for direction, weights in decomposition(*(track.sight() for track in tracks)).items():
        if np.isnan(weights).all():
            raise InputError(
                "Both tracks look from the same side, so they cannot tell vertical from east"
                " motion. Give an ascending and a descending one."
            )
        for name in (name for name in RATES if name in maps[0] and name in maps[1]):
            parts = weights * both(name)
            combined = np.hypot(*parts) if name.endswith("error") else parts.sum(0)
            bands[f"{direction}_{name}"] = combined + blank
    flags = {"cycles_reliable": both("cycles_reliable").min(0) + blank}
    return tracks[0].on_map, bands | flags
