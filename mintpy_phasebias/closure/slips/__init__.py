"""Whole cycles that pairs lost together, as across the edge of ground that moves fast.

Such a loss looks like a bias, and the pairs that lost it outvote those that are right. The steps
are those of docs/theory.md: `paths`, `rounding`, `readings`, `runs` and `patches`, and `decision`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Bools, Floats, Ints, contiguous, flat, zero_filled
from ...core.banded_solver import Inversion
from ...core.boxes import Box
from ...core.network import Network
from ...core.observations import Observations
from ..processing import Processing
from .assumptions import LARGE_QUANTILE, MIN_COHERENCE, MIN_PHASE_COHERENCE
from .decision import Findings, Outcome, Window, Work, decide, predict
from .patches import MARGIN, suspects_for
from .paths import Paths, is_extended
from .rounding import Conditions, Rounding
from .screening import screen

# The share of its drift that a scene may show: about 0 if the bias is gone from the longest of the
# short pairs, 1 if they all hold the same, and 10 or more if it grows almost as their length does.
FACTORS = np.append(np.linspace(-0.5, 2.9, 35), np.geomspace(3, 20, 21)).astype(np.float32)
# The factor is learnt from about so many values of the sample.
FACTOR_VALUES = 300_000


@dataclass(frozen=True, eq=False)
class Mending:
    """The `change` (pair, pixel) to subtract at the `pixels` (y, x) that have one.

    It is whole cycles, but where `undecided` it puts the pair where the shorter ones predict it.
    The others are (date, y, x), for the step that leads to the date, and as in `Outcome`.
    """

    pixels: Bools
    change: Floats
    undecided: Bools
    mended: Bools
    doubt: Floats
    open: Bools

    def applied(self, phase: Floats, *, guessing: bool = True) -> Floats:
        """The mended phase. Without `guessing`, an undecided pair is NaN."""
        if self.pixels.any():
            phase = phase.copy()
            change = self.change if guessing else np.where(self.undecided, np.nan, self.change)
            phase[:, self.pixels] -= change
        return phase

    def cut(self, part: Box) -> Mending:
        inside = np.zeros_like(self.pixels)
        inside[part.slices] = True
        kept = inside[self.pixels]
        cubes: list[Array] = [self.mended, self.doubt, self.open]
        maps = (cube[(..., *part.slices)].copy() for cube in cubes)
        return Mending(
            self.pixels[part.slices], self.change[:, kept], self.undecided[:, kept], *maps
        )


class Slips:
    """Learns from a sample what the scene's bias does to extended pairs; a call judges a window."""

    margin = MARGIN

    def __init__(self, network: Network, sample: Observations, processing: Processing) -> None:
        self._network, self._paths, self._dates = network, Paths.of(network), network.num_dates
        self.reads_coherence = filtered = bool(processing.filtered)
        least = MIN_PHASE_COHERENCE if processing.coherence == "phase" else MIN_COHERENCE
        self._scene = Conditions(filtered, least, *self._extended_misses(flat(sample.phase)))
        self._reference = np.full(len(network), np.nan, np.float32)
        if sample.reference is not None:
            self._reference[:] = sample.phase[(..., *sample.reference)]
        self._inversion = Inversion(network)
        # The float32 values per pixel of the result, and of the window's part that a method gets.
        self.depth = int(2.25 * len(network)) + 2 * network.num_dates

    def __call__(self, window: Observations, part: Box | None = None) -> Mending:
        """Of the whole window, or of a `part` that is counted from its corner."""
        phase, (suspect, land) = contiguous(flat(window.phase)), np.zeros((2, *window.shape), bool)
        assert len(phase) == len(self._paths.rows)
        screen(self._paths, phase, self._scene.filtered, suspect.ravel(), land.ravel())
        outcome, found = Outcome.of(len(phase), self._dates, land.size), None
        suspect = suspects_for(part, suspect, land) if part else suspect
        if suspect.any():
            nothing = np.zeros((0, 0, 0))
            detached = nothing if window.detached is None else window.detached
            coherence = flat(window.coherence if self.reads_coherence else nothing)
            cubes = phase, contiguous(coherence), contiguous(flat(detached), bool)
            given = Window(*cubes, land, self._reference, np.flatnonzero(suspect))
            work, found = Work.of(len(phase), self._dates), Findings.of(self._dates, land.size)
            decide(self._paths, self._scene, given, work, found, outcome)
        changed = np.asarray(outcome.mended.any(0))
        slots = np.flatnonzero(changed[outcome.pixels[: outcome.used[0]]])
        change, undecided = outcome.change[slots].T, outcome.undecided[slots].T
        if found and self._scene.filtered:
            steps = outcome.mended[:, changed]
            self._close_smeared_loops(phase[:, changed], change, steps, found.nearby[changed].T)
        maps: list[Array] = [cube.reshape(len(cube), *window.shape) for cube in outcome[-3:]]
        mending = Mending(changed.reshape(window.shape), change, undecided, *maps)
        return mending.cut(part) if part else mending

    def _close_smeared_loops(
        self, phase: Floats, change: Floats, steps: Bools, nearby: Ints
    ) -> None:
        """Where even short pairs slipped, a filter opens the loops more than the bias does.

        A method would extrapolate that, so the `change` gives these pairs the phase of their
        unweighted series. The `steps` that were mended, and `nearby`, are (date, pixel).
        """
        short = np.flatnonzero(~self._paths.extended[self._paths.lengths[:-1]]).max()
        steps = steps & (short >= nearby)
        if (pixels := steps.any(0)).any():
            mended = phase[:, pixels] - change[:, pixels]
            left = mended - self._network.difference(self._inversion(mended))
            across = self._network.difference(steps[:, pixels].cumsum(0)) > 0
            change[:, pixels] += zero_filled(left) * across

    def _extended_misses(self, phase: Floats) -> tuple[float, float]:
        """The `factor` and the `large_miss` of the `Conditions`."""
        if np.isnan(phase[is_extended(self._network)]).all():
            return 0.0, 0.0
        phase = contiguous(phase[:, :: 1 + phase.size // FACTOR_VALUES])
        miss, drift = np.zeros((2, *phase.T.shape), np.float32)
        predict(self._paths, phase, Rounding.of(len(phase)), miss, drift)
        known = ~np.isnan(miss) & self._paths.extended
        miss, drift = miss[known], drift[known]
        # A pair that has slipped is too far from any factor to have a say.
        fits = [(1 / (1 + (miss - factor * drift) ** 2)).sum() for factor in FACTORS]
        large = np.quantile(np.abs(miss), LARGE_QUANTILE) if len(miss) else 0
        return float(FACTORS[np.argmax(fits)]), float(large)
