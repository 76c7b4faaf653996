"""The methods: a new one is one file and one line here. May import `closure` and `core`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .base import Estimator

# Named, not imported, so that the command line can list them without loading NumPy.
METHODS = {
    "joint": "joint.Joint",
    "zheng": "zheng.Zheng",
    "maghsoudi": "maghsoudi.Maghsoudi",
    "falabella": "falabella.TimeInvariant",
    "falabella-variant": "falabella.TimeVariant",
    "svd": "svd.MinimumNorm",
    "ncp": "ncp.Ncp",
}


def method_class(name: str) -> type[Estimator]:
    module, _, attribute = METHODS[name].partition(".")
    found: type[Estimator] = getattr(import_module(f".{module}", __name__), attribute)
    return found
