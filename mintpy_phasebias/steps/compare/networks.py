"""Choosing the networks to compare."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Bools
from ...errors import InputError
from ...estimators.base import LONG_DAYS
from ...project.inputs import Project
from ...project.pairs import bandwidth_pairs

MAX_NETWORKS = 12


def choose_networks(project: Project) -> tuple[dict[str, Bools], str]:
    """The pairs of each network to compare, and the label of the kept one among them."""
    options, network = project.options, project.stack.network
    bandwidths = options.bandwidths or ([] if options.max_days else _useful_bandwidths(project))
    networks = {f"bw{bw}": bandwidth_pairs(project.stack, bw) for bw in sorted(bandwidths)}
    for days in sorted(options.max_days or ()):
        if days < network.span.min() - 0.5:
            raise InputError(
                f"No pair is as short as {days:g} days; the shortest has"
                f" {network.span.min():.0f}. Raise --max-days."
            )
        networks[f"max{days:g}d"] = network.span <= days + 0.5
    if len(networks) > MAX_NETWORKS:
        raise InputError(
            f"{len(networks)} networks are too many to compare. Give at most {MAX_NETWORKS}."
        )
    kept = next(
        (label for label, pairs in networks.items() if np.array_equal(pairs, project.kept)), "kept"
    )
    networks.setdefault(kept, project.kept)
    for label, pairs in networks.items():
        if (parts := network.select(pairs).num_parts) > 1 and label != kept:
            project.messages.warn(
                f"The {label} network has {parts} unconnected parts, so its velocity misses the"
                " motion between them."
            )
    extra = len(project.network) - len(network)
    return {label: np.pad(pairs, (0, extra)) for label, pairs in networks.items()}, kept


def _useful_bandwidths(project: Project) -> list[int]:
    """The narrowest that joins the dates, the widest that is mostly loaded, and one between.

    Without long pairs also the second widest, to show whether the correction has converged.
    """
    network = project.stack.network
    levels = np.unique(network.level)
    narrowest = int(network.level[network.tree].max())
    filled = np.bincount(network.level)[1:] / (network.num_dates - np.arange(1, levels[-1] + 1))
    widest = max(int(np.argmin(np.append(filled, 0) >= 0.5)), narrowest)
    wanted = {
        narrowest,
        min(widest, 10),
        round((narrowest * min(widest, 10)) ** 0.5),
        min(widest, int(network.level[project.kept].max())),
    }
    if network.age.max() < LONG_DAYS:
        wanted.add(min(widest, 10) - 1)
    return [bw for bw in sorted(wanted) if bw in levels and bw >= narrowest]
