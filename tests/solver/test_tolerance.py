"""`simulate` with a tolerance, and the check of given steps."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rpcoupling as rp
from rpcoupling.noise.halves import unit_noise

OU = rp.SDE("x", "-a*x", "c*sqrt(2*a)", "ito", {"a": 100, "c": 1}, start=0)
VOLATILE = rp.SDE(
    "S y",
    [0, "-k*y"],
    [["0.2*exp(y)*S", 0], [0, "0.5*sqrt(2*k)"]],
    "ito",
    {"k": 5},
    correlation=-0.7,
    start=(100, 0),
)
FINAL = {"seed": 1, "save": "final"}


def advised_steps(caught):
    (warning,) = caught
    assert warning.filename == __file__
    return int(re.search(r"Take about ([\d,]+) steps", str(warning.message))[1].replace(",", ""))


@pytest.mark.parametrize(("k", "steps", "paths"), [(200, 252, 1000), (5, 12, 20_000)])
def test_a_martingale_that_drifts_is_warned_of_and_not_with_no_steps(k, steps, paths):
    options = FINAL | {"params": {"k": k}}
    with pytest.warns(rp.AccuracyWarning, match="mean of 'S'") as caught:
        checked = rp.simulate(VOLATILE, steps=steps, paths=paths, **options)
    assert 3 * steps < advised_steps(caught) < 200 * steps
    unchecked = rp.simulate(VOLATILE, steps=steps, paths=paths, check=False, **options)
    assert np.array_equal(checked.x, unchecked.x)
    s = rp.simulate(VOLATILE, paths=2 * paths, **options)["S"]
    assert abs(s.mean() - 100) < s.std() * (0.01 + 4 / np.sqrt(len(s)))


def test_the_advised_steps_will_do():
    with pytest.warns(rp.AccuracyWarning) as caught:
        rp.expectation(VOLATILE, "S", steps=12, paths=20_000, seed=1)
    estimate = rp.expectation(VOLATILE, "S", steps=advised_steps(caught), paths=20_000, seed=1)
    assert abs(estimate.value - 100) < 0.015 * 23 + 4 * estimate.stderr


@pytest.mark.parametrize("paths", [1, 1000])
def test_a_step_of_ten_time_scales_is_warned_of_except_under_the_midpoint_rule(paths):
    with pytest.warns(rp.AccuracyWarning, match="10 times the model's fastest.*'midpoint'"):
        rp.simulate(OU, steps=10, paths=paths)
    starts = np.random.default_rng(1).normal(size=(20_000, 1))
    run = rp.simulate(OU, starts, steps=10, paths=20_000, seed=1, scheme="midpoint")
    assert run.final.var() == pytest.approx(1, abs=4.5 * np.sqrt(2 / 20_000))


@settings(max_examples=6)
@given(st.integers(-100, 100), st.integers(-30, 30))
def test_choices_and_warnings_follow_the_units(size, time):
    def outcome(c, span):
        options = FINAL | {"t_span": (0, span), "params": {"a": 20 / span, "c": c}}
        with pytest.warns(rp.AccuracyWarning) as caught:
            rp.simulate(OU, steps=4, **options)
        return advised_steps(caught), rp.simulate(OU, tol=0.05, **options).steps

    assert outcome(10.0**size, 10.0**time) == outcome(1, 1)


@pytest.mark.parametrize(("a", "scheme"), [(1, "corrected"), (30, "corrected"), (1e4, "midpoint")])
@pytest.mark.parametrize("tol", [0.03, 0.003])
def test_the_tolerance_is_met(a, scheme, tol):
    run = rp.simulate(OU, 3, tol=tol, params={"a": a}, **FINAL)
    assert run.scheme == scheme
    # The steps are linear in the noise, so unit drivers give the exact law of one.
    t, h = np.array([0, 1 / run.steps]), 1 / run.steps
    noise = np.array([[0, 0], [np.sqrt(h), 0], [0, np.sqrt(h**3 / 12)]])[:, :, None, None]
    driver = rp.RoughPath.adopt(t, noise[:, 0].copy(), time_areas=noise[:, 1].copy())
    step = rp.solve(OU, driver, [[1], [0], [0]], scheme=scheme, params={"a": a}, level=2)
    factor, *shocks = step.final[:, 0]
    variance = np.sum(np.square(shocks)) * np.sum(factor ** (2 * np.arange(run.steps)))
    deviation = np.sqrt(1 - np.exp(-2 * a))
    assert abs(3 * factor**run.steps - 3 * np.exp(-a)) < tol * deviation
    assert abs(np.sqrt(variance) - deviation) < tol * deviation


def test_a_state_with_no_spread_is_held_to_its_size():
    decay = rp.SDE("x", "-x", 0, "ito", start=1)
    run = rp.simulate(decay, t_span=(0, 3), tol=1e-3, scheme="euler", **FINAL)
    assert 1e-4 < abs(run.final[0, 0] / np.exp(-3) - 1) < 1e-3


def test_a_state_that_is_mere_rounding_has_no_bias():
    sde = rp.SDE(
        "x y z", [0, 0, "x^2 + y^2 - (x + y)*(x + y) + 2*x*y"], [[1, 0], [0, 1], [0, 0]], "ito"
    )
    run = rp.simulate(sde, [0.3, 0.7, 0], tol=0.01, paths=100, scheme="euler", **FINAL)
    assert run.steps <= 8
    assert 0 < abs(run["z"]).max() < 1e-13


def test_the_choice_depends_on_neither_the_paths_nor_the_seed_and_can_be_repeated():
    few, many = rp.simulate(VOLATILE, paths=2, seed=1), rp.simulate(VOLATILE, paths=500, seed=2)
    assert (few.scheme, few.steps) == (many.scheme, many.steps) == ("corrected", 256)
    again = rp.simulate(VOLATILE, paths=2, seed=1, scheme=few.scheme, steps=few.steps)
    assert np.array_equal(again.x, few.x)


def test_a_tolerance_that_is_out_of_reach():
    for options in ({"tol": 1e-9}, {"tol": 0.01, "params": {"a": 1e9}}):
        with pytest.raises(rp.ModelError, match="out of reach"):
            rp.simulate(OU, **options)
    with pytest.warns(rp.AccuracyWarning, match="out of reach"):
        assert rp.simulate(OU, params={"a": 1e9}).steps == 4096


def test_the_check_compiles_nothing(monkeypatch):
    runs = [{"steps": 64, "paths": 5000}, {"steps": 8192, "paths": 1}]
    for options in runs:
        rp.simulate(VOLATILE, check=False, **options, **FINAL)
    monkeypatch.setattr("rpcoupling.kernel.stepper.compiled", None)
    for options in runs:
        assert rp.simulate(VOLATILE, **options, **FINAL).steps == options["steps"]


def test_a_pilots_steps_and_halves_have_brownian_covariances():
    whole, halves = unit_noise(((1,), (2,), (1, 2), (0, 1)), 2, 100_000, 0)
    for noise, h in ((whole, 1), (halves[:, 1], 0.5)):
        deviations = np.sqrt([h, h, h**2 / 4, h**3 / 12])
        np.testing.assert_allclose(np.cov((noise / deviations).T), np.eye(4), atol=0.03)


@pytest.mark.parametrize(
    ("drift", "exact"),
    [
        ("Heaviside(t - c)", 0.7),
        ("Piecewise((1, Abs(t - c) < 0.01), (0, True))", 0.02),
        ("Piecewise((1, Mod(t, c) < 0.1), (0, True))", 0.4),
        ("floor(t/c)", 1.2),
        ("sign(sin(10*t))", 0.4 * np.pi - 1),
    ],
)
def test_switching_times_join_the_grid_and_are_not_saved(drift, exact):
    sde = rp.SDE("x", drift, 0, "ito", {"c": 0.3}, time="t", start=0)
    run = rp.simulate(sde, steps=4)
    assert run.t.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert run.steps > 4
    assert run.final[0, 0] == pytest.approx(exact, abs=1e-5)


def test_a_driver_that_is_not_ours_has_no_bridge():
    sde = rp.SDE("x", 0, 1, "ito", start=0, events=[rp.Stop("x >= 1", name="out")])
    ours, options = rp.brownian(1, steps=4, paths=2000, seed=1), {"steps": 4, "paths": 2000}
    assert np.array_equal(rp.solve(sde, ours).x, rp.simulate(sde, seed=1, check=False, **options).x)
    with pytest.warns(rp.AccuracyWarning, match="grid points only"):
        run = rp.solve(sde, rp.RoughPath(ours.t, ours.increments))
    assert np.array_equal(run.events["out"].count, ours.points.max(axis=(1, 2)) >= 1)
    for study in (rp.compare, rp.convergence):
        with pytest.raises(rp.ModelError, match=r"events or running quantities \['out'\]"):
            study(sde, steps=8 if study is rp.compare else [4, 8])
