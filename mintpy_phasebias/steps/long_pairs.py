"""--slc: forming the long pairs that a short network lacks."""

from __future__ import annotations

from pathlib import Path

from ..diagnostics.planner import long_level
from ..errors import InputError
from ..io import names
from ..project.inputs import Project, add_long_pairs
from ..project.slc_grid import mismatch, multilooked_by_mintpy, open_grid
from ..slc.matching import Match
from .form_pairs.step import write_pairs

# Median absolute difference in radians from which the loaded pairs count as filtered.
FILTERED = 0.02


def form_long_pairs(project: Project) -> Project:
    """Write ifgramStackLong.h5 to the output folder, and add its pairs to the project."""
    options, network = project.options, project.stack.network
    folder = Path(options.slc_dir or "")
    grid = open_grid(folder, None, project.stack)
    _require_match(project, folder, grid.match)
    level = options.nl or long_level(network)
    have = set(zip(network.first.tolist(), network.second.tolist(), strict=True))
    pairs = [
        (grid.dates[i], grid.dates[i + level])
        for i in range(network.num_dates - level)
        if (i, i + level) not in have
    ]
    if not pairs:
        project.messages.note(
            f"The stack lacks no con-{level} pair, so none is formed from the SLCs."
        )
        return project
    path = project.folder / names.LONG_PAIRS
    write_pairs(grid, pairs, path, options)
    return add_long_pairs(project, path)


def _require_match(project: Project, folder: Path, match: Match | None) -> None:
    if match is None or not match.same_grid:
        raise InputError(mismatch(folder, project.stack))
    if match.scatter > FILTERED:
        averaged = " or averaged by MintPy" if multilooked_by_mintpy(project.stack) else ""
        project.messages.warn(
            f"The loaded pairs differ from the SLCs' by {match.scatter:.2f} rad, so they were"
            f" probably filtered{averaged}, which changes their bias. The long pairs have next to"
            " none and still serve, but they bring the noise of unfiltered pairs into the result."
        )
