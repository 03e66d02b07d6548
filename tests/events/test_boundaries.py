"""Stopping, resetting and reflecting, against closed forms."""

import pickle

import numpy as np
import pytest
import sympy as sp
from means import has_mean
from scipy import stats

import rpcoupling as rp
from rpcoupling.solver import job
from symbolic.schemes import SCHEMES

DRIFTED = rp.SDE("U", "m", "s", "ito", {"m": 0.5, "s": 2, "b": 0}, time="t", start=3)
RUIN = DRIFTED.with_events([rp.Stop("U <= b", name="ruin")])
DOWN_AND_OUT = rp.SDE(
    "S", "S/100", "S/4", "ito", start=39, events=[rp.Stop("S <= 36", name="out")]
).with_running(minimum={"L": "S"})


def run(sde, *arguments, **options):
    options = {"seed": 1, "paths": 100_000, "save": "final", "check": False} | options
    return rp.simulate(sde, *arguments, **options)


def ruined_by(t, start=3, drift=0.5, sigma=2):
    z = np.array([-start - drift * t, -start + drift * t]) / (sigma * np.sqrt(t))
    return stats.norm.cdf(z) @ [1, np.exp(-2 * drift * start / sigma**2)]


@pytest.mark.parametrize(("steps", "unit"), [(1, 1), (7, 1e-30), (50, 1e30)])
def test_the_time_of_ruin_has_its_law_at_any_number_of_steps_and_in_any_units(steps, unit):
    params = {"m": 0.5 * unit, "s": 2 * unit}
    result = run(RUIN, 3 * unit, (0, 5), steps=steps, params=params)
    ruin = result.events["ruin"]
    assert ruined_by(5) == pytest.approx(0.3245371)
    assert all(has_mean(ruin.first <= t, ruined_by(t)) for t in (0.4, 1.3, 2.9, 5))
    assert np.array_equal(ruin.count == 1, ruin.first < np.inf)
    assert np.array_equal(result.final[:, 0] == 0, ruin.count == 1)


def test_a_down_and_out_call_is_within_three_parts_in_a_thousand_at_16_steps():
    result = run(DOWN_AND_OUT, t_span=(0, 0.75), steps=16, paths=2**19, sampler="sobol")
    (s, least), is_out = result.final.T, result.events["out"].count == 1
    assert np.exp(-0.015) * np.maximum(s - 39, 0).mean() == pytest.approx(2.32140864, rel=3e-3)
    assert (least[is_out] == 36).all()
    assert (least[~is_out] >= 36).all()


@pytest.mark.parametrize("scheme", [s for s in SCHEMES if s != "log-ode"])
def test_every_scheme_stops(scheme):
    assert has_mean(
        run(RUIN, t_span=(0, 5), steps=3, scheme=scheme).events["ruin"].count, ruined_by(5)
    )


def test_a_stopped_path_is_frozen_and_depends_on_its_index_alone(monkeypatch):
    options = {"t_span": (0, 5), "steps": 90, "save": "all"}
    whole = run(RUIN, paths=9000, **options)
    first, free = whole.events["ruin"].first, run(DRIFTED, paths=9000, **options)["U"]
    is_after = whole.t >= first[:, None]
    assert (whole["U"][is_after] == 0).all()
    assert np.array_equal(whole["U"][~is_after], free[~is_after])
    assert np.array_equal(np.concatenate(whole.events["ruin"].times), first[first < np.inf])
    monkeypatch.setattr(job, "_WORK_A_CALL", 100_000)
    for paths in (1, 70):
        part = run(pickle.loads(pickle.dumps(RUIN)), paths=paths, **options)
        assert np.array_equal(part.x, whole.x[:paths])
        assert np.array_equal(pickle.loads(pickle.dumps(part)).events["ruin"].first, first[:paths])


def test_a_start_beyond_the_boundary_stops_at_once():
    result = run(RUIN, [[-1], [0], [50]], (2, 3), steps=4, paths=3, save="all")
    assert result.events["ruin"].first.tolist() == [2, 2, np.inf]
    assert (result["U"][:2] == [[-1], [0]]).all()


def test_other_states_are_right_at_the_time_of_a_crossing():
    """Optional stopping: the correlated Y and U² - t are martingales."""
    events = [rp.Stop("U >= 1 or U <= -2")]
    sde = rp.SDE("U Y", 0, np.eye(2), "ito", correlation=0.6, start=[0, 0], events=events)
    result = run(sde, t_span=(0, 40), steps=80)
    (u, y), time = result.final.T, result.events["stop"].first
    assert has_mean(u == 1, 2 / 3)
    assert has_mean(time, 2)
    assert has_mean(y * u, 0.6 * 2)
    assert has_mean(y**2, 2)


