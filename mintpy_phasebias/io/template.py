"""MintPy templates: reading our keys from them, and writing our section."""

from __future__ import annotations

import difflib
import logging
import os
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..options.declarations import DECLARATIONS, PREFIX, Options, StrPath, is_auto
from .renamed_keys import with_current_names
from .text import read_text, unquoted

log = logging.getLogger(__name__)
_NAMES = {declaration.key: name for name, declaration in DECLARATIONS.items()}


class Applied(str):
    """The path of a template that the options were read from, and whose keys flags may beat."""


def read_options(*templates: StrPath, **overrides: Any) -> Options:
    """Options from MintPy templates. A later template beats an earlier one, and keywords beat all.

    Relative paths are taken from the current folder, as MintPy takes them.
    """
    found: dict[str, Any] = {}
    for template in templates:
        found |= _read_keys(Path(template))
    return Options(**found | overrides)


def assignments(path: Path) -> Iterator[tuple[int, str, str | None]]:
    """Each line's number, key and unquoted value, which is None if the line has no '='."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        key, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
        yield number, key, unquoted(value) if equals else None


def template_keys(*templates: Path) -> dict[str, str]:
    """Expanded as MintPy expands them. A later template beats an earlier one."""
    return {
        key: os.path.expandvars(os.path.expanduser(value))
        for template in templates
        for _, key, value in assignments(template)
        if value and not key.startswith("%")
    }


def chosen_keys(*templates: Path) -> dict[str, str]:
    """Those that are not left at auto, by the names that MintPy has for them today."""
    keys: dict[str, str] = {}
    for own in map(template_keys, templates):
        keys = {key: value for key, value in keys.items() if key not in own}
        keys |= with_current_names({key: x for key, x in own.items() if not is_auto(x)})
    return keys


def _read_keys(path: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    lines: dict[str, int] = {}
    for number, key, value in assignments(path):
        where = f"{path}, line {number}"
        if not _meant_for_us(key):
            continue
        if value is None:
            raise InputError(f"{where}: {key[:60]!r} has no '='. Write: key = value")
        if key not in _NAMES:
            raise InputError(f"{where}: {key[:60]} is not an option. {_suggestion(key)}")
        name = _NAMES[key]
        if not value:
            continue
        parsed = (
            None
            if is_auto(value)
            else DECLARATIONS[name].read(os.path.expandvars(value), f"{where}: {key}")
        )
        if found.get(name) not in (None, parsed):
            log.warning("%s: %s overrides line %d.", where, key, lines[name])
        found[name], lines[name] = parsed, number
    return found


def _meant_for_us(key: str) -> bool:
    words = re.match(r"mintpy\.([\w-]{1,40})", key, re.IGNORECASE)
    return key in _NAMES or bool(
        words and difflib.get_close_matches(words[1].lower(), ["phasebias"], cutoff=0.8)
    )


def _suggestion(key: str) -> str:
    endings = {name.replace("_", ""): d.key for name, d in DECLARATIONS.items()}
    endings |= {known.rpartition(".")[2].lower(): known for known in _NAMES}
    ending = key[:200].partition(".")[2].partition(".")[2].lower() or "method"
    close = difflib.get_close_matches(ending, endings, 1, cutoff=0.5)
    return f"Did you mean {endings[close[0]]}?" if close else "See 'phasebias app -H' for the keys."


def template_section() -> str:
    """Every mintpy.phaseBias key at auto, with its meaning."""
    lines = [
        "########## phase bias (mintpy_phasebias)",
        "## Memory and Dask follow the mintpy.compute.* keys.",
    ]
    for declaration in DECLARATIONS.values():
        if declaration.key.startswith(PREFIX):
            lines += [
                "",
                *textwrap.wrap(declaration.help, 96, initial_indent="## ", subsequent_indent="## "),
                f"{declaration.key} = auto  #[{declaration.syntax}], auto for {declaration.auto}",
            ]
    return "\n".join(lines) + "\n"
