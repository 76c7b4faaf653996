"""The reference pixel, and what MintPy subtracts for it."""

from __future__ import annotations

from itertools import islice

import numpy as np

from ..core.arrays import Bools
from ..core.boxes import Pixel, scattered_patches
from ..errors import InputError
from ..io import hdf5
from ..io.names import PAIR_COUNT, TEMPORAL_COHERENCE
from ..io.shell import shell
from ..io.stack import Stack
from ..rasters.maps import Series
from .messages import Messages
from .phase import PhaseReader

CANDIDATE_PATCHES, CANDIDATE_SIDE, MAX_PROBES = 16, 10, 200


def reference_attributes(attrs: hdf5.Attrs) -> hdf5.Attrs:
    return {key: attrs[key] for key in ("REF_Y", "REF_X", "REF_LAT", "REF_LON") if key in attrs}


def pixel_attributes(attrs: hdf5.Attrs, pixel: Pixel) -> hdf5.Attrs:
    """What reference_point.py would record for this pixel."""
    from mintpy.reference_point import reference_point_attribute

    return dict(reference_point_attribute(attrs, *pixel))


def known_references(series: Series, stack: Stack) -> dict[Pixel, hdf5.Attrs]:
    """The pixels that the series may have been inverted with, the likeliest first."""
    # The inversion writes these beside the series, and reference_point.py leaves them alone.
    owners = [
        hdf5.read_attributes(series.path.with_name(n)) for n in (TEMPORAL_COHERENCE, PAIR_COUNT)
    ]
    found: dict[Pixel, hdf5.Attrs] = {}
    for attrs in [*owners, series.attrs, stack.attrs]:
        if pixel := hdf5.pixel_inside(attrs, stack.shape):
            found.setdefault(pixel, reference_attributes(attrs))
    if not found:
        raise no_reference(stack)
    return found


def no_reference(stack: Stack) -> InputError:
    problem = f"{stack.path} has no reference pixel."
    if pixel := hdf5.reference_pixel(stack.attrs):
        problem = (
            f"The reference pixel of {stack.path} (y {pixel[0]}, x {pixel[1]}) lies outside its"
            f" {stack.shape[0]} x {stack.shape[1]} pixels."
        )
    return InputError(f"{problem} {_choose_another(stack)}")


def coherent_pixels(stack: Stack) -> list[Pixel]:
    """Of each of a few patches, the most coherent pixel with all kept pairs. The best is first."""
    kept, candidates = np.flatnonzero(stack.network.kept), []
    for box in islice(scattered_patches(stack.shape, CANDIDATE_SIDE), MAX_PROBES):
        complete = np.isfinite(stack.phase("unwrapPhase", box, kept)).all(0)
        if complete.any():
            quality = stack.coherence(box, kept).mean(0) if "coherence" in stack.cubes else 0
            y, x = divmod(int(np.argmax(complete * (1 + quality))), box.shape[1])
            candidates.append((np.max(complete * (1 + quality)), box.top + y, box.left + x))
        if len(candidates) == CANDIDATE_PATCHES:
            break
    return [(y, x) for _, y, x in sorted(candidates, reverse=True)]


def reference_command(stack: Stack, pixel: Pixel) -> str:
    return shell("reference_point.py", stack.path, "-y", pixel[0], "-x", pixel[1])


def _choose_another(stack: Stack) -> str:
    if not (candidates := coherent_pixels(stack)):
        return (
            "No sampled pixel has data in all kept pairs. If the stack is empty, load it again. Or"
            " drop the pairs that have little data, and choose a pixel with reference_point.py."
        )
    command = reference_command(stack, candidates[0])
    return f"Choose one on stable ground, such as this coherent one:\n  {command}"


def require_data_at_reference(reader: PhaseReader, kept: Bools, messages: Messages) -> None:
    assert reader.reference is not None and reader.at_reference is not None
    stack, (y, x) = reader.stack, reader.reference
    missing = np.isnan(reader.at_reference) & kept
    if missing.sum() == kept.sum():
        raise InputError(
            f"The reference pixel of {stack.path} (y {y}, x {x}) has no data."
            f" {_choose_another(stack)}"
        )
    if missing.any():
        messages.warn(
            f"The reference pixel has no data in {missing.sum()} kept pairs, such as"
            f" {stack.network.select(missing).names[0]}, which MintPy cannot reference."
            " Drop them, or choose another pixel."
        )
