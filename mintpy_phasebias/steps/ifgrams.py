"""A new stack whose interferograms have had their bias removed."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, wrap, zero_filled
from ..core.boxes import Box
from ..errors import InputError
from ..io import names
from ..io.staging import Layer, Output
from ..project.fitting import FittedMethod
from ..project.inputs import Project
from ..project.products import Product, Values
from ..project.records import estimate_record
from ..project.source import Window

COPIED = {"coherence": "float32", "connectComponent": "int16", "magnitude": "float32"}


class CorrectedStack(Product):
    def __init__(self, project: Project, fitted: FittedMethod) -> None:
        estimator, record = fitted.estimator, estimate_record(project, "ifgrams")
        if (project.folder / names.CORRECTED_STACK).resolve() == project.stack.path.resolve():
            raise InputError(
                f"--ifgrams would overwrite its input, {project.stack.path}. Choose another"
                " folder with -o."
            )
        self._stack, self._reader, self._estimator = project.stack, project.source.reader, estimator
        network, count = project.stack.network, len(project.kept)
        self._reference = project.source.reference_phase[:count, None, None]
        self._at_reference = self._reader.read(Box.pixel(*project.require_reference()))
        self._error_at_reference = fitted.at_reference.error[:count]
        self.margin, self.reads_coherence = estimator.margin, estimator.reads_coherence
        self.reads_companions, self.depth = estimator.reads_companions, 10 * len(project.network)

        layers: dict[str, Layer] = {
            name: Layer("radian", count)
            for name in ("unwrapPhase", "wrapPhase")
            if name in self._stack.cubes
        }
        layers |= {
            name: Layer("1", count, dtype)
            for name, dtype in COPIED.items()
            if name in self._stack.cubes
        }
        self._layers = list(layers)
        attrs = {key: value for key, value in self._stack.attrs.items() if key != "NO_DATA_VALUE"}
        output = Output(
            names.CORRECTED_STACK,
            attrs | project.reference_attrs | record,
            layers,
            {
                "date": network.pair_dates,
                "bperp": self._stack.bperp,
                "dropIfgram": project.kept,
            },
        )
        self.outputs = [output]

    def __call__(self, window: Window, box: Box) -> Values:
        window, estimate = window.estimated(self._estimator, box)
        error = box.cut(
            np.where(
                estimate.estimated, estimate.error[: len(self._reference)], self._error_at_reference
            ),
            window.box,
        )
        original = self._reader.read(box)
        phase = original - error
        # MintPy skips the values that equal the reference's; the same ones must be skipped again.
        reference = self._reference - self._error_at_reference
        phase = np.where(phase == reference, np.nextafter(phase, np.float32(np.inf)), phase)
        phase = np.where(original == self._reference, reference, phase)
        # MintPy subtracts nothing from a pair that lacks the reference pixel.
        lacking = np.isnan(self._at_reference) & ~np.isnan(self._reference)
        values = {"unwrapPhase": _with_data(np.where(lacking, phase - reference, phase))}
        if "wrapPhase" in self._layers:
            values["wrapPhase"] = _with_data(wrap(self._stack.phase("wrapPhase", box) - error))
        values |= {
            name: zero_filled(self._stack.read(name, box))
            for name in self._layers
            if name in COPIED
        }
        return {(names.CORRECTED_STACK, name): cube for name, cube in values.items()}


def _with_data(phase: Floats) -> Floats:
    """Zero is MintPy's no-data, so a true zero moves off it."""
    return zero_filled(np.where(phase == 0, np.float32(1e-10), phase))
