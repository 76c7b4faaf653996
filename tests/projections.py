"""The small simulated project in radar coordinates."""

import h5py
import numpy as np
from helpers import SMALL, STACK, attrs_of, edit

from mintpy_phasebias.io.simulated import write_hdf5

GRID = ("X_FIRST", "Y_FIRST", "X_STEP", "Y_STEP", "X_UNIT", "Y_UNIT", "REF_LAT", "REF_LON", "EPSG")


def to_radar_coordinates(folder):
    """The same pixels, with a lookup table in place of the grid."""
    grid = attrs_of(folder / STACK)
    y, x = np.indices(SMALL.shape) + 0.5
    for path in [*folder.glob("*.h5"), *folder.glob("inputs/*.h5")]:
        with h5py.File(path, "r+") as file:
            for key in set(GRID) & set(file.attrs):
                del file.attrs[key]
    with edit(folder / "inputs/geometryGeo.h5") as (data, attrs):
        write_hdf5(
            folder / "inputs/geometryRadar.h5",
            attrs,
            latitude=(float(grid["Y_FIRST"]) + y * float(grid["Y_STEP"])).astype("f4"),
            longitude=(float(grid["X_FIRST"]) + x * float(grid["X_STEP"])).astype("f4"),
            **data,
        )
    (folder / "inputs/geometryGeo.h5").unlink()
