"""Rain, drying, and the echoes from inside a moist soil; De Zan et al. (2014), IEEE TGRS 52."""

from __future__ import annotations

import numpy as np

from ..core.arrays import CYCLE, DAYS_PER_YEAR, Complexes, Floats

# Water by volume in a loam that is air-dry, and in one that has just drained.
DRY, SOAKED = 0.04, 0.35
# The mean storm, in volume of water: 5 mm that stay in the top 5 cm.
MEAN_STORM = 0.1
# Permittivity of a loam (40% sand, 20% clay) at 6 GHz by rising powers of the moisture, after
# Hallikainen et al. (1985). The negative imaginary part is the loss.
PERMITTIVITY = (2.373 - 0.017j, 18.386 - 2.862j, 91.40 - 31.88j)
# Radians, in the middle of Sentinel-1's swath.
INCIDENCE = np.radians(39.0)


def storms(last_day: float, per_year: float, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The days of random storms and the water of each, from a year before day 0."""
    count = random.poisson(per_year * (1 + last_day / DAYS_PER_YEAR))
    return random.uniform(-DAYS_PER_YEAR, last_day, count), random.exponential(MEAN_STORM, count)


def moisture(days: Floats, storm_days: Floats, water: Floats, drying_days: float) -> Floats:
    """Water by volume on each day: it jumps with a storm, and then dries exponentially."""
    age = days[:, None] - storm_days
    left = np.exp(-np.where(age >= 0, age, np.inf) / drying_days) @ water
    # The wetter the soil, the more of a storm runs off.
    return DRY - (SOAKED - DRY) * np.expm1(-left / (SOAKED - DRY))


def vertical_wavenumber(wetness: Floats, wavelength: float) -> Complexes:
    """Radians per metre of depth; minus the imaginary part is the attenuation."""
    permittivity = np.polynomial.polynomial.polyval(wetness, PERMITTIVITY)
    return CYCLE / wavelength * np.sqrt(permittivity - np.sin(INCIDENCE) ** 2)


def depth_coherence(wetness: Floats, wavelength: float) -> Complexes:
    """Coherence (date, date) of scatterers that are spread evenly over depth.

    The echo from depth z is exp(-2 i k z), so two dates correlate as 1 / (2 i (k1 - conj(k2))).
    A wetter second date reads as a longer range, but not in proportion: loops do not close.
    """
    wavenumber = vertical_wavenumber(wetness, wavelength)
    covariance = 1 / (2j * (wavenumber[:, None] - wavenumber.conj()))
    amplitude = np.sqrt(covariance.diagonal().real)
    return covariance / np.outer(amplitude, amplitude)
