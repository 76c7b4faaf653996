"""The command line, built from the declared options."""

from __future__ import annotations

import argparse

from ..options.declarations import DECLARATIONS
from ..version import __version__
from .arguments import OWN_ARGUMENTS, add_option

STACK = "inputs/ifgramStack.h5"
_COMMON = ("input", "loops", "bandwidth", "output", "compute")
# What each command does, the groups of options that it takes, and examples.
COMMANDS: dict[str, tuple[str, tuple[str, ...], tuple[str, ...]]] = {
    "demo": (
        "Simulate a project, run the whole workflow, and print the errors against the truth.",
        (),
        ("", "my-demo --slc"),
    ),
    "app": (
        "smallbaselineApp with the phase-bias steps; also installed as phasebiasApp.py.",
        (),
        (),
    ),
    "run": (
        "Closure, mask, estimate and correct in one go on an existing project.",
        ("method", *_COMMON, "run", "closure", "correct"),
        (STACK, f"{STACK} --method zheng --nl 20 -o zheng", f"{STACK} --slc ../merged/SLC"),
    ),
    "check": (
        "Say what the network supports and which pairs would help most. Writes nothing.",
        ("input", "loops", "bandwidth"),
        (STACK, f"{STACK} > pairs.txt"),
    ),
    "order": (
        "Write what your processor runs to form the pairs that would help most. Submits nothing.",
        ("input", "loops", "bandwidth"),
        (
            f"{STACK} --for topsstack --from .. -o longPairs",
            f"{STACK} --for hyp3 --count 20 --from ../hyp3 -o longPairs",
            f"{STACK} --for gmtsar --pairs pairs.txt --from .. -o longPairs",
        ),
    ),
    "invert": (
        "Invert the kept pairs into the same three files as ifgram_inversion.py, sooner.",
        ("output", "compute"),
        (f"{STACK} -t smallbaselineApp.cfg", f"{STACK} -w fim --mask-dset coherence -o fim"),
    ),
    "closure": (
        "Write sequential and cumulative closure phases per connection level.",
        ("closure", *_COMMON),
        (f"{STACK} --conn 2 5 20", f"{STACK} --unwrap snaphu"),
    ),
    "mask": (
        "Write tau and the mask of pixels that are susceptible to bias.",
        _COMMON,
        (f"{STACK} --nl 20 --num-sigma 2.5",),
    ),
    "estimate": (
        "Estimate the bias of the time series.",
        ("method", *_COMMON),
        (f"{STACK} --method zheng",),
    ),
    "correct": (
        "Subtract the estimated bias from the time series.",
        ("method", *_COMMON, "correct"),
        (STACK, f"{STACK} --ifgrams", f"{STACK} --timeseries timeseries_ERA5.h5"),
    ),
    "compare": (
        "Compare velocities by bandwidth, before and after correction.",
        ("compare", "method", "input", "loops", "output", "compute"),
        (
            f"{STACK} --bw 1 3 5",
            f"{STACK} --methods joint zheng --reference linked.h5",
            f"{STACK} --gnss GNSS-UNR",
        ),
    ),
    "report": (
        "Write one HTML page of the results in a folder.",
        ("report",),
        (".", ". --yx 120 340"),
    ),
    "fix-unwrap": (
        "Repair unwrapping errors from closure, in a new dataset of the stack.",
        ("compute",),
        (STACK,),
    ),
    "form-pairs": (
        "Form multilooked interferograms from coregistered ISCE2 SLCs.",
        ("compute",),
        (
            "merged/SLC --looks 4 20 --bw 3 --nl 15 -o pairs.h5",
            f"merged/SLC --like {STACK} --pairs pairs.txt -o long.h5",
        ),
    ),
    "link": (
        "Build a phase-linked reference series from coregistered ISCE2 SLCs.",
        ("compute",),
        (f"merged/SLC --like {STACK} --method emi -o linked.h5",),
    ),
    "load-licsar": (
        "Make a MintPy project from LiCSAR's GEOC or LiCSBAS's GEOCmlN folder.",
        (),
        ("GEOC -o mintpy --bbox 38.4 38.8 27.1 27.7", "GEOCml10 -o mintpy"),
    ),
}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="phasebias",
        description="Find, remove and account for the fading phase bias in MintPy time series.",
        epilog="See 'phasebias COMMAND --help' for options and examples.",
    )
    parser.add_argument("-v", "--version", action="version", version=f"phasebias {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (text, groups, examples) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=text,
            description=text,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            epilog="examples:\n" + "\n".join(f"  phasebias {name} {line}" for line in examples),
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        for add_arguments in OWN_ARGUMENTS[name]:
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
