"""The phase of each pair, whatever MintPy's commands have subtracted from the stored values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats, flat, valid_median, wrap, zero_filled
from ..core.boxes import Box, Pixel
from ..core.mintpy_inversion import in_component
from ..io.stack import Stack

RAW = "unwrapPhase"
# In pixels around the reference: enough to find data in a pair that has none at the pixel itself.
REACH = 5
# In radians. A dataset that is nearer than this to RAW plus a constant and cycles derives from it.
SAME_PHASE = 0.1


@dataclass(frozen=True, eq=False)
class PhaseReader:
    """Reads a dataset with one constant per pair, over all pixels and all copies of the pair.

    `shifts` are added to each of the stack's copies. `at_reference` (pair,) is the phase at
    `reference`, which no mask hides.
    """

    stack: Stack
    dataset: str
    shifts: tuple[Floats, ...]
    hides_holes: bool = False
    reference: Pixel | None = None
    at_reference: Floats | None = None

    def read(self, box: Box, *, in_components: bool = False) -> Floats:
        """Radians (pair, y, x), and NaN for no-data."""
        phase = np.zeros(0, np.float32)
        for (positions, copy), shift in zip(self.stack.each_copy, self.shifts, strict=True):
            values = copy.phase(self.dataset, box)
            if self.hides_holes:
                values[np.isnan(copy.phase(RAW, box))] = np.nan
            if in_components:
                values[~in_component(copy.read("connectComponent", box))] = np.nan
            if shift.any():
                values += shift[:, None, None]
            if not len(phase):
                phase = values
            else:
                phase[positions] = np.where(np.isnan(phase[positions]), values, phase[positions])
        # MintPy reads the reference pixel before any mask, so its error enters every pixel.
        if self.reference is not None and self.at_reference is not None:
            phase[:, box.marking(self.reference)] = self.at_reference[:, None]
        return phase

    def subtracted(self) -> Floats:
        """What MintPy subtracts, (pair,) in radians: nothing where the reference pixel is 0."""
        if self.reference is None or self.at_reference is None:
            return np.zeros(len(self.stack.network), np.float32)
        stored = self.stack.read(self.dataset, Box.pixel(*self.reference))[:, 0, 0]
        missing = np.where(stored == 0, self.shifts[0], np.nan)
        return np.where(np.isnan(self.at_reference), missing, self.at_reference).astype(np.float32)


def open_phase(stack: Stack, dataset: str, reference: Pixel | None) -> PhaseReader:
    copies = stack.each_copy
    reader = PhaseReader(stack, dataset, tuple(np.zeros(len(at), np.float32) for at, _ in copies))
    if reference is None:
        return reader
    restored = _lost_constants(copies[0][1], dataset, reference)
    own = [_at_reference(copy, dataset, reference) for _, copy in copies]
    # MintPy references each copy on its own, so all are brought to one value at the reference.
    common = own[0].copy()
    for (positions, _), values in zip(copies[1:], own[1:], strict=True):
        common[positions] = np.where(np.isnan(common[positions]), values, common[positions])
    shift = np.zeros(len(common), np.float32) if restored is None else restored
    return replace(
        reader,
        shifts=tuple(
            zero_filled(common[positions]) - zero_filled(values) + shift[positions]
            for (positions, _), values in zip(copies, own, strict=True)
        ),
        # That correction also references the zeros that mark no-data.
        hides_holes=restored is not None and "phaseClosure" in dataset,
        reference=reference,
        at_reference=common + shift,
    )


def _lost_constants(copy: Stack, dataset: str, reference: Pixel) -> Floats | None:
    """What an unwrapping correction subtracted from each pair; None for another kind of dataset.

    Bridging references only the kept pairs, after which they no longer close loops with the others.
    """
    if dataset == RAW or RAW not in copy.cubes:
        return None
    box = Box.pixel(*reference).grown(REACH, copy.shape)
    difference = flat(copy.phase(RAW, box) - copy.phase(dataset, box)).T
    # One of the values themselves: a mean of two could fall between their cycles.
    middle = np.maximum((~np.isnan(difference)).sum(0) - 1, 0) // 2
    constants = zero_filled(np.take_along_axis(np.sort(difference, 0), middle[None], 0)[0])
    derived = valid_median(np.abs(wrap(difference - constants)).ravel()) < SAME_PHASE
    if not derived:
        return None
    # remove_ramp.py tilts the pair about the reference, so only there is the constant exact.
    exact = _at_reference(copy, RAW, reference) - _at_reference(copy, dataset, reference)
    return np.where(np.abs(exact - constants) < np.pi, exact, constants)


def _at_reference(copy: Stack, dataset: str, reference: Pixel) -> Floats:
    """The phase (pair,). A zero there is a value if the pair was referenced to this pixel."""
    box = Box.pixel(*reference)
    phase = copy.phase(dataset, box)[:, 0, 0]
    zero = copy.read(dataset, box)[:, 0, 0] == 0
    if not zero.any():
        return phase
    raw = copy.read(RAW if RAW in copy.cubes else dataset, box)[:, 0, 0]
    has_data = raw != 0
    if not raw.any():  # as reference_point.py --write-data leaves it, or else water
        reach = REACH if "coherence" in copy.cubes else 1
        has_data = np.isfinite(flat(copy.phase(dataset, box.grown(reach, copy.shape)))).any(1)
        if "coherence" in copy.cubes:
            has_data &= copy.coherence(box)[:, 0, 0] > 0
    return np.where(zero & has_data, np.float32(0), phase)
