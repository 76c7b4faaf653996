"""Reading a window of observations, the same way for every step and every worker."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..closure import wrapped_pairs
from ..closure.loops import Loops
from ..closure.slips import Mending
from ..closure.slips.paths import is_extended
from ..core.arrays import Array, Bools, Floats, Ints, flat
from ..core.boxes import Box, Pixel
from ..core.mintpy_inversion import Recipe
from ..core.network import Network
from ..core.observations import Observations
from ..core.sampling import (
    PATCH_SIDE,
    WIDE_PIXELS,
    WIDE_SIDE,
    joined,
    mosaic,
    probed_pairs,
    sample_boxes,
)
from ..estimators.base import Estimate, Estimator
from ..estimators.mended import Mended
from ..io.stack import ASSUMED_LOOKS, Stack, read_layers
from .land import Land
from .phase import PhaseReader


@dataclass(frozen=True, eq=False)
class Window:
    """`usable` marks what the user's inversion would take. `phase` is that of the observations
    before any closure was unwrapped in space."""

    box: Box
    observations: Observations
    usable: Bools
    phase: Floats

    def near(self, box: Box, margin: int) -> Window:
        """Only the box and a `margin` around it, once the cycles have been decided."""
        part = box.grown(margin, (self.box.bottom, self.box.right)).overlap(self.box)
        seen = replace(self.observations, detached=None).cut(part.within(self.box))
        phase = (
            seen.phase if self.phase is self.observations.phase else part.cut(self.phase, self.box)
        )
        return Window(part, seen, np.ascontiguousarray(part.cut(self.usable, self.box)), phase)

    def mending(self, estimator: Mended, near: Window) -> Mending:
        """Of a part that is `near` a box. The rest of this window only decides its cycles."""
        return estimator.mending(self.observations, near.box.within(self.box))

    def estimated(self, estimator: Mended, box: Box) -> tuple[Window, Estimate]:
        """Of the box and the method's own margin."""
        near = self.near(box, estimator.method.margin)
        return near, estimator.after(self.mending(estimator, near), near.observations)


@dataclass(frozen=True, eq=False)
class OtherStack:
    """Another stack: its `pairs` stand for the pairs at `positions` of our network."""

    stack: Stack
    pairs: Ints
    positions: Ints

    @property
    def dataset(self) -> str:
        return "unwrapPhase" if "unwrapPhase" in self.stack.cubes else "wrapPhase"


