"""What a release let users pickle still opens, and still works. Never remake a stored file."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import rpcoupling as rp


@pytest.mark.parametrize(
    "file", sorted((Path(__file__).parent / "stored").glob("*.pickle")), ids=lambda f: f.stem
)
def test_stored_models_and_results(file):
    stored = pickle.loads(file.read_bytes())
    sde, run, pair = stored["sde"], stored["paths"], stored["coupling"]
    assert sde.fields == rp.models.heston().with_sensitivities("S").fields
    np.testing.assert_allclose(rp.solve(sde, pair.levy, flow_tol=1e-10).x, run.x, rtol=1e-7)
    np.testing.assert_allclose(stored["level 3"].signature(3), pair.fine.signature(3), atol=1e-12)
    assert stored["failed"].failures[0] == (0, 0, "nan")
    assert stored["lie"] == rp.bch(*rp.generators("X Y"), depth=3)
    assert stored["structure"].nilpotency_step == 2
    assert stored["expansion"].field == rp.models.levy_area().bch(2, 2).field
    comparison, study, estimate = (stored[k] for k in ("comparison", "convergence", "estimate"))
    figures = [comparison.distance, study.order["euler"], estimate.value, estimate.levels.weak_rate]
    assert figures == pytest.approx(stored["figures"])
