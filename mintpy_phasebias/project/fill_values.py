"""Fill values in kept pairs, which MintPy inverts as if they were phase."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..core.arrays import Bools
from ..core.boxes import Box, scattered_patches
from ..core.mintpy_inversion import Recipe
from ..errors import InputError
from ..io import provenance
from ..io.shell import shell
from ..io.stack import Stack, is_fill
from ..rasters.maps import Series
from .land import Land
from .series import inversion_flags

PROBES, PROBE_SIDE = 16, 6


@dataclass(frozen=True, eq=False)
class FillCheck:
    """Refuses a `series` that has taken in a fill value of the `kept` pairs, on its `land`."""

    series: Series
    stack: Stack
    kept: Bools
    recipe: Recipe
    land: Land | None = None

    def __call__(self, box: Box) -> None:
        if provenance.WITHOUT_FILL in self.series.attrs:  # our own inversion skips those values
            return
        stack, recipe, pairs = self.stack, self.recipe, np.flatnonzero(self.kept)
        values = stack.read(recipe.dataset, box, pairs)
        taken = is_fill(values, stack.attrs) & np.isfinite(values)
        if self.land:
            taken &= self.land.read(box)
        # MintPy reads the reference pixel before any mask.
        at_reference = box.marking(stack.reference or (-1, -1))
        if recipe.mask_dataset in stack.cubes:
            taken &= recipe.unmasked(stack.read(recipe.mask_dataset, box, pairs)) | at_reference
        if not taken.any():
            return
        pair, y, x = np.argwhere(taken)[0]
        command = shell(
            "phasebias", "invert", stack.path, *inversion_flags(self.series, stack), "--force"
        )
        raise InputError(
            f"The pair {stack.network.names[pairs[pair]]} of {stack.path} holds"
            f" {values[pair, y, x]:g} at y {box.top + y}, x {box.left + x}. That is no phase, and"
            " most likely another program's mark for no data. MintPy has taken it for motion, so"
            f" {self.series.path} is wrong {'everywhere' if at_reference[y, x] else 'there'}."
            " Invert again without such values, and then repeat your later steps and this command:"
            f"\n  {command}"
        )

    def probe(self) -> None:
        """At the reference pixel and in a few patches, to explain a series that fits nothing."""
        if self.recipe.dataset in self.stack.cubes:
            boxes = [Box.pixel(*self.stack.reference)] if self.stack.reference else []
            for box in [*boxes, *islice(scattered_patches(self.stack.shape, PROBE_SIDE), PROBES)]:
                self(box)
