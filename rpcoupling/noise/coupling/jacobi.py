"""Powers of L_Q in any dimension, at a cost of d³, by Jacobi's eigenvalue method in lanes.

In Q's eigenbasis L_Q multiplies an area's entry kl by q_k + q_l. A root's field holds the
eigenvectors as the columns of a matrix, then the square roots of those sums.
"""

from collections.abc import Callable

from rpcoupling.jit.lanes import Index, Rows, Running, case, each, rarely
from rpcoupling.jit.tracing import subroutine
from rpcoupling.jit.vectors import Mask, Real, instruction, where
from rpcoupling.noise.coupling.block import each_pair

_NEGLIGIBLE = 2.0**-50
_MOST_SWEEPS = 40  # convergence is quadratic, and takes about 10 sweeps even at d = 100


@subroutine
def diagonalise(root: Rows, q: Rows, matrix: Rows, dim: Index) -> None:
    """Fill `root` for Q. `matrix` is scratch."""
    for row in each(dim * dim):
        root[row], matrix[row] = 0.0, q[row]
    for k in each(dim):
        root[k * dim + k] = 1.0
    turned = Running(1.0)
    for _ in each(Index(_MOST_SWEEPS)):
        with rarely(turned.get() > 0.0):
            turned.set(_sweep(root, matrix, dim))
    for pair, k, l in each_pair(dim):
        root[dim * dim + pair] = instruction("sqrt", matrix[k * dim + k] + matrix[l * dim + l])


def _sweep(vectors: Rows, matrix: Rows, dim: Index) -> Real:
    """Rotate each entry off the diagonal to zero in turn. Give 1 in the lanes that had any.

    A lane that has converged turns by exactly nothing, so no path depends on its neighbours.
    """
    turned = Running(0.0)
    for _, k, l in each_pair(dim):
        diagonal = matrix[k * dim + k] + matrix[l * dim + l]
        is_large = abs(matrix[k * dim + l]) > _NEGLIGIBLE * diagonal
        with rarely(is_large):
            _rotate(vectors, matrix, dim, k, l, is_large)
            turned.set(where(is_large, 1.0, turned.get()))
    return turned.get()


def _rotate(vectors: Rows, matrix: Rows, dim: Index, k: Index, l: Index, is_large: Mask) -> None:
    kk, kl, ll = matrix[k * dim + k], matrix[k * dim + l], matrix[l * dim + l]
    half_gap = (0.5 * (ll - kk)).rounded
    radius = instruction("sqrt", half_gap * half_gap + kl * kl)
    tangent = where(is_large, kl / (half_gap + where(half_gap < 0.0, -radius, radius)), 0.0)
    cosine = 1.0 / instruction("sqrt", 1.0 + tangent * tangent)
    sine = (tangent * cosine).rounded

    def turn(rows: Rows, j: Index) -> tuple[Real, Real]:
        x, y = rows[j * dim + k], rows[j * dim + l]
        return cosine * x - sine * y, sine * x + cosine * y

    for j in each(dim):
        vectors[j * dim + k], vectors[j * dim + l] = turn(vectors, j)
        x, y = turn(matrix, j)
        matrix[j * dim + k] = matrix[k * dim + j] = x
        matrix[j * dim + l] = matrix[l * dim + j] = y
    matrix[k * dim + k], matrix[l * dim + l] = kk - tangent * kl, ll + tangent * kl
    matrix[k * dim + l] = matrix[l * dim + k] = where(is_large, 0.0, kl)


@subroutine
def apply_in_eigenbasis(
    out: Rows, root: Rows, sign: Index, x: Rows, scratch: Rows, dim: Index
) -> None:
    """out = L_Q^(sign/2) x, for a sign of 1 or -1. `scratch` has room for two matrices."""
    _change_basis(out, x, lambda k, l: root[k * dim + l], scratch, dim)
    for pair, _, _ in each_pair(dim):
        with case(sign, 1):
            out[pair] = out[pair] * root[dim * dim + pair]
        with case(sign, -1):
            out[pair] = out[pair] / root[dim * dim + pair]
    _change_basis(out, out, lambda k, l: root[l * dim + k], scratch, dim)


def _change_basis(
    out: Rows, x: Rows, basis: Callable[[Index, Index], Real], scratch: Rows, dim: Index
) -> None:
    """out = basisᵀ x basis."""
    square, half = scratch, scratch.starting_at(dim * dim)
    for k in each(dim):
        square[k * dim + k] = 0.0
    for pair, k, l in each_pair(dim):
        square[k * dim + l], square[l * dim + k] = x[pair], -x[pair]
    total = Running(0.0)
    for k in each(dim):
        for l in each(dim):
            total.set(0.0)
            for j in each(dim):
                total.set(total.get() + square[k * dim + j] * basis(j, l))
            half[k * dim + l] = total.get()
    for pair, k, l in each_pair(dim):
        total.set(0.0)
        for j in each(dim):
            total.set(total.get() + basis(j, k) * half[j * dim + l])
        out[pair] = total.get()
