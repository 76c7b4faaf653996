"""The manual against the code."""

import re
import runpy
import shlex
from pathlib import Path

from mintpy_phasebias.cli import app, parser
from mintpy_phasebias.workflow.app import STEPS

ROOT = Path(__file__).parents[1]


def test_generated_pages_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["generated"]().items():
        assert path.read_text(encoding="utf-8") == text, f"Run 'make docs' to update {path.name}."


def test_every_command_that_is_shown_parses():
    text = "\n".join(
        path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    )
    lines = re.findall(r"^phasebias(?: |(?=App))(.+)", text.replace("\\\n", ""), re.MULTILINE)
    lines += [
        f"{name} {example}"
        for name, command in parser.COMMANDS.items()
        for example in command.examples
    ]
    assert len(lines) > 40
    for line in lines:
        words = shlex.split(line.partition(" > ")[0], comments=True)
        if words[0] in ("app", "App.py"):
            app.build_parser(STEPS).parse_args(words[1:])
        else:
            parser.build_parser().parse_args(words)
