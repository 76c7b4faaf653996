"""LiCSAR reads the bare list of pairs, and would take dates in a comment for more."""

from __future__ import annotations

from ...io.shell import shell
from ..base import PAIR_LIST, Order, Request, instruction
from .template import COMMAND


def prepare(request: Request) -> Order:
    pairs = request.folder / PAIR_LIST
    load = shell("phasebias", "load-licsar", request.source or "GEOC", "-o", request.project)
    return Order(
        {},
        [
            "Download those that LiCSAR's portal has for the frame. Only its operators can form the"
            f" others, since its unwrapping needs their database: send them {pairs}.",
            instruction(
                "Put them in GEOC, convert them as before if you load GEOCmlN, and load again:",
                request.attrs.get(COMMAND, load),
            ),
        ],
    )
