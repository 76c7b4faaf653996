"""The signature that all methods share: closures in, bias per pair out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..closure.processing import Processing
from ..core.arrays import Array, Bools, Floats, Ints
from ..core.budget import Budget, ErrorMaps
from ..core.network import Network
from ..core.observations import Observations

# The bias counts as faded where w has fallen below this share of its con-1 value.
FADED = 0.1
# At C band, the bias of vegetation has usually faded by this many days.
FADED_DAYS = 120
# At C band, pairs of three months have lost most of their bias, and so can measure it.
LONG_DAYS = 84
# What a method took long to learn, in a form that JSON keeps exactly.
Fit = dict[str, list[float]]


class Curve(NamedTuple):
    """w, the bias per day in pairs of so many `days` over that in the first, and its 95% range."""

    days: Floats
    w: Floats
    low: Floats
    high: Floats


class Origin(NamedTuple):
    """Where the decay came from: its `source` is a key of `SOURCES`.

    If the contrast between fields was measured, `contrast` is the w that it gives by itself, and
    `explained` the share of the lasting fine-scale velocity that closure explains.
    """

    source: str
    contrast: Curve | None = None
    explained: float | None = None


SOURCES = {
    "long pairs": "The decay of the bias was measured with the long pairs.",
    "contrast": "The decay of the bias was measured from the contrast between neighbouring fields,"
    " which assumes that real motion does not follow the fields as the bias does.",
    "publications": "The decay of the bias could not be measured, and leans on published values.",
    "given": "The decay was given, so the result and its error bar hold only if this ground fades"
    " so.",
}


@dataclass(frozen=True, eq=False)
class Settings:
    """Resolved options. Without `processing`, a method that needs it tells it from the sample.

    `fitted` is that of an earlier instance with the same inputs, and spares the method its fit.
    `decay` is one that the user has supplied. `wide_sample` reads patches that hold several
    fields each, and `contrast` allows the decay to be measured from them.
    """

    nl: int
    looks: float
    num_sigma: float = 3.0
    coefficients: tuple[float, ...] = ()
    window_days: float = 120.0
    processing: Processing | None = None
    fitted: Fit | None = None
    decay: Curve | None = None
    contrast: bool = True
    wide_sample: Callable[[], Observations] | None = None

    def reading(self, change: Callable[[Observations], Observations]) -> Settings:
        """With a `change` to the wide sample, which is made only if a method asks for that."""
        read = self.wide_sample
        return replace(self, wide_sample=read and (lambda: change(read())))


@dataclass(frozen=True, eq=False)
class Estimate:
    """One window's result, in radians and not referenced.

    `error` (pair, y, x) is what to subtract from each pair, finite everywhere.
    Where a pixel lacks the pair, it is the bias that the method expects there.
    `wratio` (level, y, x) is w(con-n) / w(con-1) up to the kept bandwidth, if the method has one.
    `left` says, with the method's `budget`, what error is left. `significant` marks a bias that
    stands out from noise, and `extrapolated` one that has not faded by the longest pair used.
    `lost_cycles` marks where pairs that slipped together were mended, and `undecided` where another
    reading of the cycles is about as likely. `steps` (date, y, x) says which steps that concerns.
    """

    error: Floats
    estimated: Bools
    cycles_reliable: Bools | None = None
    wratio: Floats | None = None
    left: ErrorMaps | None = None
    significant: Bools | None = None
    extrapolated: Bools | None = None
    lost_cycles: Bools | None = None
    undecided: Bools | None = None
    steps: Ints | None = None

    def each(self, change: Callable[[Array], Array]) -> Estimate:
        """With that `change` made to every (..., y, x) array."""
        maps = {name: change(x) for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **maps, left=self.left and self.left.each(change))


class Estimator(ABC):
    """A method, set up once from a sample of the scene and then applied window by window.

    The result at a pixel may depend on the sample and on pixels within `margin`, and on nothing
    else. Instances are pickled to Dask workers and called from several threads.
    """

    margin = 0
    sample_pixels = 3000
    # Names of the options that only this method reads.
    options: tuple[str, ...] = ()
    reads_companions = False
    reads_coherence = False
    # Whether it has a `budget`.
    knows_its_error = False
    # Whether `error` is the same whichever pairs are kept.
    covers_dropped_pairs = False
    # What 'phasebias check' says of the method.
    with_long_pairs = without_long_pairs = "usable"

    def __init__(self, network: Network, sample: Observations, settings: Settings) -> None:
        self.network = network
        self.notes: list[str] = []
        self.fitted: Fit | None = None
        self.decay: Curve | None = None
        self.origin: Origin | None = None
        self.budget: Budget | None = None
        # The most float32 values per pixel that a call holds, its result included.
        self.depth = int(1.3 * len(network)) + 8 * network.num_dates

    @abstractmethod
    def __call__(self, window: Observations) -> Estimate: ...

    @staticmethod
    def lacks(network: Network) -> str | None:
        """What the method needs beyond one loop and this network does not have."""
        return None
