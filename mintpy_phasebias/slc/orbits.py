"""Where a satellite is when it sees a place, and so the line of sight and the baseline."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ..core.arrays import Floats

# Each takes the error in time to a tenth or so.
STEPS = 10


def closest_approach(orbit: Floats, places: Floats) -> tuple[Floats, Floats]:
    """The position and velocity (..., 3) at zero Doppler for `places` (..., 3), in metres.

    `orbit` is (time, x, y, z and their rates; sample). All are fixed to the Earth.
    """
    path = CubicHermiteSpline(orbit[0], orbit[1:4].T, orbit[4:].T)
    time = np.full(places.shape[:-1], orbit[0].mean())
    for _ in range(STEPS):
        velocity = path(time, 1)
        time = time + ((places - path(time)) * velocity).sum(-1) / (velocity**2).sum(-1)
    return path(time), path(time, 1)


def perpendicular_baseline(first: Floats, other: Floats, place: Floats) -> float:
    """In metres. As in ISCE2, it is positive if the `other` orbit has the larger look angle."""
    (position, velocity), (theirs, _) = (closest_approach(orbit, place) for orbit in (first, other))
    across = np.cross(velocity, place - position)
    downward = -np.sign(across @ position) * across / np.linalg.norm(across)
    return float((theirs - position) @ downward)


def line_of_sight(orbit: Floats, places: Floats, latitude: Floats, longitude: Floats) -> Floats:
    """(2, ...): east and north of the unit vector from the `places` to the satellite."""
    up = closest_approach(orbit, places)[0] - places
    x, y, z = np.moveaxis(up / np.linalg.norm(up, axis=-1, keepdims=True), -1, 0)
    latitude, longitude = np.radians(latitude), np.radians(longitude)
    outward = x * np.cos(longitude) + y * np.sin(longitude)
    east = y * np.cos(longitude) - x * np.sin(longitude)
    return np.array([east, z * np.cos(latitude) - outward * np.sin(latitude)])
