"""Options as the flags that would set them, for commands that messages suggest."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from .declarations import DECLARATIONS, Options

# The groups of options that decide the closure and the mask, and those that decide an estimate.
LOOP_GROUPS = ("input", "loops", "bandwidth")
ESTIMATE_GROUPS = ("method", *LOOP_GROUPS)


def as_flags(values: Mapping[str, Any], groups: Collection[str]) -> list[object]:
    """Those of the groups' `values` that are not the default. None of them may be a switch."""
    defaults, words = vars(Options()), list[object]()
    for name, declaration in DECLARATIONS.items():
        value = values.get(name)
        if declaration.group in groups and value not in (None, defaults[name]):
            words += [
                declaration.flags[0],
                *(value if isinstance(value, list | tuple) else [value]),
            ]
    return words
