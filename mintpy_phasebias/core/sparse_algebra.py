"""Sparse least-squares equations that all pixels share, applied to a tile of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.sparse.linalg import splu

from .arrays import Floats, Ints, contiguous
from .compiling import subroutine
from .tiles import clear, new_tile

# Matrices are held in squares of this side, so that each value that is loaded is used four times.
SIDE = 4
# The pixels of a tile. With a constant, the compiler needs no loop over them.
WIDTH = 64
# An entry of a unit triangular factor below this changes no digit, and may be a slow subnormal.
NEGLIGIBLE = 1e-18


class Squares(NamedTuple):
    """Square k of a matrix holds the `values[k]`, from row `rows[k]` and column `columns[k]` on."""

    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, matrix: sparse.sparray, dtype: DTypeLike, step: int = 1) -> Squares:
        """From the first row to the last, or with a `step` of -1 from the last to the first."""
        found = sparse.csr_array(matrix).tobsr((SIDE, SIDE))
        rows = np.repeat(np.arange(len(found.indptr) - 1), np.diff(found.indptr))
        return cls(
            contiguous(SIDE * rows[::step], np.uint32),
            contiguous(SIDE * found.indices[::step], np.uint32),
            contiguous(found.data[::step], dtype),
        )


class LeastSquares(NamedTuple):
    """The `equations` G, and G' G as L D L', where D and the diagonal of L consist of squares.

    `forward` is 1 - L, and `backward` is 1 - L', each in the order of its substitution. G is padded
    to so many `rows` and `unknowns`. L is sparse if the unknowns of an equation lie close together.
    """

    equations: Squares
    transposed: Squares
    forward: Squares
    inverse_diagonal: Squares
    backward: Squares
    rows: int
    unknowns: int

    @classmethod
    def of(cls, equations: sparse.sparray, dtype: DTypeLike = np.float32) -> LeastSquares:
        matrix, (rows, size) = sparse.csr_array(equations, copy=True), equations.shape
        matrix.resize(rows + -rows % SIDE, size + -size % SIDE)
        padding = sparse.diags(1.0 * (np.arange(matrix.shape[1]) >= size))
        lower, inverse = _factors(sparse.csc_array(matrix.T @ matrix + padding))
        parts = [Squares.of(each, dtype) for each in (matrix, matrix.T, -lower, inverse)]
        return cls._make([*parts, Squares.of(-lower.T, dtype, -1), *matrix.shape])

    def tile(self, rows: int) -> Floats:
        return new_tile(rows, WIDTH, self.equations.values.dtype)


def _factors(normal: sparse.csc_array) -> tuple[sparse.sparray, sparse.sparray]:
    """L - 1, and the inverse of D."""
    # Without pivoting, the LU factors of a symmetric matrix are a triangle T, and P T'.
    found = splu(normal, "NATURAL", 0.0, options={"SymmetricMode": True})
    triangle, count = sparse.coo_array(found.L), normal.shape[0] // SIDE
    (square, row), (other, column) = divmod(triangle.row, SIDE), divmod(triangle.col, SIDE)
    own, corners = square == other, np.zeros((count, SIDE, SIDE))
    corners[square[own], row[own], column[own]] = triangle.data[own]
    undo = sparse.bsr_array((np.linalg.inv(corners), np.arange(count), np.arange(count + 1)))
    triangle.data[own | (np.abs(triangle.data) < NEGLIGIBLE)] = 0
    triangle.eliminate_zeros()
    return triangle @ undo, undo.T @ sparse.diags(1 / found.U.diagonal()) @ undo


@subroutine
def add_product(matrix: Squares, x: Floats, y: Floats) -> None:
    """y += matrix x, for tiles. If `y` is `x`, later rows see the earlier results."""
    assert x.shape[1] == WIDTH and y.shape[1] == WIDTH
    for k in range(len(matrix.rows)):
        i, j, a = matrix.rows[k], matrix.columns[k], matrix.values[k]
        for p in range(WIDTH):
            x0, x1, x2, x3 = x[j, p], x[j + 1, p], x[j + 2, p], x[j + 3, p]
            for r in range(SIDE):
                y[i + r, p] = (
                    y[i + r, p] + a[r, 0] * x0 + a[r, 1] * x1 + a[r, 2] * x2 + a[r, 3] * x3
                )


@subroutine
def fit(system: LeastSquares, values: Floats, x: Floats, room: Floats, power: Floats) -> None:
    """x = (G' G)^-1 G' `values`, for tiles. `power` (pixel,) gets x' G' G x."""
    clear(room)
    add_product(system.transposed, values, room)
    eliminate(system, room, x, power)
    add_product(system.backward, x, x)


@subroutine
def eliminate(system: LeastSquares, b: Floats, x: Floats, power: Floats) -> None:
    """x = D^-1 L^-1 b, and `power` = b' (G' G)^-1 b. It overwrites b."""
    clear(x)
    add_product(system.forward, b, b)
    add_product(system.inverse_diagonal, b, x)
    power[:] = 0
    for row in range(len(x)):
        for p in range(WIDTH):
            power[p] += b[row, p] * x[row, p]
