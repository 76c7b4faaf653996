"""MintPy's commands as users type them, for the small simulated project."""

import numpy as np
from helpers import SMALL, STACK, edit, mintpy

SERIES, GEOMETRY = "timeseries.h5", "inputs/geometryGeo.h5"
LAND = SMALL.cover > 0
BRIDGE = f"unwrap_error_bridging {STACK} --min-area 20"
CLOSE = f"unwrap_error_phase_closure {STACK} --min-area 20 -n 5 -c maskConnComp.h5"
COMPONENTS = f"generate_mask {STACK} --nonzero -o maskConnComp.h5"
MOVE_STACK = f"reference_point {STACK} -y 12 -x 8"
MOVE_SERIES = f"reference_point {SERIES} -y 12 -x 8"
FORGET = f"reference_point {STACK} --reset"
WRITE_IN = f"reference_point {STACK} -y 4 -x 4 --write-data"
INVERT = f"ifgram_inversion {STACK}"


def do(folder, *commands):
    """Run MintPy; after `>` comes the file that a command's output replaces."""
    for command in commands:
        command, _, target = command.partition(" > ")
        mintpy(folder, *command.split(), *["-o", "new.h5"] * bool(target))
        if target:
            (folder / "new.h5").replace(folder / target)


def slip_an_island(folder):
    """The south is a component of its own, and a cycle off in three kept pairs."""
    with edit(folder / STACK) as (data, _):
        data["connectComponent"][:, 12] = 0
        data["connectComponent"][:, 13:] *= 2
        data["connectComponent"][:, :, 22:] = 0
        for pair in np.flatnonzero(data["dropIfgram"])[[10, 31, 52]]:
            data["unwrapPhase"][pair, 13:, :22] += 2 * np.pi * LAND[13:, :22]
