"""What a sample tells of a project: its offsets, its processing, and so how to read it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..closure.bad_pairs import bad_pairs, coherent_sample
from ..closure.offsets import Offsets, find_offsets
from ..closure.processing import Processing, find_processing
from ..closure.signs import opposite_signs
from ..core.boxes import Box, Pixel
from ..core.exclusions import parse_item
from ..core.observations import Observations
from ..core.sampling import PATCH_SIDE, SURVEY_PIXELS
from ..estimators import method_class
from ..estimators.base import Estimate, Estimator, Settings
from .inputs import Project
from .source import Source


@dataclass(frozen=True, eq=False)
class SurveyedScene:
    """`source` gives the pairs free of their `offsets`. The `bad_pairs` may be corrupt."""

    project: Project
    source: Source
    offsets: Offsets
    processing: Processing
    bad_pairs: list[str]

    @property
    def settings(self) -> Settings:
        options = self.project.options
        return Settings(
            self.project.nl,
            self.source.looks,
            options.num_sigma,
            tuple(options.coefficients or ()),
            options.window_days,
            self.processing,
            decay=self.project.decay,
            contrast=options.contrast != "no",
            wide_sample=self.source.wide_sample,
        )

    def reader(self, method: Estimator | type[Estimator]) -> Source:
        return replace(self.source, reads_companions=method.reads_companions)

    def sample(self, kind: type[Estimator]) -> Observations:
        """What a method is set up on."""
        return self.reader(kind).sample(kind.sample_pixels).observations

    def estimate_at(self, estimator: Estimator, pixel: Pixel) -> Estimate:
        """The estimate of a single pixel, as a 1 x 1 window."""
        box = Box.pixel(*pixel)
        window = self.reader(estimator).read_around(box, estimator.margin)
        return estimator(window.observations).each(lambda map_: box.cut(map_, window.box).copy())


def survey(project: Project) -> SurveyedScene:
    """From one sample of the stack. Only what the options leave open is told from it."""
    source, options, pixel = project.source, project.options, project.reference
    sample = source.sample(SURVEY_PIXELS).observations
    at_reference = None if pixel is None else source.read(Box.pixel(*pixel)).phase[:, 0, 0]
    offsets = find_offsets(project.network, sample, at_reference)
    suspect = _warn_of_bad_pairs(project, sample)
    if offsets.arbitrary:
        project.messages.note(
            "Each pair carries a constant of its own, so closure is measured against the most"
            " coherent ground."
        )
    processing = find_processing(
        project.network,
        replace(sample, phase=sample.phase - offsets.values[:, None, None]),
        source.looks,
        None if options.filtered is None else options.filtered == "yes",
        options.coherence_kind,
    )
    source = replace(source, offsets=offsets.values, components=source.components_at_reference())
    scene = SurveyedScene(project, source, offsets, processing, suspect)
    return (
        replace(scene, source=replace(source, guide=_guide(scene))) if source.unresolved else scene
    )


def _warn_of_bad_pairs(project: Project, sample: Observations) -> list[str]:
    # Without the sample's first patch, the pairs do not change with the reference pixel.
    top = 0
    if sample.reference and sample.shape != project.stack.shape:
        top = sample.reference[0] + PATCH_SIDE // 2
    network, phase, coherence = project.network, sample.phase[:, top:], sample.coherence[:, top:]
    mirrored = opposite_signs(network, coherent_sample(phase, coherence))
    # The cycles of wrapped long pairs are not known yet.
    rest = np.flatnonzero(
        ~mirrored[: len(project.stack.network) if project.source.unresolved else None]
    )
    bad = network.select(rest[bad_pairs(network.select(rest), phase[rest], coherence[rest])])
    turned, names = ([parse_item(n) for n in x.names] for x in (network.select(mirrored), bad))
    remedy = f"add: --exclude {' '.join(sorted(project.excluded.items.union(turned, names)))}"
    if turned:
        project.messages.object_to_result(
            f"The phase has the opposite sign in {len(turned)} of the pairs, which does harm.",
            f"{len(turned)} of the pairs, such as {turned[0]}, have the opposite sign to the"
            " shorter pairs of their time. Most likely another program formed them, or took their"
            " dates in the other order. Negate their phase and load them again. To leave them out,"
            f" {remedy}",
        )
    if names:
        kept = f" The series is inverted from {bad.kept.sum()} of them." if bad.kept.any() else ""
        project.messages.warn(
            f"{len(names)} {'pair fits' if len(names) == 1 else 'pairs fit'} no loop over most of"
            f" the coherent ground, unlike others of that length, and may be corrupt.{kept} To"
            f" leave them out, {remedy}"
        )
    return sorted(turned + names)


def _guide(scene: SurveyedScene) -> Estimator | None:
    """The method that corrects the stack's own pairs, so that they can predict wrapped ones."""
    project, own = scene.project, np.arange(len(scene.project.stack.network))
    network, kind = project.network.select(own), method_class("joint")
    if not network.num_loops or kind.lacks(network):
        return None
    source = replace(
        project.source,
        network=network,
        added=None,
        reference_phase=project.source.reference_phase[own],
        offsets=scene.offsets.values[own],
    )
    settings = replace(scene.settings, contrast=False, wide_sample=None)
    return kind(network, source.sample(kind.sample_pixels).observations, settings)
