"""What a processor's module is asked, and what it answers."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from ..errors import InputError
from ..io.hdf5 import Attrs
from ..io.shell import first_few

Pair = tuple[str, str]
PAIR_LIST = "pairs.txt"
# Folders below --from. A site may have a folder for each year, and one for each product in that.
SEARCH_DEPTH = 3


@dataclass(frozen=True)
class Request:
    """New `pairs` of YYYYMMDD dates, for a stack that has `loaded` ones and the attributes `attrs`.

    `settings` are the template keys of its `project`. The order is written to `folder`.
    """

    pairs: Sequence[Pair]
    loaded: frozenset[Pair]
    attrs: Attrs
    project: Path
    settings: Mapping[str, str]
    folder: Path
    source: Path | None = None
    frames: Sequence[int] = ()

    @property
    def dates(self) -> list[str]:
        return sorted({date for pair in self.pairs for date in pair})

    def loaded_from(self, key: str = "unwFile") -> Path | None:
        """The folder in mintpy.load.KEY, as far as it has no wildcard."""
        pattern = self.settings.get(f"mintpy.load.{key}", "auto")
        if pattern in ("auto", "no", "None"):
            return None
        parts = takewhile(lambda part: not re.search(r"[*?\[]", part), Path(pattern).parent.parts)
        folder = self.project.joinpath(*parts).resolve()
        return folder if folder.is_dir() else None

    def require_dates(self, known: Collection[str], source: Path, what: str) -> None:
        if absent := [date for date in self.dates if date not in known]:
            raise InputError(
                f"{source} has no {what} for {first_few(absent)}. Give --from the folder that the"
                " stack was made from, or choose pairs without those dates with --pairs."
            )


@dataclass(frozen=True)
class Order:
    """Text by file name, and the steps that lead to pairs which MintPy's load_data finds."""

    files: Mapping[str, str]
    steps: Sequence[str]
    credits: int | None = None


def instruction(text: str, *lines: str) -> str:
    """A sentence, and below it what to type."""
    return "\n".join([text, *(f"  {line}" for line in lines)])


def files_below(folder: Path, pattern: str) -> Iterator[Path]:
    for depth in range(SEARCH_DEPTH):
        yield from sorted(folder.glob("*/" * depth + pattern))
