"""Every option, declared once. Flags, template keys and the reference pages derive from it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..estimators import METHODS
from . import parsers as v
from .fields import PREFIX as PREFIX
from .fields import Declaration, option_field, path_field, switch_field

StrPath = str | os.PathLike[str]


_LEVEL, _POSITIVE = v.number(1, 10**5, whole=True), v.number(0, strict=True)
# The groups of options that decide the closure and the mask, and those that decide an estimate.
LOOP_GROUPS = ("input", "loops", "bandwidth")
ESTIMATE_GROUPS = ("method", *LOOP_GROUPS)
# The options that a command takes along with their group, and cannot use.
UNUSED = {
    **dict.fromkeys(("check", "order"), ("eps", "num_sigma", "unwrap")),
    **dict.fromkeys(("estimate", "correct", "compare"), ("eps",)),
    "closure": ("eps", "num_sigma"),
    "mask": ("unwrap",),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """Options of all steps. `None` and `"auto"` mean the default; bad values raise InputError."""

    method: str = option_field(
        "auto",
        "method",
        "--method",
        "method",
        v.choice(*METHODS, "no"),
        " / ".join([*METHODS, "no"]),
        "How to estimate the bias; no turns the app's steps off.",
        "joint",
    )
    nl: int | None = option_field(
        None,
        "loops",
        "--nl --conn-level",
        "nl",
        v.number(2, 10**5, whole=True),
        "N",
        "Connection level taken as free of bias, by the mask, zheng and maghsoudi.",
        "the longest level that the stack supports well",
    )
    bw: int | None = option_field(
        None,
        "bandwidth",
        "--bw",
        "bw",
        _LEVEL,
        "N",
        "Correct the con-1 to con-N network, which is inverted anew unless it is the kept one.",
        "the kept network",
    )
    num_sigma: float = option_field(
        3.0,
        "loops",
        "--num-sigma",
        "numSigma",
        _POSITIVE,
        "X",
        "Standard deviations that closure must reach to count as bias, in the mask and in zheng.",
    )
    eps: float = option_field(
        0.3,
        "loops",
        "--eps --epsilon",
        "eps",
        v.number(0, 1),
        "X",
        "Amplitude of tau below which the mask does not flag a pixel.",
        decides=False,
    )
    unwrap: str = option_field(
        "stack",
        "loops",
        "--unwrap",
        "unwrap",
        v.choice("stack", "snaphu", "whirlwind"),
        "stack / snaphu / whirlwind",
        "Take closure cycles from the stack's unwrapped pairs, or unwrap each closure in space.",
    )
    water_mask: StrPath | None = path_field(
        "input",
        "--water-mask --wm",
        "waterMask",
        "Pixels that are 0 in this file are skipped. It may be a GeoTIFF.",
    )
    timeseries: StrPath | None = path_field(
        "input",
        "--timeseries",
        "timeseries",
        "The series to correct.",
        "timeseries.h5 beside inputs/, or else a new inversion",
    )
    exclude: Sequence[StrPath] | None = option_field(
        None,
        "input",
        "--exclude",
        "exclude",
        v.optional(v.dates_or_files),
        "DATE|DATE_DATE|FILE ...",
        "Dates and pairs that close no loop, or a file of them. If one is kept, the rest are"
        " inverted anew.",
    )
    filtered: str | None = option_field(
        None,
        "input",
        "--filtered",
        "filtered",
        v.yes_or_no,
        "yes / no",
        "Whether the processor filtered the phase.",
        "told from the closure",
    )
    coherence_kind: str | None = option_field(
        None,
        "input",
        "--coherence-kind",
        "coherenceKind",
        v.choice("looks", "window", "phase"),
        "looks / window / phase",
        "Coherence of each pixel's own looks, of a window, or from the filtered phase.",
        "told from the stack",
    )
    long_pairs: StrPath | None = path_field(
        "loops", "--long-pairs", "longPairs", "More pairs to close loops with, from form-pairs."
    )
    slc_dir: StrPath | None = path_field(
        "loops", "--slc", "slcDir", "Coregistered ISCE2 SLCs to form long pairs from.", syntax="DIR"
    )
    coefficients: Sequence[float] | None = option_field(
        None,
        "method",
        "--coefficients",
        "coefficients",
        v.several(v.number(0, 0.99)),
        "A ...",
        "a1, a2, ... of maghsoudi.",
        "estimated from long pairs, or else the published ones",
    )
    decay: Sequence[float] | Sequence[StrPath] | None = option_field(
        None,
        "method",
        "--decay",
        "decay",
        v.optional(v.ratios_or_file),
        "FILE|W ...",
        "The decay for joint: another project's phaseBias.json, or w of con-2, con-3, and so on.",
        "learnt from the stack",
    )
    contrast: str | None = option_field(
        None,
        "method",
        "--contrast",
        "contrast",
        v.yes_or_no,
        "yes / no",
        "Let joint measure the decay between neighbouring fields; say no if single fields move.",
        "yes, unless long pairs or --decay settle it",
    )
    window_days: float = option_field(
        120.0,
        "method",
        "--window-days",
        "windowDays",
        _POSITIVE,
        "DAYS",
        "Length of the sliding windows of falabella-variant.",
    )
    second_stack: StrPath | None = path_field(
        "method",
        "--second-stack",
        "secondStack",
        "The same pairs and area at other looks, for ncp.",
    )
    connections: Sequence[int] | None = option_field(
        None,
        "closure",
        "--conn",
        "connections",
        v.several(v.number(2, 10**5, whole=True)),
        "N ...",
        "Levels to write to closurePhase/.",
        "2 to bw (at most 10), and nl",
    )
    keep_closure: bool = switch_field(
        False, "run", "--keep-closure", "keepClosure", "Make run write closurePhase/ too."
    )
    ifgrams: bool = switch_field(
        False, "correct", "--ifgrams", "ifgrams", "Also write a stack of corrected interferograms."
    )
    fix_unwrap: bool | None = option_field(
        None,
        "app",
        "",
        "fixUnwrap",
        v.switch,
        "yes / no",
        "Repair unwrapping errors before the app inverts; no also ignores an earlier repair.",
        "using a repair that the stack already holds",
    )
    fast_inversion: bool = switch_field(
        True, "app", "", "fastInversion", "Invert with our solver; no uses MintPy's own step."
    )
    compare: bool = switch_field(
        True, "app", "", "compare", "Run the app's compare_bandwidth step."
    )
    report: bool = switch_field(True, "app", "", "report", "Run the app's bias_report step.")
    bandwidths: Sequence[int] | None = option_field(
        None,
        "compare",
        "--bw",
        "compareBw",
        v.several(_LEVEL),
        "N ...",
        "Bandwidths to compare.",
        "1, the kept one, and up to three others",
    )
    max_days: Sequence[float] | None = option_field(
        None,
        "compare",
        "--max-days",
        "compareMaxDays",
        v.optional(v.several(_POSITIVE)),
        "DAYS ...",
        "Compare networks limited to pairs of at most this many days.",
    )
    methods: Sequence[str] | None = option_field(
        None,
        "compare",
        "--methods",
        "compareMethods",
        v.optional(v.several(v.choice(*METHODS))),
        "NAME ...",
        "Methods to rank side by side.",
    )
    reference: StrPath | None = path_field(
        "compare",
        "--reference",
        "reference",
        "An independent velocity or series on the same grid, or a GeoTIFF velocity.",
    )
    gnss: StrPath | None = path_field(
        "compare",
        "--gnss",
        "gnss",
        "GNSS station files to compare with, as MintPy keeps them in GNSS-UNR.",
        syntax="DIR",
    )
    land_cover: StrPath | None = path_field(
        "compare",
        "--land-cover",
        "landCover",
        "An integer raster of classes on the same grid, or a GeoTIFF.",
    )
    class_names: StrPath | None = path_field(
        "compare", "--class-names", "classNames", "A table of class numbers and their names."
    )
    figure_format: str = option_field(
        "png",
        "compare",
        "--figure-format",
        "figureFormat",
        v.choice("png", "pdf"),
        "png / pdf",
        "File type of the figures.",
    )
    pixels: Sequence[tuple[int, int]] | None = option_field(
        None,
        "report",
        "--yx",
        "reportPixels",
        v.pixels,
        "Y X ...",
        "Pixels whose series the report shows.",
        "a few telling ones",
    )
    out_dir: StrPath | None = path_field(
        "output",
        "-o --outdir",
        "outDir",
        "Folder for the results; the app uses its work folder.",
        "the project folder",
        "DIR",
    )
    force: bool = switch_field(
        False, "output", "--force", "force", "Redo results that are up to date."
    )
    ram: float = option_field(
        4.0,
        "compute",
        "--ram --memory",
        "mintpy.compute.maxMemory",
        _POSITIVE,
        "GB",
        "Memory to stay within: in all on one machine, or per worker on a cluster.",
    )
    cluster: str = option_field(
        "no",
        "compute",
        "-c --cluster",
        "mintpy.compute.cluster",
        v.choice("no", "local", "slurm", "pbs", "lsf"),
        "no / local / slurm / pbs / lsf",
        "Dask cluster to start; no uses threads.",
    )
    num_worker: int | str | None = option_field(
        None,
        "compute",
        "--num-worker",
        "mintpy.compute.numWorker",
        v.workers,
        "N",
        "Threads or Dask workers: a number, a percentage of the cores, or all.",
        "all cores, or 40 jobs on a batch system",
    )
    cluster_config: str | None = option_field(
        None,
        "compute",
        "--config",
        "mintpy.compute.config",
        v.optional(str),
        "NAME",
        "Section of the dask-jobqueue configuration.",
        "the cluster's type",
    )
    scheduler: str | None = option_field(
        None,
        "compute",
        "--scheduler",
        "scheduler",
        v.optional(str),
        "ADDRESS",
        "A running Dask scheduler to use.",
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is option.default or is_auto(value):
                value = option.default
            else:
                value = DECLARATIONS[option.name].read(value, option.name)
            object.__setattr__(self, option.name, value)

    @property
    def given(self) -> frozenset[str]:
        """The names of the options that were set, even if to the value of their default."""
        return frozenset(f.name for f in fields(self) if getattr(self, f.name) is not f.default)

    def as_json(self) -> dict[str, Any]:
        return {
            name: str(value) if isinstance(value, Path) else value
            for name, value in vars(self).items()
        }


def is_auto(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(is_auto(item) for item in value)
    return value is None or v.word(value) in ("auto", "def", "default", "")


DECLARATIONS: dict[str, Declaration] = {f.name: f.metadata["declaration"] for f in fields(Options)}
Options.__doc__ = f"{Options.__doc__}\n" + "".join(
    f"\n    {name}: {each.help} Default: {each.auto}." for name, each in DECLARATIONS.items()
)


def with_paths(values: Mapping[str, Any], change: Callable[[str], object]) -> dict[str, Any]:
    """The options' JSON `values`, with that `change` to each path among them."""

    def changed(name: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [changed(name, item) for item in value]
        takes_paths = name in DECLARATIONS and re.search("FILE|DIR", DECLARATIONS[name].syntax)
        is_path = takes_paths and isinstance(value, str) and not v.is_date_or_pair(value)
        return str(change(value)) if is_path else value

    return {name: changed(name, value) for name, value in values.items()}


def as_flags(
    values: Mapping[str, Any], groups: Collection[str], template: Options | None = None
) -> list[object]:
    """The flags that set the groups' `values`, for a command to suggest. None may be a switch.

    A default needs a flag only to beat the `template`.
    """
    defaults, words = vars(Options()), list[object]()
    for name, declaration in DECLARATIONS.items():
        value, default = values.get(name), defaults[name]
        keyed = template is not None and getattr(template, name) != default
        if declaration.group in groups and (value not in (None, default) or keyed):
            items = (
                value if isinstance(value, list | tuple) else ["auto" if value is None else value]
            )
            words += [declaration.flags[0], *items]
    return words
