"""Events beside time's switches, running extremes and the edges of roots."""

import numpy as np
import pytest
from means import has_mean
from scipy import stats

import rpcoupling as rp


def run(sde, *arguments, **options):
    options = {"seed": 1, "paths": 100_000, "save": "final", "check": False} | options
    return rp.simulate(sde, *arguments, **options)


def walk(*events, **params):
    return rp.SDE("w", 0, 1, "ito", params, time="t", start=0, events=list(events))


def reaches(height, time=1):
    return 2 * stats.norm.sf(height / np.sqrt(time))


STEPPING = [
    ("B(t)", lambda a, b: {"B": rp.Table([0, 0.3], [a, b], "previous")}),
    ("Piecewise((a, t <= 0.3), (b, True))", lambda a, b: {"a": a, "b": b}),
    ("a + (b - a)*Heaviside(10*t - 3)", lambda a, b: {"a": a, "b": b}),
]


@pytest.mark.parametrize(("barrier", "params"), STEPPING)
@pytest.mark.parametrize("steps", [3, 10])
def test_no_path_crosses_a_barriers_own_jump(barrier, params, steps):
    sde = walk(rp.Stop(f"w >= {barrier}"), **params(50, 0.5))
    fallen = run(sde, steps=steps)
    first, w = fallen.events["stop"].first, fallen.final[:, 0]
    assert has_mean(np.isclose(first, 0.3, rtol=0, atol=1e-12), reaches(0.5, 0.3) / 2)
    assert has_mean(w, 0) and w.max() < 4
    risen = run(sde, steps=steps, params=params(0.5, 50))
    assert has_mean(risen.events["stop"].count, reaches(0.5, 0.3))
    assert risen.final[risen.events["stop"].count > 0] == pytest.approx(0.5)


def test_a_switch_that_differs_from_path_to_path_moves_no_path():
    sde = walk(rp.Stop("w >= Piecewise((50, t < c), (0.5, True))"), c=0.5)
    w = run(sde, steps=8, params={"c": np.linspace(0.1, 0.9, 100_000)}).final[:, 0]
    assert has_mean(w, 0) and w.max() < 5


def test_a_wall_pushes_until_it_steps_back():
    sde = walk(rp.Reflect("w >= B(t)", name="wall"), B=rp.Table([0, 0.3], [0, -50], "previous"))
    assert has_mean(run(sde, steps=4).events["wall"].push, np.sqrt(0.6 / np.pi))


def test_chosen_steps_find_a_pulse_in_a_rate_and_given_steps_warn():
    rate = rp.Table([0, 100, 102, 104, 300], [0, 0, 2, 0, 0])
    jump = rp.Jump("rate(t)", {"g": "g + 1"})
    sde = rp.SDE("g", 0, 0, "ito", {"rate": rate}, time="t", start=0, events=[jump])
    assert has_mean(run(sde, t_span=(0, 300), paths=4000).final, 4)
    with pytest.warns(rp.AccuracyWarning, match="pulse"):
        run(sde, t_span=(0, 300), steps=4, paths=10, check=True)


@pytest.mark.parametrize(
    ("condition", "steps", "bias"),
    [("M >= 1", 4, 0), ("a*M >= a", 4, 0), ("exp(M) > E", 64, 0.003)],
)
def test_a_stop_on_a_running_maximum_is_one_on_its_quantity(condition, steps, bias):
    sde = walk(a=3).with_running(maximum={"M": "w"}).with_events([rp.Stop(condition)])
    result = run(sde, steps=steps)
    assert has_mean(result.events["stop"].count, reaches(1), bias)
    assert has_mean(result["w"], 0, bias) and result["M"].max() < 1 + 1e-9 + 3 * bias


def test_the_range_of_a_walk_reaches_one_in_half_a_unit_of_time():
    sde = walk().with_running(maximum={"M": "w"}, minimum={"m": "w"})
    result = run(sde.with_events([rp.Stop("M - m >= 1")]), t_span=(0, 6), steps=300, paths=40_000)
    assert has_mean(result.events["stop"].first, 0.5)


@pytest.mark.parametrize(("quantity", "most", "slack"), [("2*w", 2, 1e-9), ("exp(w)", np.e, 0.02)])
def test_a_maximum_of_any_rising_function_ends_at_the_barrier(quantity, most, slack):
    result = run(walk(rp.Stop("w >= 1")).with_running(maximum={"M": quantity}), steps=64)
    stopped, highest = result.events["stop"].count > 0, result["M"][:, 0]
    assert highest.max() < most * (1 + slack) and highest[stopped].min() == pytest.approx(most)


