"""The command line: built from the commands and the declared options, and carried out."""

from __future__ import annotations

import argparse
import inspect
import os
import sys
from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..io.template import Applied, read_options
from ..options import parsers
from ..options.declarations import DECLARATIONS, UNUSED, Options, is_auto
from ..version import __version__
from .arguments import add_option
from .commands import COMMANDS

# These keywords of the API are also the names of options, so their arguments have other names.
KEYWORDS = {"slcs": "slc_dir", "linker": "method"}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="phasebias",
        description="Find, remove and account for the fading phase bias in MintPy time series.",
        epilog="See 'phasebias COMMAND --help' for options and examples.",
    )
    parser.add_argument("-v", "--version", action="version", version=f"phasebias {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (text, _, arguments, groups, examples, _) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=text,
            description=text,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            epilog="examples:\n" + "\n".join(f"  phasebias {name} {line}" for line in examples),
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        for add_arguments in arguments:
            add_arguments(command)
        if groups:
            command.add_argument(
                "-t",
                "--template",
                metavar="FILE",
                help="A MintPy template to read options from; flags beat it.",
            )
        for group in groups:
            for option, declaration in DECLARATIONS.items():
                if declaration.group == group:
                    add_option(command, option)
    return parser


def execute(arguments: argparse.Namespace) -> None:
    command = COMMANDS[arguments.command]
    assert command.function is not None
    if command.groups:  # The block driver spreads the work; BLAS threads would only contend.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    result = _call(command.function, arguments)
    if command.shown:
        print(command.shown(result, arguments))


def _call(function: Callable[..., Any], arguments: argparse.Namespace) -> Any:
    """With the options, and with those of the other arguments that it takes."""
    if getattr(arguments, "unwrap", None) == "any" and arguments.command == "form-pairs":
        from ..closure.spatial import installed_unwrapper

        arguments.unwrap = installed_unwrapper()
    if lists := getattr(arguments, "bad_pairs", None):
        arguments.bad_pairs = [path for path in lists if parsers.word(path) not in parsers.NO]
    taken = inspect.signature(function).parameters
    if "options" not in taken:
        return function(**{name: x for name, x in vars(arguments).items() if name != "command"})
    templates = [arguments.template] if "template" in arguments else []
    given = {KEYWORDS.get(k, k): v for k, v in vars(arguments).items() if k not in DECLARATIONS}
    given["options"] = read_options(*templates, **read_flags(arguments))
    if templates:
        given["template"] = Applied(arguments.template)
    _warn_of_unused_flags(arguments, given["options"])
    if "stack" in arguments:
        given["stack"] = _stack(arguments)
    return function(**{name: value for name, value in given.items() if name in taken})


def _warn_of_unused_flags(arguments: argparse.Namespace, options: Options) -> None:
    unused = dict.fromkeys(UNUSED.get(arguments.command, ()), f"on {arguments.command}")
    if arguments.command == "run" and not options.keep_closure and options.unwrap == "stack":
        unused["connections"] = "without --keep-closure"
    if options.cluster in ("no", "local"):
        unused["cluster_config"] = "without a batch system in --cluster"
    for name, where in unused.items():
        if name in arguments:  # not logged, since `check` logs nothing
            print(f"warning: {DECLARATIONS[name].flags[0]} has no effect {where}.", file=sys.stderr)


def read_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    given = dict(vars(arguments))
    if not is_auto(given.get("out_dir")):  # a folder may be called off or none
        given["out_dir"] = os.path.join(".", os.path.expanduser(given["out_dir"]))
    return {
        name: None
        if is_auto(value)
        else DECLARATIONS[name].read(value, DECLARATIONS[name].flags[0])
        for name, value in given.items()
        if name in DECLARATIONS
    }


def _stack(arguments: argparse.Namespace) -> str:
    given = {arguments.stack, arguments.stack_flag} - {None}
    if len(given) != 1:
        raise InputError(
            f"Give one stack, as in: phasebias {arguments.command} inputs/ifgramStack.h5"
        )
    return str(given.pop())
