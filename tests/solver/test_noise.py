"""What a seed fixes, and how noise enters a step."""

import pickle

import numpy as np
import pytest

import rpcoupling as rp
from rpcoupling.solver import job

TRIG = rp.models.trig()
ITERATED = rp.SDE("x y", [0, 0], [[1, 0], [0, "x"]], "stratonovich", start=[0, 0])
SCHEMES = ["log-ode", "milstein", "euler", "ninomiya-victoir"]


def paths_of(count, **options):
    return rp.simulate(TRIG, paths=count, **{"steps": 8, "seed": 1} | options).x


def test_a_path_depends_on_the_seed_and_its_index_alone(monkeypatch):
    whole = paths_of(2**15 + 1, threads=1)
    for count in (1, 7, 8, 9, 10, 31, 32, 33, 63, 64, 65, 1001, 2**15 - 1, 2**15):
        assert np.array_equal(paths_of(count), whole[:count])
    monkeypatch.setattr(job, "_WORK_A_CALL", 100_000)  # many tasks, and kernels that stop midway
    for threads in (1, 2, 3):
        assert np.array_equal(paths_of(1001, threads=threads), whole[:1001])


@pytest.mark.parametrize("steps", [4095, 4096, 4097])
def test_steps_around_a_window_give_the_same_paths(steps):
    def run(steps):
        return paths_of(3, steps=steps, t_span=(0, steps / 1024))

    assert np.array_equal(run(steps), run(8200)[:, : steps + 1])


def test_seeds_differ_and_a_fresh_one_is_reported():
    finals = [paths_of(1000, seed=seed)[:, -1, 0] for seed in (5, 6)]
    assert len(np.unique(finals)) == 2000
    first, second = (rp.simulate(TRIG, steps=8, paths=2) for _ in range(2))
    assert first.seed != second.seed
    assert np.array_equal(first.x, paths_of(2, seed=first.seed))


@pytest.mark.parametrize("area", ["gaussian", "levy", "none"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_simulate_is_solve_on_brownian(scheme, area):
    # Five noises, of which one is idle and one pair alone has a bracket.
    diffusion = [[1, 0, 0, 0, 0], [0, 0, 0, "sin(x)", 0], [0, 1, 0, 0, "t"]]
    sparse = rp.SDE("x y z", ["-x", 0, 0], diffusion, "ito", time="t", start=[0, 0, 0])
    options = {"t_span": (1, 2), "steps": 12, "paths": 70, "seed": 3, "area": area}
    for sde in (TRIG, sparse):
        solved = rp.solve(sde, rp.brownian(sde.noises, **options), scheme=scheme)
        simulated = rp.simulate(sde, scheme=scheme, **options)
        assert np.array_equal(solved.x, simulated.x)
        assert np.array_equal(solved.t, simulated.t)


@pytest.mark.parametrize("scheme", ["log-ode", "milstein"])
def test_the_area_has_its_sign_and_merges_by_chens_rule(scheme):
    def y(driver, **options):
        return rp.solve(ITERATED, driver, scheme=scheme, **options)["y"][0, -1]

    one_step = rp.RoughPath([0, 1], [[1, 2]], [[0.25]])
    assert y(one_step) == pytest.approx(1.25)
    assert y(one_step, level=1) == y(one_step, area="none") == pytest.approx(1)
    two_steps = rp.RoughPath([0, 0.5, 1], [[1, 0], [0, 2]], [[0.25], [0.5]])
    assert two_steps.coarsen(2).areas.item() == 1.75
    assert [y(two_steps), y(two_steps.coarsen(2))] == pytest.approx([2.75, 2.75])


@pytest.mark.parametrize("scheme", ["log-ode", "ninomiya-victoir"])
def test_one_state_with_three_ito_noises_is_exact_on_each_path(scheme):
    sde = rp.SDE("x", 0, [["0.1*x", "0.2*x", "0.2*x"]], "ito")
    options = {"steps": 4, "paths": 100, "seed": 1}
    w = rp.brownian(3, **options).points[:, -1]
    final = rp.simulate(sde, 5, scheme=scheme, flow_tol=1e-12, **options).final[:, 0]
    np.testing.assert_allclose(final, 5 * np.exp(-0.045 + w @ [0.1, 0.2, 0.2]), rtol=1e-10)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("rho", [0.6, 1, -1])
@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
def test_correlated_noise(calculus, rho, scheme):
    sde = rp.SDE("x y", [0, 0], [["y", 0], [0, 1]], calculus, correlation=[[1, rho], [rho, 1]])
    x = rp.simulate(sde, [0, 0], steps=4, paths=40_000, seed=4, scheme=scheme, check=False).final[
        :, 0
    ]
    expected = rho / 2 if calculus == "stratonovich" else 0
    assert abs(x.mean() - expected) < 4.5 * x.std() / 200


def test_a_correlation_that_is_a_parameter_is_checked_at_each_run():
    with pytest.raises(rp.ModelError, match=r"correlation has an entry of 1\.2"):
        rp.simulate(rp.models.heston(), steps=1, paths=2, params={"rho": [0.5, 1.2]})


def test_each_path_has_its_own_start_and_parameters_with_no_new_kernel(monkeypatch):
    sde, rates = rp.models.gbm(sigma=0), np.linspace(-1, 1, 70_000)
    rp.simulate(sde, steps=1)
    monkeypatch.setattr("rpcoupling.solver.problem.generate", None)
    run = rp.simulate(
        sde, 2 + rates, steps=32, paths=len(rates), params={"mu": rates}, save="final"
    )
    np.testing.assert_allclose(run["S"][:, 0], (2 + rates) * np.exp(rates), rtol=1e-7)


def test_results_pickle():
    run = rp.simulate(TRIG, steps=4, paths=3, seed=2)
    copy = pickle.loads(pickle.dumps(run))
    assert np.array_equal(copy["y"], run.x[:, :, 1])
    assert (copy.seed, repr(copy)) == (2, repr(run))
    with pytest.raises(KeyError, match="expected one of"):
        run["z"]


@pytest.mark.parametrize(
    "values", [(0.6, 0.8, 0), (0.6, 0.8, 0.96), (1, 0.5, 0.5), (1, 1, 1), (0.2, 0.3, 0.4)]
)
def test_a_correlation_of_parameters_may_be_singular(values):
    matrix = [[1, "a", "b"], ["a", 1, "c"], ["b", "c", 1]]
    sde = rp.SDE("x y z", 0, np.eye(3), "ito", dict(zip("abc", values, strict=True)), None, matrix)
    factor = rp.solve(sde, rp.RoughPath([0, 1], np.eye(3)[:, None]), [0, 0, 0]).final.T
    a, b, c = values
    np.testing.assert_allclose(factor @ factor.T, [[1, a, b], [a, 1, c], [b, c, 1]], atol=1e-12)
