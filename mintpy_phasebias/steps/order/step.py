"""Choose the pairs, have the processor's module prepare them, and write the folder."""

from __future__ import annotations

import importlib
import logging
import os
import shutil
import textwrap
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ... import processors
from ...errors import InputError
from ...io.folder import writing
from ...io.pair_list import read_pair_list
from ...io.stack import find_stack, loaded_pairs, open_stack, project_folder
from ...options.declarations import Options
from ...processors.base import PAIR_LIST, Order, Pair, Request
from ...project.inputs import Project, open_project
from ...project.scene import survey
from ...reporting.terminal import describe_worth
from ..check import PLANNED_PAIRS, recommend
from . import rerun

log = logging.getLogger(__name__)
NEXT_STEPS = "nextSteps.txt"


def order_pairs(
    path: Path,
    processor: str,
    folder: Path,
    options: Options,
    *,
    count: int | None,
    listed: Path | None,
    source: Path | None,
    frames: Sequence[int],
    template: Path | None,
) -> dict[str, Any]:
    if processor not in processors.PROCESSORS:
        raise InputError(f"--for is {processor!r}, but must be {', '.join(processors.PROCESSORS)}.")
    if count and listed:
        raise InputError("--count plans pairs and --pairs lists them. Give one of the two.")
    if frames and processor != "aria":
        raise InputError("--frame is ARIA's frame ID. Leave it out, or give --for aria.")
    if template and not template.is_file():
        raise InputError(f"The template {template} does not exist. Check the path.")
    if source and not source.is_dir():
        raise InputError(f"--from: {source} is no folder. Check the path.")

    stack = open_stack(find_stack(path))
    loaded = frozenset(
        (first[:8], second[:8]) for first, second in np.sort(loaded_pairs(stack.path)).tolist()
    )
    pairs = _not_yet_loaded(
        _listed_pairs(listed, stack.network.dates)
        if listed
        else _planned_pairs(open_project(stack.path, options), count or PLANNED_PAIRS),
        loaded,
    )
    if not pairs:
        text = "There is no pair to order, so nothing was written.\n"
        return {"pairs": [], "files": [], "credits": None, "template_lines": [], "next_steps": text}

    project = project_folder(stack.path)
    settings = rerun.project_settings(project, stack.attrs, template)
    request = Request(pairs, loaded, stack.attrs, project, settings, folder, source, frames)
    order: Order = importlib.import_module(f"{processors.__name__}.{processor}").prepare(request)
    names, lines = ["_".join(pair) for pair in pairs], rerun.template_lines(stack, request)
    text = _numbered(
        f"{folder} holds the order of {len(pairs)} pair(s), which {PAIR_LIST} lists. Nothing has"
        " been submitted or run. Next:",
        [*order.steps, *rerun.last_steps(request, lines, template)],
    )
    files = {
        PAIR_LIST: "".join(f"{name}\n" for name in names),
        **order.files,
        rerun.LINES: "".join(f"{line}\n" for line in lines),
        NEXT_STEPS: text,
    }
    _write_order(folder, files)
    return {
        "pairs": names,
        "files": [str(folder / name) for name in files],
        "credits": order.credits,
        "template_lines": lines,
        "next_steps": text,
    }


def _numbered(title: str, steps: Sequence[str]) -> str:
    """Sentences are wrapped, and what is to be typed is not."""
    wrapper = textwrap.TextWrapper(96, break_long_words=False, break_on_hyphens=False)
    paragraphs = [wrapper.fill(title)]
    wrapper.subsequent_indent = "   "
    for number, step in enumerate(steps, 1):
        sentence, *typed = step.split("\n")
        paragraphs.append("\n   ".join([wrapper.fill(f"{number}. {sentence}"), *typed]))
    return "\n\n".join(paragraphs) + "\n"


def _planned_pairs(project: Project, count: int) -> list[Pair]:
    """Those that `check` recommends, best first."""
    advice = recommend(survey(project), count)
    names = [row["pair"] for row in advice["recommended_pairs"]]
    if len(names) < count:
        log.info("The planner recommends only %d pair(s).", len(names))
    if names:
        log.info("%s", describe_worth(advice))
    return [(name[:8], name[9:]) for name in names]


def _listed_pairs(path: Path, dates: Sequence[str]) -> list[Pair]:
    pairs, days = read_pair_list(path), {date[:8] for date in dates}
    for pair in pairs:
        if absent := set(pair) - days:
            raise InputError(
                f"{path} has the pair {'_'.join(pair)}, but no kept pair of the stack has"
                f" {min(absent)}, so it would close no loop. Remove the pair, or correct the date."
            )
    return pairs


def _not_yet_loaded(pairs: Sequence[Pair], loaded: Collection[Pair]) -> list[Pair]:
    if there := ["_".join(pair) for pair in pairs if pair in loaded]:
        log.warning("Not ordering what the stack has already: %s.", ", ".join(there))
    return [pair for pair in pairs if pair not in loaded]


def _write_order(folder: Path, files: Mapping[str, str]) -> None:
    """An earlier order may have been submitted or edited, so only the same one may be there."""
    contents = {name: text.encode(errors="surrogateescape") for name, text in files.items()}
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        if all(
            (folder / name).is_file() and (folder / name).read_bytes() == content
            for name, content in contents.items()
        ):
            return
        raise InputError(f"{folder} holds other files. Give -o a new folder for this order.")
    partial = folder.with_name(f".{folder.name}.{os.getpid()}.partial")
    try:
        with writing(folder):
            for name, content in contents.items():
                (partial / name).parent.mkdir(parents=True, exist_ok=True)
                (partial / name).write_bytes(content)
            if folder.exists():  # it may be someone's current folder
                for path in list(partial.iterdir()):
                    shutil.move(path, folder)
            else:
                partial.rename(folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
