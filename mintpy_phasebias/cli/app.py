"""The command line of phasebias app: MintPy's own parser, with our steps and a few more flags."""

from __future__ import annotations

import argparse
import textwrap
from importlib import resources
from pathlib import Path

from mintpy.cli import smallbaselineApp as stock
from mintpy.version import version_description

from ..errors import InputError
from ..io.names import CONFIG
from ..io.shell import shell
from ..io.template import template_section
from ..version import __version__
from .arguments import add_option
from .commands import COMMANDS
from .parser import read_flags

FLAGS = ("method", "nl", "num_sigma", "eps", "unwrap", "slc_dir", "long_pairs", "exclude", "force")


def build_parser(steps: list[str]) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = stock.create_parser()
    parser.prog, parser.description = "phasebias app", COMMANDS["app"].text
    parser.epilog = stock.EXAMPLE.replace("smallbaselineApp.py", "phasebiasApp.py")
    for group in parser._action_groups:
        if group.description:
            group.description = textwrap.fill("The steps, in order: " + ", ".join(steps), 90)
    group = parser.add_argument_group(
        "phase bias", "Flags beat the mintpy.phaseBias.* keys; -H lists all keys."
    )
    for name in FLAGS:
        add_option(group, name)
    return parser


def execute(argv: list[str]) -> None:
    from ..workflow.app import STEPS, run_app

    arguments = build_parser(STEPS).parse_args(argv)
    if arguments.print_template:
        print(
            resources.files("mintpy").joinpath("defaults", CONFIG).read_text(),
            template_section(),
            sep="\n",
        )
        return
    if arguments.version:
        print(f"phasebias {__version__}\n{version_description}")
        return
    template, local = arguments.customTemplateFile, Path(arguments.workDir, CONFIG)
    if template and not Path(template).is_file():
        raise InputError(f"The template {template} does not exist. Check the path.")
    if not (template or local.is_file() or arguments.generate_template):
        command = shell("phasebias", "app", "-g", "--dir", local.parent)
        raise InputError(f"There is no template. Give one, or make {local}:\n  {command}")
    # As in MintPy, a file of this name is never a custom template.
    template = (
        str(Path(template).absolute()) if template and Path(template).name != CONFIG else None
    )
    try:
        steps = stock.read_inps2run_steps(arguments, STEPS, plot_only=argv == ["--plot"])
    except ValueError as error:
        raise InputError(
            f"{error}. Choose steps from 'phasebias app --help', in its order."
        ) from None
    run_app(
        template,
        arguments.workDir,
        steps,
        plot=arguments.plot,
        write_keys=arguments.generate_template,
        **read_flags(arguments),
    )
