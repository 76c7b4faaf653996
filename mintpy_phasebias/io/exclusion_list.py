"""The value of --exclude: dates, pairs, and files that list them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..core.exclusions import Exclusions, parse_item
from ..errors import InputError
from .text import read_text

_SPELLING = "Write YYYYMMDD or YYYYMMDD_YYYYMMDD"


def read_exclusions(given: Sequence[str]) -> Exclusions:
    items: set[str] = set()
    for text in given:
        try:
            items.add(parse_item(text))
        except ValueError:
            if not Path(text).is_file():
                raise InputError(
                    f"--exclude: {Path(text).name[:60]!r} is no date or pair, and there is no file"
                    f" {text}. {_SPELLING}, or check the path."
                ) from None
            items.update(_listed(Path(text)))
    return Exclusions(frozenset(items))


def _listed(path: Path) -> Iterator[str]:
    for number, line in enumerate(read_text(path).split("\n"), 1):
        words = re.findall(r"[^\s,;\"']+", line.partition("#")[0])
        where = f"{path}, line {number}: {line.strip()[:60]!r}"
        try:
            items = [parse_item(word) for word in words]
        except ValueError:
            raise InputError(
                f"{where} is no date or pair. {_SPELLING}, or start the line with #."
            ) from None
        if len(items) == 2 and not any("_" in item for item in items):
            raise InputError(
                f"{where} may be a pair or two dates. Write {'_'.join(sorted(items))} for the"
                " pair, or each date on a line of its own."
            )
        yield from items
