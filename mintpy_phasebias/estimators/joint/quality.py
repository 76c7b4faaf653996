"""The error bar and the flags of each pixel: step 6 in docs/theory.md."""

from __future__ import annotations

import numpy as np

from ...closure.cycles import MAX_SLIPS_PER_LOOP
from ...closure.loops import Loops
from ...core.arrays import (
    CYCLE,
    DAYS_PER_YEAR,
    Bools,
    Floats,
    ratio,
    valid_mean,
    zero_filled,
)
from ...core.budget import Budget, ErrorMaps
from ...core.network import Network
from ..base import FADED, Estimate
from .assumptions import ASSUMED
from .fields import Fields
from .missed import Missed
from .model import MODES, ErrorModel
from .passes import Outcome, Pixels
from .scene import SceneModel
from .seasons import season_integrals

# Holes raise the variance of the noise by at most the inverse of this.
MIN_WEIGHT = 0.05
# In standard deviations of the steady drift.
SIGNIFICANCE = 3.0
# Unless pairs are this long at C band, that the bias has faded is assumed and not seen.
CHECKING_DAYS = 60
# With fewer loops than this for each pair, a wrong cycle spreads over its loop and passes for bias,
# so every loop that is over half a cycle open counts as a slip.
FEW_LOOPS = 0.4


def unseen_rate(network: Network) -> float:
    """The error that no pair can lower, in radians per year."""
    return ASSUMED.unseen_rate * 2 * CYCLE / network.wavelength


class Quality:
    """What does not depend on the pixel is worked out once, for a bias whose size is 1."""

    def __init__(
        self, scene: SceneModel, sample: Outcome, fields: Fields | None, filtered: bool
    ) -> None:
        model, self._shortest_rate = scene.errors, scene.shortest_rate
        self._network = network = model.terms.network
        self._few_loops = Loops(network) if network.num_loops < FEW_LOOPS * len(network) else None
        self._size_noise = float(np.linalg.norm(model.gain(model.terms.size) * model.noise))
        days = np.append(network.level_spans, [scene.decay.interval, network.span.max()])
        rates = scene.decay.modes(days) / days
        self._level_rates = (rates[:, :-2].T * DAYS_PER_YEAR).astype(np.float32)
        first, last = np.abs(rates[0, -2:])
        self._unfaded = bool(network.age.max() < CHECKING_DAYS or last > FADED * first)

        missed = fields.missed if fields else None
        doubt = missed.doubt if missed else scene.possible.std(scene.left_by_law[0])
        # Without a filter, fields that move by themselves leave no error, and so cannot measure it.
        if missed and not filtered and missed.origin.source != "contrast":
            missed = None
        self.budget = _budget(model, doubt, fields, missed, filtered)
        bias = self._shortest_rate * _by_mode(sample)[0].mean(0)
        self._hidden = ASSUMED.hidden_share**2 * float(zero_filled(valid_mean(bias**2)))
        self._doubt, self._lasting = (0.0, 0.0) if missed else (doubt, ASSUMED.lasting_share)

    def __call__(self, pixels: Pixels, outcome: Outcome) -> Estimate:
        """With the pixels in one row."""
        drift = _by_mode(outcome)
        bias, noise = (
            self._shortest_rate * drift[0],
            outcome.variance_factor / np.maximum(outcome.weight, MIN_WEIGHT),
        )
        unchecked = ASSUMED.unchecked_share * outcome.lacking**2
        own_rate = np.sqrt(
            self._doubt**2 * self._hidden
            + unchecked**2 * (bias.mean(0) ** 2 + self._hidden)
            + self._lasting**2 * ((bias**2).mean(0) + self._hidden)
        )
        no_step = np.zeros((self._network.num_dates, len(noise)), bool)
        significant = drift[0].mean(0) ** 2 > (SIGNIFICANCE * self._size_noise) ** 2 * noise
        # By regression over the seasons, since a bias may change its sign with them.
        by_level = np.tensordot(self._level_rates, drift, 1)
        overlap = np.einsum("lsp,sp->lp", by_level, by_level[0])
        return Estimate(
            outcome.error,
            estimated=outcome.pairs > 0,
            cycles_reliable=self._cycles_reliable(pixels, outcome),
            wratio=ratio(overlap, overlap[0]),
            left=ErrorMaps(bias, np.sqrt(noise), own_rate, np.zeros_like(noise), no_step),
            significant=significant,
            extrapolated=significant & (self._unfaded | (outcome.lacking > 1 / 2)),
        )

    def _cycles_reliable(self, pixels: Pixels, outcome: Outcome) -> Bools:
        slips, loops = outcome.slips, outcome.pairs - self._network.tree.sum()
        if self._few_loops is not None:
            phase = (pixels.phase - pixels.reference_cycles[:, None])[:, None]
            closure = self._few_loops.closure(phase, np.flatnonzero(~self._network.tree))[:, 0]
            slips, loops = (np.abs(closure) > CYCLE / 2).sum(0), (~np.isnan(closure)).sum(0)
        return np.asarray(slips <= MAX_SLIPS_PER_LOOP * np.maximum(loops, 0))


def _budget(
    model: ErrorModel, doubt: float, fields: Fields | None, missed: Missed | None, filtered: bool
) -> Budget:
    """`doubt` is the error in the share of the bias that was removed."""
    network, integrals = model.terms.network, season_integrals(model.terms.network)
    # What the noise of each pair, in units of its standard deviation, does to the unknowns.
    gains = model.equations[: len(network)] @ model.covariance(np.s_[: model.terms.drift.stop])
    ground, drift = np.split(gains, [network.num_dates], 1)
    if fields and fields.neighbours:
        ground = ground + drift @ fields.neighbours.own_effect.T
    # An error in a pixel's rate changes with the seasons as the drift does.
    seasons = np.s_[: integrals.shape[1]]
    rate = integrals @ model.drift_prior[seasons, seasons] @ integrals.T
    rate /= network.rate_within_parts @ rate @ network.rate_within_parts
    if missed:
        field = ASSUMED.fine_scale_factor[filtered] ** 2 * missed.fine_scale
    else:
        field = _unseen(network)
    return Budget(
        decay=doubt * integrals,
        own=np.array([ASSUMED.noise_factor**2 * ground.T @ ground, rate, field]),
        reach=np.array([ASSUMED.noise_reach[filtered], ASSUMED.field_reach, ASSUMED.field_reach]),
    )


def _unseen(network: Network) -> Floats:
    """(date, date): the covariance of what no loop shows. Its trend is the `unseen_rate` alone."""
    years, apart = network.days / DAYS_PER_YEAR, np.abs(network.days - network.days[:, None])
    swings = ASSUMED.unseen_swing**2 * np.exp(-apart / ASSUMED.swing_days)
    swings += ASSUMED.unseen_step**2 * (apart == 0)
    detrend = np.eye(len(years)) - np.outer(years, network.rate_within_parts)
    swings = detrend @ swings @ detrend.T * (2 * CYCLE / network.wavelength) ** 2
    return swings + unseen_rate(network) ** 2 * np.outer(years, years)


def _by_mode(outcome: Outcome) -> Floats:
    """The drift as (mode, season, pixel)."""
    return outcome.drift.reshape(
        len(MODES), len(outcome.drift) // len(MODES), len(outcome.variance_factor)
    )
