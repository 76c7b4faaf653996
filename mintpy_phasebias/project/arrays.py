"""A project whose stack is held in arrays, and the checks of those."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import CYCLE, Array, Floats, Ints
from ..core.boxes import Box
from ..core.dates import days_since_first, parse_date
from ..core.exclusions import Exclusions
from ..core.mintpy_inversion import Recipe
from ..core.network import Network
from ..core.sampling import SURVEY_PIXELS
from ..core.weights import WEIGHT_FUNCTIONS
from ..errors import InputError
from ..estimators.base import Curve
from ..estimators.joint import Joint
from ..io.stack import Stack
from ..options.declarations import Options
from .inputs import Project
from .land import Land
from .messages import Messages
from .phase import RAW, PhaseReader
from .source import Source


@dataclass(frozen=True, eq=False)
class ArrayStack(Stack):
    """Its cubes are the `arrays`. In those, zero is a value, and only NaN marks no-data."""

    arrays: dict[str, Array] = field(default_factory=dict)

    def read(self, name: str, box: Box, pairs: Ints | None = None) -> Array:
        return np.array(self.arrays[name][(slice(None) if pairs is None else pairs, *box.slices)])

    def phase(self, name: str, box: Box, pairs: Ints | None = None) -> Floats:
        phase = self.read(name, box, pairs).astype(np.float32, copy=False)
        phase[np.isinf(phase)] = np.nan
        return phase


def network_of(dates: Sequence[Any], pairs: Any, kept: Any, wavelength: float) -> Network:
    try:
        names = tuple(_name(date) for date in dates)
        days = days_since_first(names)
    except ValueError as error:
        raise InputError(f"dates must be dates, or text such as 20210103: {error}.") from None
    ends = np.asarray(pairs)
    if (np.diff(days) <= 0).any():
        raise InputError("dates must be in order, each only once.")
    if ends.ndim != 2 or ends.shape[1] != 2 or ends.dtype.kind not in "iu":
        raise InputError("pairs must be whole numbers of the shape (pair, 2), which index dates.")
    first, second = ends.astype(int).T
    if not ((first >= 0) & (first < second) & (second < len(days))).all():
        raise InputError(f"Each pair must be (earlier, later), from 0 to {len(days) - 1}.")
    if len(np.unique(ends, axis=0)) < len(ends):
        raise InputError("pairs holds a pair twice. Keep one copy.")
    kept = np.ones(len(ends), bool) if kept is None else np.asarray(kept)
    if kept.shape != (len(ends),) or kept.dtype != bool:
        raise InputError(f"kept must be {len(ends)} booleans, one for each pair.")
    if len(np.unique(ends[kept])) < len(days):
        raise InputError("Each date must be in a kept pair. Leave the other dates out.")
    if not 0.001 < wavelength < 2:
        raise InputError(f"wavelength is {wavelength}, but must be in metres, such as 0.0555.")
    network = Network(names, days, first, second, kept, float(wavelength))
    if lacking := Joint.lacks(network) if network.num_loops else "pairs that close a loop":
        raise InputError(f"The estimate needs {lacking}.")
    return network


def open_arrays(
    network: Network,
    phase: Any,
    coherence: Any,
    reference: tuple[int, int],
    weights: str,
    looks: float,
    contrast: bool,
    decay: Curve | None,
) -> Project:
    phase, coherence = (
        x.filled(np.nan) if np.ma.isMA(x) else np.asarray(x) for x in (phase, coherence)
    )
    _check(network, phase, coherence, reference, weights, looks)
    count, pixel = len(network), (int(reference[0]), int(reference[1]))
    nothing = np.zeros(count, np.float32)
    stack = ArrayStack(
        path=Path("phase"),
        attrs={"WAVELENGTH": str(network.wavelength), "NCORRLOOKS": str(looks)},
        shape=phase.shape[1:],
        chunk=(1, 1),
        cubes=frozenset((RAW, "coherence")),
        coherence_scale=1,
        network=network,
        rows=np.arange(count),
        flipped=np.zeros(count, bool),
        copies=network.kept.astype(int),
        bperp=nothing,
        arrays={RAW: phase, "coherence": coherence},
    )
    reader = PhaseReader(
        stack, RAW, (nothing,), False, pixel, stack.phase(RAW, Box.pixel(*pixel))[:, 0, 0]
    )
    # MintPy skips a value that equals the reference's. Here none is skipped.
    never = np.full(count, np.inf, np.float32)
    source = Source(stack, network, Recipe(weight=weights), reader, never, Land((), ()))
    _require_unwrapped(source.sample(SURVEY_PIXELS).phase)
    options = Options(contrast=None if contrast else "no")
    return Project(options, Path(), Messages(), stack, Exclusions(frozenset()), source, decay=decay)


def _require_unwrapped(phase: Floats) -> None:
    """Wrapped phase spans one cycle at most, and jumps by nearly that between neighbours."""
    span = np.fmax.reduce(phase, None) - np.fmin.reduce(phase, None)
    if span < 1.001 * CYCLE and (np.abs(np.diff(phase)) > 0.9 * CYCLE).sum() > len(phase):
        raise InputError(
            "phase spans only one cycle, and jumps from one end of it to the other, so it is"
            " wrapped. Give the unwrapped phase, such as a stack's unwrapPhase."
        )


def _name(date: Any) -> str:
    text = date.decode() if isinstance(date, bytes) else str(date)
    return f"{parse_date(text.replace(' ', 'T')[:19]):%Y%m%dT%H%M%S}"


def _check(
    network: Network, phase: Any, coherence: Any, reference: Any, weights: str, looks: float
) -> None:
    if phase.ndim != 3 or len(phase) != len(network) or phase.dtype.kind != "f":
        raise InputError(
            f"phase is {phase.dtype} of the shape {phase.shape}, but must be unwrapped radians of"
            f" the shape ({len(network)}, rows, columns)."
        )
    if coherence.shape != phase.shape or (coherence[:, ::16] > 1.01).any():
        raise InputError(f"coherence must run from 0 to 1, and have the shape {phase.shape}.")
    at = np.asarray(reference)
    if at.shape != (2,) or at.dtype.kind not in "iu" or ((at < 0) | (at >= phase.shape[1:])).any():
        raise InputError(f"reference is {reference}, but must be a row and column of the phase.")
    if not np.isfinite(phase[network.kept, at[0], at[1]]).all():
        raise InputError("The reference pixel lacks a kept pair. Choose one that has them all.")
    if weights not in WEIGHT_FUNCTIONS or not looks >= 1:
        raise InputError(
            f"weights must be one of {', '.join(WEIGHT_FUNCTIONS)}, and looks 1 or more."
        )
