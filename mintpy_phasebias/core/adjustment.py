"""A sparse least-squares adjustment of many pixels, as variance component estimation needs it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .arrays import Floats, contiguous
from .compiling import kernel
from .sparse_algebra import SIDE, WIDTH, LeastSquares, add_product, eliminate, fit
from .tiles import clear


def adjust(equations: sparse.csr_array, values: Floats, std: Floats) -> tuple[Floats, Floats]:
    """Fit `equations` G (row, unknown) of unit weight to each pixel. The first rows are observed as
    `values` (pair, pixel) over their `std` (pair,), and the others as zero.

    Returns by row the squared misfit, summed over the pixels, and the redundancy number, which is
    the diagonal of 1 - G (G' G)^-1 G'.
    """
    system = LeastSquares.of(equations, float)
    squares, redundancy = np.zeros((2, system.rows))
    tiles = tuple(map(system.tile, (system.rows, system.unknowns, system.unknowns)))
    _adjust(system, contiguous(values / std[:, None], float), tiles, squares, redundancy)
    return squares[: equations.shape[0]], redundancy[: equations.shape[0]]


@kernel
def _adjust(
    system: LeastSquares,
    values: Floats,
    tiles: tuple[Floats, ...],
    squares: Floats,
    redundancy: Floats,
) -> None:
    (misfit, x, room), power = tiles, np.zeros(WIDTH)
    for start in range(0, values.shape[1], WIDTH):
        clear(misfit)
        for pair in range(len(values)):
            for p, value in enumerate(values[pair, start : start + WIDTH]):
                misfit[pair, p] = value
        fit(system, misfit, x, room, power)
        x *= -1
        add_product(system.equations, x, misfit)
        for row in range(len(misfit)):
            squares[row] += np.dot(misfit[row], misfit[row])
    # Here the columns of a tile are rows of G.
    (rows, columns, entries), k = system.equations, 0
    for start in range(0, len(redundancy), WIDTH):
        clear(room)
        while k < len(rows) and rows[k] < start + WIDTH:
            for i, j in np.ndindex(SIDE, SIDE):
                room[columns[k] + j, rows[k] + i - start] = entries[k, i, j]
            k += 1
        eliminate(system, room, x, power)
        for p in range(min(WIDTH, len(redundancy) - start)):
            redundancy[start + p] = 1 - power[p]
