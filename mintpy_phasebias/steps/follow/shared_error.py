"""The shared part of the bias error, after the later steps that are fitted across the scene.

A ramp takes up part of the error in the biased fields, and puts it on ground that had none.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.boxes import Box
from ...final.places import geometry_file, geometry_map
from ...io import hdf5, names, provenance
from ...io.stack import read_layers
from ...io.staging import Layer, Output, Staging
from ...rasters.errors import SHARED, Errors
from ...rasters.maps import Series, open_map, open_raster
from . import keys as k

# The suffixes of those steps.
ACROSS_THE_SCENE = {"tropHgt", "ramp"}


def follow_shared_error(errors: Errors, key: str, after: Series, fitted: Collection[str]) -> Errors:
    """Write biasErrorFinal.h5, by fitting to each map what was `fitted` to the series `after`."""
    from mintpy.objects.ramp import deramp

    folder, home, whole = errors.folder, after.path.parent, Box.whole(after.shape)
    mask = estimated = open_raster(folder / names.QUALITY, ("estimated",)).read(whole)
    if (path := home / after.attrs.get(k.RAMP + ".maskFile", "")).is_file():
        mask = estimated & (open_map(path, ("mask",), after.shape).read(whole) != 0)
    height = _uneven_height(after, estimated) if "tropHgt" in fitted else None
    seasons = errors.budget.decay.shape[1]
    attrs = hdf5.read_attributes(folder / names.ERROR) | {provenance.FINAL: key}
    output = Output(names.FINAL_ERROR, attrs, {SHARED: Layer("m/year", seasons)})
    with Staging(folder, after.shape, [output]) as staging:
        for season in range(seasons):
            bias = read_layers(folder / names.ERROR, SHARED, whole, np.array([season]))[0]
            if height is not None:
                order = int(after.attrs.get("mintpy.troposphericDelay.polyOrder", 1))
                curve = np.polynomial.Polynomial.fit(height[estimated], bias[estimated], order)
                bias = bias - curve(height)
            if "ramp" in fitted:
                kind = after.attrs.get(k.RAMP, "linear")
                bias = deramp(bias, mask, kind, ignore_zero_value=False)[0]
            staging.write(season, (season,), {(names.FINAL_ERROR, SHARED): bias})
        staging.publish()
    return replace(errors, shared=names.FINAL_ERROR)


def _uneven_height(after: Series, estimated: Bools) -> Floats | None:
    """None if there is no terrain, or it is flat."""
    terrain = geometry_map(geometry_file(after.path.parent / "inputs", after.attrs), "height")
    if terrain is None:
        return None
    height = np.nan_to_num(terrain.read(Box.whole(after.shape)))
    return height if np.ptp(height[estimated]) else None
