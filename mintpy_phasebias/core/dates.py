"""Dates as MintPy spells them."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

import numpy as np

from .arrays import DAYS_PER_YEAR, Floats

_FORMATS = {
    6: "%y%m%d",
    8: "%Y%m%d",
    10: "%Y-%m-%d",
    11: "%y%m%dT%H%M",
    13: "%Y%m%dT%H%M",
    15: "%Y%m%dT%H%M%S",
    16: "%Y-%m-%dT%H:%M",
    19: "%Y-%m-%dT%H:%M:%S",
}


@lru_cache(maxsize=4096)
def parse_date(text: str) -> datetime:
    """Raises ValueError for what is not a date."""
    return datetime.strptime(text, _FORMATS.get(len(text), "%Y%m%d"))


def date_indices(wanted: Sequence[str], among: Sequence[str]) -> list[int]:
    index = {date: place for place, date in enumerate(among)}
    return [index[date] for date in wanted]


def days_since_first(dates: Sequence[str]) -> Floats:
    times = [parse_date(date) for date in dates]
    return np.array([(time - min(times)).total_seconds() / 86400 for time in times])


def decimal_years(dates: Sequence[str]) -> Floats:
    """The time axis of MintPy's velocities, which restarts on each 1 January."""
    times = [parse_date(date) for date in dates]
    return np.array(
        [
            t.year + (t - datetime(t.year, 1, 1)).total_seconds() / 86400 / DAYS_PER_YEAR
            for t in times
        ]
    )


def rate_weights(dates: Sequence[str]) -> Floats:
    """Weights that turn a series into its least-squares slope per year."""
    years = decimal_years(dates)
    years -= years.mean()
    return (years / max(float(years @ years), 1e-300)).astype(np.float32)


def period_attributes(dates: Sequence[str]) -> dict[str, str]:
    """What MintPy records of the time that a velocity covers."""
    return {"START_DATE": dates[0], "END_DATE": dates[-1], "DATE12": f"{dates[0]}_{dates[-1]}"}
