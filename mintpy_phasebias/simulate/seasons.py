"""What ends a field's coherence each year. `days` count from a 1 January."""

from __future__ import annotations

import numpy as np

from ..core.arrays import DAYS_PER_YEAR, Bools, Complexes, Floats

# Days of the year between which a field is harvested and ploughed: mid-July to October.
PLOUGHING_SEASON = (195.0, 300.0)
# Share of the coherence that outlasts the plough: the hedges, tracks and stones in a pixel.
UNPLOUGHED_SHARE = 0.1
# Day of the year in the middle of the snow cover.
MIDWINTER = 30.0
# Share of the power that still comes from under the snow: little if it is wet, more if dry.
THROUGH_SNOW = (0.02, 0.4)
# Days in which snowfall, wind and thaw rearrange the snow's own scatterers.
SNOW_MEMORY = 12.0


def ploughed(coherence: Complexes, days: Floats, ploughing_day: float) -> Complexes:
    """Coherence (date, date) of a field that gets new scatterers on that day of each year."""
    crop = (days - ploughing_day) // DAYS_PER_YEAR
    return coherence * np.where(crop == crop[:, None], 1, UNPLOUGHED_SHARE)


def under_snow(days: Floats, snow_days: float) -> Bools:
    """Which dates fall in a yearly snow cover of that length."""
    return (days - MIDWINTER + snow_days / 2) % DAYS_PER_YEAR < snow_days


def snowed_on(coherence: Complexes, days: Floats, ground_share: Floats) -> Complexes:
    """Coherence where snow returns all but `ground_share` of each date's power.

    The ground is unchanged beneath it, so a pair from summer to summer keeps its coherence.
    """
    ground, snow = np.sqrt(ground_share), np.sqrt(1 - ground_share)
    memory = np.exp(-np.abs(days - days[:, None]) / SNOW_MEMORY)
    return np.outer(ground, ground) * coherence + np.outer(snow, snow) * memory
