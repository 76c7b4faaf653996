"""A hard stack to invert, and what counts as the same inversion."""

import h5py
import numpy as np
from helpers import STACK, edit, pair_indices, simulate

from mintpy_phasebias.simulate.scene import Scene

SCENE = Scene(shape=(18, 20), intervals=(12, 6, 12, 24) * 3, field_size=6, seed=2)
FILES = {
    "timeseries.h5": 2e-6,  # metres
    "temporalCoherence.h5": 1e-4,
    "numInvIfgram.h5": 0,
}


def holed_project(folder):
    """Every kind of hole, and a network that is split in the last rows."""
    simulate(folder, SCENE, dropped=(6,))
    random = np.random.default_rng(0)
    with edit(folder / STACK) as (data, attrs):
        phase, (first, second) = data["unwrapPhase"], pair_indices(data)
        reference = phase[:, 4, 4].copy()
        for cube, blank in [("unwrapPhase", 0), ("unwrapPhase", np.nan), ("coherence", np.nan)]:
            data[cube][:, 6:][random.random(phase[:, 6:].shape) < 0.06] = blank
        data["connectComponent"][random.random(phase.shape) < 0.1] = 0
        phase[(first <= 5) & (second > 5), -3:] = 0
        phase[(first == 8) | (second == 8), 2, :6] = np.nan
        phase[3, 1] = reference[3]
        phase[:, 0, 0] = 0
        attrs["NO_DATA_VALUE"] = "0"
    return folder


def assert_same_inversion(ours, theirs):
    for name, tolerance in FILES.items():
        with h5py.File(ours / name) as a, h5py.File(theirs / name) as b:
            added = {"FILL_VALUES_SKIPPED": "yes"} if name == "timeseries.h5" else {}
            assert dict(a.attrs) == dict(b.attrs) | added
            assert {key: a[key].dtype for key in a} == {key: b[key].dtype for key in b}
            for key in a:
                if a[key].ndim == 1:
                    np.testing.assert_array_equal(a[key], b[key])
                else:
                    np.testing.assert_allclose(a[key], b[key], atol=tolerance, rtol=0)
