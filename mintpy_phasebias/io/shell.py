"""Commands for messages, ready to be pasted."""

from __future__ import annotations

import shlex


def shell(*words: object) -> str:
    return shlex.join(map(str, words))
