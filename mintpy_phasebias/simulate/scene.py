"""A landscape of fields whose scatterers decorrelate and drift, seen as speckled SLCs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from ..core.arrays import DAYS_PER_YEAR, Complexes, Floats, Ints
from ..core.bands import C_BAND, stretch
from . import seasons, soil
from .ground import GROUNDS
from .movement import FieldMotion, Movement

COVERS = ("water", "town", "bare soil", "crops", "forest")
WATER, TOWN, SOIL, CROPS, FOREST = range(len(COVERS))
# Coherence of the drifting scatterers against span / decay time. All are valid covariances.
DECAY_LAWS: dict[str, Callable[[Floats], Floats]] = {
    "exponential": lambda age: np.exp(-age),
    "gaussian": lambda age: np.exp(-(age**2) / 2),
    "two-stage": lambda age: 0.65 * np.exp(-1.6 * age) + 0.35 * np.exp(-age / 2.5),
    "power": lambda age: (1 + age / 2) ** -2.0,
}
# "measured" is four families of scatterers, by lifetime in days and share of the drifting power.
# Each turns as far in its lifetime as the others do. Over crops, the shares bring w within 0.04 of
# COMET's coefficients, so that pairs of 6 to 60 days hold about the same bias.
MEASURED_FAMILIES, MEASURED_TURN_DAYS = ((2, 0.30), (8, 0.26), (32, 0.26), (128, 0.18)), 6.7
# Ranges of the power of stable, slowly decorrelating and drifting scatterers; the rest is noise.
POWERS = {
    WATER: ((0, 0), (0, 0), (0, 0)),
    TOWN: ((0.78, 0.88), (0.03, 0.08), (0, 0)),
    SOIL: ((0.42, 0.58), (0.04, 0.10), (0.18, 0.30)),
    CROPS: ((0.10, 0.30), (0.10, 0.22), (0.30, 0.42)),
    FOREST: ((0.08, 0.20), (0.12, 0.24), (0.22, 0.34)),
}
# Backscatter of each cover in dB, typical of C-band VV. It weights a pixel in filters and windows.
BACKSCATTER_DB = (-20, -5, -12, -10, -8)
# Range of the days in which a field's topsoil loses all but 1 / e of a storm's water.
DRYING_DAYS = (8, 20)
# Range of the share of a storm's water that a field takes up, against the average field.
UPTAKE = (0.6, 1.4)
# Random streams, clear of the fields' own. The last two are followed by one for each field.
RAIN_STREAM, SNOW_STREAM, SOIL_STREAMS, PLOUGH_STREAMS = 10**6 + 2, 10**6 + 3, 2 * 10**6, 3 * 10**6
FIELD_MOTION_STREAM = 10**6 + 4


@dataclass(frozen=True, eq=False)
class Scene:
    """`strength` scales the drift, and so the bias; `weather` is the loss of coherence by date.

    `decay_law` is "measured" or one of `DECAY_LAWS`. Times are those of C band, and a longer
    `wavelength` stretches them by the assumption in `core/bands.py`.
    With an `east_law`, the fields of the eastern half follow that one.
    `ground` names one of `GROUNDS`, to which a `movement` and a `field_motion` add. `covers` is the
    mix that the fields are drawn from.
    `lasting`, from 0 to 1, scales the coherence that outlives the drift in crops and forest.
    With `storms_per_year`, bare soil echoes from depth instead of drifting. `ploughed_share` of
    the crops and bare fields are ploughed once a year. Snow lies for `snow_days` of each winter,
    except in towns.
    """

    shape: tuple[int, int] = (80, 112)
    intervals: tuple[int, ...] = (12,) * 50
    looks: tuple[int, int] = (4, 10)
    decay_law: str = "exponential"
    decay_days: tuple[float, float] = (15, 30)
    strength: float = 1.0
    weather: float = 0.1
    wavelength: float = C_BAND
    field_size: int = 16
    seed: int = 0
    start: date = field(default=date(2021, 1, 3))
    ground: str = "basin"
    covers: tuple[int, ...] = (CROPS, SOIL, FOREST, CROPS, TOWN)
    lasting: float = 1.0
    storms_per_year: float = 0.0
    ploughed_share: float = 0.0
    snow_days: float = 0.0
    movement: Movement | None = None
    field_motion: FieldMotion | None = None
    east_law: str | None = None

    @cached_property
    def days(self) -> Floats:
        return np.cumsum([0, *self.intervals]).astype(float)

    @property
    def dates(self) -> list[str]:
        return [f"{self.start + timedelta(days):%Y%m%d}" for days in self.days]

    @property
    def reference(self) -> tuple[int, int]:
        return min(4, self.shape[0] // 2), min(4, self.shape[1] // 2)

    @cached_property
    def fields(self) -> Ints:
        """Field numbers: skewed parcels, with a town (0) at the reference and a river (1)."""
        y, x = np.indices(self.shape)
        row = (y + 0.2 * x) // self.field_size
        column = (x - 0.15 * y + 7 * row + self.shape[0]) // (1.4 * self.field_size)
        parcels = 2 + np.unique(row * 10**4 + column, return_inverse=True)[1].reshape(self.shape)
        parcels[np.abs(x - 0.8 * self.shape[1] - 5 * np.sin(y / 11)) < self.shape[1] / 70] = 1
        parcels[np.hypot(y - 4, x - 4) < max(5, min(self.shape) / 4)] = 0
        return parcels

    @cached_property
    def _field_covers(self) -> Ints:
        kinds = np.resize(self.covers, max(self.fields.max() - 1, 0))
        return np.array([TOWN, WATER, *self._random(0).permutation(kinds)])

    @property
    def cover(self) -> Ints:
        return self._field_covers[self.fields].astype(np.uint8)

    @property
    def backscatter(self) -> Floats:
        """Power of each pixel. `speckle` has unit power, since no ratio of looks depends on it."""
        return 10 ** (np.array(BACKSCATTER_DB, np.float32)[self.cover] / 10)

    @cached_property
    def ground_phase(self) -> Floats:
        """The consistent phase (date, y, x): the ground's motion and the atmosphere."""
        metres = GROUNDS[self.ground](self.days / DAYS_PER_YEAR, self.shape, self._random(1))
        if self.movement:
            metres = metres + self.movement.metres(self.days, self.shape)
        if self.field_motion:
            random = self._random(FIELD_MOTION_STREAM)
            metres = (
                metres
                + self.field_motion.metres(self.days, self._field_covers, random)[:, self.fields]
            )
        return (metres - metres[0]) * (-4 * np.pi / self.wavelength)

    def speckle(self, number: int) -> Complexes:
        """Single looks of one field, (date, pixel, look), without the ground's phase."""
        random = self._random(2 + number)
        factor = np.linalg.cholesky(self._coherence(number, random))
        size = (len(self.days), int((self.fields == number).sum()) * self.looks[0] * self.looks[1])
        white = random.standard_normal((*size, 2), np.float32).view(np.complex64)[..., 0]
        looks = (factor / np.sqrt(2)).astype(np.complex64) @ white
        return looks.reshape(len(self.days), -1, self.looks[0] * self.looks[1])

    def coherence(self, number: int) -> Complexes:
        """The covariance (date, date) that the looks of one field are drawn from."""
        return self._coherence(number, self._random(2 + number))

    def _coherence(self, number: int, random: np.random.Generator) -> Complexes:
        cover = self._field_covers[number]
        stable, slow, drifting = (random.uniform(*limits) for limits in POWERS[cover])
        if cover in (CROPS, FOREST):
            stable, slow = self.lasting * stable, self.lasting * slow
        slower = stretch(self.wavelength)
        span = np.abs(self.days - self.days[:, None]) / slower
        drift = self.strength * self._drift(cover, random) / slower
        turn, lifetime = drift - drift[:, None], random.uniform(*self.decay_days)
        east = (np.nonzero(self.fields == number)[1] - self.shape[1] / 2).sum() > 0
        law = (east and self.east_law) or self.decay_law
        if cover == SOIL and self.storms_per_year:
            biased = drifting * soil.depth_coherence(self._moisture(number), self.wavelength)
        elif law == "measured":
            age = span * np.mean(self.decay_days) / lifetime - 1j * turn * MEASURED_TURN_DAYS
            biased = drifting * np.sum(
                [s * np.exp(-age / days) for days, s in MEASURED_FAMILIES], 0
            )
        else:
            biased = drifting * DECAY_LAWS[law](span / lifetime) * np.exp(1j * turn)
        matrix = stable + slow * np.exp(-span / random.uniform(50, 200)) + biased
        dry = 1 - self.weather * (cover != TOWN) * self._random(10**6).random(len(span)) ** 3
        matrix *= np.outer(dry, dry)
        matrix = self._through_seasons(matrix, number)
        np.fill_diagonal(matrix, 1)
        return matrix

    def _moisture(self, number: int) -> Floats:
        """The same storms fall on every field, and each dries at its own pace."""
        days, water = soil.storms(self.days[-1], self.storms_per_year, self._random(RAIN_STREAM))
        random = self._random(SOIL_STREAMS + number)
        water = water * self.strength * random.uniform(*UPTAKE)
        return soil.moisture(self.days, days, water, random.uniform(*DRYING_DAYS))

    def _through_seasons(self, matrix: Complexes, number: int) -> Complexes:
        cover, random = self._field_covers[number], self._random(PLOUGH_STREAMS + number)
        days = self.days + (self.start - date(self.start.year, 1, 1)).days
        if cover in (CROPS, SOIL) and random.random() < self.ploughed_share:
            matrix = seasons.ploughed(matrix, days, random.uniform(*seasons.PLOUGHING_SEASON))
        if self.snow_days and cover not in (WATER, TOWN):
            through = self._random(SNOW_STREAM).uniform(*seasons.THROUGH_SNOW, len(days))
            snowy = seasons.under_snow(days, self.snow_days)
            matrix = seasons.snowed_on(matrix, days, np.where(snowy, through, 1))
        return matrix

    def _drift(self, cover: int, random: np.random.Generator) -> Floats:
        """Phase of the drifting scatterers; every field has a history of its own."""
        years = self.days / DAYS_PER_YEAR
        season = 2 * np.pi * (years - random.normal(0.3, 0.06))
        if cover == SOIL:  # dries steadily, and is set back a little by each rain
            wet = self._random(10**6 + 1).exponential(0.08, len(years))
            return random.uniform(0.6, 1.3) * (wet - 16 * years)
        steady, seasonal = (30, 2.5) if cover == CROPS else (13, 3.5)
        return random.uniform(0.6, 1.3) * (steady * years + seasonal * np.sin(season))

    def _random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])
