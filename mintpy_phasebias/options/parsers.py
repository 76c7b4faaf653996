"""Parsers for option values, as typed on a command line, in a template or in Python.

Each raises ValueError with what it expects.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

Parser = Callable[[Any], Any]
YES, NO = ("yes", "y", "true", "on"), ("no", "n", "false", "off", "none")


def word(value: object) -> str:
    return str(value).strip().lower()


def switch(value: object) -> bool:
    if word(value) not in (*YES, *NO, "1", "0"):
        raise ValueError("yes or no")
    return word(value) in (*YES, "1")


def yes_or_no(value: object) -> str:
    """For an option whose default is neither."""
    return "yes" if switch(value) else "no"


def number(
    low: float, high: float = math.inf, *, whole: bool = False, strict: bool = False
) -> Parser:
    expected = ("a whole number" if whole else "a number") + (
        f" from {low:g} to {high:g}"
        if high < math.inf
        else f" above {low:g}"
        if strict
        else f" of at least {low:g}"
    )

    def parse(value: object) -> float:
        try:
            parsed = float(str(value))
        except ValueError:
            raise ValueError(expected) from None
        if (
            not (math.isfinite(parsed) and low <= parsed <= high)
            or (strict and parsed == low)
            or (whole and not parsed.is_integer())
        ):
            raise ValueError(expected)
        return int(parsed) if whole else parsed

    return parse


def choice(*names: str) -> Parser:
    def parse(value: object) -> str:
        name = "no" if word(value) in NO else word(value).replace("_", "-")
        if name not in names:
            raise ValueError(f"one of {', '.join(names)}")
        return name

    return parse


def optional(parser: Parser) -> Parser:
    return lambda value: None if word(value) in NO else parser(value)


def several(parser: Parser) -> Parser:
    def parse(value: object) -> tuple[Any, ...]:
        items = value if isinstance(value, list | tuple) else [value]
        words = re.findall(r"[^\s,;\[\]()'\"]+", " ".join(map(str, items)))
        return tuple(parser(item) for item in words)

    return parse


def path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise ValueError("a path")
    return Path(os.path.abspath(os.path.expanduser(value)))


def is_date_or_pair(text: str) -> bool:
    return bool(re.fullmatch(r"\d[-\d_/.T]*", text))


def dates_or_files(value: object) -> tuple[str, ...]:
    """Dates and pairs as they are typed. Anything else is a path."""
    found: list[str] = []
    for item in value if isinstance(value, list | tuple) else [value]:
        words = several(str)(item)
        if isinstance(item, str) and all(map(is_date_or_pair, words)):
            found += words
        else:
            found.append(str(path(item)))
    return tuple(found)


def ratios_or_file(value: object) -> tuple[float, ...] | tuple[str]:
    items = list(value) if isinstance(value, list | tuple) else [value]
    if len(items) == 1 and not re.fullmatch(r"[-+\d.,;\s\[\]()]+", str(items[0])):
        return (str(path(items[0])),)
    try:
        if ratios := several(number(0, 0.99))(items):
            return ratios
    except ValueError:
        pass
    raise ValueError("one file, or numbers from 0 to 0.99")


def pixels(value: object) -> tuple[tuple[int, int], ...]:
    numbers = several(number(0, whole=True))(value)
    if len(numbers) % 2:
        raise ValueError("pairs of row and column")
    return tuple(zip(numbers[::2], numbers[1::2], strict=True))


def workers(value: object) -> str:
    if not re.fullmatch(r"all|[1-9]\d{0,4}|([1-9]\d?|100)%", word(value), re.ASCII):
        raise ValueError("a whole number of at least 1, a percentage such as 80%, or all")
    return word(value)