def test_a_radius_has_a_wall_and_a_maximum_from_the_centre():
    plane = rp.SDE("x y", 0, np.eye(2), "ito", start=[0, 0]).with_running(
        maximum={"R": "sqrt(x^2 + y^2)"}
    )
    disc = plane.with_events([rp.Reflect("sqrt(x^2 + y^2) <= 1")])
    result = run(disc, t_span=(0, 3), steps=600, paths=10_000)
    assert has_mean(result["x"] ** 2 + result["y"] ** 2, 0.5) and result["R"].max() < 1.01


def test_events_on_an_absorbing_edge_keep_its_martingale():
    extinct = rp.SDE("x", 0, "2*sqrt(x)", "ito", start=1)
    stopped = run(extinct.with_events([rp.Stop("x <= 0")]), steps=4)
    assert np.array_equal(stopped.events["stop"].count > 0, stopped.final[:, 0] == 0)
    assert has_mean(stopped.final, 1)
    reborn = run(extinct.with_events([rp.Reset("x <= 0", {"x": 1})]), t_span=(0, 2), steps=16)
    assert has_mean(reborn.final[:, 0] - reborn.events["reset"].count, 1)


def test_an_edge_out_of_reach_is_never_touched():
    sde = rp.models.cir(kappa=1, theta=0.05, sigma=0.3).with_events([rp.Stop("v <= 0")])
    assert run(sde, t_span=(0, 5), steps=200, paths=20_000).events["stop"].count.sum() == 0


def test_a_shaken_ball_bounces_under_the_corrected_step_with_boltzmanns_law():
    bounce = rp.Reset("x < 0", {"p": "-p"})
    ball = rp.SDE("x p", ["p", "-p - 1"], [[0], ["sqrt(2)"]], "ito", start=[1, 0], events=[bounce])
    result = run(ball, t_span=(0, 20), steps=2048, paths=10_000, scheme="corrected")
    assert has_mean(result["x"], 1) and has_mean(result["p"] ** 2, 1)


def price(*events):
    return rp.SDE("S", 0, "0.3*S", "ito", start=100, events=list(events))


@pytest.mark.parametrize("barrier", ["S >= 121", "S > 120", "log(S) >= 4.8"])
def test_a_barrier_behind_a_wall_is_never_reached(barrier):
    result = run(price(rp.Reflect("S <= 120"), rp.Stop(barrier)), steps=8, paths=4000)
    assert not result.events["stop"].count.any() and result.events["reflect"].count.any()


def test_a_barrier_on_a_wall_is_reached():
    result = run(walk(rp.Reflect("w <= 1"), rp.Stop("w >= 1")), steps=4)
    assert has_mean(result.events["stop"].count, reaches(1))


@pytest.mark.parametrize("region", ["S <= 120", "S^2 <= 14400", "Abs(S - 100) <= 20"])
def test_no_maximum_passes_a_wall(region):
    sde = price(rp.Reflect(region)).with_running(maximum={"M": "S", "L": "log(S)"})
    result = run(sde, steps=64, paths=20_000)
    assert result["M"].max() == pytest.approx(120) == np.exp(result["L"].max())


def test_long_steps_stay_within_a_curved_wall():
    plane = rp.SDE("x y", 0, np.eye(2), "ito", events=[rp.Reflect("x^4 + y^4 <= 1")])
    assert abs(run(plane, [0, 0], steps=16, paths=20_000, save="all").x).max() < 1.001


@pytest.mark.parametrize("window", ["Abs(t - 0.34) < 0.01", "(t - 0.33)*(0.35 - t) > 0"])
def test_a_window_of_time_is_found_within_a_step(window):
    plain = run(walk(rp.Stop("w >= 0.5 and t > 0.33 and t < 0.35")), steps=4).events["stop"].count
    found = run(walk(rp.Stop(f"w >= 0.5 and {window}")), steps=4, seed=2).events["stop"].count
    assert has_mean(found - plain, 0)


def test_a_barrier_may_be_a_table_that_ends_with_the_span():
    sde = walk(rp.Stop("w >= B(t)"), B=rp.Table([0, 1], [1, 1], outside="raise"))
    assert has_mean(run(sde, steps=4).events["stop"].count, reaches(1))


def test_a_jump_is_found_at_the_very_end_of_a_pulse_of_its_rate():
    pulse = rp.Table([0, 0.33, 0.34, 0.35, 1], [0, 0, 200, 0, 0])
    result = run(walk(rp.Jump("f(t)", {"w": "w + 1"}), f=pulse), steps=16, paths=200_000)
    assert has_mean(result.events["jump"].count, 2)


def test_a_condition_may_hold_the_root_itself():
    stops = (
        rp.SDE("x", 0, "sqrt(x)", "ito", events=[rp.Stop(c)]) for c in ("sqrt(x) <= 0", "x <= 0")
    )
    assert np.array_equal(*(run(sde, 0.5, steps=32, paths=2000).x for sde in stops))
