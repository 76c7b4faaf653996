"""Unwrapping one image in space, through an optional unwrapper."""

from __future__ import annotations

import importlib.util
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..core.arrays import CYCLE, Floats, Ints, phasor, valid_mean, wrap, zero_filled
from ..core.boxes import Pixel, Shape
from ..errors import InputError

PACKAGES = {"snaphu": "snaphu", "whirlwind": "whirlwind-insar"}
WHIRLWIND_INSTALLS = sys.version_info >= (3, 11)
FILTER_SIGMA, FILTER_LOOKS = 1.0, 12.0
MIN_SIDE = 4


def installed_unwrapper() -> str:
    """The faster of those installed, or the name of the one to install."""
    installed = (name for name in ("whirlwind", "snaphu") if importlib.util.find_spec(name))
    return next(installed, "whirlwind" if WHIRLWIND_INSTALLS else "snaphu")


def require_unwrapper(name: str, shape: Shape) -> None:
    if importlib.util.find_spec(name) is None:
        if name == "whirlwind" and not WHIRLWIND_INSTALLS:
            raise InputError(
                "--unwrap whirlwind needs Python 3.11 or later. Use --unwrap snaphu, and for that"
                " run: pip install snaphu"
            )
        raise InputError(
            f"--unwrap {name} needs a package that is not installed. Run:"
            f" pip install {PACKAGES[name]}"
        )
    if min(shape) < MIN_SIDE:
        raise InputError(
            f"{shape[0]} x {shape[1]} pixels are too few to unwrap in space. Leave out --unwrap."
        )


def unwrap_image(
    name: str, phase: Floats, coherence: Floats | None = None, looks: float = FILTER_LOOKS
) -> tuple[Floats, Ints]:
    """The phase plus whole cycles, and its connected components (0 = unreliable).

    Without a coherence, the image is smoothed first, and its smoothness stands in for one.
    """
    present = np.isfinite(phase)
    if not present.any():
        return phase, np.zeros(phase.shape, np.int16)
    image = zero_filled(phasor(phase))
    if coherence is None:
        from scipy import ndimage

        image = ndimage.gaussian_filter(image, FILTER_SIGMA) * present
        coherence = np.abs(image)
    arguments = (
        image.astype(np.complex64),
        np.clip(coherence, 0, 1).astype(np.float32),
        max(looks, 1.0),
    )
    if name == "snaphu":
        import snaphu

        with _quiet_children():
            smooth, components = snaphu.unwrap(*arguments, mask=present, init="mcf")
    else:
        import whirlwind

        smooth, components = whirlwind.unwrap(*arguments, mask=present)
    smooth = zero_filled(smooth)
    return smooth + wrap(phase - smooth), (components * present).astype(np.int16)


def anchored(phase: Floats, components: Ints, reference: Pixel | None) -> Floats:
    """The reference's component, or else the largest, brought near zero there; NaN outside."""
    if reference is not None and components[reference]:
        inside, level = components == components[reference], phase[reference]
    elif components.any():
        inside = components == 1 + np.bincount(components.ravel())[1:].argmax()
        level = np.median(phase[inside])
    else:
        return np.full_like(phase, np.nan)
    return np.where(inside, phase - CYCLE * np.rint(level / CYCLE), np.nan)


def contradicted_share(from_stack: Floats, from_space: Floats) -> float:
    """The share of pixels at which most loops (loop, ...) differ by cycles, all in one direction.

    Unwrapping errors in the stack hit single pairs, with either sign; a bias beyond pi hits all.
    """
    cycles = np.sign(np.rint((from_space - from_stack) / CYCLE))
    mean = valid_mean(cycles)
    return float(np.mean(np.abs(mean[mean == mean]) > 0.5)) if (mean == mean).any() else 0.0


_guard = threading.Lock()
_saved: list[int] = []


@contextmanager
def _quiet_children() -> Iterator[None]:
    """SNAPHU is a child process that logs to our standard output; threads share the redirection."""
    with _guard:
        sys.stdout.flush()
        _saved.append(_saved[0] if _saved else os.dup(1))
        with open(os.devnull, "w") as null:
            os.dup2(null.fileno(), 1)
    try:
        yield
    finally:
        with _guard:
            original = _saved.pop()
            if not _saved:
                os.dup2(original, 1)
                os.close(original)
