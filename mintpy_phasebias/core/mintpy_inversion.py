"""The user's own inversion: its pairs, dataset, weights and masks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, batches
from .banded_solver import Inversion
from .network import Network
from .phase_variance import TABLE_COHERENCE, TABLE_STEP, variance_table

KEY = "mintpy.networkInversion."
WEIGHT_FUNCTIONS = ("var", "fim", "coh", "no")
# MintPy's floor on coherence.
MIN_COHERENCE = np.float32(0.05)
CACHED_VALUES = 2**17


@dataclass(frozen=True)
class Recipe:
    """The mintpy.networkInversion options, at MintPy's defaults."""

    dataset: str = "unwrapPhase"
    weight: str = "var"
    mask_dataset: str | None = None
    mask_threshold: float = 0.4
    min_redundancy: float = 1.0
    min_norm_velocity: bool = True

    @classmethod
    def from_attributes(cls, attrs: dict[str, str]) -> Recipe:
        """Raises ValueError for a value that MintPy would not have written."""

        def get(name: str, default: object) -> str:
            # The hdfeos5 step copies the template into the series, `auto` and all.
            value = attrs.get(KEY + name, "auto")
            return str(default) if value.lower() == "auto" else value

        def off(name: str, default: object) -> bool:
            return get(name, default).lower() in ("none", "false", "no", "sbas", "uniform")

        weight = "no" if off("weightFunc", cls.weight) else get("weightFunc", cls.weight).lower()
        if weight not in WEIGHT_FUNCTIONS:
            raise ValueError(f"unknown weight function {weight!r}")
        return cls(
            get("obsDatasetName", cls.dataset),
            weight,
            None if off("maskDataset", None) else get("maskDataset", None),
            float(get("maskThreshold", cls.mask_threshold)),
            float(get("minRedundancy", cls.min_redundancy)),
            not off("minNormVelocity", True),
        )

    def attributes(self, num_pairs: int) -> dict[str, str]:
        values = {
            "obsDatasetName": self.dataset,
            "numIfgram": num_pairs,
            "weightFunc": self.weight,
            "maskDataset": self.mask_dataset,
            "maskThreshold": self.mask_threshold,
            "minRedundancy": self.min_redundancy,
            "minNormVelocity": self.min_norm_velocity,
        }
        return {KEY + name: str(value) for name, value in values.items()}

    @property
    def needs_coherence(self) -> bool:
        return self.weight != "no" or self.mask_dataset == "coherence"


class Weights:
    """Coherence -> MintPy's weight of a pair, up to a constant factor.

    `scale` is the stored value of a perfect coherence, which MintPy takes as it comes.
    """

    def __init__(self, function: str, looks: int, scale: int = 1) -> None:
        self.function, self._scale = function, scale
        if function == "var":
            self._table = 1 / variance_table(looks)
            # MintPy's last cell holds a single value, which its rounding may put next door.
            self._table[-1] = self._table[int(np.ptp(TABLE_COHERENCE) / TABLE_STEP)]

    def __call__(self, coherence: Floats) -> Floats:
        value = np.maximum(coherence * self._scale, MIN_COHERENCE).astype(np.float64)
        if self.function == "var":
            value -= TABLE_STEP / 2
            value /= TABLE_STEP
            return self._table.take(value.astype(np.intp), mode="clip")
        if self.function == "fim":
            squared = np.minimum(value, 0.999) ** 2
            return squared / (1 - squared)
        return value


class UserInversion:
    """A+ over some `pairs` of a network, with MintPy's rules for what it leaves at zero.

    `dates` indexes the network's dates that those pairs use. `copies` weights repeated pairs.
    """

    def __init__(
        self,
        network: Network,
        pairs: Bools,
        recipe: Recipe,
        weights: Weights,
        copies: Floats | None = None,
    ) -> None:
        self.pairs = np.flatnonzero(pairs)
        chosen = network.select(self.pairs)
        self.dates, ends = np.unique([chosen.first, chosen.second], return_inverse=True)
        first, second = ends.reshape(2, -1)
        self.network = Network(
            tuple(network.dates[i] for i in self.dates),
            network.days[self.dates],
            first,
            second,
            np.ones(len(chosen), bool),
        )
        self._inversion = Inversion(self.network, min_norm_velocity=recipe.min_norm_velocity)
        self._weights, self._min_redundancy = weights, recipe.min_redundancy
        self._copies = None if copies is None else copies[self.pairs, None]
        # Like MintPy, ask nothing of the date that the design matrix leaves out.
        self._touches = abs(self.network.design).T.tocsr()[1:]

    def __call__(
        self, values: Floats, reference: Floats, usable: Bools, coherence: Floats
    ) -> tuple[Floats, Bools]:
        """The series (date, pixel) of `values` less `reference`, and the pixels that have one.

        The arguments are over all pairs of the network: (pair, pixel), and (pair,) for `reference`.
        """
        series, inverted = self.together([(values, reference)], usable, coherence)
        return series[0], inverted

    def together(
        self, cases: Sequence[tuple[Floats, Floats]], usable: Bools, coherence: Floats
    ) -> tuple[Floats, Bools]:
        """The same for several pairs of values and reference, which share the elimination."""
        count, pairs = usable.shape[1], self.pairs
        series = np.zeros((len(cases), len(self.dates), count), np.float32)
        inverted = np.zeros(count, bool)
        for batch in self._inversion.batches(count):
            present = usable[pairs, batch]
            counted = present if self._copies is None else present * self._copies
            redundancy = (self._touches @ counted.astype(np.float32)).min(0)
            inverted[batch] = (redundancy >= self._min_redundancy) & present.any(0)
            if not inverted[batch].any():
                continue
            present &= inverted[batch]
            parts = [values[pairs, batch] - reference[pairs, None] for values, reference in cases]
            equal = self._weights.function == "no" and self._copies is None
            for part in parts:
                np.copyto(part, np.nan if equal else 0, where=~present)
            if equal:
                series[..., batch] = [self._inversion(part) for part in parts]
                continue
            weights = (
                present.astype(np.float64)
                if self._weights.function == "no"
                else self._weights(coherence[pairs, batch]) * present
            )
            if self._copies is not None:
                weights *= self._copies
            series[:, 1:, batch] = self._inversion.solve_weighted(parts, weights)[0]
        return series, inverted


def temporal_coherence(
    network: Network, values: Floats, usable: Bools, series: Floats, flipped: Bools
) -> Floats:
    """|mean exp(i residual)| over the usable pairs: (pair, pixel) -> (pixel,).

    A pixel with no usable pair gets 0. `values` must be finite. The residuals of the
    `flipped` pairs, which the file holds later date first, count with that sign, as in MintPy.
    """
    coherence = np.zeros(values.shape[1], np.float32)
    for batch in batches(len(coherence), len(network), CACHED_VALUES):
        residual = values[:, batch] - network.difference(series[:, batch])
        residual[flipped] *= -1
        counted = usable[:, batch].astype(np.float32)
        real = np.einsum("kp,kp->p", np.cos(residual), counted)
        imaginary = np.einsum("kp,kp->p", np.sin(residual), counted)
        coherence[batch] = np.hypot(real, imaginary) / np.maximum(counted.sum(0), 1)
    return coherence
