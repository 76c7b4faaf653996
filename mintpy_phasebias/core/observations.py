"""What every estimator is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from .arrays import Array, Bools, Floats, Ints, contiguous
from .boxes import Box

CUBES = "phase", "coherence", "amplitude", "detached"


@dataclass(frozen=True, eq=False)
class Observations:
    """A window of the stack, (pair, y, x), in the order of its network.

    Phase is in radians, free of each pair's constant offset, and NaN where a pixel lacks the pair.
    Coherence is finite and within [0, 1].
    `amplitude` and `other_looks` (the same pairs at other looks, on this grid) exist only where
    the user has them and the method sets `reads_companions`.
    `reference` is where a sample holds the reference pixel, if it does.
    `detached` marks the long pairs in which a pixel is outside the reference pixel's connected
    component, if the stack says.
    `place` (2, y, x) is each pixel's row and column in the scene.
    """

    phase: Floats
    coherence: Floats
    amplitude: Floats | None = None
    other_looks: Observations | None = None
    reference: tuple[int, int] | None = None
    detached: Bools | None = None
    place: Ints | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.phase.shape[1], self.phase.shape[2]

    def select(self, pairs: Bools | Ints) -> Observations:
        return self._each(lambda cube: cube[pairs])

    def cut(self, part: Box) -> Observations:
        """A `part`, counted from the window's own corner."""
        some = ..., *part.slices
        place = None if self.place is None else self.place[some]
        return replace(self._each(lambda cube: contiguous(cube[some], cube.dtype)), place=place)

    def _each(self, change: Callable[[Array], Array]) -> Observations:
        cubes = {name: getattr(self, name) for name in CUBES}
        changed: dict[str, Any] = {name: change(x) for name, x in cubes.items() if x is not None}
        other = self.other_looks and self.other_looks._each(change)
        return replace(self, **changed, other_looks=other)
