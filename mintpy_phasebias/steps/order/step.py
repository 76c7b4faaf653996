"""Choose the pairs, have the processor's module prepare them, and write the folder."""

from __future__ import annotations

import importlib
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ... import processors
from ...errors import InputError
from ...io.stack import find_stack, loaded_pairs, open_stack, project_folder
from ...options.declarations import Options
from ...processors.base import PAIR_LIST, Order, Request
from ...processors.order_folder import write_order
from ...project.inputs import open_project
from ..advice import PLANNED_PAIRS
from . import rerun
from .pairs import listed_pairs, not_yet_loaded, planned_pairs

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
    pairs = not_yet_loaded(
        listed_pairs(listed, stack.network.dates)
        if listed
        else planned_pairs(open_project(stack.path, options), count or PLANNED_PAIRS),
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
    write_order(folder, files)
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
