"""The line of sight of each pixel, from the geometry file or else from the attributes."""

from __future__ import annotations

import logging
from pathlib import Path

import numpy as np

from ..core.arrays import Floats
from ..core.boxes import Box, Shape
from ..errors import InputError
from ..io import hdf5
from .places import geometry_file, geometry_map, near

log = logging.getLogger(__name__)
# Degrees. Radar satellites in sun-synchronous orbits are inclined by 97.4 to 98.6. The swath's
# offset from the track and the turn of the Earth change the azimuth by less than the tolerance.
INCLINATION, TOLERANCE = 98.2, 30.0
REMEDY = "Set mintpy.load.incAngleFile and azAngleFile, and run MintPy's load_data step."


class Sight:
    """`latitude` is the scene's, which tells the azimuths that a polar orbit can have there.

    An azimuth is that of the satellite from the ground, anticlockwise from north.
    """

    def __init__(self, inputs: Path, attrs: hdf5.Attrs, shape: Shape, latitude: float) -> None:
        self._path = geometry_file(inputs, attrs)
        self._attrs, self._shape, self._latitude = attrs, shape, latitude
        self._incidence = geometry_map(self._path, "incidenceAngle", shape)
        self._azimuth = geometry_map(self._path, "azimuthAngle", shape)
        self._turn = 0.0
        if self._azimuth:
            angles = self._azimuth.read(Box.whole(shape), 1 + max(shape) // 100)
            if len(angles := angles[np.isfinite(angles) & (angles != 0)]):
                self._check(float(np.median(near(angles, angles[0]))))

    def __call__(self, box: Box) -> Floats:
        """(3, y, x): how much motion to the east, north and up is motion towards the satellite."""
        from mintpy.utils import utils0

        # In MintPy's files, an angle that is not known is zero.
        incidence, azimuth = (
            np.nan_to_num(angles.read(box)).astype(float) if angles else np.zeros(box.shape)
            for angles in (self._incidence, self._azimuth)
        )
        known = azimuth != 0
        azimuth += self._turn
        try:
            if not incidence.all():
                centre = utils0.incidence_angle(self._attrs, dimension=0, print_msg=False)
                incidence[incidence == 0] = centre
            if not known.all():
                azimuth[~known] = self._of_heading(float(self._attrs["HEADING"]))
        except KeyError as lacking:
            if not (known & (incidence != 0)).any():
                raise InputError(
                    f"The stack has no {lacking.args[0]}, and {self._path} does not give the line"
                    f" of sight. {REMEDY}"
                ) from None
            incidence[~known | (incidence == 0)] = np.nan
        return np.array([utils0.enu2los(*axis, incidence, az_angle=azimuth) for axis in np.eye(3)])

    def _of_heading(self, heading: float) -> float:
        from mintpy.utils import utils0

        left = hdf5.number(self._attrs, "ANTENNA_SIDE") == 1
        return utils0.heading2azimuth_angle(heading, "left" if left else "right")

    def _check(self, azimuth: float) -> None:
        """The prep_nisar.py of MintPy 1.6.4 writes 90 degrees less, which a later one may not."""
        heading = hdf5.number(self._attrs, "HEADING")
        of_nisar = self._attrs.get("PLATFORM", "").upper().startswith("NISAR")
        if heading is not None and abs(near(azimuth - self._of_heading(heading), 0)) <= TOLERANCE:
            return  # as for an aircraft, whatever its course
        off, off_if_turned = (self._off_polar(azimuth + turn, of_nisar) for turn in (0, 90))
        words = f"{self._path} has an azimuthAngle of {azimuth:.0f} degrees"
        words += ", which no polar orbit has at this latitude."
        if of_nisar and off_if_turned < min(off, TOLERANCE):
            log.warning("%s prep_nisar.py is known for that, so 90 degrees are added.", words)
            self._turn = 90.0
        elif off > TOLERANCE and heading is not None:
            log.warning("%s The stack's HEADING is used in its place.", words)
            self._azimuth = None
        elif off > TOLERANCE:
            raise InputError(
                f"{words} It must be the direction from the ground to the satellite, anticlockwise"
                " from north; MintPy's prep_nisar.py writes 90 degrees less. Correct it, or give"
                " the stack its HEADING."
            )

    def _off_polar(self, azimuth: float, looks_left: bool) -> float:
        """The degrees to the nearest azimuth that such an orbit has, looking to either side."""
        sine = np.cos(np.radians(INCLINATION)) / np.cos(np.radians(self._latitude))
        ascending = np.degrees(np.arcsin(np.clip(sine, -1, 1)))
        headings = {"A": [ascending], "D": [180 - ascending]}.get(
            self._attrs.get("ORBIT_DIRECTION", "")[:1].upper(), [ascending, 180 - ascending]
        )
        possible = np.subtract.outer([-90] if looks_left else [-90, 90], headings)
        return float(np.abs(near(azimuth - possible, 0)).min())
