"""Write a simulated project of any size for the speed benchmark, by repeating one tile.

    python benchmarks/make_project.py DIR --tiles 2 5 [--dates 153] [--compress]

The network is that of Zheng et al. (2022): bw-5 kept; con-6 to con-10 and con-20 dropped.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import h5py
import numpy as np

from mintpy_phasebias import Options
from mintpy_phasebias.io.simulated import levels, write_project
from mintpy_phasebias.project.inputs import Project
from mintpy_phasebias.simulate.scene import Scene
from mintpy_phasebias.steps.invert import ensure_series


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tiles", nargs=2, type=int, default=(2, 2), help="of 96 x 128 pixels")
    parser.add_argument("--dates", type=int, default=153)
    parser.add_argument("--compress", action="store_true")
    arguments = parser.parse_args()
    scene = Scene(shape=(96, 128), intervals=(12,) * (arguments.dates - 1), looks=(4, 6))
    rows, columns = np.multiply(scene.shape, arguments.tiles)
    stack = arguments.folder.resolve() / "inputs" / "ifgramStack.h5"
    stack.parent.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        tile = write_project(
            scene, Path(scratch), levels(scene, 1, 2, 3, 4, 5), levels(scene, 6, 7, 8, 9, 10, 20)
        )
        with h5py.File(tile) as small, h5py.File(stack, "w") as large:
            large.attrs.update({**small.attrs, "LENGTH": str(rows), "WIDTH": str(columns)})
            for name in ("date", "bperp", "dropIfgram"):
                small.copy(name, large)
            for name in ("unwrapPhase", "coherence"):
                cube = large.create_dataset(
                    name,
                    (len(small[name]), rows, columns),
                    "f4",
                    chunks=True,
                    compression="lzf" if arguments.compress else None,
                )
                for start in range(0, len(cube), cube.chunks[0]):
                    layers = np.s_[start : start + cube.chunks[0]]
                    cube[layers] = np.tile(small[name][layers], arguments.tiles)
    ensure_series(Project(stack, Options()))
    with h5py.File(arguments.folder / "timeseries.h5", "r+") as series:
        del series.attrs["PHASE_BIAS_FORMAT"]  # from here on it stands for MintPy's own


if __name__ == "__main__":
    main()
