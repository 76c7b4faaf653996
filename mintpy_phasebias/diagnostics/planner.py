"""Which further pairs would lower the error of the velocity most."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import DAYS_PER_YEAR, Floats
from ..core.network import Network
from .typical_ground import PRIOR_MEAN, PRIOR_STD, Fading, history_covariances, phase_covariance

MAX_EXISTING, CANDIDATE_DATES = 600, 28
# Typical vegetated ground, in shares of the coherence of the shortest pairs.
STABLE, SLOW, FADING = 0.35, 0.25, 0.6
# Even stable scatterers change, and a very long pair is hard to unwrap.
STABLE_DAYS = 1500.0
INDEPENDENT_SHARE = 0.2
FLAT = 1e3


@dataclass(frozen=True)
class Advice:
    """`errors` is the expected velocity error in radians per year: now, and after each pair."""

    pairs: Network
    errors: list[float]


def advise(
    network: Network, coherence: float, bias_rate: float, looks: float, count: int = 10
) -> Advice:
    """Greedy optimal design for a pixel of typical vegetated ground.

    `coherence` is that of the shortest pairs, and `bias_rate` their bias in radians per year.
    """
    existing, candidates = _thinned(network), _candidates(network)
    both = replace(
        network,
        first=np.append(existing.first, candidates.first),
        second=np.append(existing.second, candidates.second),
        kept=np.zeros(len(existing) + len(candidates), bool),
    )
    years = (network.days - network.days.mean()) / DAYS_PER_YEAR
    rate = years / (years @ years)
    design = both.design.toarray().astype(float)
    # The joint covariance of all pairs and, last, of the velocity.
    effects = np.vstack([design, rate])
    covariance = FLAT * effects @ effects.T
    covariance[:-1, :-1] += _error_covariance(both, design, coherence, bias_rate, looks)

    known, rest = np.s_[: len(existing)], np.s_[len(existing) :]
    covariance = covariance[rest, rest] - covariance[rest, known] @ np.linalg.solve(
        covariance[known, known], covariance[known, rest]
    )
    chosen: list[int] = []
    errors = [float(np.sqrt(covariance[-1, -1]))]
    for _ in range(min(count, len(candidates))):
        gain = covariance[-1, :-1] ** 2 / np.maximum(covariance.diagonal()[:-1], 1e-12)
        gain[chosen] = -1
        chosen.append(int(gain.argmax()))
        column = covariance[chosen[-1]]
        covariance = covariance - np.outer(column, column) / column[chosen[-1]]
        errors.append(float(np.sqrt(max(covariance[-1, -1], 0))))
    return Advice(candidates.select(np.array(chosen, int)), errors)


def _error_covariance(
    pairs: Network, design: Floats, coherence: float, bias_rate: float, looks: float
) -> Floats:
    days, shape = pairs.days, PRIOR_MEAN.copy()
    shape[[0, 1, 3]] = np.log(np.clip(coherence, 0.2, 0.8) * np.array([STABLE, SLOW, FADING]))
    share = Fading(shape, 0 * days).weight(np.diff(days)).mean()
    drift = min(bias_rate / share, 40.0)
    model = Fading(shape, drift * days / DAYS_PER_YEAR)
    matrix = model.matrix(days) * np.exp(-np.abs(days - days[:, None]) / STABLE_DAYS)
    np.fill_diagonal(matrix, 1)
    covariance = phase_covariance(pairs, matrix, np.ones(len(pairs))).astype(float) / looks
    covariance += np.diag(INDEPENDENT_SHARE * covariance.diagonal())
    _, by_shape, by_turn = model.linearised(pairs)
    slopes = by_turn.imag[:, None] * design
    history = np.sum(history_covariances(days), axis=0) * (0.1 + drift / 40) ** 2
    return (
        covariance
        + slopes @ history @ slopes.T
        + 0.1 * (by_shape.imag * PRIOR_STD**2) @ by_shape.imag.T
    )


def _thinned(network: Network) -> Network:
    """The tree and an even share of every level stand for a network that is too large."""
    spare = np.flatnonzero(~network.tree)
    spare = spare[np.argsort(network.level[spare], kind="stable")]
    return network.select(
        np.append(np.flatnonzero(network.tree), spare[:: max(1, -(-len(spare) // MAX_EXISTING))])
    )


def _candidates(network: Network) -> Network:
    """New pairs between dates spread over the stack, closer together near its ends."""
    size = network.num_dates
    dates = np.arange(size)
    if size > CANDIDATE_DATES:
        spread = (1 - np.cos(np.linspace(0, np.pi, CANDIDATE_DATES))) / 2
        dates = np.unique(np.rint(spread * (size - 1)).astype(int))
    first, second = (dates[index] for index in np.triu_indices(len(dates), 1))
    new = ~np.isin(first * size + second, network.first * size + network.second)
    return replace(network, first=first[new], second=second[new], kept=np.zeros(new.sum(), bool))
