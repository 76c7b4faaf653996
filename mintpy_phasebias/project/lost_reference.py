"""Finding the pixel that a series was inverted with, once no file names it any more."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..core.arrays import Floats, flat, zero_filled
from ..core.boxes import Pixel, split
from ..core.mintpy_inversion import Recipe
from ..core.network import Network
from ..io.stack import Stack, read_layers
from .trial import TrialInversion

# So many pairs tell one pixel from all others, and the scene is searched in only these.
TELLING_PAIRS, STRIP_PIXELS = 12, 2**19
# In radians: the most by which a pixel may differ in those pairs, as an RMS.
MAX_DISTANCE = 0.05
# For the pairs that weigh the same at every pixel, of which the series tells nothing.
RIDGE = 1e-10


def lost_reference(trial: TrialInversion, stack: Stack, recipe: Recipe) -> Pixel | None:
    """The pixel whose pairs, less its series, are what the inversion must have subtracted."""
    network, series = trial.network, trial.series
    if series.dates != network.dates:
        return None
    misfit, weights = trial.misfits_and_weights(recipe)
    # The pixels that MintPy skipped all hold one series, which is no inversion.
    _, same, count = np.unique(trial.theirs, axis=1, return_inverse=True, return_counts=True)
    weights = weights * (count[same.ravel()] == 1)
    subtracted = _common_misfit(network, misfit, weights)
    # A pair is known the better, the more its weight differs between the pixels.
    own = np.flatnonzero(trial.pairs >= 0)
    telling = own[np.argsort(-weights[own].std(1), kind="stable")[:TELLING_PAIRS]]
    ends = np.array([network.first[telling], network.second[telling]])
    best, found = MAX_DISTANCE**2, None
    for box in split(stack.shape, STRIP_PIXELS, stack.chunk):
        first, second = (read_layers(series.path, "timeseries", box, dates) for dates in ends)
        steps = (second - first) * (series.metres / stack.metres_per_radian)
        phase = zero_filled(stack.phase(recipe.dataset, box, trial.pairs[telling]))
        distance = np.mean((flat(phase - steps) - subtracted[telling, None]) ** 2, axis=0)
        nearest = np.nan_to_num(distance, nan=np.inf).argmin()
        if distance[nearest] < best:
            y, x = np.unravel_index(nearest, box.shape)
            best, found = distance[nearest], (box.top + int(y), box.left + int(x))
    return found


def _common_misfit(network: Network, misfit: Floats, weights: Floats) -> Floats:
    """The e (pair,) that best gives A' W (misfit - e) = 0 at each pixel; both are (pair, pixel)."""
    design = network.design.astype(np.float64)
    normal = (design @ design.T).tocoo()
    right = (weights * (normal @ (weights * misfit))).sum(1)
    normal.data *= sum(pixel[normal.row] * pixel[normal.col] for pixel in weights.T)
    ridge = RIDGE * (1 + normal.max()) * sparse.eye_array(len(network))
    return np.atleast_1d(spsolve((normal + ridge).tocsc(), right))
