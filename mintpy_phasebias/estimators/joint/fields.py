"""What neighbouring pixels add where no long pairs measure the bias: step 5 in docs/theory.md."""

from __future__ import annotations

import numpy as np

from ...core.arrays import DAYS_PER_YEAR, Floats, flat, zero_filled
from ...core.network import Network
from ...core.observations import Observations
from ..base import LONG_DAYS
from .missed import Missed, measure_missed
from .model import MODES
from .neighbours import Borrowed, Neighbours
from .passes import Outcome
from .scene import SceneModel
from .seasons import season_integrals

# Long pairs settle the decay if they span at least this share of the archive.
MIN_SPANNED = 0.5
# A pixel that lacks more of the pairs' influence has no say in the contrast.
MAX_LACKING = 0.2


def long_pairs_settle(network: Network) -> bool:
    spanned = network.coverage[network.age >= LONG_DAYS].any(0)
    return bool(spanned @ np.diff(network.days) >= MIN_SPANNED * network.days[-1])


class Fields:
    """Gives each pixel the drift of its like `neighbours`, unless a filter has mixed them already;
    and then the share of its bias that the contrast says was `missed`."""

    def __init__(
        self,
        scene: SceneModel,
        sample: Observations,
        solved: Outcome,
        ground: Floats | None,
        filtered: bool,
    ) -> None:
        """`ground` (date, pixel) is the sample's, or None if its motion may not be used."""
        self._network = scene.errors.terms.network
        self._integrals = season_integrals(self._network)
        self._to_last_mode = scene.decay.shortest / DAYS_PER_YEAR
        coherence = _mean_coherence(sample, solved)
        self.neighbours = None if filtered else Neighbours(scene.errors, solved, coherence)
        self.missed: Missed | None = None
        chosen = (solved.pairs > 0) & (solved.lacking < MAX_LACKING)
        if ground is not None and sample.place is not None and chosen.any():
            found = self._borrowed(sample, solved)
            self.missed = measure_missed(
                scene,
                (ground + found.ground)[:, chosen],
                found.drift[:, chosen].reshape(len(MODES), -1, chosen.sum()),
                found.coherence[chosen],
                flat(sample.place)[:, chosen],
            )

    def __call__(self, window: Observations, outcome: Outcome) -> Outcome:
        """Its `error` is changed in place, by a consistent phase."""
        drift, ground, coherence = self._borrowed(window, outcome)
        if self.missed is not None:
            assert window.place is not None
            by_mode = drift.reshape(len(MODES), -1, len(coherence))
            rate = self.missed.rate(by_mode, coherence, flat(window.place))
            ground = ground - self._integrals @ rate
            by_mode[-1] += rate * self._to_last_mode  # the rate that all short pairs share
        for pair, ends in enumerate(zip(self._network.first, self._network.second, strict=True)):
            outcome.error[pair] -= ground[ends[1]] - ground[ends[0]]
        return outcome._replace(drift=drift)

    def _borrowed(self, window: Observations, outcome: Outcome) -> Borrowed:
        coherence = _mean_coherence(window, outcome)
        if self.neighbours:
            return self.neighbours(outcome, coherence)
        nothing = np.zeros((self._network.num_dates, 1), np.float32)
        return Borrowed(outcome.drift, nothing, zero_filled(coherence).ravel())


def _mean_coherence(window: Observations, outcome: Outcome) -> Floats:
    """(y, x), and NaN where a pixel has no pair."""
    has_pairs = outcome.pairs.reshape(window.shape) > 0
    return np.where(has_pairs, window.coherence.mean(0), np.float32(np.nan))
