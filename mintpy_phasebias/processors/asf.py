"""Jobs for ASF's HyP3 service, as hyp3_sdk prepares them, and the script that submits them."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..io.provenance import digest
from ..io.shell import shell
from .base import Order, Pair, Request, instruction
from .scripts import script

Job = dict[str, Any]


def job(kind: str, pair: Pair, **parameters: Any) -> Job:
    """Its name stands for its content, so that the script can tell whether it was submitted."""
    name = f"phasebias_{'_'.join(pair)}_{digest(kind, parameters)[:8]}"
    return {"job_type": kind, "name": name, "job_parameters": parameters}


def order_of(
    request: Request, jobs: Sequence[Job], credits_each: int, products: Path, *, flat: bool = False
) -> Order:
    """Zips are unpacked in `products`, into a folder each unless that is `flat`."""
    credits = len(jobs) * credits_each
    return Order(
        {
            "jobs.json": json.dumps(jobs, indent=1) + "\n",
            "submit.py": script("submit.py", PRODUCTS=str(products), FOLDER_FOR_EACH=not flat),
        },
        [
            instruction(
                f"Submit the {len(jobs)} {jobs[0]['job_type']} job(s), for {credits} credit(s)."
                f" The script needs hyp3_sdk 7.7 or later, and downloads the products"
                f" to {products}.",
                shell("python", request.folder / "submit.py"),
            )
        ],
        credits,
    )
