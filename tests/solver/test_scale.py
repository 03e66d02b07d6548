"""Large models, long runs, and many workers."""

import _thread
import multiprocessing
import os
import pickle
import threading
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import rpcoupling as rp
from rpcoupling.solver.problem import program_for
from symbolic.schemes import SCHEMES

TRIG = rp.models.trig()


def peak_memory(run):
    tracemalloc.start()
    try:
        return run(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_200_independent_states_draw_no_area_and_take_memory_that_is_flat_in_the_steps():
    x = sp.symbols("x:200")
    sde = rp.SDE(x, [-v for v in x], np.eye(200), "ito", start=np.zeros(200))
    assert not program_for(sde.model, SCHEMES["log-ode"], 2).has_areas

    def run(steps):
        return rp.simulate(sde, t_span=(0, steps / 100), dt=0.01, paths=16, seed=1, save="final").x

    run(1)
    (_, short), (final, long) = (peak_memory(lambda n=n: run(n)) for n in (10**3, 10**5))
    assert long < 1.15 * short
    assert abs(final.var() - 0.5) < 4.5 * 0.5 * np.sqrt(2 / final.size)


def test_a_sparse_chain_of_200_noises_has_the_areas_of_neighbours_alone():
    x = sp.symbols("x:200")
    sde = rp.SDE(x, [0] * 200, sp.diag(1, *x[:-1]), "stratonovich")
    words = program_for(sde.model, SCHEMES["log-ode"], 2).words
    assert words[200:] == tuple((k, k + 1) for k in range(1, 200))
    driver, start = rp.brownian(200, (0, 0.1), steps=1, seed=1), np.linspace(1, 2, 200)
    w, areas = driver.increments[0, 0], driver.coordinates(words[200:])[0, 0]
    generator = np.diag(w, -1) + np.diag(areas, -2)  # acts on (1, x)
    final = rp.simulate(sde, start, (0, 0.1), steps=1, seed=1, flow_tol=1e-12).final[0]
    np.testing.assert_allclose(final, (expm(generator) @ [1, *start])[1:], atol=1e-10)


def test_a_dense_linear_model_follows_its_matrix_exponential():
    states, noises = 12, 6
    matrices = np.random.default_rng(1).normal(size=(noises, states, states)) / states
    x = sp.Matrix(sp.symbols(f"x:{states}"))
    sde = rp.SDE(x, 0, sp.Matrix.hstack(*(m * x for m in matrices)), "ito")
    driver, start = rp.brownian(noises, steps=1, seed=1), np.linspace(1, 2, states)
    areas = np.zeros((noises, noises))
    areas[np.triu_indices(noises, 1)] = driver.areas[0, 0]
    weights = areas - areas.T - np.eye(noises) / 2
    generator = np.einsum("k,kij->ij", driver.increments[0, 0], matrices)
    generator += np.einsum("kl,lij,kjm->im", weights, matrices, matrices)
    final = rp.solve(sde, driver, start, flow_tol=1e-12).final[0]
    np.testing.assert_allclose(final, expm(generator) @ start, atol=1e-10)


def test_milstein_on_a_large_correlated_basket():
    x, correlation = sp.symbols("x:40"), 0.3 + 0.7 * np.eye(40)
    sde = rp.SDE(x, 0, sp.diag(*x), "ito", correlation=correlation, start=np.ones(40))
    b = np.linalg.cholesky(correlation) @ rp.brownian(40, steps=1, seed=1).increments[0, 0]
    final = rp.simulate(sde, steps=1, seed=1, scheme="milstein").final[0]
    np.testing.assert_allclose(final, 1 + b + (b**2 - 1) / 2, atol=1e-13)


def test_too_many_brackets_are_refused_with_a_remedy_that_works():
    sde = rp.SDE("x", 0, [[f"sin(x + {k})/100" for k in range(120)]], "ito", start=0)
    with pytest.raises(rp.ModelError, match=r"7,140 pairs.*area='none'"):
        rp.simulate(sde, steps=1)
    assert rp.simulate(sde, steps=1, area="none", seed=1).final != 0


def test_a_step_that_is_too_large_is_refused(monkeypatch):
    monkeypatch.setattr("symbolic.codegen.size.MOST_OPERATIONS", 20)
    with pytest.raises(rp.ModelError, match="step is too large"):
        rp.source(rp.models.trig())


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "sde", [TRIG, rp.SDE("x", "-1e13*sin(x)", 1, "ito", start=1)], ids=["plain", "stiff"]
)
def test_ctrl_c_stops_a_run_and_its_threads_and_leaves_the_library_usable(sde, threads):
    before = rp.simulate(sde, t_span=(0, 1e-9), steps=2, seed=1).x
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):  # left alone, this would run for hours
        rp.simulate(sde, steps=10**9, paths=1000, save="final", threads=threads)
    for thread in threading.enumerate():
        if thread.name.startswith("rpcoupling"):
            thread.join(60)
            assert not thread.is_alive()
    assert np.array_equal(rp.simulate(sde, t_span=(0, 1e-9), steps=2, seed=1).x, before)


@pytest.mark.parametrize(("progress", "is_shown"), [(True, True), (False, False), (None, False)])
def test_the_progress_bar(progress, is_shown, capsys):
    rp.simulate(TRIG, steps=100, paths=1000, progress=progress)
    assert ("100k/100k" in capsys.readouterr().err) == is_shown


def test_a_long_run_shows_a_bar_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr("rpcoupling.progress._QUIET_SECONDS", 0)
    rp.simulate(TRIG, steps=100, paths=1000)
    assert "100%" in capsys.readouterr().err


def pool(kind):
    if kind == "threads":
        return ThreadPoolExecutor(2)
    return ProcessPoolExecutor(2, multiprocessing.get_context(kind))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("kind", ["fork", "spawn", "threads"])
def test_a_used_model_gives_the_same_bits_in_every_kind_of_pool(kind):
    options = {"steps": 16, "paths": 70_000, "seed": 1, "params": {"a": np.linspace(0, 1, 70_000)}}
    here = rp.simulate(TRIG, **options).x
    with pool(kind) as executor:
        sent = [executor.submit(rp.simulate, TRIG, **options) for _ in range(2)]
        assert all(np.array_equal(future.result(300).x, here) for future in sent)
        assert np.array_equal(rp.simulate(TRIG, executor=executor, **options).x, here)
    assert np.array_equal(rp.simulate(pickle.loads(pickle.dumps(TRIG)), **options).x, here)


def test_dask_gives_the_same_bits_also_when_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    marker, here = tmp_path / "killed", os.getpid()

    def payoff(run):
        if os.getpid() != here and not marker.exists():
            time.sleep(0.2)
            marker.touch()
            os.kill(os.getpid(), 9)
        return run["x"][:, -1]

    def results(**where):
        return (
            rp.simulate(TRIG, steps=16, paths=70_000, seed=1, **where).x.tobytes(),
            rp.expectation(TRIG, payoff, steps=32, paths=300_000, seed=1, **where).value,
            rp.expectation(TRIG, "x*y", rmse=2e-3, seed=1, **where).value,
            rp.convergence(TRIG, steps=[16, 32], paths=1500, seed=1, **where)
            .errors["euler"]
            .tolist(),
        )

    expected = results(threads=1)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert results(executor=client) == expected
    assert marker.exists()
