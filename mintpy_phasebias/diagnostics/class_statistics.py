"""Statistics of velocities and closures per class, from sums that blocks can add up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..closure.sequential import interval_rates, level_loops, mean_rate, nl_loops
from ..core.arrays import (
    DAYS_PER_YEAR,
    Floats,
    Ints,
    contiguous,
    ratio,
    valid_mean,
    wrap,
    zero_filled,
)
from ..core.compiling import kernel
from ..core.dates import parse_date
from ..core.network import Network

Row = dict[str, Any]
CUMULATIVE_DAYS = 360
MAX_LAGS = 20
# The bias of a longer loop can pass half a cycle.
MAX_WRAPPED_LEVEL = 5
# About a season of them.
NEARBY_LOOPS = 9


def moment_sums(variables: Floats, group: Ints, count: int) -> Floats:
    """Sums of all products of 1 and the (variable, pixel) values, over the complete pixels."""
    full = np.vstack([np.ones(variables.shape[1]), variables])
    complete = np.isfinite(full).all(0)
    parts = (full[:, complete & (group == k)] for k in range(count))
    return np.array([part @ part.T for part in parts])


def plain(value: float | np.floating[Any] | Floats) -> float | None:
    return round(float(value), 4) if np.isfinite(value) else None


@dataclass(frozen=True, eq=False)
class Moments:
    """Means of products of named variables. A difference is given as two names."""

    names: Sequence[str]
    sums: Floats

    @property
    def count(self) -> int:
        return int(self.sums[0, 0])

    def _product(self, a: Floats, b: Floats) -> float:
        return float(a @ self.sums @ b / self.count) if self.count else np.nan

    def _vector(self, name: str | None, minus: str | None = None) -> Floats:
        rows = np.eye(len(self.sums))
        vector = rows[0 if name is None else 1 + self.names.index(name)]
        return vector if minus is None else vector - self._vector(minus)

    def mean(self, name: str, minus: str | None = None) -> float:
        return self._product(self._vector(name, minus), self._vector(None))

    def rms(self, name: str, minus: str | None = None) -> float:
        return float(np.sqrt(np.abs(self._product(*[self._vector(name, minus)] * 2))))

    def r_squared(self, a: str, b: str) -> float:
        """The squared correlation."""
        covariance = self._product(self._vector(a), self._vector(b)) - self.mean(a) * self.mean(b)
        spread = (self.rms(a) ** 2 - self.mean(a) ** 2) * (self.rms(b) ** 2 - self.mean(b) ** 2)
        return covariance**2 / spread if spread > 0 else np.nan


def velocity_rows(moments: Moments, labels: Sequence[str]) -> list[Row]:
    return [
        {
            "network": label,
            "pixels": moments.count,
            "original": plain(moments.mean(before)),
            "bias": plain(moments.mean(before, after)),
            "corrected": plain(moments.mean(after)),
            "bias_rms": plain(moments.rms(before, after)),
        }
        for label in labels
        for before, after in [(f"before {label}", f"after {label}")]
    ]


def spread_rows(moments: Moments, labels: Sequence[str], corrected: str = "after") -> list[Row]:
    """`corrected` begins the names of the variables that are compared after correction."""
    return [
        {"networks": f"{a} - {b}"}
        | {
            state: plain(moments.rms(f"{name} {a}", f"{name} {b}"))
            for state, name in (("before", "before"), ("after", corrected))
        }
        for a, b in combinations(labels, 2)
    ]


def reference_rows(moments: Moments, cells: Floats, labels: Sequence[str]) -> list[Row]:
    """`cells` holds the mean of each variable less the reference in each grid cell."""
    rows = []
    for label in labels:
        for state in ("before", "after"):
            name = f"{state} {label}"
            grid = cells[:, moments.names.index(name)]
            mean = valid_mean(grid)
            rows.append(
                {
                    "network": label,
                    "state": state,
                    "mean": plain(moments.mean(name, "reference")),
                    "rmse": plain(moments.rms(name, "reference")),
                    "r2": plain(moments.r_squared(name, "reference")),
                    "grid_mean": plain(mean),
                    "grid_std": plain(np.sqrt(valid_mean((grid - mean) ** 2))),
                }
            )
    return rows


def lag_rows(network: Network, error: Floats) -> list[Row]:
    """Ansari et al. (2021), eqs. (2) and (3), from each pair's mean error in millimetres."""
    rates = error / network.span * DAYS_PER_YEAR
    levels = np.unique(network.level)[:MAX_LAGS]
    bias = np.array([valid_mean(rates[network.level == level]) for level in levels])
    return [
        {
            "level": int(level),
            "days": plain(network.span[network.level == level].mean()),
            "bias": plain(bias[k]),
            "predicted": plain(bias[: k + 1].mean()) if level == k + 1 else None,
        }
        for k, level in enumerate(levels)
    ]


