"""Commands and lists for messages."""

from __future__ import annotations

import shlex
from collections.abc import Sequence


def shell(*words: object) -> str:
    """A command that is ready to be pasted."""
    return shlex.join(map(str, words))


def first_few(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
