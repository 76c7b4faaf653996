"""What a processor does to multilooked pairs before MintPy loads them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ..core.arrays import CYCLE, Bools, Complexes, Floats, batches, phasor, wrap
from .filtering import goldstein, phase_sigma, window_coherence

Coherence = Literal["looks", "window", "phase-sigma"]
Offset = Literal["none", "cycles", "arbitrary", "median"]

# An unwrapper starts anywhere, so a whole pair is off by up to this many cycles.
MAX_OFFSET_CYCLES = 2
# A coherence that is stored in a byte has this many steps.
BYTE_STEPS = 255
# Radians in place of an exact 0, which MintPy takes for no data.
NOT_QUITE_ZERO = 1e-6


@dataclass(frozen=True)
class Processor:
    """The default delivers the looks as they are.

    `exponent` is that of Goldstein's filter, or 0 for none, and `overlap` that of its patches.
    `coherence` is the looks' own, that of a 5 x 5 window of the unfiltered pair, or the phase-sigma
    of the filtered pair. `offset` is the constant in each pair: whole cycles, any value, or minus
    the pair's median. `name` and `records_looks` are what PROCESSOR and NCORRLOOKS say.
    """

    exponent: float = 0.0
    coherence: Coherence = "looks"
    offset: Offset = "none"
    overlap: int = 2
    byte_coherence: bool = False
    name: str = "isce"
    records_looks: bool = True

    def __post_init__(self) -> None:
        for key, choices in ("coherence", get_args(Coherence)), ("offset", get_args(Offset)):
            if getattr(self, key) not in choices:
                raise ValueError(f"{key} must be one of {choices}, not {getattr(self, key)!r}")

    def deliver(
        self, phase: Floats, coherence: Floats, ground: Floats, power: Floats
    ) -> tuple[Floats, Floats]:
        """Phase and coherence, (pair, y, x), from those of the looks and the backscatter (y, x).

        No unwrapper runs: the phase is put within pi of `ground`, even where it is only noise.
        """
        phase, coherence = phase.copy(), coherence.copy()
        if self.exponent or self.coherence != "looks":
            for some in batches(len(phase), power.size * self.overlap**2):
                pairs: Complexes = power * coherence[some] * phasor(phase[some])
                if self.coherence == "window":
                    coherence[some] = window_coherence(pairs, power)
                if self.exponent:
                    pairs = goldstein(pairs, self.exponent, self.overlap)
                    phase[some] = ground[some] + wrap(np.angle(pairs) - ground[some])
                if self.coherence == "phase-sigma":
                    coherence[some] = phase_sigma(pairs)
        if self.byte_coherence:
            coherence = np.rint(coherence * BYTE_STEPS) / BYTE_STEPS
        return phase, coherence

    def shifted(self, phase: Floats, land: Bools, random: np.random.Generator) -> Floats:
        """The phase with a constant added to each pair."""
        if self.offset == "none":
            return phase
        if self.offset == "median":
            constants = -np.median(phase[:, land], axis=1)
        else:
            cycles = random.uniform(-MAX_OFFSET_CYCLES, MAX_OFFSET_CYCLES, len(phase))
            constants = CYCLE * (np.rint(cycles) if self.offset == "cycles" else cycles)
        phase = phase + constants.astype(phase.dtype)[:, None, None]
        phase[phase == 0] = NOT_QUITE_ZERO
        return phase


PLAIN = Processor()
# topsStack; ARIA's products differ only in their looks.
ISCE2 = Processor(0.5, "phase-sigma", "cycles")
HYP3_GAMMA = Processor(0.6, "window", "arbitrary", overlap=4, name="hyp3", records_looks=False)
HYP3_BURST = Processor(0.5, "phase-sigma", "cycles", name="hyp3", records_looks=False)
LICSAR = Processor(
    1.0, "looks", "median", overlap=4, byte_coherence=True, name="gamma", records_looks=False
)