def closure_sums(
    network: Network, phase: Floats, series: Floats, group: Ints, count: int
) -> Floats:
    """Sum and number of closures in Zheng's sign, (group, 2, row), against the loops' `series`.

    The rows are all pairs, and then the loops of the diagnostic level once more. If short, those
    lose their whole cycles, with which a few bad pairs would outweigh the seasons.
    """
    level = diagnostic_level(network)
    pairs = level_loops(network, level)
    loops = network.select(pairs)
    misfit: Floats = phase[pairs] - loops.difference(series)
    if level <= MAX_WRAPPED_LEVEL:
        misfit = _without_cycles(misfit)
    parts = [(network, phase, series), (loops, misfit, np.zeros_like(series))]
    return np.dstack([misfit_sums(*part, group, count) for part in parts]) * [[-1], [1]]


def _without_cycles(closure: Floats) -> Floats:
    """Within pi of the pixel's nearby loops, (loop, pixel). Plain wrapping shrinks a bias."""
    sine, cosine = (
        uniform_filter1d(zero_filled(part(closure)), NEARBY_LOOPS, 0) for part in (np.sin, np.cos)
    )
    centre = np.arctan2(sine, cosine)
    return centre + wrap(closure - centre)


def closure_rows(network: Network, nl: int, closure: Floats) -> dict[str, list[Row]]:
    """Maghsoudi et al. (2022), figs. 3 to 5, from the means of `closure_sums`."""

    def rate(pairs: Ints) -> float:
        return (
            float(mean_rate(closure[pairs, None], network.select(pairs))[0]) if len(pairs) else 0.0
        )

    loops, long = network.loops_per_level(), rate(nl_loops(network, nl))
    by_length = [
        {
            "level": level,
            "days": plain(np.mean(network.days[level:] - network.days[:-level])),
            "closure": plain((rate(level_loops(network, level)) - long) * CUMULATIVE_DAYS),
        }
        for level in [1, *loops][:MAX_LAGS]
        if level < nl
    ]
    pairs = level_loops(network, diagnostic_level(network))
    rates = -interval_rates(closure[len(network) :, None], network.select(pairs))[:, 0]
    if np.isnan(closure[pairs]).all():
        rates[:] = np.nan
    months = np.array([parse_date(date).month for date in network.dates[1:]])
    steps = np.diff(network.days)
    growth = np.append(0, np.cumsum(rates * steps))
    monthly = ratio(np.bincount(months, rates * steps, 13), np.bincount(months, steps, 13)) * 30
    return {
        "closure_by_length": by_length,
        "closure_in_time": [
            {"date": date, "closure": plain(value)}
            for date, value in zip(network.dates, growth, strict=True)
        ],
        "closure_by_month": [
            {"month": month, "closure": plain(monthly[month])} for month in range(1, 13)
        ],
    }


def diagnostic_level(network: Network) -> int:
    """Con-3 as in the paper, or the level nearest to it."""
    return min(network.loops_per_level(), key=lambda level: abs(level - 3))


def misfit_sums(network: Network, phase: Floats, series: Floats, group: Ints, count: int) -> Floats:
    """Sum and number of the values of `phase` (pair, pixel) less `series` (date, pixel) that exist.

    The result is (group, 2, pair). A pixel of a negative group is left out.
    """
    assert (len(phase), len(series)) == (len(network), network.num_dates)
    assert phase.shape[1] == series.shape[1] == len(group) and group.max() < count
    starts = np.flatnonzero(np.diff(group, prepend=-2))
    runs = np.column_stack([group[starts], starts, np.append(starts[1:], len(group))])
    runs = contiguous(runs[runs[:, 0] >= 0], np.uint64)
    ends = contiguous(np.array([network.first, network.second]), np.uint64)
    sums = np.zeros((count, 2, len(network)))
    _add_up(contiguous(phase), contiguous(series), ends, runs, sums)
    return sums


@kernel
def _add_up(phase: Floats, series: Floats, ends: Ints, runs: Ints, sums: Floats) -> None:
    """Each of the `runs` is a group, and the start and stop of some of its pixels."""
    for pair in range(len(phase)):
        first, second = ends[0, pair], ends[1, pair]
        for run in range(len(runs)):
            total, number = 0.0, 0
            for pixel in range(runs[run, 1], runs[run, 2]):
                misfit = phase[pair, pixel] - (series[second, pixel] - series[first, pixel])
                total += misfit if misfit == misfit else 0
                number += misfit == misfit
            sums[runs[run, 0], 0, pair] += total
            sums[runs[run, 0], 1, pair] += number
