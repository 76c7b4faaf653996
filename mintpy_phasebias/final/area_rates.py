"""The mean series and rate of each area, with their errors, from one pass over the results."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Floats, Ints, flat, ratio
from ..core.boxes import Box
from ..core.budget import DOUBTFUL, AreaErrors
from ..rasters.maps import Raster
from .areas import Members
from .maps import MM, Final
from .time_function import TimeFunction

TILE_VALUES = 2**22
# Why a pixel of an area does not count.
LEFT_OUT = "no series", "masked", "no estimate"


@dataclass(frozen=True, eq=False)
class AreaRates:
    """Each ends in the axis of the areas. Rates are in mm/yr, and series (date, area) in mm.

    `doubtful` counts the `pixels` whose cycles cannot be trusted, and `doubtful_steps` those whose
    step to each date may be a cycle off. The errors of the bias are None without an error model.
    """

    dates: tuple[str, ...]
    pixels: Ints
    left_out: dict[str, Ints]
    before: Floats
    after: Floats
    bias_error: Floats | None
    fit_error: Floats
    series_before: Floats
    series_after: Floats
    series_error: Floats | None
    doubtful: Ints
    doubtful_steps: Ints


def measure_areas(
    final: Final,
    members: Members,
    mask: Raster | None,
    period: TimeFunction | None,
    other: int | None,
) -> AreaRates:
    """Relative to the area numbered `other`, or else to the reference pixel.

    Without a `period`, a rate is the mean of the velocity that the files hold.
    """
    sums, dates = _sums(final, members, mask), final.after.dates
    pixels = sums["pixels"][0]

    def mean(name: str) -> Floats:
        values = ratio(sums[name], pixels)
        return values if other is None else values - values[:, [other]]

    function, shown, by_date = period or final.function, slice(None), final.by_date
    series = mean("before"), mean("after")
    after, fit_error = function.rate(series[1], dates)
    if period:
        before = period.rate(series[0], dates)[0]
        shown = slice(dates.index(period.dates[0]), dates.index(period.dates[-1]) + 1)
        by_date = (by_date - by_date[shown][0])[shown]
        series = by_date @ series[0], by_date @ series[1]
    else:
        before, after = mean("rates")
    errors = _bias_errors(final, sums, np.vstack([function.weights(dates)[1], by_date]), other)
    return AreaRates(
        dates=dates[shown],
        pixels=pixels.astype(int),
        left_out=dict(zip(LEFT_OUT, sums["left out"].astype(int), strict=True)),
        before=before,
        after=after,
        bias_error=None if errors is None else errors[0],
        fit_error=fit_error,
        series_before=series[0],
        series_after=series[1],
        series_error=None if errors is None else errors[1:],
        doubtful=sums["doubtful"][0].astype(int),
        doubtful_steps=sums["steps"][shown].astype(int),
    )


def _bias_errors(
    final: Final, sums: dict[str, Floats], weights: Floats, other: int | None
) -> Floats | None:
    if final.errors is None:
        return None
    areas = AreaErrors(*(sums[f"error {name}"] for name in AreaErrors._fields))
    against = final.reference_errors and AreaErrors.of(final.reference_errors.in_a_row())
    if other is not None:
        against = AreaErrors(*(part[:, [other]] for part in areas))
    errors = MM * final.errors.budget.of(final.on_error_dates(weights)).between(areas, against)
    if other is not None:
        errors[:, other] = 0
    return errors


def _sums(final: Final, members: Members, mask: Raster | None) -> dict[str, Floats]:
    """Each (layer, area)."""
    count, side = len(members.names), max(math.isqrt(TILE_VALUES // len(final.after.dates)), 64)
    sums: dict[str, Floats] = {
        name: np.zeros((len(values), count))
        for name, values in _summands(final, Box.pixel(0, 0), mask).items()
    }
    for box, areas, holds in members.tiles(final.after.shape, side):
        for name, values in _summands(final, box, mask).items():
            sums[name][:, areas] += (holds @ values.T).T
    return sums


def _summands(final: Final, box: Box, mask: Raster | None) -> dict[str, Array]:
    """Each (layer, pixel), and 0 at the pixels that do not count."""
    maps, (before, after) = final.maps(box), final.series(box)
    present = np.isfinite(maps["velocity"]) & np.isfinite(before).all(0)
    kept = present & (np.nan_to_num(mask.read(box)) != 0 if mask else True)
    counts = kept & maps["estimated"]
    found: dict[str, Array] = {
        "pixels": np.ones((1, counts.size)),
        "rates": flat(np.array([maps["original_velocity"], maps["velocity"]])),
        "before": flat(before),
        "after": flat(after),
        "doubtful": flat(~maps["cycles_reliable"][None]),
        "steps": flat(final.cycles(box) == DOUBTFUL),
    }
    if final.errors:
        errors = AreaErrors.of(final.errors.read(box).in_a_row())
        found |= {f"error {name}": part for name, part in errors._asdict().items()}
    found = {name: np.where(counts.ravel(), values, 0) for name, values in found.items()}
    return found | {"left out": flat(np.array([~present, present & ~kept, kept & ~counts]))}
