"""From the new pairs to a new correction: the template's lines, and the command."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from mintpy.utils.ptime import yyyymmdd_date12

from ...core.exclusions import day
from ...io import hdf5
from ...io.names import CONFIG
from ...io.shell import shell
from ...io.stack import Stack, loaded_pairs
from ...io.template import chosen_keys
from ...processors.base import Pair, Request, instruction
from ...processors.licsar import template as licsar

log = logging.getLogger(__name__)
LINES = "templateLines.cfg"
EXCLUDED = "mintpy.network.excludeDate12"
# Characters of a template line that are still worth printing.
LONGEST_SHOWN = 400


def project_settings(project: Path, attrs: hdf5.Attrs, template: Path | None) -> dict[str, str]:
    """MintPy's keys as its last run had them, or as the template has them now."""
    settings = {key: value for key, value in attrs.items() if key.startswith("mintpy.")}
    for path in project / CONFIG, template:
        if path and path.is_file():
            settings |= chosen_keys(path)
    return settings


def template_lines(stack: Stack, request: Request) -> list[str]:
    """Loading resets the network and the reference pixel; these lines restore both."""
    lines = _network_lines(stack, sorted(request.loaded), request.pairs, request.settings)
    if pixel := hdf5.reference_pixel(stack.attrs):
        lines.append(f"mintpy.reference.yx = {pixel[0]},{pixel[1]}")
    return lines


def _network_lines(
    stack: Stack, loaded: Sequence[Pair], new: Sequence[Pair], settings: Mapping[str, str]
) -> list[str]:
    """The new pairs are always named, so that the app can tell which of them were not loaded."""
    network = stack.network.select(stack.network.kept)
    kept = {(first[:8], second[:8]) for first, second in network.pair_dates.astype(str).tolist()}
    # MintPy counts neighbours among all dates, also those that only dropped pairs have.
    position = {date: k for k, date in enumerate(np.unique(loaded).tolist())}
    level = {pair: position[pair[1]] - position[pair[0]] for pair in [*loaded, *new]}
    bandwidth = max(level[pair] for pair in kept)
    lines, dropped = [], level.keys() - kept
    if kept == {pair for pair in level if level[pair] <= bandwidth}:
        lines, dropped = [f"mintpy.network.connNumMax = {bandwidth}"], set(new)
    names = _named_pairs(settings.get(EXCLUDED)).union(map("_".join, dropped))
    return [*lines, f"{EXCLUDED} = {','.join(sorted(names))}"]


def _named_pairs(value: object) -> set[str]:
    return set(
        map(yyyymmdd_date12, re.findall(r"\b(?:\d{6}[-_]\d{6}|\d{8}[-_]\d{8})\b", str(value)))
    )


def warn_of_missing_pairs(stack: Path, settings: Mapping[str, object]) -> None:
    """MintPy passes over a pair that its load keys do not find, and over one of another size."""
    if not (named := _named_pairs(settings.get(EXCLUDED))) or not stack.exists():
        return
    loaded = {f"{day(first)}_{day(second)}" for first, second in loaded_pairs(stack).tolist()}
    if missing := sorted(named - loaded):
        log.warning(
            "%d pair(s) of %s are missing from %s: %s. If you ordered them, see that"
            " mintpy.load.unwFile finds them and that they have the size of the others, and run"
            " again. Otherwise take them out of that key.",
            len(missing),
            EXCLUDED,
            stack,
            ", ".join(missing),
        )


def last_steps(request: Request, lines: Sequence[str], template: Path | None) -> list[str]:
    template = template or _custom_template(request.project, request.attrs)
    config = request.project / CONFIG
    if template:
        where, named = str(template), [template]
    elif config.is_file():
        where, named = f"{config}, and in your own template if you have one", []
    else:
        where, named = "your template", [Path("YOUR_TEMPLATE")]
    purpose = "so that the new pairs are loaded but stay out of the inversion"
    return [
        instruction(f"Set these lines in {where}, {purpose}:", *lines)
        if max(map(len, lines)) <= LONGEST_SHOWN
        else f"Set the lines of {request.folder / LINES} in {where}, {purpose}.",
        instruction(
            "Load the pairs and correct again. At its end, this names any pair that is missing:",
            shell("phasebias", "app", *named, "--dir", request.project),
        ),
    ]


def _custom_template(project: Path, attrs: hdf5.Attrs) -> Path | None:
    """MintPy names a project after its template."""
    names = [licsar.NAME] if licsar.SOURCE in attrs else []
    names += [f"{attrs.get('PROJECT_NAME')}.{suffix}" for suffix in ("txt", "cfg", "template")]
    paths = (folder / name for folder in (project, project.parent) for name in names)
    return next((path for path in paths if path.is_file()), None)
