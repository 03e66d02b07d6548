"""Jumps at a rate and on dates, and what events refuse."""

import numpy as np
import pytest
from means import has_mean
from scipy import stats

import rpcoupling as rp

BIRTHS = rp.SDE("n", 0, 0, "ito", {"b": 10}, start=0).with_events(
    [rp.Jump("b", {"n": "n + 1"}, name="birth"), rp.Jump("n", {"n": "n - 1"}, name="death")]
)
WALK = rp.SDE("x", 0, 1, "ito", time="t", start=0)


def run(sde, *arguments, **options):
    options = {"seed": 1, "paths": 50_000, "save": "final", "check": False} | options
    return rp.simulate(sde, *arguments, **options)


def test_jumps_alone_are_exact_and_the_same_on_any_grid():
    one, many = (run(BIRTHS, steps=steps, paths=20_000) for steps in (1, 17))
    n, law = one.final[:, 0], stats.poisson(10 * (1 - 1 / np.e))
    assert all(has_mean(n <= k, law.cdf(k)) for k in (2, 4, 6, 9))
    assert np.array_equal(n, one.events["birth"].count - one.events["death"].count)
    assert np.mean(one.final == many.final) > 0.999


def test_mertons_call():
    crash = rp.Jump(1, {"S": "S*exp(-0.1 + 0.15*Z)"}, marks={"Z": "normal"})
    drift = f"(0.05 - {np.expm1(-0.1 + 0.15**2 / 2)})*S"
    s = run(rp.SDE("S", drift, "S/5", "ito", events=[crash]), 100, steps=1, paths=400_000).final
    assert has_mean(np.exp(-0.05) * np.maximum(s - 100, 0), 12.76128859)


@pytest.mark.parametrize("steps", [1, 100])
def test_a_cash_dividend(steps):
    sde = rp.SDE("S", "S/20", "S/5", "ito", start=100, events=[rp.At(0.37, {"S": "S - 5"})])
    s = run(sde, steps=steps, paths=2**16, sampler="sobol").final
    assert np.exp(-0.05) * np.maximum(s - 100, 0).mean() == pytest.approx(7.70713517, abs=5e-3)


def test_what_is_saved_on_a_date_comes_after_it_and_new_values_see_the_old_state():
    swap = rp.At([-1, 0, 0.3, 1, 7], {"a": "b", "b": "a + 1"}, name="swap")
    sde = rp.SDE("a b", 0, 0, "ito", events=[swap, rp.Stop("b >= 13")])
    result = run(sde, [0, 10], steps=10, paths=1, save=[0, 0.2, 0.1 * 3, 1])
    assert result.x[0].tolist() == [[10, 1], [10, 1], [1, 11], [11, 2]]
    assert result.events["swap"].count == 3


def test_marks_have_their_laws():
    discrete = stats.rv_discrete(values=([-1.5, 0.25], [0.3, 0.7]))()
    marks = {
        "A": "uniform",
        "B": "exponential",
        "C": stats.t(3),
        "D": stats.poisson(2),
        "F": discrete,
    }
    sde = rp.SDE(
        "a b c d f",
        0,
        0,
        "ito",
        events=[rp.Jump(30, dict(zip("abcdf", marks, strict=True)), marks)],
    )
    a, b, c, d, f = run(sde, np.zeros(5), steps=1, paths=5000).final.T
    for values, law in ((a, stats.uniform), (b, stats.expon), (c, stats.t(3))):
        assert stats.kstest(values, law.cdf).pvalue > 1e-4
    assert all(has_mean(d == k, stats.poisson.pmf(k, 2)) for k in range(5))
    assert has_mean(f == -1.5, 0.3)
    assert set(f) == {-1.5, 0.25}
    assert abs(np.corrcoef(a, b)[0, 1]) < 4.5 / np.sqrt(len(a))


