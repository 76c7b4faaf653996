"""Text files that users type: decoding, and class tables."""

from __future__ import annotations

import codecs
import csv
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from ..errors import InputError

log = logging.getLogger(__name__)
MAX_TEXT_BYTES = 8 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')
_NUMBER_FIRST = re.compile(
    r"[\"']?(-?\d{1,18})(?:[.,]0+(?=[\"';\t]|,))?[\"']?(?:\s*([,;=:|])|(\t)|\s)\s*(.+)", re.ASCII
)
_CODE = r"[\"']?(?P<code>-?\d{1,18})(?:[.,]0+)?[\"']?"
# Unless it is quoted, a name is no number, and holds no tab, semicolon or bar.
_NAME_FIRST = [
    re.compile(
        rf'(?P<name>{_QUOTED.pattern}|(?![-\d.,]+{mark})[^"\t;|][^\t;|]*?)'
        rf" *{mark} *{_CODE} *(?:{mark}.*|\s#.*)?",
        re.ASCII,
    )
    for mark in ("\t", ";", r"\|", ",", "=", ":")
]
_NAME_FIRST += [re.compile(rf"(?P<name>\D.*?)(?<![\s,;=:|])\s+{_CODE}(?:\s+#.*)?", re.ASCII)]
# Characters; the patterns above slow down on longer lines.
MAX_ROW = 1000


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """The file's text with Unix line ends, whether it is UTF-8, UTF-16 or Windows Latin-1."""
    try:
        with open(path, "rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(raw) > limit:
        raise InputError(
            f"{path} is over the {limit >> 20} MB limit for text files."
            " Check that it is the right file."
        )
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:4]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    line = 0
    for encoding in encodings or ["utf-8-sig", "cp1252", "latin-1"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            line = line or 1 + raw.count(b"\n", 0, error.start)
            continue
        if "\0" not in text:
            if line:
                log.warning(
                    "%s, line %d: not UTF-8, so the file is read as Latin-1. If its letters come"
                    " out wrong, save it as UTF-8.",
                    path,
                    line,
                )
            return re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")
    raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")


def content_lines(path: Path) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.strip(' \t,;"\xa0') and not line.lstrip().startswith("#"):
            yield number, line.replace("\xa0", " ").strip()


def read_class_names(path: Path) -> dict[int, str]:
    """Lines of a class number and its name, in either order, under an optional header."""
    lines = list(content_lines(path))
    # One layout holds for the whole table, because a name or a title may hold a number too.
    layouts: list[Callable[[str], tuple[int, str] | None]] = [_number_first]
    layouts += [partial(_name_first, layout) for layout in _NAME_FIRST]
    tables = [[parse(line) for _, line in lines] for parse in layouts]
    # The first two lines may be a title and a header, so the others decide first.
    rows = max(
        tables,
        key=lambda found: (
            sum(map(bool, found[2:])),
            sum(map(bool, found[1:])),
            sum(map(bool, found)),
        ),
    )
    names: dict[int, str] = {}
    headers = 0
    for (number, line), row in zip(lines, rows, strict=True):
        row_like = line[0].isdigit() if rows is tables[0] else re.search(r"[,;\t|] *\d+$", line)
        if not row and not names and headers < 2 and not row_like:
            headers += 1
            continue
        if not row or not row[1]:
            raise InputError(
                f"{path}, line {number}: {line[:60]!r} is not a class number and a name, in the"
                " order of the other lines. Write them all as: 3, crops"
            )
        code, name = row
        if names.setdefault(code, name) != name:
            raise InputError(
                f"{path}, line {number}: class {code} already has the name"
                f" {names[code]!r}. Keep one of them."
            )
    if not names:
        raise InputError(f"{path} names no class. Write lines such as: 3, crops")
    return names


def _number_first(line: str) -> tuple[int, str] | None:
    match = _NUMBER_FIRST.fullmatch(line)
    return (int(match[1]), _cell(match[4], match[2] or match[3])) if match else None


def _name_first(layout: re.Pattern[str], line: str) -> tuple[int, str] | None:
    match = layout.fullmatch(line[:MAX_ROW])
    return (int(match["code"]), _cell(match["name"], None)) if match else None


def _cell(rest: str, separator: str | None) -> str:
    if not rest.startswith('"'):
        rest = re.split(r"\s#", rest)[0]
    elif quoted := _QUOTED.match(rest):
        return quoted[1].replace('""', '"').strip()
    if separator in (",", ";", "\t", "|"):
        rest = rest.partition(separator)[0]
    return unquoted(rest.strip())


def unquoted(value: str) -> str:
    quoted = len(value) > 1 and value[0] + value[-1] in ("''", '""', "“”", "‘’")
    return value[1:-1].strip() if quoted else value


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: object) -> object:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky and not re.fullmatch(r"-\d+", str(cell)) else cell

    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([inert(cell) for cell in row] for row in rows)
