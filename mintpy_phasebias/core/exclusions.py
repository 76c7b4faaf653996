"""Pairs and dates that the user leaves out."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Bools
from .dates import parse_date

_DATE = r"(\d{4}([-/.]?)\d\d\2\d\d|\d{6})(?:T\d{4,6})?"
_ITEM = re.compile(rf"{_DATE}(?:[-_]{_DATE.replace('2', '4')})?", re.ASCII)


def parse_item(text: str) -> str:
    """A date or a pair in any usual spelling -> YYYYMMDD[_YYYYMMDD], or else ValueError."""
    if not (match := _ITEM.fullmatch(text)):
        raise ValueError(text)
    days = [day(re.sub(r"\D", "", date)) for date in (match[1], match[3]) if date]
    if len(set(days)) < len(days):
        raise ValueError(text)
    return "_".join(sorted(days))


def day(date: str) -> str:
    return f"{parse_date(date):%Y%m%d}"


@dataclass(frozen=True)
class Exclusions:
    """`items` are as `parse_item` gives them."""

    items: frozenset[str] = frozenset()

    def marks(self, dates: Array) -> Bools:
        """Which of the pairs (pair, 2) are left out."""
        if not self.items:
            return np.zeros(len(dates), bool)
        return np.array([not self.items.isdisjoint(names) for names in _names(dates)], bool)

    def unmatched(self, dates: Array) -> list[str]:
        return sorted(self.items.difference(*_names(dates)))


def _names(dates: Array) -> list[tuple[str, str, str]]:
    days = {date: day(date) for date in np.unique(dates).tolist()}
    ends = [sorted((days[first], days[second])) for first, second in dates.tolist()]
    return [(first, second, f"{first}_{second}") for first, second in ends]
