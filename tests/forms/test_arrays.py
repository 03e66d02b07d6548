"""Arrays of states and of parameters, against the same arithmetic in NumPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

import rpcoupling as rp
from rpcoupling.jit import library
from symbolic.reading.numeric import evaluate

RANDOM = np.random.default_rng(0)
A, B = RANDOM.normal(size=(2, 3, 3))
LINEAR = rp.SDE("y[3]", "A @ y + b", "s*eye(3)", "ito", {"A": A, "b": [0, 0, 0], "s": 0.0})


def drift_of(sde, y):
    """With no kernel."""
    model, flat = sde.model, sde.flat_params
    values = {p: getattr(flat[p.name], "ticket", flat[p.name]) for p in model.parameters}
    values |= dict(zip(model.state, np.ravel(y), strict=True))
    return np.array([evaluate(rate, values) for rate in model.drift.column(model.state)])


def euler_drift(sde, y, **params):
    return rp.simulate(sde, y, steps=1, scheme="euler", params=params).final[0] - y


@settings(max_examples=2, deadline=None, derandomize=True)
@given(st.sampled_from([1, 2, 9]), st.sampled_from([0.1, 1]), st.integers(0, 99))
@example(26, 1, 0)
@example(26, 0.1, 0)
def test_formulas_mean_what_they_do_in_numpy(n, density, seed):
    random = np.random.default_rng(seed)
    K, (y, w) = (
        random.normal(size=(n, n)) * (random.random((n, n)) < density),
        random.random((2, n)),
    )
    gaps = y - y[:, None]
    for formula, expected in {
        "w[i] + Sum(K[i, j]*sin(y[j] - y[i] - a), (j, 0, n - 1))": w
        + (K * np.sin(gaps - 2)).sum(1),
        "Sum(K[j, i]*(y[j] - y[i])*cos(a*(y[i] - y[j])), (j,0,n-1))": (
            K.T * gaps * np.cos(2 * gaps)
        ).sum(1),
        "Sum(K[i, j]*tanh(y[j] - y[i])*j, (j, 0, n - 1))": K * np.tanh(gaps) @ np.arange(n),
        "y*(w - K*y) + mean(y^2) + K.T @ exp(y)": y * (w - K @ y) + np.mean(y**2) + np.exp(y) @ K,
        "roll(y, 1) - (y @ K @ w)*Max(y, 0.5)": np.roll(y, 1) - y @ K @ w * np.maximum(y, 0.5),
        "y[(i + 1) % n] + Sum(y[j], (j, 0, i - 1))": np.roll(y, -1) + np.cumsum(y) - y,
    }.items():
        params = {"K": K.tolist(), "w": w.tolist(), "a": 2, "n": n}
        assert drift_of(rp.SDE(f"y[{n}]", formula, 0, "ito", params), y) == pytest.approx(expected)


def test_sympys_arrays_are_read_and_given_back():
    y, K, (i, j) = sp.IndexedBase("y", shape=3), sp.IndexedBase("K"), sp.symbols("i j", cls=sp.Idx)
    z, M, start = sp.MatrixSymbol("y", 3, 1), sp.MatrixSymbol("K", 3, 3), np.array([1.0, 2, 3])
    for state, drift in [
        (y, sp.Sum(K[i, j] * sp.sin(y[j]), (j, 0, 2))),
        ([y[0], y[1], y[2]], [sum(K[a, b] * sp.sin(y[b]) for b in range(3)) for a in range(3)]),
        (z, M * z.applyfunc(sp.sin)),
        ("y[3]", M.T.T * sp.Matrix([sp.sin(z[k, 0]) for k in range(3)])),
        ("y[3]", [f"(K @ sin(y))[{k}]" for k in range(3)]),
    ]:
        sde = pickle.loads(pickle.dumps(rp.SDE(state, drift, 0, "ito", {K: A})))
        again = rp.SDE(sde.state, sde.drift, sde.diffusion, "ito", sde.params)
        assert drift_of(sde, start) == pytest.approx(A @ np.sin(start))
        assert drift_of(again, start) == pytest.approx(A @ np.sin(start))
    assert sde.drift[0].coeff(sp.sin(sp.IndexedBase("y")[1])) == K[0, 1]


def test_a_linear_model_follows_its_exponential_for_any_matrix():
    rp.simulate(LINEAR, 1, steps=32)
    before = len(library._engines)
    run = rp.simulate(LINEAR, {"y": [1, 0, 2]}, steps=32, paths=2, params={"A": [A, B]})
    assert len(library._engines) == before
    assert run["y"].shape == (2, 33, 3) and run.names == ("y[0]", "y[1]", "y[2]")
    assert run["y"][:, -1] == pytest.approx(linalg.expm([A, B]) @ [1, 0, 2], rel=1e-5)
    assert np.array_equal(run["y[1]"], run["y"][..., 1])
    assert run.to_xarray()["y"].dims == ("path", "t", "y_dim_0")
    assert list(run.to_pandas()) == list(run.names)
    assert run.plot("y").figure.axes[2].get_ylabel() == "y[2]"


def test_labels_are_obeyed():
    frame, b = pd.DataFrame(A, list("abc"), list("abc")), pd.Series([3, 2, 1], list("cba"))
    sde = rp.SDE("y[3]", "A @ y + b", "s*eye(3)", "ito", {"A": frame[list("bca")], "b": b, "s": 0})
    assert drift_of(sde, [1, 0, 0]) == pytest.approx(A[:, 0] + [1, 2, 3])
    with pytest.raises(rp.ModelError, match="expected those of its default"):
        rp.simulate(sde, 0, steps=1, params={"b": pd.Series([1, 2, 3], list("xyz"))})


def test_several_arrays_have_blocks_of_noise():
    params, (s, y) = {"s": 2.0, "B": B[:, :2]}, (sp.Symbol("s"), sp.IndexedBase("v"))
    sde = rp.SDE(
        "x[3] v[3] c", ["v", "-x", "sum(x)"], [[0, 0], ["s*v", "B"], [1, 0]], "ito", params
    )
    assert sde.diffusion.shape == (7, 3) and sde.diffusion[:3, :].is_zero_matrix
    assert list(sde.diffusion[4, :]) == [s * y[1], *(sp.IndexedBase("B")[1, k] for k in (0, 1))]
    mixed = rp.SDE("x[2] c", {"c": 0, "x": "-x"}, {"x": "eye(2)", "c": [3, 0]}, "ito")
    assert mixed.diffusion == sp.Matrix([[1, 0], [0, 1], [3, 0]])
    grid = rp.SDE("u[2, 3]", "-u[i, j] + u[i, (j + 1) % 3]", "eye(6)", "ito")
    u = np.arange(6.0).reshape(2, 3)
    assert drift_of(grid, u) == pytest.approx((np.roll(u, -1, 1) - u).ravel())
    assert rp.SDE("y[1] y[2]", ["y[2]", 0], 0, "ito").state == sp.symbols("y[1] y[2]")


def test_loops_run_with_their_derivatives():
    n, knots = 27, np.linspace(-4, 4, 9)
    K, y = RANDOM.normal(size=(n, n)) / n, RANDOM.random(n)
    drift = "Sum(K[i, j]*(a*sin(y[j] - y[i])), (j, 0, 26)) + Sum(f(y[j] - y[i]), (j, 1, 26))/90"
    params = {"K": 0 * K + 1, "a": 2, "f": rp.Table(knots, knots**3, "cubic")}
    sde = rp.SDE("y[27]", drift + " + K[i, 0]", 0, "ito", params).with_sensitivities("a")

    def expected(y):
        gaps = y - y[:, None]
        return 2 * (K * np.sin(gaps)).sum(1) + (gaps[:, 1:] ** 3).sum(1) / 90 + K[:, 0]

    u = RANDOM.normal(size=n)
    slope = (expected(y + 1e-6 * u) - expected(y - 1e-6 * u)) / 2e-6
    found = euler_drift(sde, np.r_[y, u], K=K)
    assert found[:n] == pytest.approx(expected(y))
    assert found[n:] == pytest.approx(slope + (K * np.sin(y - y[:, None])).sum(1), abs=1e-7)
    assert "Sum(sin(y[j])*K[0, j], (j, 0, 26))" in " ".join(repr(sde).split())
    assert rp.source(sde, "euler").count("def term_") < 6


@pytest.mark.parametrize("scheme", ["log-ode", "corrected", "midpoint"])
def test_each_scheme_takes_a_loop(scheme):
    # The mean of these states is geometric Brownian motion.
    sde = rp.SDE("y[25]", "mean(y)/2 - (y - mean(y))", [["y*0 + mean(y)/4"]], "stratonovich")
    noise = rp.brownian(1, steps=400, paths=3, seed=1)
    run = rp.solve(sde, noise, np.linspace(0, 2, 25), scheme=scheme)
    exact = np.exp(1 / 2 + noise.increments.sum(axis=(1, 2)) / 4)
    assert run.final.mean(axis=1) == pytest.approx(exact, rel=2e-3)


def test_a_sparse_matrix_costs_its_entries_alone():
    n = 60
    ring = sparse.eye(n, k=1) + sparse.eye(n, k=1 - n)
    drift = f"Sum(K[i, j]*sin(y[j] - y[i]), (j, 0, {n - 1}))"
    sde, y = rp.SDE(f"y[{n}]", drift, 0, "ito", {"K": ring}), RANDOM.random(n)
    assert len(sde.model.parameters) == n
    for other in (3 * ring, 3 * ring.toarray()):
        assert euler_drift(sde, y, K=other) == pytest.approx(3 * np.sin(np.roll(y, -1) - y))
    with pytest.raises(rp.ModelError, match=r"params\['K'\]\[0, 0\] is not zero"):
        euler_drift(sde, y, K=np.eye(n))


def test_arrays_serve_events_payoffs_and_sensitivities():
    events = [rp.Reset("sum(y) >= 3", {"y": "y - b/2", "c": "c + b[1]"}, name="full")]
    sde = rp.SDE("y[2] c", ["b", 0], 0, "ito", {"b": [1, 2]}, events=events)
    sde = sde.with_running(maximum={"M": "y @ b"})
    found = rp.expectation(sde, ["y[1]", "c", "M"], {"y": 0, "c": 0}, (0, 1.2), steps=9, paths=2)
    assert found.value == pytest.approx([1.4, 2, 5])
    tangent = LINEAR.with_sensitivities(["A[0,1]", "y[2]"])
    run, nudge = rp.simulate(tangent, [1, 2, 3], steps=64), np.outer([1, 0, 0], [0, 1, 0])
    by_entry = linalg.expm_frechet(A, nudge)[1] @ [1, 2, 3]
    assert run["dy_dA[0, 1]"][0, -1] == pytest.approx(by_entry, rel=1e-5)
    payoff = tangent.sensitivity("sum(y)", "y[2]")
    found = rp.expectation(tangent, payoff, [1, 2, 3], steps=64, paths=2)
    assert found.value == pytest.approx(linalg.expm(A)[:, 2].sum(), rel=1e-5)


def test_a_loop_serves_an_event_on_a_few_paths():
    K, events = np.full((25, 25), 0.04), [rp.Stop("(K @ y)[3] >= 2")]
    sde = rp.SDE("y[25]", "K @ y", 0, "ito", {"K": K}, events=events)
    run = rp.simulate(sde, 1, steps=50, paths=3)
    assert run.events["stop"].first == pytest.approx(np.log(2), abs=1e-4)


def test_an_array_may_be_the_correlation():
    sde = rp.SDE("y[2]", 0, "eye(2)", "ito", {"C": np.eye(2)}, correlation="C", start=0)
    run = rp.simulate(sde, steps=1, paths=20_000, seed=1, params={"C": [[1, -0.6], [-0.6, 1]]})
    assert np.corrcoef(run.final.T)[0, 1] == pytest.approx(-0.6, abs=4 * 0.64 / np.sqrt(20_000))
    with pytest.raises(rp.ModelError, match="no symmetry"):
        rp.simulate(sde, steps=1, params={"C": [[1, 0], [0.5, 1]]})


def test_inspection_reads_arrays():
    sde = rp.SDE("y[2]", "A @ y", [[0], [1]], "ito", {"A": [[0, 1], [0, 0]]})
    ranks = [sde.structure(2, at={"y": [0, 0]} | more).hormander_rank for more in ({}, {"A": 0})]
    assert ranks == [2, 1]
    assert "A[0, 1]" in repr(sde.bch(2, 3)) and "{y}_{0}" in sde.latex()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"drift": ["y[3]", 0, 0]}, r"drift\[0\].*y\[3\] is out of range"),
        ({"drift": "y[i - 1]"}, r"y\[-1\] is out of range.*Mod"),
        ({"drift": "Sum(A[i, j], (j, 0, 3))"}, r"A\[0, 3\] is out of range"),
        ({"drift": "y[0.5]"}, "whole numbers"),
        ({"drift": "y[0, 1]"}, "each of its axes"),
        ({"drift": "y + b"}, r"\(3,\) and \(2,\) disagree"),
        ({"drift": "A @ b"}, "disagree in a matrix product"),
        ({"drift": "b"}, r"drift of 'y' has shape \(2,\); expected \(3,\)"),
        ({"drift": "(A*A) @ y"}, "ambiguous"),
        ({"drift": "y[i] + typo"}, "'typo' is no state"),
        ({"drift": "Sum(y[j], (j, 0, 2)) + j"}, "'j' is no state"),
        ({"drift": "Sum(y[0]*j, (j, 0, 10^9))"}, "limit"),
        ({"drift": sp.MatrixSymbol("A", 2, 2) * sp.ones(2, 1)}, r"expected \(3, 3\)"),
        ({"drift": sp.IndexedBase("Q")[0]}, "'Q' is no array"),
        ({"diffusion": "y"}, r"ambiguous.*diag"),
        ({"diffusion": 0.5}, r"ambiguous.*eye"),
        ({"diffusion": "eye(2)"}, r"expected shape \(3, 2\)"),
        ({"params": {"A": [[1, np.nan]]}}, r"\[0, 1\] is nan"),
        ({"params": {"A": [[1, 2], [3]]}}, "equal length"),
        ({"state": "y[1000000000]"}, "at most"),
    ],
)
def test_bad_models_are_refused_by_place(changes, words):
    model = {"state": "y[3]", "drift": 0, "diffusion": 0, "params": {"A": A, "b": [1, 2]}}
    with pytest.raises(rp.ModelError, match=words):
        rp.SDE(calculus="ito", **model | changes)


def test_bad_values_are_refused_by_place():
    with pytest.raises(rp.ModelError, match=r"params\['A'\] has shape \(2, 2\); expected \(3, 3\)"):
        rp.simulate(LINEAR, 0, steps=1, params={"A": np.eye(2)})
    with pytest.raises(rp.ModelError, match=r"x0\['y'\] has shape \(2,\)"):
        rp.simulate(LINEAR, {"y": [1, 2]}, steps=1)
    sde = rp.SDE("x", "Sum(x^k, (k, 0, n))", 0, "ito", {"n": 2})
    with pytest.raises(rp.ModelError, match="params changes 'n'"):
        rp.simulate(sde, 0, steps=1, params={"n": 3})