def test_a_barrier_that_counts_from_a_time_on():
    sde = DRIFTED.with_events([rp.Stop("U <= 0 and t >= 1.1")])
    starts = np.linspace(0, 20, 4001)
    density = stats.norm.pdf(starts, 3.55, 2 * np.sqrt(1.1))
    later = sum(
        weight * ruined_by(3.9, u)
        for u, weight in zip(starts[1::2], density[1::2] / 100, strict=True)
    )
    stop = run(sde, t_span=(0, 5), steps=4).events["stop"]
    assert has_mean(stop.count, stats.norm.cdf(0, 3.55, 2 * np.sqrt(1.1)) + later)
    assert stop.first.min() == pytest.approx(1.1)


def test_a_leaky_neuron_has_siegerts_interval():
    sde = rp.SDE("v", "1.2 - v", 0.5, "ito", start=0, events=[rp.Reset("v >= 1", {"v": 0})])
    spikes = run(sde, t_span=(0, 40), dt=0.1, paths=5000, save="all").events["reset"]
    assert has_mean(np.concatenate([np.diff(t[:13]) for t in spikes.times]), 1.3163648)


def test_a_spike_is_caught_before_it_blows_up():
    sde = rp.SDE("v n", ["1 + v^2", 0], 0, "ito", events=[rp.Reset("v >= 30", {"v": -1, "n": "v"})])
    result = run(sde, [-1, 0], (0, 10), steps=5, paths=1, save="all")
    period = np.arctan(30) + np.pi / 4
    np.testing.assert_allclose(result.events["reset"].times[0], period * np.arange(1, 5), rtol=2e-4)
    assert result.final[0, 1] == 30


def test_an_exponential_spike_is_caught_though_it_blows_up_within_a_rounding_of_time():
    sde = rp.SDE("v", "exp(v)", 0, "ito", events=[rp.Reset("v >= 60", {"v": 0})])
    times = run(sde, 0, (0, 3.5), steps=3, paths=1, save="all").events["reset"].times[0]
    np.testing.assert_allclose(times, [1, 2, 3], rtol=2e-4)


def test_a_ball_bounces_off_a_strict_boundary():
    sde = rp.SDE("y v", ["v", -2], 0, "ito", events=[rp.Reset("y < 0", {"v": "-v"}, name="bounce")])
    times = run(sde, [1, 0], (0, 6), steps=9, paths=1, save="all").events["bounce"].times[0]
    np.testing.assert_allclose(times, [1, 3, 5], atol=1e-3)


def test_a_ball_crosses_a_round_table_again_and_again():
    bounce = rp.Reset("x^2 + y^2 > 1", {"u": "u - 2*x*(u*x + v*y)", "v": "v - 2*y*(u*x + v*y)"})
    sde = rp.SDE("x y u v", ["u", "v", 0, 0], 0, "ito", events=[bounce])
    times = run(sde, [0, 0.6, 1, 0], (0, 9), steps=30, paths=1, save="all").events["reset"].times[0]
    np.testing.assert_allclose(times, 0.8 + 1.6 * np.arange(6), atol=1e-3)


@pytest.mark.parametrize("steps", [1, 13])
def test_reflection_and_running_extremes_are_exact_for_brownian_motion(steps):
    walk = rp.SDE("W X", 0, [[1], [1]], "ito", start=[0, 0], events=[rp.Reflect("X >= 0", "floor")])
    result = run(walk.with_running({"A": "W"}, {"M": "W"}, {"L": "X"}), steps=steps)
    w, x, area, most, least = result.final.T
    push = result.events["floor"].push
    assert all(has_mean(values, np.sqrt(2 / np.pi)) for values in (x, most, push))
    np.testing.assert_allclose(x - push, w, atol=1e-12)
    assert x.min() >= 0 == least.max() == least.min()
    assert has_mean(area * w, 0.5)


def test_a_disc_holds_paths_that_spread_evenly_over_it():
    sde = rp.SDE(
        "x y", 0, np.eye(2), "ito", start=[0.6, 0.8], events=[rp.Reflect("x^2 + y^2 <= 1")]
    )
    squares = (run(sde, t_span=(0, 3), steps=600, paths=8000).final ** 2).sum(axis=1)
    assert squares.max() < 1 + 1e-12
    assert has_mean(squares, 0.5)


def test_an_oblique_wall_pushes_along_its_direction():
    wall = rp.Reflect("x >= 0", direction=[1, -2])
    result = run(
        rp.SDE("x y", 0, [[1], [0]], "ito", start=[0, 0], events=[wall]), steps=2, paths=99
    )
    np.testing.assert_allclose(result.final[:, 1], -2 / np.sqrt(5) * result.events["reflect"].push)


def test_payoffs_see_counts_and_first_times():
    first, ruin = sp.Function("first"), sp.Symbol("ruin")
    payoffs = ["ruin", "first( ruin ) <= t/2", sp.exp(-first(ruin) / 2)]
    found = rp.expectation(RUIN, payoffs, t_span=(0, 60), steps=6, paths=100_000, seed=1)
    laplace = np.exp(-3 * (0.5 + np.sqrt(0.25 + 4)) / 4)
    assert (abs(found.value - [ruined_by(60), ruined_by(30), laplace]) < 4.5 * found.stderr).all()
