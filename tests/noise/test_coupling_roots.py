"""Square roots of L_Q, on matrices far worse than a coupling is likely to meet."""

import numpy as np
import pytest

from rpcoupling.jit.blocks import LANES, new_rows
from rpcoupling.jit.cache import kernel
from rpcoupling.jit.lanes import Index
from rpcoupling.jit.tracing import lanewise
from rpcoupling.noise.coupling.block import SCRATCH, WIDTH, Fields, rows_a_field
from rpcoupling.noise.coupling.roots import apply_root, take_root

Q, ROOT, X, ONCE, TWICE, BACK = range(6)


@lanewise(width=WIDTH)
def _powers(work, dim):
    fields = Fields(work, dim)
    take_root(fields, Index(ROOT), Index(Q))
    for out, sign, x in ((ONCE, 1, X), (TWICE, 1, ONCE), (BACK, -1, ONCE)):
        apply_root(fields, out, Index(ROOT), sign, x)


@kernel
def powers(work, dim):
    _powers(LANES, work, dim)


SPECTRA = {
    "equal": lambda dim: np.ones(dim),
    "nearly equal": lambda dim: 1 + 1e-9 * np.arange(dim),
    "nearly rank one": lambda dim: np.append(1, np.full(dim - 1, 1e-4)),
    "graded": lambda dim: np.geomspace(1, 1e-4, dim),
    "tiny": lambda dim: 1e-82 * np.arange(1, dim + 1),
    "huge": lambda dim: 1e20 * np.arange(1, dim + 1),
}


@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize("dim", [2, 3, 4, 7, 24])
def test_the_root_squares_to_the_operator_and_its_inverse_undoes_it(dim, spectrum):
    random, (k, l) = np.random.default_rng(0), np.triu_indices(dim, 1)
    turns = np.linalg.qr(random.normal(size=(LANES, dim, dim)))[0]
    turns[0] = np.eye(dim)
    q = turns * SPECTRA[spectrum](dim) @ turns.swapaxes(1, 2)
    x = random.normal(size=(LANES, dim, dim))
    x = x - x.swapaxes(1, 2)
    work = new_rows((SCRATCH + 2) * rows_a_field(dim))
    fields = work.reshape(SCRATCH + 2, -1, LANES).swapaxes(1, 2)
    fields[Q, :, : dim * dim], fields[X, :, : k.size] = q.reshape(LANES, -1), x[:, k, l]
    powers(work, dim)
    twice, back = fields[TWICE, :, : k.size], fields[BACK, :, : k.size]
    np.testing.assert_allclose(twice, (q @ x + x @ q)[:, k, l], rtol=0, atol=1e-12 * abs(q).max())
    np.testing.assert_allclose(back, x[:, k, l], rtol=0, atol=1e-11)
