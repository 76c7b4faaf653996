"""Which pairs to order: the planner's, or the user's."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...core.arrays import valid_mean, zero_filled
from ...diagnostics.planner import advise
from ...errors import InputError
from ...io.orders.base import Pair
from ...io.text import read_pair_list
from ...project.inputs import Project
from ...project.session import sampled_offsets
from ..check import _closure_rates

log = logging.getLogger(__name__)


def planned_pairs(project: Project, count: int) -> list[Pair]:
    """Those that `check` recommends, best first."""
    network, pixel = project.network, None
    with suppress(InputError):
        pixel = project.inversion_reference
    offsets, sample = sampled_offsets(project.source, pixel)
    phase = sample.phase - offsets.values[:, None, None]
    rates = _closure_rates(network, project.nl[0] if network.num_loops else None, phase)
    shortest = network.level == network.level.min()
    coherence = valid_mean(np.where(np.isnan(phase), np.nan, sample.coherence)[shortest], axis=None)
    advice = advise(
        network,
        float(zero_filled(coherence)),
        float(np.sqrt(zero_filled(valid_mean(rates**2)))),
        project.source.looks,
        count,
    )
    if len(advice.pairs) < count:
        log.info("The planner recommends only %d pair(s).", len(advice.pairs))
    return [
        (first[:8], second[:8]) for first, second in advice.pairs.pair_dates.astype(str).tolist()
    ]


def listed_pairs(path: Path, dates: Sequence[str]) -> list[Pair]:
    pairs, days = read_pair_list(path), {date[:8] for date in dates}
    for pair in pairs:
        if absent := set(pair) - days:
            raise InputError(
                f"{path} has the pair {'_'.join(pair)}, but no kept pair of the stack has"
                f" {min(absent)}, so it would close no loop. Remove the pair, or correct the date."
            )
    return pairs


def not_yet_loaded(pairs: Sequence[Pair], loaded: Collection[Pair]) -> list[Pair]:
    if there := ["_".join(pair) for pair in pairs if pair in loaded]:
        log.warning("Not ordering what the stack has already: %s.", ", ".join(there))
    return [pair for pair in pairs if pair not in loaded]
