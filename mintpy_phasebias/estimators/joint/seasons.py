"""Overlapping stretches of time, within which a bias rate counts as steady."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...core.arrays import DAYS_PER_YEAR, Floats
from ...core.network import Network
from .assumptions import ASSUMED

MIN_SEASON_DATES = 4
# Less is rounding, which would put a pair at the centre of a season into three.
MIN_SHARE = 1e-9


def season_centres(network: Network) -> Floats:
    count = min(network.days[-1] / ASSUMED.season_days, network.num_dates / MIN_SEASON_DATES)
    return np.linspace(0, network.days[-1], max(int(count), 1) + 1)


def season_shares(network: Network) -> sparse.csr_array:
    """(pair, season): a pair belongs to the two seasons nearest to its middle."""
    return sparse.csr_array(_shares(network, network.middle))


def season_integrals(network: Network) -> Floats:
    """(date, season): what a rate of 1 per year in each season has added up to by each date."""
    steps = np.diff(network.days, prepend=0)
    by_step = _shares(network, network.days - steps / 2) * steps[:, None] / DAYS_PER_YEAR
    return by_step.cumsum(0).astype(np.float32)


def _shares(network: Network, days: Floats) -> Floats:
    centres = season_centres(network)
    shares = 1 - np.abs(days[:, None] - centres) / centres[1]
    return np.where(shares > MIN_SHARE, shares, 0)