def test_a_rate_that_changes_with_time_and_with_the_jumps():
    """Hawkes's process beside a seasonal one."""
    events = [rp.Jump("r", {"r": "r + 1"}, name="own"), rp.Jump("3*t^2", {}, name="season")]
    sde = rp.SDE("r", "2*(1 - r)", 0, "ito", time="t", start=1, events=events)
    found = run(sde, t_span=(0, 2), steps=20).events
    assert has_mean(found["own"].count, 4 - (1 - np.exp(-2)))
    assert has_mean(found["season"].count, 8)
    assert has_mean(found["season"].first > 0.75, np.exp(-(0.75**3)))


def test_jumps_that_do_nothing_leave_a_barrier_and_the_noise_as_they_were():
    result = run(WALK.with_events([rp.Jump(5, {}), rp.Stop("x >= 1")]), steps=2, paths=200_000)
    is_stopped = result.events["stop"].count == 1
    assert has_mean(is_stopped, 2 * stats.norm.cdf(-1))
    free = run(WALK, steps=2, paths=200_000).final
    np.testing.assert_allclose(result.final[~is_stopped], free[~is_stopped], atol=1e-13)


def test_a_jump_over_a_wall_is_pushed_back_and_a_model_prints_its_events():
    sde = WALK.with_events([rp.At(1, {"x": -3}), rp.Reflect("x >= -1 and x <= 1")])
    assert (run(sde, steps=4, paths=9).final == -1).all()
    assert "at: at t = [1.0], x = -3\n  reflect: reflect to keep x >= -1 and x <= 1" in str(sde)


@pytest.mark.parametrize("condition", ["x >= 0.5", "x > 0.5"])
def test_a_reset_that_fires_without_end_is_an_error(condition):
    with pytest.raises(rp.SimulationError, match="fires without end"):
        run(WALK.with_events([rp.Reset(condition, {"x": 0.5})]), steps=4, paths=30)


def test_a_negative_rate_is_an_error():
    with pytest.raises(rp.SimulationError, match=r"1 by rate, first path 1.*negative"):
        run(BIRTHS, steps=4, paths=2, params={"b": [1, -1]})


def test_a_start_outside_a_wall_is_refused():
    with pytest.raises(rp.ModelError, match="path 1 is outside the region of 'reflect'"):
        run(WALK.with_events([rp.Reflect("x >= 0")]), [[0], [-1e-9]], steps=1, paths=2)


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([rp.Stop("x > 1", "a"), rp.Stop("x < 0", "a")], "'a' is used twice"),
        ([rp.Stop("x > 1", "x")], "'x' is used twice"),
        ([rp.Stop("x == 1")], "no inequality"),
        ([rp.Stop("x - 1")], "expected a condition"),
        ([rp.Reset("x > 1", {"y": 0})], "no state"),
        ([rp.Reset("x > 1", 0)], "expected a dict"),
        ([rp.Reflect("x > 1 or x < 0")], "joined by 'and'"),
        ([rp.Reflect("x > 1", direction=[1, 2])], "a list of 1 entries"),
        ([rp.Jump(-1, {})], "expected 0 or more"),
        ([rp.Jump(1, {"x": "Z"})], "'Z' is no state"),
        ([rp.Jump(1, {"x": "Z"}, {"Z": "gauss"})], "frozen"),
        ([rp.Jump(1, {"x": "Z"}, {"Z": stats.gamma})], "frozen"),
        ([rp.At([0.5, 0.5], {})], "each once"),
        ([rp.At(np.datetime64("2020-01-01"), {})], "Count dates"),
        (["x > 1"], "expected a list of rp.Stop"),
    ],
)
def test_bad_events(events, words):
    with pytest.raises(rp.ModelError, match=words):
        WALK.with_events(events)


def test_sensitivities_through_an_event_are_refused():
    with pytest.raises(rp.ModelError, match="event or running extreme 'birth'"):
        BIRTHS.with_sensitivities("b")
