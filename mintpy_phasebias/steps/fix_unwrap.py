"""The fix-unwrap command: a copy of a phase dataset with its whole-cycle errors removed."""

from __future__ import annotations

import json
import logging
import os
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..closure.slips import Slips
from ..closure.unwrap_errors import UnwrapErrors
from ..core.arrays import CYCLE, Floats, flat, zero_filled
from ..core.boxes import Box, split
from ..core.mintpy_inversion import Recipe
from ..core.sampling import SURVEY_PIXELS
from ..errors import InputError
from ..io import hdf5, provenance
from ..io.contents import digest_of
from ..io.folder import locked
from ..io.names import REPAIRED_SUFFIX, WATER_MASK
from ..io.provenance import CHANGES
from ..io.shell import shell
from ..io.stack import Stack, add_dataset, read_layers
from ..io.staging import Layer, Output
from ..options.declarations import Options
from ..project.inputs import open_project
from ..project.products import SUMS, Product, Values, block_sums, inner, staged_products
from ..project.scene import SurveyedScene, survey
from ..project.source import Window
from ..rasters.maps import map_files

log = logging.getLogger(__name__)
CHECKSUM_VALUES = 2**24
SCRATCH = "repaired.h5"
RENAME = 'import sys, h5py; h5py.File(sys.argv[1], "r+").move(*sys.argv[2:])'


class Repair(Product):
    def __init__(self, scene: SurveyedScene, dataset: str, layers: int, record: hdf5.Attrs) -> None:
        project, name = scene.project, dataset + REPAIRED_SUFFIX
        self.outputs = [Output(SCRATCH, record, {name: Layer("radian", layers)})]
        self._stack, self._dataset, self._layers = project.stack, dataset, layers
        self.errors, self.depth = UnwrapErrors(project.network), 8 * layers
        if not self.errors.checked.any():
            raise InputError(
                f"The pairs in {project.stack.path} form no triplet, so their unwrapping cannot"
                " be checked. Load con-2 and con-3 pairs too."
            )
        sample = scene.source.sample(SURVEY_PIXELS).observations
        self._slips = Slips(project.network, sample, scene.processing)
        self.reads_coherence = self._slips.reads_coherence
        self.margin, pixel = Slips.margin, Box.pixel(*project.require_reference())
        window = scene.source.read_around(pixel, self.margin)
        self._reference = zero_filled(inner(window.phase, window, pixel)[:, 0])
        # Only differences from the reference pixel count, so it is the one that never changes.
        self._cycles_at_reference = self._cycles(window, pixel)

    def _cycles(self, window: Window, box: Box) -> Floats:
        """Pairs that slipped together go first, or they would outvote the shorter ones."""
        mended = self._slips(window.observations).applied(window.phase, guessing=False)
        slipped = np.rint(zero_filled(inner(window.phase - mended, window, box)) / CYCLE)
        mended = inner(mended, window, box)
        return slipped + self.errors(mended, self._reference) * ~np.isnan(mended)

    def __call__(self, window: Window, box: Box) -> Values:
        stack, phase = self._stack, inner(window.phase, window, box)
        cycles = (self._cycles(window, box) - self._cycles_at_reference) * ~np.isnan(phase)
        stored = read_layers(stack.path, self._dataset, box, np.arange(self._layers))
        left = cycles.copy()
        for positions, copy in stack.each_copy:  # each value came from the first copy with data
            here = left[positions] * ~np.isnan(flat(copy.phase(self._dataset, box)))
            step = (CYCLE * np.where(copy.flipped, -1, 1)).astype(np.float32)
            flat(stored)[copy.rows] -= step[:, None] * here
            left[positions] -= here
        return {
            (SCRATCH, self._dataset + REPAIRED_SUFFIX): stored,
            (SUMS, "changes"): np.count_nonzero(cycles, axis=1),
        }


def fix_unwrapping(
    path: Path, options: Options, dataset: str, water: str | None = WATER_MASK
) -> dict[str, int]:
    # Only the options about pixels and machines apply; the project folder takes the scratch.
    options = replace(
        options, bw=None, long_pairs=None, second_stack=None, decay=None, out_dir=None
    )
    project = open_project(path, options, Recipe(dataset, weight="no"), water)
    stack, name = project.stack, dataset + REPAIRED_SUFFIX
    if not all(
        os.access(each, os.W_OK)
        for each in (stack.path, stack.path.resolve().parent, project.folder)
    ):
        raise InputError(
            f"{stack.path} or its folder is read-only, and fix-unwrap adds a dataset to it."
            " Work on a copy."
        )
    with locked(project.folder):
        with hdf5.reading(stack.path) as file:
            layers, modified = (
                len(file[dataset]),
                hdf5.attributes(file[dataset]).get("MODIFICATION_TIME"),
            )
            existing = hdf5.attributes(file[name]) if name in file else None
        if existing is not None and provenance.FORMAT not in existing:
            raise InputError(
                f"{stack.path} already has a dataset {name} from elsewhere. Rename that:\n  "
                + shell("python", "-c", RENAME, stack.path, name, f"{name}_other")
            )
        record = provenance.record(
            "fix-unwrap",
            {"dataset": dataset},
            _content(stack, dataset),
            modified,
            project.require_reference(),
            [digest_of(file) for file in map_files("water", project.water_mask).values()],
            *sorted(project.excluded.items),
        )
        if (
            existing
            and existing[provenance.FINGERPRINT] == record[provenance.FINGERPRINT]
            and not options.force
        ):
            log.info("fix-unwrap: up to date; --force would redo it.")
            return dict(json.loads(existing[CHANGES]))
        return _repair(survey(project), dataset, layers, record)


def _content(stack: Stack, dataset: str) -> str:
    """The values stand in for the file's digest, which this step changes."""
    checksum = 0
    for box in split(stack.shape, max(CHECKSUM_VALUES // len(stack.rows), 256), stack.chunk):
        checksum = zlib.crc32(stack.read(dataset, box).tobytes(), checksum)
    return provenance.digest(stack.network.names, checksum)


def _repair(scene: SurveyedScene, dataset: str, layers: int, record: hdf5.Attrs) -> dict[str, int]:
    stack, name = scene.project.stack, dataset + REPAIRED_SUFFIX
    product = Repair(scene, dataset, layers, record)
    with staged_products(scene.project, scene.source, "fix-unwrap", [product]) as staging:
        counts = np.sum([part for _, part in block_sums(staging)], axis=0)
        changes = {pair: int(n) for pair, n in zip(stack.network.names, counts, strict=True) if n}
        attrs = record | {CHANGES: json.dumps(changes)}
        add_dataset(stack.path, staging.partial(SCRATCH), name, attrs)
    log.info(
        "Changed %d values (%.3f%%) in %d of %d pairs, by whole cycles.",
        counts.sum(),
        100 * counts.mean() / np.prod(stack.shape),
        len(changes),
        len(counts),
    )
    for pair in sorted(changes, key=lambda pair: -changes[pair])[:10]:
        log.info("  %s  %d pixels", pair, changes[pair])
    if unchecked := int((~product.errors.checked).sum()):
        log.info("%d pairs lie in no triplet and were not checked.", unchecked)
    log.info("Added %s to %s. 'phasebias run' and the app now invert it.", name, stack.path)
    return changes
