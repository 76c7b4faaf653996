"""How an option is declared: a dataclass field that carries its flags, key and help."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from . import parsers as v

PREFIX = "mintpy.phaseBias."


@dataclass(frozen=True)
class Declaration:
    """`group` decides which commands take the flag; `auto` says what the default means.

    An option of the estimate's groups `decides` the estimate, unless it says otherwise.
    """

    group: str
    flags: tuple[str, ...]
    key: str
    parse: v.Parser
    syntax: str
    help: str
    auto: str
    decides: bool

    def read(self, value: object, where: str) -> Any:
        try:
            return self.parse(value)
        except ValueError as error:
            raise InputError(f"{where} is {value!r}, but must be {error} (or auto).") from None


class _Default(str):
    """Equal to the word, but another object than the same word from a user."""


def option_field(
    default: Any,
    group: str,
    flags: str,
    key: str,
    parse: v.Parser,
    syntax: str,
    text: str,
    auto: str | None = None,
    decides: bool = True,
) -> Any:
    shown = "yes" if default is True else str(default or "no")
    declaration = Declaration(
        group,
        tuple(flags.split()),
        key if "." in key else PREFIX + key,
        parse,
        syntax,
        text,
        auto or shown,
        decides,
    )
    default = _Default(default) if isinstance(default, str) else default
    return field(default=default, metadata={"declaration": declaration})


def switch_field(default: bool, group: str, flags: str, key: str, text: str) -> Any:
    return option_field(default, group, flags, key, v.switch, "yes / no", text)


def path_field(
    group: str, flags: str, key: str, text: str, auto: str | None = None, syntax: str = "FILE"
) -> Any:
    return option_field(None, group, flags, key, v.optional(v.path), syntax, text, auto)
