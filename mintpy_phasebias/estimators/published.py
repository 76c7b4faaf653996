"""What has been measured of the bias against the span of a pair. All of it is from Sentinel-1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats


class Measured(NamedTuple):
    """`w` is the bias of con-2, con-3, ... pairs over that of the con-1 pairs under them."""

    source: str
    interval_days: int
    w: tuple[float, ...]

    @property
    def days(self) -> Floats:
        """The spans of the con-1 pairs and of those in `w`."""
        return self.interval_days * np.arange(1.0, len(self.w) + 2)


TURKEY = Measured("Maghsoudi et al. (2022), Turkey", 6, (0.47, 0.31))
# The coefficients that COMET ships with its InSAR_PhaseBias_Correction.
COMET = (
    Measured("COMET, 6 days", 6, (0.50, 0.36, 0.299, 0.2476)),
    Measured("COMET, 12 days", 12, (0.494, 0.297, 0.24, 0.22)),
)
MEASURED = (TURKEY, *COMET)


class VelocityRatio(NamedTuple):
    """The velocity bias of a network of the `wide` bandwidth, over that of the `narrow` one."""

    interval_days: int
    narrow: int
    wide: int
    ratio: float

    @property
    def days(self) -> Floats:
        """The spans in the wide network."""
        return self.interval_days * np.arange(1.0, self.wide + 1)


# Ansari et al. (2021), figs. 3 and 4, from their biases in mm/yr.
SICILY = VelocityRatio(6, 5, 10, 3.38 / 5.43)
TIBET = VelocityRatio(18, 3, 5, 0.60 / 0.98), VelocityRatio(18, 3, 10, 0.16 / 0.98)
