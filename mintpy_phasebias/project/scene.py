"""What a sample tells of a project: its offsets, its processing, and so how to read it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..closure.offsets import Offsets, find_offsets
from ..closure.processing import Processing, find_processing
from ..core.boxes import Box
from ..core.observations import Observations
from ..estimators import method_class
from ..estimators.base import Estimate, Estimator, Settings
from .excluded import warn_of_bad_pairs
from .inputs import Project
from .source import Source

OFFSET_SAMPLE_PIXELS = 3000


@dataclass(frozen=True, eq=False)
class Scene:
    """`source` gives the pairs free of their `offsets`, and `settings` are for the methods."""

    project: Project
    offsets: Offsets
    processing: Processing
    settings: Settings
    source: Source

    @property
    def referenced(self) -> Source:
        """The reader that also knows which values MintPy would invert."""
        return replace(self.source, reference=self.project.reference_values)

    def reader(self, method: Estimator | type[Estimator]) -> Source:
        return replace(self.referenced, reads_companions=method.reads_companions)

    def sample(self, kind: type[Estimator]) -> Observations:
        """What a method is set up on."""
        pixel = self.project.inversion_reference
        return self.reader(kind).sample(pixel, kind.sample_pixels).observations

    def estimate_at(self, estimator: Estimator, pixel: tuple[int, int]) -> Estimate:
        """The estimate of a single pixel, as a 1 x 1 window."""
        source, box = self.reader(estimator), Box.pixel(*pixel)
        window = source.read(box.grown(source.margin + estimator.margin, source.stack.shape))
        maps: dict[str, Any] = vars(estimator(window.observations))
        return Estimate(
            **{
                name: np.array(box.cut(values, window.box))
                for name, values in maps.items()
                if values is not None
            }
        )


def survey(project: Project) -> Scene:
    """The first step that reads a sample of the stack."""
    source, options = project.source, project.options
    offsets, sample = sampled_offsets(source, project.optional_reference)
    warn_of_bad_pairs(source, sample, project.messages)
    if offsets.arbitrary:
        project.messages.note(
            "Each pair carries a constant of its own, so closure is measured against the most"
            " coherent ground."
        )
    processing = sampled_processing(project, offsets, sample)
    settings = Settings(
        project.nl[0] if project.network.num_loops else 0,
        source.looks,
        options.num_sigma,
        tuple(options.coefficients or ()),
        options.window_days,
        processing,
        decay=project.decay,
    )
    source = replace(
        source,
        offsets=offsets.values,
        guide=_guide(project, offsets, settings) if source.unresolved else None,
        components=source.components_at(project.optional_reference),
    )
    return Scene(project, offsets, processing, settings, source)


def sampled_offsets(source: Source, pixel: tuple[int, int] | None) -> tuple[Offsets, Observations]:
    """The offsets, and the sample that they come from."""
    sample = source.sample(pixel, OFFSET_SAMPLE_PIXELS).observations
    reference = None if pixel is None else source.read(Box.pixel(*pixel)).phase[:, 0, 0]
    return find_offsets(source.network, sample, reference), sample


def sampled_processing(project: Project, offsets: Offsets, sample: Observations) -> Processing:
    """What the processor did, where the options do not say."""
    options = project.options
    return find_processing(
        project.source.network,
        replace(sample, phase=sample.phase - offsets.values[:, None, None]),
        project.source.looks,
        None if options.filtered is None else options.filtered == "yes",
        options.coherence_kind,
    )


def _guide(project: Project, offsets: Offsets, settings: Settings) -> Estimator | None:
    """The method that corrects the stack's own pairs, so that they can predict wrapped ones."""
    network, kind = project.network.select(np.arange(len(project.kept))), method_class("joint")
    if not network.num_loops or kind.lacks(network):
        return None
    source = replace(
        project.source, network=network, long_pairs=None, offsets=offsets.values[: len(network)]
    )
    sample = source.sample(project.optional_reference, kind.sample_pixels)
    return kind(network, sample.observations, settings)
