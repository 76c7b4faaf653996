"""From parsed arguments to the functions behind the commands."""

from __future__ import annotations

import argparse
import inspect
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import api
from ..errors import InputError
from ..io.template import read_options
from ..options import parsers
from ..options.declarations import DECLARATIONS, UNUSED, Options, is_auto

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "run": api.run,
    "check": api.check,
    "order": api.order,
    "invert": api.invert,
    "closure": api.compute_closure,
    "mask": api.compute_mask,
    "estimate": api.estimate,
    "correct": api.correct,
    "compare": api.compare,
    "report": api.report,
    "fix-unwrap": api.fix_unwrap,
    "form-pairs": api.form_pairs,
    "link": api.link,
}
# These keywords of the API are also the names of options, so their arguments have other names.
KEYWORDS = {"slcs": "slc_dir", "linker": "method"}


def execute(arguments: argparse.Namespace) -> None:
    given = dict(vars(arguments))
    command = given.pop("command")
    if command == "demo":
        from .demo import run_demo

        run_demo(Path(given.pop("folder")), **given)
    elif command == "load-licsar":
        if lists := given.get("bad_pairs"):
            given["bad_pairs"] = [path for path in lists if parsers.word(path) not in parsers.NO]
        api.load_licsar(**given)
    else:
        # The block driver spreads the work; BLAS threads would only start up and contend.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        _show(arguments, _call(FUNCTIONS[command], arguments))


def _call(function: Callable[..., Any], arguments: argparse.Namespace) -> Any:
    """With the options, and with those of the other arguments that it takes."""
    if getattr(arguments, "unwrap", None) == "any" and arguments.command == "form-pairs":
        from ..closure.spatial import installed_unwrapper

        arguments.unwrap = installed_unwrapper()
    templates = [arguments.template] if "template" in arguments else []
    given = {KEYWORDS.get(k, k): v for k, v in vars(arguments).items() if k not in DECLARATIONS}
    given["options"] = read_options(*templates, **read_flags(arguments))
    _warn_of_unused_flags(arguments, given["options"])
    if "stack" in arguments:
        given["stack"] = _stack(arguments)
    taken = inspect.signature(function).parameters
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


def _show(arguments: argparse.Namespace, result: Any) -> None:
    if arguments.command == "check":
        from ..reporting.terminal import check_text

        print(json.dumps(result, indent=1) if "json" in arguments else check_text(result))
    elif arguments.command == "compare":
        from ..reporting.terminal import comparison_text

        print(comparison_text(result))
    elif arguments.command == "order":
        print(result["next_steps"], end="")
    elif arguments.command == "report":
        print(result)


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
