"""Each command's own arguments. They are named as in the API, whose defaults apply."""

from __future__ import annotations

import argparse
from argparse import ArgumentParser
from typing import Any

from ..options import parsers
from ..options.declarations import DECLARATIONS
from ..processors import PROCESSORS


def add_option(command: argparse._ActionsContainer, name: str, text: str | None = None) -> None:
    declaration = DECLARATIONS[name]
    details: dict[str, Any] = {
        "metavar": declaration.syntax.replace(" / ", "|").removesuffix(" ...")
    }
    if declaration.parse is parsers.switch:
        details = {"action": "store_true"}
    elif declaration.syntax.endswith("..."):
        details |= {"nargs": "+", "action": "extend"}
    default = "" if declaration.auto == "no" else f" Default: {declaration.auto}."
    command.add_argument(
        *declaration.flags,
        dest=name,
        default=argparse.SUPPRESS,
        help=text or declaration.help + default,
        **details,
    )


def stack(command: ArgumentParser) -> None:
    add, text = command.add_argument, "MintPy's inputs/ifgramStack.h5, or the project folder."
    add("stack", nargs="?", default=None, metavar="STACK", help=text)
    add("-i", "--ifgramstack", dest="stack_flag", default=None, metavar="STACK", help="The same.")


def verbose(command: ArgumentParser) -> None:
    text = "Print the findings behind the verdict too."
    command.add_argument("--verbose", action="store_true", help=text)


def demo(command: ArgumentParser) -> None:
    add = command.add_argument
    add(
        "folder",
        nargs="?",
        default="phasebias-demo",
        metavar="DIR",
        help="A new folder, or that of an earlier demo. Default: phasebias-demo.",
    )
    add(
        "--slc",
        dest="with_slcs",
        action="store_true",
        help="Also write the simulated SLCs, in ISCE2's layout.",
    )
    add(
        "--uncorrected",
        action="store_true",
        help="Run only MintPy's steps, and leave the correction to you, as in the tutorial.",
    )


def check(command: ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="Print JSON, for scripts.")


def order(command: ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--for",
        dest="processor",
        required=True,
        type=str.lower,
        choices=PROCESSORS,
        help="The processor that made the stack's pairs.",
    )
    add("-o", "--output", required=True, metavar="DIR", help="A new folder for the order.")
    add("--count", type=int, metavar="N", help="Plan N pairs. Default: 10.")
    add("--pairs", metavar="FILE", help="Order the YYYYMMDD_YYYYMMDD pairs in this file instead.")
    add(
        "--from",
        dest="source",
        metavar="DIR",
        help="The processor's work folder or products, which are only read."
        " Default: where the project's mintpy.load keys point.",
    )
    add(
        "--frame",
        dest="frames",
        nargs="+",
        type=int,
        metavar="ID",
        help="ARIA's frame IDs. Default: those that the products record.",
    )


def invert(command: ArgumentParser) -> None:
    """The flags of ifgram_inversion.py."""

    def add(flags: str, dest: str, metavar: str, text: str) -> None:
        command.add_argument(*flags.split(), dest=dest, metavar=metavar, help=text)

    add("-d --dset", "dataset", "NAME", "The dataset to invert. Default: unwrapPhase.")
    add(
        "-w --weight-func",
        "weight",
        "var|fim|coh|no",
        "How coherence weights the pairs. Default: var.",
    )
    add(
        "--mask-dset --mask-dataset --md",
        "mask_dataset",
        "coherence|connectComponent|no",
        "Leave out values of low coherence, or of no component.",
    )
    add(
        "--mask-thres --mask-threshold --mt",
        "mask_threshold",
        "X",
        "The least coherence that the mask keeps. Default: 0.4.",
    )
    add(
        "--min-redun --min-redundancy --mr",
        "min_redundancy",
        "X",
        "Skip pixels with fewer pairs on some date. Default: 1.",
    )
    command.add_argument(
        "--min-norm-phase",
        dest="min_norm_velocity",
        action="store_false",
        help="Join a split network by least phase, not velocity.",
    )
    add_option(command, "water_mask", "Skip its zeros. Default: the project's waterMask.h5.")


def report(command: ArgumentParser) -> None:
    text = "The folder with the results."
    command.add_argument("folder", nargs="?", default=".", metavar="DIR", help=text)
    add_option(command, "ram")


def _mask(command: ArgumentParser) -> None:
    text = (
        "Leave out the zeros of this map, or none with no. Default: the project's maskTempCoh.h5."
    )
    command.add_argument("-m", "--mask", metavar="FILE|no", help=text)


