"""The flags of the commands that deal with a processor's own files."""

from __future__ import annotations

import argparse


def add_licsar_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("folder", metavar="DIR", help="The folder with one subfolder per pair.")
    add("-o", "--output", required=True, metavar="PROJECT", help="MintPy's work folder.")
    add(
        "--bbox",
        nargs=4,
        type=float,
        default=None,
        metavar=("S", "N", "W", "E"),
        help="Load only this area, in degrees.",
    )
    add(
        "--bw",
        dest="bandwidth",
        type=int,
        default=4,
        metavar="N",
        help="Keep con-1 to con-N for the inversion; longer pairs are loaded but dropped."
        " Default: 4.",
    )
    add(
        "--bad-pairs",
        nargs="+",
        default=None,
        metavar="PATH",
        help="Lists of pairs to leave out, LiCSBAS's TS folder, or no."
        " Default: the lists in the TS folder beside DIR.",
    )
    add(
        "--force",
        dest="replace",
        action="store_true",
        default=False,
        help="Move another stack that is in the way to phaseBiasBackup/.",
    )
