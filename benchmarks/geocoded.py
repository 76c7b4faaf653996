"""Time form-pairs on one burst of CSLC files, beside one read of the same files with h5py.

    python benchmarks/geocoded.py FOLDER [--rows 406 4060] [--columns 20622] [--dates 12] [--ram 2]

The files hold noise, and are chunked and compressed like a real product, which has 4917 rows.
"""

from __future__ import annotations

import argparse
import shutil
import sys
from datetime import date, timedelta
from pathlib import Path

import h5py
import numpy as np
from speed import measure

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from geocoded_files import axes, write_cslc

CHUNK_ROWS = 203
READ = """
import sys, pathlib, h5py
for path in pathlib.Path(sys.argv[1]).glob("*.h5"):
    with h5py.File(path) as file:
        image = file["data/VV"]
        for chunk in image.iter_chunks():
            image[chunk]
"""


def write_burst(folder: Path, rows: int, columns: int, dates: int) -> None:
    """One chunk is compressed, and then stored again and again."""
    noise = np.random.default_rng(0).normal(size=(CHUNK_ROWS, 2 * columns)).astype("f4")
    noise.view("u4")[:] &= 0xFFFFE000  # the products keep ten bits of the mantissa
    layout = {"chunks": (CHUNK_ROWS, columns), "compression": "gzip", "shuffle": True}
    with h5py.File("chunk", "w", driver="core", backing_store=False) as file:
        image = file.create_dataset("VV", data=noise.view("c8"), **layout)
        packed = image.id.read_direct_chunk((0, 0))[1]
    for index in range(dates):
        day = date(2023, 1, 9) + timedelta(12 * index)
        with h5py.File(write_cslc(folder, f"{day:%Y%m%d}", np.ones((2, 2), "c8")), "r+") as file:
            data = file["data"]
            del data["VV"], data["y_coordinates"], data["x_coordinates"]
            data["y_coordinates"], data["x_coordinates"] = axes((rows, columns), (-10, 5))
            image = data.create_dataset("VV", (rows, columns), "c8", **layout)
            for top in range(0, rows, CHUNK_ROWS):
                image.id.write_direct_chunk((top, 0), packed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", type=int, nargs="+", default=[406, 4060])
    parser.add_argument("--columns", type=int, default=20622)
    parser.add_argument("--dates", type=int, default=12)
    parser.add_argument("--ram", default="2")
    arguments = parser.parse_args()
    form = ["-m", "mintpy_phasebias", "form-pairs", "slc", "--ram", arguments.ram, "-o", "pairs.h5"]
    print(f"{'rows':>6} {'GB':>5} {'read s':>7} {'form s':>7} {'reads':>6} {'peak GB':>8}")
    for rows in arguments.rows:
        (folder := arguments.folder / str(rows)).mkdir(parents=True)
        write_burst(folder / "slc", rows, arguments.columns, arguments.dates)
        read, ours = (measure([sys.executable, *x], folder) for x in (["-c", READ, "slc"], form))
        size = 8e-9 * rows * arguments.columns * arguments.dates
        print(
            f"{rows:6} {size:5.1f} {read.seconds:7.1f} {ours.seconds:7.1f}"
            f" {ours.seconds / read.seconds:6.2f} {ours.peak_gb:8.2f}",
            flush=True,
        )
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
