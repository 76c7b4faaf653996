"""The pixels from which a scene is learnt. They never depend on blocks, memory or the source."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .arrays import Array, Ints
from .boxes import Box, Pixel, Shape, scattered_patches
from .network import Network
from .observations import Observations
from .pooling import RADIUS

PATCH_SIDE, PATCH_GAP = 10, 2 * RADIUS
# Patches that hold several fields each, and how many pixels of them show their contrast.
WIDE_SIDE = 32
WIDE_PIXELS = 32 * WIDE_SIDE * (WIDE_SIDE + PATCH_GAP)
# So many pixels tell a scene's offsets and processing.
SURVEY_PIXELS = 3000
SAMPLE_VALUES = 2**24
MAX_PROBES = 5000


def sample_boxes(
    shape: Shape,
    pairs: int,
    most: int,
    reference: Pixel | None,
    has_data: Callable[[Box], bool],
    side: int = PATCH_SIDE,
) -> tuple[list[Box], Pixel | None]:
    """The scene if it has at `most` so many pixels; else patches with data from all over it.

    Also returns where their `mosaic` holds the reference pixel.
    """
    most = max(min(most, SAMPLE_VALUES // pairs), 1)
    if shape[0] * shape[1] <= most:
        return [Box.whole(shape)], reference
    boxes = [] if reference is None else [Box.pixel(*reference).grown(side // 2 - 1, shape)]
    for _, box in zip(range(MAX_PROBES), scattered_patches(shape, side), strict=False):
        if len(boxes) >= max(most // (side * (side + PATCH_GAP)), 2):
            break
        if has_data(box):
            boxes.append(box)
    place = reference and (reference[0] - boxes[0].top, reference[1] - boxes[0].left)
    return boxes or [Box.pixel(0, 0)], place


def probed_pairs(network: Network) -> Ints:
    """A few kept pairs, which tell whether a patch has data."""
    kept = np.flatnonzero(network.kept)
    return kept[[len(kept) // 4, len(kept) // 2, -1]]


def mosaic(cubes: Sequence[Array], blank: float) -> Array:
    """One below another, far enough apart that no pixel has a neighbour in another."""
    if len(cubes) == 1:
        return cubes[0]
    tops = np.cumsum([0] + [cube.shape[1] + PATCH_GAP for cube in cubes])
    shape = int(tops[-1]) - PATCH_GAP, max(cube.shape[2] for cube in cubes)
    out = np.full((len(cubes[0]), *shape), blank, cubes[0].dtype)
    for top, cube in zip(tops, cubes, strict=False):
        out[:, top : top + cube.shape[1], : cube.shape[2]] = cube
    return out


def joined(parts: Sequence[Observations], reference: Pixel | None = None) -> Observations:
    """Their `mosaic`."""
    amplitudes = [part.amplitude for part in parts if part.amplitude is not None]
    others = [part.other_looks for part in parts if part.other_looks is not None]
    detached = [part.detached for part in parts if part.detached is not None]
    places = [part.place for part in parts if part.place is not None]
    return Observations(
        mosaic([part.phase for part in parts], np.nan),
        mosaic([part.coherence for part in parts], 0),
        mosaic(amplitudes, 0) if amplitudes else None,
        joined(others) if others else None,
        reference,
        mosaic(detached, False) if detached else None,
        mosaic(places, 0) if places else None,
    )
