"""The geometry and the template that make a stack of geocoded SLCs a MintPy project."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np

from ...core.arrays import Array
from ...io import hdf5, provenance
from ...io.folder import replacing, set_aside, write_text
from ...io.shell import shell
from ...io.stack import STACK_NAMES, project_folder
from ...io.template import chosen_keys
from ...options.declarations import Options
from ...project.geocoded_scene import PRODUCT, GeocodedScene
from .geometry import geometry_layers

log = logging.getLogger(__name__)
GEOMETRY, TEMPLATE, NETWORK = "geometryGeo.h5", "template.cfg", "mintpy.network.connNumMax"
TEXT = """# vim: set filetype=cfg:
## Written by 'phasebias form-pairs', and yours to edit: forming again leaves it alone.
## 'phasebias app -H' lists all keys. The stack is in inputs/ already, so there is nothing to load.

## Longer pairs stay out of the inversion, and measure the bias.
{network} = {bandwidth}

## auto keeps the stack's pixel, which was chosen for its coherence. Give one on stable ground.
mintpy.reference.lalo = auto

## MintPy's default, pyaps, downloads a weather model and needs an account.
mintpy.troposphericDelay.method = no
## The DEM error needs baselines and angles.
mintpy.topographicResidual = {dem_error}
## 'phasebias export' writes a GeoTIFF. MintPy cannot put every projected grid into Google Earth.
mintpy.save.kmz = no
"""
# In metres. Baselines that differ by less are those of one orbit.
MIN_BASELINE = 1.0


def prepare_project(
    scene: GeocodedScene, stack: Path, options: Options, dem: Path | None
) -> Callable[[], None]:
    """Returns what writes the two files, once the stack is there."""
    layers = geometry_layers(scene, dem)
    spread = np.ptp([*scene.baselines.values()])
    dem_error = "yes" if spread > MIN_BASELINE and "incidenceAngle" in layers else "no"
    template, bandwidth = project_folder(stack) / TEMPLATE, str(options.bw or "auto")

    def finish() -> None:
        _write_geometry(stack, scene.attrs, layers)
        if not template.exists():
            write_text(
                template, TEXT.format(network=NETWORK, bandwidth=bandwidth, dem_error=dem_error)
            )
        elif chosen_keys(template).get(NETWORK, "auto") != bandwidth:
            log.warning("%s is left as it is. Set in it: %s = %s", template, NETWORK, bandwidth)
        if options.unwrap == "stack":
            log.info("The pairs are wrapped. For MintPy, form them with --unwrap.")
        elif (stack.parent.name, stack.name) == ("inputs", STACK_NAMES[0]):
            log.info("Next:\n  %s", shell("phasebiasApp.py", template, "--dir", template.parent))

    return finish


def _write_geometry(stack: Path, attrs: hdf5.Attrs, layers: dict[str, Array]) -> None:
    path = stack.with_name(GEOMETRY)
    main = stack.with_name(STACK_NAMES[0])
    if path.exists() and main.exists() and main != stack:
        log.info("%s is left as it is, since it belongs to %s.", path, main.name)
        return
    rows, columns = layers["height"].shape
    attrs = attrs | {"FILE_TYPE": "geometry", "LENGTH": str(rows), "WIDTH": str(columns)}
    attrs["GEOMETRY_DIGEST"] = provenance.digest(
        attrs, [float(np.nansum(x)) for x in layers.values()]
    )
    earlier = hdf5.read_attributes(path)
    if earlier.get("GEOMETRY_DIGEST") == attrs["GEOMETRY_DIGEST"]:
        return  # MintPy would redo its steps for a newer file
    with replacing(path) as partial:
        with h5py.File(partial, "w") as file:
            file.attrs.update(attrs)
            for name, values in layers.items():
                file.create_dataset(name, data=values, chunks=True, compression="lzf")
        if path.exists() and PRODUCT not in earlier:
            set_aside(path, path.parent, "was not written by mintpy_phasebias")
