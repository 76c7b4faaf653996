"""Run the tutorial, and write its output, pictures and notebook: python docs/build_tutorial.py

docs/tutorial.md is the source. Its `python` and `sh` blocks are run in order, in an empty folder.
The `text` block after one is what it printed, and an image in images/tutorial/ is what it drew.
"""

from __future__ import annotations

import base64
import io
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent
PAGE, NOTEBOOK = DOCS / "tutorial.md", DOCS / "tutorial.ipynb"
CELL = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[(?P<description>[^\]]*)\]\((?P<picture>images/tutorial/[\w-]+\.png)\)\n)?",
    re.DOTALL | re.MULTILINE,
)
# What the page shows in place of the folder in which it was run.
HOME = "/home/you"
# Only a slow machine prints these.
PROGRESS = re.compile(r"^.*: \d+ of \d+ blocks, about \d+ s left\.\n", re.MULTILINE)


@dataclass(frozen=True)
class Cell:
    """A block of code, with the prose before it. The last cell of a page has only prose."""

    prose: str
    language: str = ""
    code: str = ""
    output: str = ""
    description: str = ""
    picture: str = ""


def read_cells(page: str) -> list[Cell]:
    cells, start = [], 0
    for match in CELL.finditer(page):
        cells.append(Cell(page[start : match.start()], **match.groupdict("")))
        start = match.end()
    return [*cells, Cell(page[start:])]


def execute(cells: list[Cell], folder: Path, pictures: Path) -> list[Cell]:
    """The cells with their new output. Their figures are saved under `pictures`."""
    plt.switch_backend("Agg")
    plt.close("all")
    done, names, before = [], {"__name__": "__main__"}, Path.cwd()
    os.chdir(folder)
    try:
        for cell in cells:
            with redirect_stdout(io.StringIO()) as printed:
                if cell.language == "sh":
                    _run_commands(cell.code)
                else:
                    exec(cell.code, names)
            if len(plt.get_fignums()) != bool(cell.picture):
                raise ValueError(f"One figure goes with one image line, but not in:\n{cell.code}")
            if cell.picture:
                _save_figure(pictures / cell.picture)
            output = printed.getvalue().replace(str(folder.resolve()), HOME)
            done.append(replace(cell, output=output.strip("\n") + "\n" * bool(output)))
    finally:
        os.chdir(before)
        plt.close("all")
    return done


def _run_commands(lines: str) -> None:
    programs = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for line in lines.splitlines():
        result = subprocess.run(
            ["bash", "-o", "pipefail", "-c", line],
            env=os.environ | {"PATH": programs},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if result.returncode:
            raise RuntimeError(f"{shlex.quote(line)} failed:\n{result.stdout}")
        print(PROGRESS.sub("", result.stdout), end="")


def _save_figure(path: Path) -> None:
    """With a palette, which takes a third of the space."""
    plt.savefig(drawn := io.BytesIO(), format="png", dpi=100)
    plt.close()
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path)


def page_of(cells: list[Cell]) -> str:
    return "".join(
        cell.prose
        + f"```{cell.language}\n{cell.code}```\n" * bool(cell.code)
        + f"\n```text\n{cell.output}```\n" * bool(cell.output)
        + f"\n![{cell.description}]({cell.picture})\n" * bool(cell.picture)
        for cell in cells
    )


def notebook_of(cells: list[Cell]) -> str:
    found: list[dict[str, Any]] = []
    for count, cell in enumerate(cells, 1):
        if prose := cell.prose.strip():
            found.append({"cell_type": "markdown", "source": prose.splitlines(keepends=True)})
        if cell.code:
            lines = cell.code.rstrip().splitlines(keepends=True)
            found.append(
                {
                    "cell_type": "code",
                    "execution_count": count,
                    "source": ["!" * (cell.language == "sh") + line for line in lines],
                    "outputs": _outputs(cell),
                }
            )
    notebook = {
        "cells": [cell | {"id": f"cell-{k}", "metadata": {}} for k, cell in enumerate(found)],
        "metadata": {
            "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}
        },
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"


def _outputs(cell: Cell) -> list[dict[str, Any]]:
    outputs: list[dict[str, Any]] = []
    if text := cell.output.splitlines(keepends=True):
        outputs.append({"output_type": "stream", "name": "stdout", "text": text})
    if cell.picture:
        image = base64.b64encode((DOCS / cell.picture).read_bytes()).decode()
        data = {"image/png": image, "text/plain": cell.description}
        outputs.append({"output_type": "display_data", "data": data, "metadata": {}})
    return outputs


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        results = execute(read_cells(PAGE.read_text(encoding="utf-8")), Path(scratch), DOCS)
    PAGE.write_text(page_of(results), encoding="utf-8")
    NOTEBOOK.write_text(notebook_of(results), encoding="utf-8")
