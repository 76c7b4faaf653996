"""Each command once: what it does, the function behind it, its arguments and examples."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .. import api
from ..io import names
from . import arguments as own

STACK = "inputs/ifgramStack.h5"
_COMMON = ("input", "loops", "bandwidth", "output", "compute")


class Command(NamedTuple):
    """`groups` are those of the options that it takes. `shown` makes its result a text to print."""

    text: str
    function: Callable[..., Any] | None
    arguments: Sequence[Callable[[ArgumentParser], None]]
    groups: Sequence[str]
    examples: Sequence[str]
    shown: Callable[[Any, Namespace], str] | None = None


def _demo(folder: str, with_slcs: bool = False, uncorrected: bool = False) -> None:
    from .demo import run_demo

    run_demo(Path(folder), with_slcs=with_slcs, uncorrected=uncorrected)


def _region(folder: str, output: str | None = None, **given: Any) -> list[dict[str, Any]]:
    return api.region(folder, output=output or Path(folder, names.REGIONS), **given)


def _answers(rows: list[dict[str, Any]], _: Namespace) -> str:
    from ..reporting.terminal import areas_text

    return areas_text(rows)


def _check_text(result: dict[str, Any], arguments: Namespace) -> str:
    from ..reporting.terminal import check_text

    return json.dumps(result, indent=1) if "json" in arguments else check_text(result)


def _comparison_text(result: dict[str, Any], _: Namespace) -> str:
    from ..reporting.terminal import comparison_text

    return comparison_text(result)


COMMANDS = {
    "demo": Command(
        "Simulate a project, run the whole workflow, and print the errors against the truth.",
        _demo,
        [own.demo],
        (),
        ("", "my-demo --slc"),
    ),
    "app": Command(
        "smallbaselineApp with the phase-bias steps; also installed as phasebiasApp.py.",
        None,
        [],
        (),
        (),
    ),
    "run": Command(
        "Closure, mask, estimate and correct in one go on an existing project.",
        api.run,
        [own.stack, own.verbose],
        ("method", *_COMMON, "run", "closure", "correct"),
        (STACK, f"{STACK} --method zheng --nl 20 -o zheng", f"{STACK} --slc ../merged/SLC"),
    ),
    "check": Command(
        "Say what the network supports and which pairs would help most. Writes nothing.",
        api.check,
        [own.stack, own.check],
        ("input", "loops", "bandwidth"),
        (STACK, f"{STACK} > pairs.txt"),
        _check_text,
    ),
    "order": Command(
        "Write what your processor runs to form the pairs that would help most. Submits nothing.",
        api.order,
        [own.stack, own.order],
        ("input", "loops", "bandwidth"),
        (
            f"{STACK} --for topsstack --from .. -o longPairs",
            f"{STACK} --for hyp3 --count 20 --from ../hyp3 -o longPairs",
            f"{STACK} --for gmtsar --pairs pairs.txt --from .. -o longPairs",
        ),
        lambda order, _: order["next_steps"].rstrip("\n"),
    ),
    "invert": Command(
        "Invert the kept pairs into the same three files as ifgram_inversion.py, sooner.",
        api.invert,
        [own.stack, own.invert],
        ("output", "compute"),
        (f"{STACK} -t smallbaselineApp.cfg", f"{STACK} -w fim --mask-dset coherence -o fim"),
    ),
    "closure": Command(
        "Write sequential and cumulative closure phases per connection level.",
        api.compute_closure,
        [own.stack],
        ("closure", *_COMMON),
        (f"{STACK} --conn 2 5 20", f"{STACK} --unwrap snaphu"),
    ),
    "mask": Command(
        "Write tau and the mask of pixels that are susceptible to bias.",
        api.compute_mask,
        [own.stack],
        _COMMON,
        (f"{STACK} --nl 20 --num-sigma 2.5",),
    ),
    "estimate": Command(
        "Estimate the bias of the time series.",
        api.estimate,
        [own.stack, own.verbose],
        ("method", *_COMMON),
        (f"{STACK} --method zheng",),
    ),
    "correct": Command(
        "Subtract the estimated bias from the time series.",
        api.correct,
        [own.stack, own.verbose],
        ("method", *_COMMON, "correct"),
        (STACK, f"{STACK} --ifgrams", f"{STACK} --timeseries timeseries_ERA5.h5"),
    ),
    "compare": Command(
        "Compare velocities by bandwidth, before and after correction.",
        api.compare,
        [own.stack, own.verbose],
        ("compare", "method", "input", "loops", "output", "compute"),
        (
            f"{STACK} --bw 1 3 5",
            f"{STACK} --methods joint zheng --reference linked.h5",
            f"{STACK} --gnss GNSS-UNR",
        ),
        _comparison_text,
    ),
    "report": Command(
        "Write one HTML page of the results in a folder.",
        api.report,
        [own.report],
        ("report",),
        (".", ". --yx 120 340"),
        lambda path, _: str(path),
    ),
    "region": Command(
        "Give the rate of each area with its errors, and say whether its motion is real.",
        _region,
        [own.region],
        (),
        (
            ". fields.geojson -o regions.csv",
            ". sites.csv --relative-to town --period 20210401 20210930",
            ". --lalo 38.552 27.35 --radius 400",
        ),
        _answers,
    ),
    "export": Command(
        "Write the final maps, or vertical and east motion, as one GeoTIFF.",
        api.export,
        [own.export],
        (),
        (". -o result.tif", "ascending descending -o motion.tif"),
    ),
    "fix-unwrap": Command(
        "Repair unwrapping errors from closure, in a new dataset of the stack.",
        api.fix_unwrap,
        [own.stack, own.fix_unwrap],
        ("compute",),
        (STACK,),
    ),
    "form-pairs": Command(
        "Form multilooked interferograms from ISCE2's SLCs, OPERA's CSLCs or NISAR's GSLCs.",
        api.form_pairs,
        [own.slcs, own.form_pairs],
        ("compute",),
        (
            f"downloads --bbox 19.3 19.5 -155.4 -155.1 --unwrap snaphu -o {STACK}",
            "merged/SLC --looks 4 20 --bw 3 --nl 15 -o pairs.h5",
            f"merged/SLC --like {STACK} --pairs pairs.txt -o long.h5",
        ),
    ),
    "link": Command(
        "Build a phase-linked reference series from such SLCs.",
        api.link,
        [own.slcs, own.link],
        ("compute",),
        (f"merged/SLC --like {STACK} --method emi -o linked.h5",),
    ),
    "load-licsar": Command(
        "Make a MintPy project from LiCSAR's GEOC or LiCSBAS's GEOCmlN folder.",
        api.load_licsar,
        [own.load_licsar],
        (),
        ("GEOC -o mintpy --bbox 38.4 38.8 27.1 27.7", "GEOCml10 -o mintpy"),
    ),
}
