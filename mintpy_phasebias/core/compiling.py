"""Compiling kernels with Numba, once for each installation and kind of processor."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from importlib import resources
from typing import Any, ParamSpec, TypeVar

import numba
from llvmlite import binding

from ..errors import InputError
from . import lanes_llvm

P = ParamSpec("P")
R = TypeVar("R")

# Kernels allocate nothing, so they need no reference counts.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
STEP_OPTIONS: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True}


def step(function: Callable[P, R]) -> Callable[P, R]:
    """A function that only kernels call."""
    return numba.njit(**STEP_OPTIONS)(function)


def kernel(function: Callable[P, None]) -> Callable[P, None]:
    """Compiled at the first call, and kept on disk if possible. It runs outside Python's lock.

    It may use the steps and constants of its own folder and of this one.
    """
    # Numba names its files after the function, and watches no source but the function's own.
    function.__qualname__ += "_" + _version(function.__module__.rpartition(".")[0])
    in_memory: Callable[P, None] = numba.njit(nogil=True, **OPTIONS)(function)
    chosen = in_memory
    with suppress(RuntimeError):  # no folder can be written to
        chosen = numba.njit(nogil=True, cache=True, **OPTIONS)(function)

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> None:
        nonlocal chosen
        if in_memory is function:
            raise InputError("NUMBA_DISABLE_JIT is set, and the solvers need Numba. Unset it.")
        try:
            chosen(*arguments, **keywords)
        except (OSError, EOFError, pickle.UnpicklingError):  # a full disk, or a damaged cache
            chosen = in_memory
            with suppress(OSError):  # empty the cache, so that the next process fills it anew
                numba.njit(cache=True, **OPTIONS)(function).recompile()
            chosen(*arguments, **keywords)

    return call


@cache
def _version(package: str) -> str:
    """With the processor, so that unlike nodes of a cluster never write one file."""
    digest = hashlib.sha256(binding.get_host_cpu_name().encode())
    for folder in (lanes_llvm.__name__.rpartition(".")[0], package):
        for file in sorted(resources.files(folder).iterdir(), key=str):
            if file.name.endswith(".py"):
                digest.update(file.read_bytes())
    return digest.hexdigest()[:12]
