"""biasError.h5: the parts of the error that a correction leaves, in metres and years."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box
from ..core.budget import DOUBTFUL, Budget, ErrorMaps
from ..io import hdf5, names, provenance
from ..io.final import is_final
from ..io.staging import Key, Layer, Output

# The datasets of the first four `ErrorMaps`, with their units, and those of a `Budget`.
SHARED = "shortestBias"
MAPS = {SHARED: "m/year", "noiseScale": "1", "rateStd": "m/year", "cycleStd": "m"}
SHAPES = "decayEffect", "covariance", "reach"


def error_output(attrs: hdf5.Attrs, dates: Sequence[str], budget: Budget) -> Output:
    layers = {name: Layer(unit) for name, unit in MAPS.items()}
    layers[SHARED] = Layer("m/year", budget.decay.shape[1])
    shapes = dict(zip(SHAPES, vars(budget).values(), strict=True))
    return Output(names.ERROR, attrs, layers, shapes | {"errorDate": np.array(dates, "S")})


def error_values(maps: ErrorMaps) -> dict[Key, Array]:
    return {(names.ERROR, name): values for name, values in zip(MAPS, maps, strict=False)}


@dataclass(frozen=True, eq=False)
class Errors:
    """Those of a folder's estimate. Which steps are doubtful is read from biasCycles.h5.

    `shared` names the file with the maps of the shared part, which some later steps change.
    """

    folder: Path
    dates: tuple[str, ...]
    budget: Budget
    shared: str

    @classmethod
    def of(cls, folder: Path) -> Errors | None:
        """None if the method has no error model, or the estimate is from before release 0.4."""
        if not provenance.made_together(folder, names.BIAS, names.ERROR, names.CYCLES):
            return None
        with hdf5.reading(folder / names.ERROR) as file:
            dates = tuple(map(hdf5.text, file["errorDate"][:]))
            budget = Budget(*(file[name][:] for name in SHAPES))
        shared = names.FINAL_ERROR if is_final(folder, names.FINAL_ERROR) else names.ERROR
        return cls(folder, dates, budget, shared)

    def read(self, box: Box, step: int = 1) -> ErrorMaps:
        part = np.s_[..., box.top : box.bottom : step, box.left : box.right : step]
        with hdf5.reading(self.folder / names.ERROR) as file:
            noise, rate, cycles = (file[name][part] for name in MAPS if name != SHARED)
        with hdf5.reading(self.folder / self.shared) as file:
            bias = file[SHARED][part]
        doubtful = np.zeros((len(self.dates), *noise.shape), bool)
        if (cycles > 0).any():
            with hdf5.reading(self.folder / names.CYCLES) as file:
                doubtful = file["timeseries"][part] == DOUBTFUL
        return ErrorMaps(bias, noise, rate, cycles, doubtful)