def region(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folder", metavar="FOLDER", help="The folder with the results.")
    text = "GeoJSON, KML, a CSV of points, or a map of integer labels."
    add("areas", nargs="?", default=None, metavar="AREAS", help=text)
    text = "The table; the series and figures go beside it. Default: FOLDER/regions.csv."
    add("-o", "--output", metavar="FILE", help=text)
    add("--lalo", nargs=2, type=float, metavar=("LAT", "LON"), help="One point, in degrees.")
    add("--yx", nargs=2, type=int, metavar=("Y", "X"), help="One point, as row and column.")
    add("--radius", type=float, metavar="METRES", help="Of points. Default: one pixel.")
    add("--bbox", nargs=4, type=float, metavar=tuple("SNWE"), help="One box, in degrees.")
    text = "One box, in rows and columns, the ends excluded."
    add("--box", nargs=4, type=int, metavar=("Y0", "Y1", "X0", "X1"), help=text)
    text = "One of the areas, or a file with one. Default: the reference pixel."
    add("--relative-to", metavar="NAME|FILE", help=text)
    text = "Fit a line between these dates. Default: the project's time function."
    add("--period", nargs=2, metavar=("START", "END"), help=text)
    _mask(command)
    add("--figures", type=int, metavar="N", help="Draw the first N areas. Default: 20.")
    add_option(command, "figure_format")


def export(command: ArgumentParser) -> None:
    add, text = command.add_argument, "The results; or an ascending and a descending folder."
    add("folders", nargs="+", metavar="FOLDER", help=text)
    add("-o", "--output", required=True, metavar="FILE", help="The GeoTIFF to write.")
    text = "A new reference. Default: that of the first folder, or else of the second."
    add("--ref-lalo", nargs=2, type=float, metavar=("LAT", "LON"), help=text)
    _mask(command)


def fix_unwrap(command: ArgumentParser) -> None:
    text = "The dataset to repair. Default: unwrapPhase."
    command.add_argument("-d", "--dset", dest="dataset", metavar="NAME", help=text)
    add_option(command, "water_mask")
    add_option(command, "exclude", "Dates and pairs to leave as they are, or a file of them.")
    add_option(command, "force")


def slcs(command: ArgumentParser) -> None:
    add, text = command.add_argument, "ISCE2's merged/SLC, or a folder of CSLC or GSLC files."
    add("slcs", metavar="SLC_DIR", help=text)
    text = "Looks in azimuth and range; if geocoded, in rows and columns, by default for 80 m."
    add("--looks", nargs=2, type=int, metavar=("AZ", "RG"), help=text)
    add("--bbox", nargs=4, type=float, metavar=tuple("SNWE"), help="Of geocoded SLCs, in degrees.")
    text = "Of geocoded SLCs. Default: VV or HH."
    add("--polarization", "--polarisation", "--pol", metavar="VV|HH|VH|HV", help=text)
    add("--frequency", type=str.upper, choices=("A", "B"), help="NISAR's band. Default: A.")
    add("--like", metavar="STACK", help="Take the looks, subset and dates from a stack.")


def form_pairs(command: ArgumentParser) -> None:
    add = command.add_argument
    add("-o", "--output", required=True, metavar="FILE", help="The stack to write.")
    add_option(command, "bw", "Form all pairs from con-1 to con-N.")
    add_option(command, "nl", "Form all con-N pairs.")
    add("--dem", metavar="FILE", help="A GeoTIFF of heights, for the geometry of geocoded SLCs.")
    add(
        "--pairs",
        metavar="FILE",
        help="Form the YYYYMMDD_YYYYMMDD pairs in this file, such as the output of check.",
    )
    add(
        "--unwrap",
        nargs="?",
        const="any",
        choices=("snaphu", "whirlwind", "any"),
        help="Add unwrapPhase, through this unwrapper or any that is installed.",
    )
    add_option(command, "force")


def link(command: ArgumentParser) -> None:
    add = command.add_argument
    add(
        "-o",
        "--output",
        default="timeseriesLinked.h5",
        metavar="FILE",
        help="The series to write. Default: timeseriesLinked.h5.",
    )
    linkers = "emi", "evd", "stbas"
    add("--method", dest="linker", choices=linkers, help="The estimator. Default: emi.")
    add_option(command, "bw", "The bandwidth of stbas. Default: 5.")
    add(
        "--ref-yx",
        dest="reference_pixel",
        nargs=2,
        type=int,
        metavar=("Y", "X"),
        help="The reference pixel. Default: that of --like, or else a coherent one.",
    )
    add_option(command, "force")


def load_licsar(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folder", metavar="DIR", help="The folder with one subfolder per pair.")
    add(
        "-o",
        "--output",
        dest="project",
        required=True,
        metavar="PROJECT",
        help="MintPy's work folder.",
    )
    edges = "S", "N", "W", "E"
    add("--bbox", nargs=4, type=float, metavar=edges, help="Load only this area, in degrees.")
    add(
        "--bw",
        type=int,
        metavar="N",
        help="Keep con-1 to con-N for the inversion; longer pairs are loaded but dropped."
        " Default: 4.",
    )
    add(
        "--bad-pairs",
        nargs="+",
        metavar="PATH",
        help="Lists of pairs to leave out, LiCSBAS's TS folder, or no."
        " Default: the lists in the TS folder beside DIR.",
    )
    text = "Move another stack, or a far larger earlier load, to phaseBiasBackup/."
    add("--force", action="store_true", help=text)
