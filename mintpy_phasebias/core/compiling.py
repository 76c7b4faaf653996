"""Compiling kernels with Numba, once for each installation and kind of processor."""

from __future__ import annotations

import hashlib
import os
import pickle
import platform
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from importlib import resources
from typing import Any, ParamSpec, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

P = ParamSpec("P")
R = TypeVar("R")

# A division by zero gives infinity, since a check would keep its loop from being vectorised.
# A product and a sum may fuse, but nothing is reordered, and NaN keeps its meaning.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# These change the machine code, so each setting gets cache files of its own.
SETTINGS = [f"NUMBA_{n}" for n in ("BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT")]


def subroutine(function: Callable[P, R]) -> Callable[P, R]:
    """A function that only kernels call. It is cached as a part of them."""
    return register_jitable(**OPTIONS)(function)


def kernel(function: Callable[P, None]) -> Callable[P, None]:
    """Compiled at the first call, and kept on disk if possible. It runs outside Python's lock.

    It may use the subroutines and constants of its own folder and of this one.
    """
    # Numba names its files after the function, and watches no source but the function's own.
    function.__qualname__ += "_" + _version(function.__module__.rpartition(".")[0])
    chosen = in_memory = numba.njit(**OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written to
        chosen = numba.njit(cache=True, **OPTIONS)(function)

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> None:
        nonlocal chosen
        try:
            with np.errstate(all="ignore"):  # as quiet under NUMBA_DISABLE_JIT as when compiled
                chosen(*arguments, **keywords)
        except (OSError, EOFError, pickle.UnpicklingError):  # a full disk, or a damaged cache
            chosen = in_memory
            with suppress(OSError):  # empty the cache, so that the next process fills it anew
                numba.njit(cache=True, **OPTIONS)(function).recompile()
            chosen(*arguments, **keywords)

    return call


@cache
def _version(package: str) -> str:
    """With the processor, so that unlike nodes of a cluster never write to one file."""
    digest = hashlib.sha256(repr([_processor(), *map(os.getenv, SETTINGS)]).encode())
    for folder in (__name__.rpartition(".")[0], package):
        for file in sorted(resources.files(folder).iterdir(), key=str):
            if file.name.endswith(".py"):
                digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


def _processor() -> str:
    """Its instruction sets where Linux lists them, and else its architecture."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return platform.machine()
