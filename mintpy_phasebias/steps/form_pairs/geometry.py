"""geometryGeo.h5 for a stack of geocoded SLCs."""

from __future__ import annotations

import logging
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from ...core.arrays import Array, Floats
from ...core.boxes import Box
from ...errors import InputError
from ...io import hdf5
from ...project.geocoded_scene import GeocodedScene, on_earth
from ...rasters.geocoded.products import NISAR, Granule, Lattice
from ...rasters.geotiff_maps import short_unit
from ...rasters.isce import open_image
from ...rasters.resampling import resample, stack_georeference
from ...slc.orbits import line_of_sight

log = logging.getLogger(__name__)
# The line of sight is computed from an orbit at so many places along each side of a burst.
NODES = 9
STRIP_SAMPLES = 2**23
# In OPERA's mask: shadow, layover, and both.
HIDDEN = 1, 2, 3


def geometry_layers(scene: GeocodedScene, dem: Path | None) -> dict[str, Array]:
    """MintPy's datasets, with NaN for an angle that is not known."""
    from mintpy.utils.utils0 import incidence_angle2slant_range_distance

    height, shadow = _height(scene, dem), np.zeros(scene.pixels.shape, bool)
    sight = np.full((2, *scene.pixels.shape), np.nan)
    for burst in scene.selection.bursts:
        granule = next(iter(burst.values()))
        static = scene.selection.static.get(granule.burst)
        if static and _on_one_grid(static.lattice, scene.frame):
            own, hidden = _from_static_layers(scene, static)
            shadow |= hidden & np.isnan(sight[0])
        else:
            cubes = _from_cubes(scene, granule, height) if granule.kind == NISAR else None
            own = _from_orbit(scene, granule) if cubes is None else cubes
        sight = np.where(np.isnan(sight), own, sight)
    layers: dict[str, Array] = {"height": height}
    if np.isfinite(sight).any():
        incidence = np.degrees(np.arcsin(np.hypot(*sight)))
        layers["incidenceAngle"] = incidence.astype(np.float32)
        layers["azimuthAngle"] = np.degrees(np.arctan2(-sight[0], sight[1])).astype(np.float32)
        distance = incidence_angle2slant_range_distance(scene.attrs, incidence)
        layers["slantRangeDistance"] = distance.astype(np.float32)
    return layers | ({"shadowMask": shadow} if scene.selection.static else {})


def _on_one_grid(one: Lattice, other: Lattice) -> bool:
    return (one.epsg, one.steps) == (other.epsg, other.steps)


def _height(scene: GeocodedScene, dem: Path | None) -> Floats:
    if dem is None:
        log.info("Without --dem, the height is 0, so no correction may rest on it.")
        return np.zeros(scene.pixels.shape, np.float32)
    image, grid = open_image(dem, 1), stack_georeference(scene.attrs)
    place, unit = image.metadata.georeference, short_unit(image.metadata.unit or "m")
    if place is None or grid is None or unit != "m":
        raise InputError(f"--dem: {dem} has no coordinates, or is not in metres. Give a GeoTIFF.")
    height = resample(image, place, grid, scene.pixels.shape, classes=False)
    if np.isnan(height).all():
        raise InputError(f"--dem: {dem} has no data in the area of the SLCs. Give one that does.")
    if (share := np.isnan(height).mean()) > 0.01:
        log.info("%s has no height for %.0f%% of the pixels, which get 0.", dem, 100 * share)
    return np.nan_to_num(height)


def _centres(scene: GeocodedScene) -> tuple[Floats, Floats]:
    """The y and the x of each pixel, in metres."""
    _, corner, steps, shape = scene.pixels
    y, x = np.indices(shape) + 0.5
    return corner[0] + y * steps[0], corner[1] + x * steps[1]


def _from_static_layers(scene: GeocodedScene, static: Granule) -> tuple[Floats, Array]:
    """East and north (2, y, x), and where the ground is hidden, at each pixel's middle sample."""
    (down, across), (rows, columns) = scene.looks, scene.frame.shape
    step = max(STRIP_SAMPLES // columns // down, 1) * down

    def read(name: str) -> Array:
        image = static.image(f"{static.group}/{name}", scene.frame)
        strips = (Box(top, min(top + step, rows), 0, columns) for top in range(0, rows, step))
        return np.vstack(
            [image.read(box)[down // 2 :: down, across // 2 :: across].copy() for box in strips]
        )

    sight = np.array([read("los_east"), read("los_north")])
    return np.where(sight.any(0), sight, np.nan), np.isin(read("layover_shadow_mask"), HIDDEN)


def _from_cubes(scene: GeocodedScene, granule: Granule, height: Floats) -> Floats | None:
    with hdf5.reading(granule.path) as file:
        if (cubes := file.get(f"{granule.group}/metadata/radarGrid")) is None:
            return None
        axes = [cubes[name][:] for name in ("heightAboveEllipsoid", "yCoordinates", "xCoordinates")]
        values = np.stack([cubes[f"losUnitVector{axis}"][:] for axis in "XY"], -1).astype(float)
    places = np.stack([height.clip(axes[0].min(), axes[0].max()), *_centres(scene)], -1)
    return np.moveaxis(RegularGridInterpolator(axes, values, bounds_error=False)(places), -1, 0)


def _from_orbit(scene: GeocodedScene, granule: Granule) -> Floats:
    if granule.orbit is None:
        log.warning(
            "%s has neither angles nor an orbit. Without them, the DEM error, GNSS and vertical"
            " motion cannot be computed there.",
            granule.path,
        )
        return np.full((2, *scene.pixels.shape), np.nan)
    log.warning(
        "The burst %s has no static layers. Its angles come from the orbit and leave out the"
        " terrain, and its layover and shadow are not masked.",
        granule.burst,
    )
    _, corner, steps, shape = granule.lattice
    nodes = [np.linspace(0, size, NODES) for size in shape]
    sight = line_of_sight(granule.orbit, *on_earth(granule, *np.meshgrid(*nodes, indexing="ij")))
    axes = [start + at * step for start, at, step in zip(corner, nodes, steps, strict=True)]
    between = RegularGridInterpolator(axes, np.moveaxis(sight, 0, -1), bounds_error=False)
    return np.moveaxis(between(np.stack(_centres(scene), -1)), -1, 0)
