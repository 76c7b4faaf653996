"""The user's own inversion: its pairs, dataset, weights and masks."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Bools, Floats, batches
from .banded_solver import Cube, Inversion
from .network import Network
from .weights import WEIGHT_FUNCTIONS, Weights

KEY = "mintpy.networkInversion."
MASKS = "coherence", "connectComponent"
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

    def datasets(self, held: Collection[str]) -> set[str]:
        """Those that the inversion reads, of the ones that a stack has."""
        wanted = {self.dataset, self.mask_dataset, "coherence" if self.needs_coherence else None}
        return {name for name in held if name in wanted}

    def unmasked(self, mask: Array, scale: int = 1) -> Bools:
        """By the values of the `mask_dataset`, which are stored as `scale` times these."""
        if self.mask_dataset == "coherence":
            return mask >= self.mask_threshold / scale
        return in_component(mask)

    def observed(
        self, cubes: Mapping[str, Array], at_reference: Array, flipped: Bools
    ) -> tuple[Floats, Bools, Floats]:
        """What MintPy inverts: the referenced radians, which are usable, and their coherence.

        All are (pair, pixel), as are the `cubes` of the stored `datasets`, which are overwritten.
        `at_reference` is (pair, 1). The file holds the `flipped` pairs later date first.
        """
        stored = cubes[self.dataset]
        with np.errstate(invalid="ignore"):
            values = (stored - at_reference).astype(np.float32, copy=False)
        # Zero is no-data, both as stored and once referenced.
        usable = (stored != 0) & (values != 0) & np.isfinite(values)
        for name in cubes.keys() - {self.dataset}:
            np.copyto(cubes[name], 0, where=~np.isfinite(cubes[name]))
        if self.mask_dataset in MASKS and self.mask_dataset in cubes:
            usable &= self.unmasked(cubes[self.mask_dataset])
        np.copyto(values, 0, where=~usable)
        values[flipped] *= -1
        # Without coherence there are no weights, so any array of this shape serves.
        return values, usable, cubes.get("coherence", values)


def in_component(components: Array) -> Bools:
    return np.asarray((components != 0) & (components == components))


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
        self._inversion = Inversion(
            self.network,
            self.pairs,
            None if copies is None else copies[self.pairs],
            weights=weights,
            min_norm_velocity=recipe.min_norm_velocity,
            min_redundancy=recipe.min_redundancy,
        )

    def __call__(
        self, values: Floats, reference: Floats, usable: Bools, coherence: Floats
    ) -> tuple[Floats, Bools]:
        """The series (date, pixel) of `values` less `reference`, and the pixels that have one.

        The arguments are over all pairs of the network: (pair, pixel), and (pair,) for `reference`.
        """
        return self._inversion.solve(values, reference, usable, coherence)[:2]

    def together(
        self, cubes: Sequence[Cube], usable: Bools, coherence: Floats
    ) -> tuple[Floats, Bools]:
        """The same for a few cubes that have the same holes, (cube, date, pixel), and sooner."""
        return self._inversion.solve_together(cubes, usable, coherence)[:2]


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