@dataclass(frozen=True, eq=False)
class Source:
    """The stack's pairs, followed by any that were `added` from another file.

    `reference_phase` is what MintPy subtracts from each pair. `closures` is a file of closure
    phases unwrapped in space, with the pairs that they belong to. `guide` corrects the stack's own
    pairs, so that they can predict the cycles of wrapped ones. `components` are the reference
    pixel's connected components in the stack's extended pairs.
    """

    stack: Stack
    network: Network
    recipe: Recipe
    reader: PhaseReader
    reference_phase: Floats
    land: Land
    added: OtherStack | None = None
    other_looks: OtherStack | None = None
    offsets: Floats | None = None
    closures: tuple[Path, Ints] | None = None
    guide: Estimator | None = None
    components: Ints | None = None
    reads_coherence: bool = True
    reads_companions: bool = False

    @property
    def looks(self) -> int:
        return self.stack.looks or ASSUMED_LOOKS

    @property
    def unresolved(self) -> bool:
        return self.added is not None and self.added.dataset == "wrapPhase"

    @property
    def margin(self) -> int:
        if not self.unresolved:
            return 0
        return wrapped_pairs.MARGIN + (self.guide.margin if self.guide else 0)

    @property
    def pixel_bytes(self) -> int:
        cubes = (
            1.5
            + self.reads_coherence
            + 4 * self.reads_companions
            + 3 * (self.added is not None)
            + 2 * (self.closures is not None)
            + 3 * bool(self.stack.further)
            + self.reader.hides_holes
            + (self.components is not None) / 4
        )
        extra = 0 if self.added is None else 12 * len(self.added.pairs)
        return int(4 * (cubes * len(self.network) + extra))

    def read(self, box: Box) -> Window:
        stack, recipe = self.stack, self.recipe
        masked = recipe.mask_dataset == "connectComponent" and recipe.mask_dataset in stack.cubes
        phase = self.reader.read(box, in_components=masked)
        coherence = self._coherence(stack, box)
        if self.added is not None:
            more = self.added
            phase = np.concatenate([phase, more.stack.phase(more.dataset, box, more.pairs)])
            coherence = np.concatenate([coherence, self._coherence(more.stack, box, more.pairs)])
        phase[:, ~self.land.read(box)] = np.nan

        usable = phase == phase
        # MintPy takes a value that equals the reference's for no-data.
        usable &= phase != self.reference_phase[:, None, None]
        usable[np.isnan(self.reference_phase)] = False
        if recipe.mask_dataset == "coherence" and "coherence" in stack.cubes:
            usable &= recipe.unmasked(coherence, stack.coherence_scale)
        if self.offsets is not None:
            if self.offsets.any():
                phase -= self.offsets[:, None, None]
            if self.unresolved:
                self._resolve_cycles(phase, coherence)
        observations = Observations(
            self._with_closures(phase, box),
            coherence,
            detached=self._detached(box),
            place=box.places,
        )
        if self.reads_companions:
            observations = replace(
                observations,
                amplitude=self._amplitude(stack, box),
                other_looks=self._other_looks(box, phase.shape),
            )
        return Window(box, observations, usable, phase)

    def read_around(self, box: Box, margin: int = 0) -> Window:
        """The box, with the neighbours that reading needs and a further `margin`."""
        return self.read(box.grown(self.margin + margin, self.stack.shape))

    def sample(self, most: int) -> Window:
        """Of about so many pixels, as `core/sampling.py` chooses them."""
        return self._patches(most, PATCH_SIDE, self.reader.reference)

    def wide_sample(self) -> Observations:
        return self._patches(WIDE_PIXELS, WIDE_SIDE, None).observations

    def _patches(self, most: int, side: int, pixel: Pixel | None) -> Window:
        stack, dataset = self.stack, self.recipe.dataset

        def has_data(box: Box) -> bool:
            pairs = probed_pairs(stack.network)[:, None]
            return bool(self.land.read(box).any()) and any(
                np.isfinite(stack.phase(dataset, box, pair)).any() for pair in pairs
            )

        boxes, reference = sample_boxes(stack.shape, len(self.network), most, pixel, has_data, side)
        windows = [self.read(box) for box in boxes]
        observations = joined([window.observations for window in windows], reference)
        usable = mosaic([window.usable for window in windows], False)
        return Window(Box.whole(observations.shape), observations, usable, observations.phase)

    def components_at_reference(self) -> Ints | None:
        pixel = self.reader.reference
        if pixel is None or "connectComponent" not in self.stack.cubes or not len(self._extended):
            return None
        return self.stack.read("connectComponent", Box.pixel(*pixel), self._extended)

    @property
    def _extended(self) -> Ints:
        return np.flatnonzero(is_extended(self.network)[: len(self.stack.network)])

    def _detached(self, box: Box) -> Bools | None:
        if self.components is None:
            return None
        detached, pairs = np.zeros((len(self.network), *box.shape), bool), self._extended
        detached[pairs] = self.stack.read("connectComponent", box, pairs) != self.components
        return detached

    def _coherence(self, stack: Stack, box: Box, pairs: Ints | None = None) -> Floats:
        needed = self.reads_coherence or self.unresolved
        if needed and "coherence" in stack.cubes:
            return stack.coherence(box, pairs)
        span = stack.network.span if pairs is None else stack.network.span[pairs]
        assumed = (0.4 + 0.4 * np.exp(-span / 40)).astype(np.float32)
        return np.broadcast_to(assumed[:, None, None], (len(span), *box.shape))

    def _resolve_cycles(self, phase: Floats, coherence: Floats) -> None:
        short, added = np.s_[: len(self.stack.network)], np.s_[len(self.stack.network) :]
        consistent = phase[short]
        if self.guide is not None:
            consistent = consistent - self.guide(Observations(consistent, coherence[short])).error
        series = Loops(self.stack.network).series(flat(consistent)).reshape(-1, *phase.shape[1:])
        pairs = self.network.select(np.arange(len(phase))[added])
        phase[added] = wrapped_pairs.resolve_cycles(
            pairs, phase[added], coherence[added], series, self.looks
        )

    def _with_closures(self, phase: Floats, box: Box) -> Floats:
        if self.closures is None:
            return phase
        path, pairs = self.closures
        unwrapped = read_layers(path, "unwrapPhase", box, np.arange(len(pairs)))
        phase = phase.copy()
        phase[pairs] += Loops(self.network).closure(phase, pairs) - unwrapped
        return phase

    def _amplitude(self, stack: Stack, box: Box) -> Floats | None:
        if "magnitude" not in stack.cubes:
            return None
        amplitude = np.zeros((len(self.network), *box.shape), np.float32)
        amplitude[: len(stack.network)] = np.nan_to_num(
            stack.read("magnitude", box), posinf=0, neginf=0
        )
        return amplitude

    def _other_looks(self, box: Box, shape: tuple[int, ...]) -> Observations | None:
        """The second stack's nearest pixels; both stacks are taken to cover the same area."""
        if self.other_looks is None:
            return None
        other = self.other_looks
        y, x = (
            ((np.arange(part.start, part.stop) + 0.5) * theirs / ours).astype(int)
            for part, theirs, ours in zip(
                box.slices, other.stack.shape, self.stack.shape, strict=True
            )
        )
        theirs = Box(y[0], y[-1] + 1, x[0], x[-1] + 1)

        def on_our_grid(values: Array, blank: float) -> Floats:
            out = np.full(shape, blank, np.float32)
            out[other.positions] = values[:, y - y[0]][:, :, x - x[0]]
            return out

        magnitude = (
            on_our_grid(np.nan_to_num(other.stack.read("magnitude", theirs, other.pairs)), 0)
            if "magnitude" in other.stack.cubes & self.stack.cubes
            else None
        )
        return Observations(
            on_our_grid(other.stack.phase(other.dataset, theirs, other.pairs), np.nan),
            on_our_grid(self._coherence(other.stack, theirs, other.pairs), 0),
            magnitude,
        )
