"""What is wrong with the reference pixel, for `check` and for every estimate."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..closure.loops import Loops
from ..closure.sequential import nl_loops
from ..core.arrays import CYCLE, DAYS_PER_YEAR, valid_mean, wrap
from ..core.boxes import Box, Pixel
from ..core.exclusions import Exclusions
from ..diagnostics.coherent import ShortLoops
from ..final.places import geometry_file, geometry_map
from ..io.names import WATER_MASK
from ..project.reference import coherent_pixels, reference_command
from ..project.scene import SurveyedScene
from ..project.series import mintpys_mask
from ..rasters.maps import open_map
from .estimate.bias import MIN_RATE

LOW_COHERENCE = 0.5


def reference_faults(scene: SurveyedScene, pixel: Pixel) -> list[str]:
    """What speaks against this pixel as the reference, in a sentence each."""
    faults, source, network, nl = [], scene.source, scene.project.network, scene.project.nl
    box = Box.pixel(*pixel)
    window = source.read_around(box)
    phase, coherence = (
        box.cut(cube, window.box) for cube in (window.phase, window.observations.coherence)
    )
    if pixel != scene.project.reference and np.isnan(phase[network.kept]).any():
        return ["It is masked."]
    if unusable := why_unusable(scene, pixel):
        faults.append(unusable)
    mean = coherence[network.kept].mean()
    if "coherence" in source.stack.cubes and mean < LOW_COHERENCE:
        faults.append(f"Its mean coherence is only {mean:.2f}, and its noise enters every pixel.")
    # A corrupt pair opens its loops at every pixel.
    phase[Exclusions(frozenset(scene.bad_pairs)).marks(network.pair_dates.astype(str))] = np.nan
    closure = Loops(network).closure(phase)[:, 0, 0]
    if nl:
        pairs = nl_loops(network, nl)
        rates = (
            closure[pairs] / network.span[pairs] * DAYS_PER_YEAR * source.stack.metres_per_radian
        )
        rate = abs(valid_mean(rates))
        if rate >= 2 * MIN_RATE and rate**2 > valid_mean(rates**2) / 2:  # and beyond their scatter
            faults.append(f"Its loops close at {1e3 * rate:.1f} mm/yr, so it is probably biased.")
    # Noise in a long pair opens a single loop at good pixels too.
    if (slipped := int((np.abs(closure - wrap(closure)) > CYCLE / 2).sum())) > 1:
        faults.append(f"{slipped} of its loops are a cycle off those of the most coherent ground.")
    return faults


def why_unusable(scene: SurveyedScene, pixel: Pixel) -> str:
    """A sentence if the pixel's phase is noise, which no correction takes out of the others."""
    project, box = scene.project, Box.pixel(*pixel)
    stack = project.stack
    masks = [
        open_map(Path(x), ("waterMask", "mask"), stack.shape, stack.attrs)
        for x in (project.options.water_mask, mintpys_mask(stack, WATER_MASK))
        if x
    ]
    geometry = geometry_file(stack.path.parent, stack.attrs)
    if (mask := geometry_map(geometry, "waterMask")) and mask.shape == stack.shape:
        masks.append(mask)
    if wet := next((mask for mask in masks if not mask.read(box).all()), None):
        return f"It lies in water, according to {wet.path.name}."
    window = scene.source.read_around(box, ShortLoops.margin)
    coherent = ShortLoops(project.network)(window.phase)[0] if project.network.num_loops else None
    if coherent is not None and not box.cut(coherent, window.box).all():
        return "Its loops are only noise, as over water."
    return ""


def better_reference(scene: SurveyedScene) -> str:
    """The remedy for a reference pixel with faults."""
    project = scene.project
    for y, x in coherent_pixels(project.stack):
        if (y, x) != project.reference and not reference_faults(scene, (y, x)):
            return (
                f"The pixel y {y}, x {x} has none of these faults. If it lies on stable ground,"
                " choose it with this command or with mintpy.reference.yx, and then invert again:"
                f"\n  {reference_command(project.stack, (y, x))}"
            )
    return (
        "The most coherent pixels of a sample have such faults too. If you know of buildings or"
        " rock, choose a pixel there with MintPy's reference_point.py."
    )
