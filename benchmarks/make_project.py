"""Write a project of any size for the speed benchmark, by mirroring one tile.

    python benchmarks/make_project.py DIR --tiles 2 5 [--dates 153 | --like PROJECT] [--compress]

The tile is another project, or else 96 x 128 simulated pixels on the network of Zheng et al.
(2022): bw-5 kept; con-6 to con-10 and con-20 dropped. The series has MintPy's default weights.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import h5py
import numpy as np

from mintpy_phasebias import invert
from mintpy_phasebias.io.simulated import levels, write_project
from mintpy_phasebias.io.stack import find_stack
from mintpy_phasebias.simulate.scene import Scene


def simulated_tile(folder: Path, dates: int, kept: list[int], dropped: list[int]) -> Path:
    scene = Scene(shape=(96, 128), intervals=(12,) * (dates - 1), looks=(4, 6))
    return write_project(scene, folder, levels(scene, *kept), levels(scene, *dropped))


def mirror(
    tile: Path, target: Path, tiles: list[int], compression: str | None, chunks: str = "mintpy"
) -> None:
    """With the `chunks` that MintPy's load_data would choose, or one for each pair, or for each
    tile. The last are compressed once and then copied, which makes a large stack quickly."""
    with h5py.File(tile) as small, h5py.File(target, "w") as large:
        shape = np.array([int(small.attrs[key]) for key in ("LENGTH", "WIDTH")])
        rows, columns = shape * tiles
        more = [(0, rows - shape[0]), (0, columns - shape[1])]
        large.attrs.update({**small.attrs, "LENGTH": str(rows), "WIDTH": str(columns)})
        for name, values in small.items():
            if values.shape[-2:] != tuple(shape):
                small.copy(name, large)
            elif values.ndim == 2:
                large[name] = np.pad(values[:], more, "symmetric")
            else:
                cube = large.create_dataset(
                    name,
                    (len(values), rows, columns),
                    values.dtype,
                    chunks={"mintpy": True, "pair": (1, rows, columns), "tile": (8, *shape)}[
                        chunks
                    ],
                    maxshape=(None, rows, columns),
                    compression="lzf" if name == "connectComponent" else compression,
                )
                for start in range(0, len(cube), cube.chunks[0]):
                    layers = np.s_[start : start + cube.chunks[0]]
                    if chunks == "tile":
                        copy_chunks(cube, values[layers], start)
                    else:
                        cube[layers] = np.pad(values[layers], [(0, 0), *more], "symmetric")


def copy_chunks(cube: h5py.Dataset, values: np.ndarray, start: int) -> None:
    """Rounded to 1/128, so that they shrink."""
    (count, rows, columns), packed = values.shape, {}
    rounded = np.sign(values) * np.ceil(np.abs(values) * 128.0) / 128  # zero is no-data
    four = np.pad(rounded, [(0, 0), (0, rows), (0, columns)], "symmetric")
    cube[start : start + count, : 2 * rows, : 2 * columns] = four
    for top in range(0, cube.shape[1], rows):
        for left in range(0, cube.shape[2], columns):
            like = start, top % (2 * rows), left % (2 * columns)
            if like in packed:
                cube.id.write_direct_chunk((start, top, left), packed[like][1], packed[like][0])
            else:
                packed[like] = cube.id.read_direct_chunk(like)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tiles", nargs=2, type=int, default=(2, 2), help="down and across")
    parser.add_argument("--dates", type=int, default=153)
    parser.add_argument("--kept", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    parser.add_argument("--dropped", nargs="+", type=int, default=[6, 7, 8, 9, 10, 20])
    parser.add_argument("--like", type=Path, metavar="PROJECT")
    parser.add_argument("--compress", nargs="?", const="lzf", choices=("lzf", "gzip"))
    parser.add_argument("--chunks", default="mintpy", choices=("mintpy", "pair", "tile"))
    arguments = parser.parse_args()
    inputs = arguments.folder.resolve() / "inputs"
    inputs.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        like, network = arguments.like, (arguments.dates, arguments.kept, arguments.dropped)
        tile = find_stack(like) if like else simulated_tile(Path(scratch), *network)
        for path in [tile, *tile.parent.glob("geometry*.h5")]:
            mirror(path, inputs / path.name, arguments.tiles, arguments.compress, arguments.chunks)
    invert(inputs.parent)


if __name__ == "__main__":
    main()
