"""The symmetric square root of L_Q: X ↦ QX + XQ, and its inverse.

On areas L_Q is a number in two dimensions and a 3×3 matrix in three, whose roots have short
formulas. Cholesky factors would be as cheap, but two of them differ by more than the symmetric
roots do, which widens the coupling's gap.
"""

from typing import Any

from rpcoupling.jit.lanes import Index, Rows, case
from rpcoupling.jit.tracing import subroutine
from rpcoupling.jit.vectors import Real, emit, instruction
from rpcoupling.noise.coupling.block import SCRATCH, Fields
from rpcoupling.noise.coupling.jacobi import apply_in_eigenbasis, diagonalise

# A symmetric 3×3 matrix is held as these six entries.
_ENTRIES = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
_ROW_OF = ((0, 1, 2), (1, 3, 4), (2, 4, 5))

# The worst start is 23% high, for Q of rank one. Its error goes 0.1, 0.02, 4e-4, 2e-7, 4e-14, 0.
_NEWTON_STEPS = 6


def take_root(fields: Fields, root: Index, q: Index) -> None:
    """Prepare the field `root`, so that `apply_root` can apply powers of L_Q."""
    _take_root(fields[root], fields[q], fields[SCRATCH], fields.dim)


def apply_root(fields: Fields, out: Index | int, root: Index, sign: int, x: Index | int) -> None:
    """out = L_Q^(sign/2) x, for a sign of 1 or -1. `out` may be `x`."""
    _apply_root(fields[out], fields[root], sign, fields[x], fields[SCRATCH], fields.dim)


@subroutine
def _take_root(root: Rows, q: Rows, scratch: Rows, dim: Index) -> None:
    with case(dim, 2):
        root[0] = instruction("sqrt", q[0] + q[3])
        root[len(_ENTRIES)] = 1.0 / root[0]
    with case(dim, 3):
        operator = [q[0] + q[4], q[5], -q[2], q[0] + q[8], q[1], q[4] + q[8]]
        for row, entry in enumerate(_root_and_inverse(operator)):
            root[row] = entry
    with _above_three(dim):
        diagonalise(root, q, scratch, dim)


@subroutine
def _apply_root(out: Rows, root: Rows, sign: Index, x: Rows, scratch: Rows, dim: Index) -> None:
    power = root.starting_at((Index(1) - sign >> 1) * len(_ENTRIES))  # the inverse comes second
    with case(dim, 2):
        out[0] = power[0] * x[0]
    with case(dim, 3):
        matrix, area = [power[row] for row in range(len(_ENTRIES))], [x[0], x[1], x[2]]
        for k in range(3):
            out[k] = _dot(_row(matrix, k), area)
    with _above_three(dim):
        apply_in_eigenbasis(out, root, sign, x, scratch, dim)


def _above_three(dim: Index) -> Any:
    return emit().if_then(emit().icmp_signed(">", dim.value, Index(3).value))


def _root_and_inverse(m: list[Real]) -> list[Real]:
    """U = √M, then its inverse, as polynomials in M: by Cayley-Hamilton U³ - aU² + bU = cI."""
    a, b, c = _invariants_of_root(m)
    scale, inverse_c = 1.0 / (a * b - c), 1.0 / c
    root, inverse = [], []
    for entry, (k, l) in zip(m, _ENTRIES, strict=True):
        u = (a * a - b) * entry - _dot(_row(m, k), _row(m, l))
        root.append(((u + a * c if k == l else u) * scale).rounded)
        v = entry - a * root[-1]
        inverse.append((v + b if k == l else v) * inverse_c)
    return root + inverse


def _invariants_of_root(m: list[Real]) -> tuple[Real, Real, Real]:
    """The trace a, the sum of principal minors b and the determinant c of √M."""
    xx, xy, xz, yy, yz, zz = m
    cofactors = [yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy]
    trace = xx + yy + zz
    minors = cofactors[0] + (xx * zz - xz * xz) + (xx * yy - xy * xy)
    c = instruction("sqrt", _dot([xx, xy, xz], cofactors))
    # Solve trace = a² - 2b and minors = b² - 2ac, from the largest a that the trace allows.
    a = instruction("sqrt", 3.0 * trace)
    for _ in range(_NEWTON_STEPS):
        b = 0.5 * (a * a - trace)
        a = a - (0.5 * (b * b - minors) - a * c) / (a * b - c)
    return a, (0.5 * (a * a - trace)).rounded, c


def _row(matrix: list[Real], k: int) -> list[Real]:
    return [matrix[row] for row in _ROW_OF[k]]


def _dot(x: list[Real], y: list[Real]) -> Real:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2]
