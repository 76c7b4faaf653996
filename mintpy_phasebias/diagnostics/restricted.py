"""A method that is shown only some of the pairs, so that its result is independent of the rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..closure.sequential import choose_nl, nl_loops
from ..closure.slips import Mending
from ..core.arrays import Bools
from ..core.boxes import Box
from ..core.network import Network
from ..core.observations import Observations
from ..estimators.base import Estimate, Estimator, Settings
from ..estimators.mended import Mended


def longer_than_all(network: Network, compared: list[Bools]) -> Bools:
    """The pairs that are longer, in days or in connections, than any in the compared networks."""
    used = np.any(compared, axis=0)
    return (network.span > network.span[used].max()) | (network.level > network.level[used].max())


class Restricted(Mended):
    """Fits and applies `kind` on the `shown` pairs of the network. The others' error is 0."""

    def __init__(
        self,
        kind: type[Estimator],
        shown: Bools,
        network: Network,
        sample: Observations,
        settings: Settings,
    ) -> None:
        part, self._shown = network.select(shown), shown
        if not len(nl_loops(part, settings.nl)):
            settings = replace(settings, nl=choose_nl(part)[0])
        settings = settings.reading(lambda patches: patches.select(shown))
        super().__init__(kind, part, sample.select(shown), settings)
        self.depth += (2 + 3 * self.reads_companions) * len(part) + len(network)

    def mending(self, window: Observations, part: Box | None = None) -> Mending:
        return super().mending(window.select(self._shown), part)

    def after(self, found: Mending, window: Observations) -> Estimate:
        estimate = super().after(found, window.select(self._shown))
        error = np.zeros(window.phase.shape, np.float32)
        error[self._shown] = estimate.error
        return Estimate(error, estimate.estimated)
