"""Which pairs to order: the planner's, or the user's."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from pathlib import Path

from ...errors import InputError
from ...io.pair_list import read_pair_list
from ...processors.base import Pair
from ...project.inputs import Project
from ...project.scene import survey
from ...reporting.terminal import describe_worth
from ..advice import recommend

log = logging.getLogger(__name__)


def planned_pairs(project: Project, count: int) -> list[Pair]:
    """Those that `check` recommends, best first."""
    advice = recommend(survey(project), count)
    names = [row["pair"] for row in advice["recommended_pairs"]]
    if len(names) < count:
        log.info("The planner recommends only %d pair(s).", len(names))
    if names:
        log.info("%s", describe_worth(advice))
    return [(name[:8], name[9:]) for name in names]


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
