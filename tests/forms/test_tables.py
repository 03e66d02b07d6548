"""Curves and surfaces, against NumPy, SciPy and closed forms."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, interpolate, stats

import rpcoupling as rp
from rpcoupling.jit import library
from symbolic.schemes import SCHEMES

FLAT = rp.Table([0, 1], [0, 0])
TIMES = np.linspace(0, 1, 1000)
RATES, VOLS = 0.03 + 0.02 * np.sin(5 * TIMES), 0.2 + 0.1 * TIMES**2
CURVES = {"r": rp.Table(TIMES, RATES), "sigma": rp.Table(TIMES, VOLS)}
BLACK = rp.SDE("S", "r(t)*S", "sigma(t)*S", "ito", CURVES, time="t", start=100)

KNOTS = np.array([-1.0, -0.2, 0.0, 1e-3, 0.7, 1.5, 2.0])
VALUES = np.array([0.3, -1.0, 2.0, 2.1, 0.5, 0.5, -4.0])
POINTS = np.r_[np.linspace(-1, 2, 41), KNOTS]

CURVE = rp.SDE("x y", [0, "f(x)"], 0, "ito", {"f": rp.Table(KNOTS, VALUES, "previous")})
SURFACE = rp.SDE(
    "x y z", [0, 0, "f(x, y)"], 0, "ito", {"f": rp.Table([[0], [0]], [[0]], "previous")}
)
LOCAL = rp.SDE("S", 0, "vol(t, S)*S", "ito", {"vol": None}, time="t")
INTEGRAL = rp.SDE("x", "f(t)", 0, "ito", {"f": None}, time="t", start=0)


def in_kernel(table, *points):
    sde, starts = (CURVE, SURFACE)[len(points) - 1], np.c_[(*points, 0 * points[0])]
    options = {"steps": 1, "scheme": "euler", "on_failure": "nan", "params": {"f": table}}
    return rp.simulate(sde, starts, paths=len(starts), **options).final[:, -1]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(-12, 3), min_size=0, max_size=30),
    st.sampled_from([0.0, -7.0, 1e3]),
    st.booleans(),
)
def test_any_knots_are_searched_rightly(gaps, first, is_even):
    knots = first + np.cumsum([0, *(np.full(len(gaps), 0.1) if is_even else 10 ** np.array(gaps))])
    values = np.random.default_rng(len(gaps)).normal(size=len(knots))
    x = np.r_[knots, (knots[1:] + knots[:-1]) / 2, np.nextafter(knots, -np.inf), -1e200, 1e200]
    before = values[np.maximum(knots.searchsorted(x, "right") - 1, 0)]
    for kind, expected in (("linear", np.interp(x, knots, values)), ("previous", before)):
        table = rp.Table(knots, values, kind)
        assert table(x) == pytest.approx(expected, abs=1e-9)
        assert in_kernel(table, x) == pytest.approx(expected, abs=1e-9)


def interp1d(**options):
    return interpolate.interp1d(KNOTS, VALUES, **options)


@pytest.mark.parametrize(
    "function",
    [
        interpolate.CubicSpline(KNOTS, VALUES, bc_type="natural"),
        interpolate.PchipInterpolator(KNOTS, VALUES, extrapolate=False),
        interpolate.PPoly([[1, -2], [0, 5]], [2.0, 0.5, -1.0]),
        interpolate.make_interp_spline(KNOTS, VALUES),
        interpolate.UnivariateSpline(KNOTS, VALUES, s=0, ext="const"),
        interp1d(bounds_error=False, fill_value=(7, 8)),
        interp1d(fill_value="extrapolate"),
        interp1d(kind="cubic", bounds_error=False),
        *(interp1d(kind=k, bounds_error=False) for k in ("previous", "next", "nearest", "zero")),
        interpolate.RegularGridInterpolator([KNOTS], VALUES, bounds_error=False, fill_value=3),
    ],
)
def test_scipys_interpolants_are_the_same_functions(function):
    x = np.r_[POINTS + 1e-9 * (type(function) is interpolate.PPoly), -1.5, 2.5]
    assert in_kernel(function, x) == pytest.approx(function(x), rel=1e-9, abs=1e-9, nan_ok=True)


def test_surfaces_agree_with_scipy():
    random, second = np.random.default_rng(1), np.linspace(10, 20, 5)
    values = random.normal(size=(len(KNOTS), 5))
    x, y = random.uniform(-1.5, 2.5, 200), random.uniform(8, 22, 200)
    inside = np.clip(x, -1, 2), np.clip(y, 10, 20)
    for kind, degree in (("linear", 1), ("cubic", 3)):
        expected = interpolate.RectBivariateSpline(KNOTS, second, values, kx=degree, ky=degree)
        assert in_kernel(expected, x, y) == pytest.approx(expected.ev(x, y), abs=1e-8)
        table = rp.Table((KNOTS, second), values, kind)
        assert table(x, y) == pytest.approx(expected.ev(*inside), abs=1e-8)
        assert in_kernel(table, x, y) == pytest.approx(expected.ev(*inside), abs=1e-8)
    for fill in (None, np.nan, 2.0):
        grid = interpolate.RegularGridInterpolator(
            (KNOTS, second), values, bounds_error=False, fill_value=fill
        )
        assert in_kernel(grid, x, y) == pytest.approx(grid((x, y)), nan_ok=True)
    frame = pd.DataFrame(values, KNOTS, second)
    assert in_kernel(frame, *inside) == pytest.approx(grid(inside))


@pytest.mark.parametrize("steps", [7, 500])
def test_a_step_takes_the_exact_mean_of_a_curve(steps):
    spline, options = interpolate.CubicSpline(KNOTS, VALUES), {"steps": steps}
    for table, area in [
        (spline, spline.integrate(-2, 3)),
        (pd.Series(VALUES, KNOTS), integrate.trapezoid(VALUES, KNOTS) + VALUES[0] + VALUES[-1]),
        (rp.Table(KNOTS, VALUES, "previous"), VALUES @ np.diff([-2, *KNOTS[1:], 3])),
    ]:
        run = rp.simulate(INTEGRAL, None, (-2, 3), params={"f": table}, **options)
        assert run.final[0, 0] == pytest.approx(area, rel=1e-11)


def test_curves_give_blacks_price():
    rate, variance = integrate.trapezoid(RATES, TIMES), integrate.trapezoid(VOLS**2, TIMES)
    d = rate / np.sqrt(variance) + np.sqrt(variance) * np.array([0.5, -0.5])
    price = 100 * stats.norm.cdf(d) @ [np.exp(rate), -1]
    found = rp.expectation(BLACK, "Max(S - 100, 0)", steps=32, paths=400_000, seed=1)
    assert abs(found.value - price) < 4 * found.stderr


def test_a_surface_gives_the_price_of_the_model_that_it_holds():
    spots = np.linspace(1, 500, 100)
    surface = rp.Table((np.linspace(0, 1, 50), spots), np.tile(5 / np.sqrt(spots), (50, 1)))
    options = {"steps": 64, "paths": 200_000, "seed": 1, "params": {"vol": surface}}
    found = rp.expectation(LOCAL, "Max(S - 100, 0)", 100, **options)
    scale = 4 * 100 / 5**2  # dS = 5 √S dW is a squared Bessel process of dimension 0
    price = 100 * (stats.ncx2.sf(scale, 4, scale) - stats.ncx2.cdf(scale, 2, scale))
    assert abs(found.value - price) < 4 * found.stderr + 0.05


@pytest.mark.parametrize("scheme", ["log-ode", "ninomiya-victoir"])
def test_a_linear_surface_converges_along_each_path(scheme):
    # The table's kinks are real ones, so the peer is Euler's scheme on a far finer grid.
    smile = rp.Table(([0, 1], [0, 90, 100, 130]), [[0.5, 0.25, 0.2, 0.3], [0.4, 0.3, 0.25, 0.3]])
    noise, options = rp.brownian(1, steps=2**14, paths=64, seed=1), {"params": {"vol": smile}}
    exact = rp.solve(LOCAL, noise, 100, scheme="euler", save="final", **options).final
    coarse, fine = (
        np.std(rp.solve(LOCAL, noise.coarsen(m), 100, scheme=scheme, **options).final - exact)
        for m in (2**11, 2**6)
    )
    assert fine < 0.2 and fine < coarse / 4


def test_a_straight_table_is_its_formula_at_a_barrier_too():
    line, events = rp.Table([-50, 0, 50], [-9.5, 0.5, 10.5]), [rp.Reset("x >= 0.4", {"x": 0})]
    ours, theirs = (
        rp.simulate(sde, 0, steps=20, paths=50, seed=1, scheme="log-ode", flow_tol=1e-9)
        for sde in (
            rp.SDE("x", "cos(x)", "f(x)", "ito", {"f": line}, events=events),
            rp.SDE("x", "cos(x)", "0.5 + x/5", "ito", events=events),
        )
    )
    assert ours.events["reset"].count.sum() > 50
    assert ours.x == pytest.approx(theirs.x, abs=1e-6)


def test_a_kink_in_the_diffusion_keeps_the_law():
    # Each side of dx = (1 + |x|) dW is geometric; x is a martingale, and Euler's scheme is a peer.
    sde = rp.SDE("x", 0, "f(x)", "ito", {"f": rp.Table([-1, 0, 1], [2, 0.5, 1])})
    ours, peer = (
        rp.expectation(sde, ["x", "x^2"], 0, steps=256, paths=20_000, seed=1, **more)
        for more in ({}, {"scheme": "euler"})
    )
    assert abs(ours.value[0]) < 4 * ours.stderr[0]
    assert abs(ours.value[1] - peer.value[1]) < 4 * peer.stderr[1]


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "edge"])
def test_each_scheme_takes_a_table_as_it_does_the_formula(scheme):
    t, x = np.linspace(0, 1, 5), np.linspace(-6, 6, 9)
    params = {
        "f": rp.Table(t, t - 1),
        "g": rp.Table((t, x), np.outer(1 + t, 9 + x * x) / 50, "cubic"),
    }
    tabled = rp.SDE("x", "f(t)*x", "g(t, x)", "ito", params, time="t")
    written = rp.SDE("x", "(t - 1)*x", "(1 + t)*(9 + x^2)/50", "ito", time="t")
    ours, theirs = (
        rp.simulate(sde, 0.5, steps=200, paths=20, seed=1, scheme=scheme).x
        for sde in (tabled, written)
    )
    assert ours == pytest.approx(theirs, abs=1e-11 if scheme in ("euler", "milstein") else 2e-4)


def test_other_values_and_lengths_compile_nothing():
    rp.simulate(BLACK, steps=8, seed=1)
    before = len(library._engines)
    other = {"r": rp.Table([0, 0.1, 5], [1, 1, 1]), "sigma": FLAT}
    assert rp.simulate(BLACK, steps=8, params=other).final == pytest.approx(100 * np.e, rel=1e-5)
    assert len(library._engines) == before


def test_jumps_in_time_join_the_grid():
    table = rp.Table([0, 0.3, 0.3 + 1 / 252], [0.2, 1.2, 0.2], "previous")
    run = rp.simulate(BLACK, steps=4, paths=50_000, seed=1, params={"r": FLAT, "sigma": table})
    assert (run.steps, run.t.tolist()) == (6, [0, 0.25, 0.5, 0.75, 1])
    variance = 0.04 + 1.4 / 252
    assert np.log(run.final).var() == pytest.approx(variance, rel=4 * np.sqrt(2 / 50_000))
    steps = rp.Table(np.arange(10) / 10, np.arange(10), "previous")
    run = rp.simulate(INTEGRAL, steps=10, scheme="euler", params={"f": steps})
    assert run.final[0, 0] == pytest.approx(4.5)
    yearly = rp.SDE("x", "f(t % 1)", 0, "ito", {"f": rp.Table([0, 0.3], [1, 0], "previous")}, "t")
    assert rp.simulate(yearly, 0, (0, 9), steps=9, scheme="euler").final == pytest.approx(2.7)


def test_tables_serve_events_running_quantities_and_payoffs():
    params = {"v": rp.Table([0, 2], [1, 3]), "wall": rp.Table([0, 2], [2, 1]), "g": np.negative}
    events = [rp.Reset("x >= wall(t)", {"x": "g(v(x))"}, name="hit"), rp.Jump("v(t)", {}, name="n")]
    sde = rp.SDE("x", "v(t)", 0, "ito", params, "t", events=events).with_running({"A": "v(t)"})
    run = rp.simulate(sde, 0, (0, 2), steps=200, paths=4000, seed=1)
    when = (np.sqrt(25) - 3) / 2  # t + t²/2 = 2 − t/2
    assert run.events["hit"].first == pytest.approx(when, abs=1e-3)
    assert run["x"][:, -1] == pytest.approx(-2.5 + 2.5, abs=1e-3)
    assert run["A"][:, -1] == pytest.approx(4)
    assert abs(run.events["n"].count.mean() - 4) < 4 * np.sqrt(4 / 4000)
    found = rp.expectation(sde, "wall(A/4) + v(t)", 0, (0, 2), steps=200, paths=8, seed=1)
    assert found.value == pytest.approx(4.5)


def test_sensitivities_and_brackets_pass_through_a_table():
    x, f, a = sp.Symbol("x"), sp.Function("f"), sp.Symbol("a")
    knots = np.linspace(0, 4, 6)
    sde = rp.SDE(x, -a * f(x), 0, "ito", {f: rp.Table(knots, knots**2, "cubic"), a: 1})
    tangent = sde.with_sensitivities(["x", "a"])
    assert tangent.drift[1] == -a * f(x).diff(x) * sp.Symbol("dx_dx0")
    assert rp.simulate(tangent, 1, steps=64).final[0] == pytest.approx([1 / 2, 1 / 4, -1 / 4])
    payoff = tangent.sensitivity("f(2*x)", "x")
    assert rp.expectation(tangent, payoff, 1, steps=64, paths=2).value == pytest.approx(1)
    with pytest.raises(rp.ModelError, match="not one real number"):
        sde.with_sensitivities("f")
    plane = rp.SDE("x y", 0, [[1, 0], [0, "f(x)"]], "ito", {"f": rp.Table([0, 1, 2], [0, 0, 1])})
    assert plane.bracket(1, 2) == sp.Matrix([0, f(x).diff(x)])
    assert [plane.structure(2, at=[at, 0]).hormander_rank for at in (0.5, 1.5)] == [1, 2]
    assert "dS = S*r(t) dt" in repr(BLACK)


def test_tables_reach_other_processes():
    sde, options = pickle.loads(pickle.dumps(BLACK)), {"steps": 8, "paths": 70, "seed": 1}
    options["params"] = {"r": interpolate.interp1d([0, 1], [0.5, 0.25])}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        theirs = rp.simulate(sde, executor=pool, **options)
    assert np.array_equal(theirs.x, rp.simulate(BLACK, **options).x)


def test_a_table_may_refuse_to_be_left():
    table = rp.Table([0, 1], [1, 2], outside="raise")
    assert rp.simulate(INTEGRAL, steps=3, params={"f": table}).final[0, 0] == pytest.approx(1.5)
    with pytest.raises(rp.ModelError, match=r"needs the table 'f' from 0 to 2.*from 0 to 1"):
        rp.simulate(INTEGRAL, None, (0, 2), steps=3, params={"f": table})
    found = in_kernel(table, np.array([-0.1, 0, 1, 1.1]))
    assert found == pytest.approx([np.nan, 1, 2, np.nan], nan_ok=True)
    with pytest.raises(rp.ModelError, match="outside"):
        table(1.1)


def test_a_function_is_inlined_if_it_works_on_symbols():
    sde = rp.SDE("x", "f(x, 2)", 0, "ito", {"f": lambda x, k: -k * sp.sin(x)})
    assert pickle.loads(pickle.dumps(sde)).drift[0] == -2 * sp.sin(sp.Symbol("x"))
    for function in (np.sin, lambda x: 1 if x > 0 else 2, lambda x: 1 if x == 0 else x):
        with pytest.raises(rp.ModelError, match=r"function 'f'.*rp\.Table"):
            rp.SDE("x", "f(x)", 0, "ito", {"f": function})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, 2, 1], [1, 2, 3]), r"knots\[2\] is 1, after 2.*sort"),
        (([0, 1, 1], [1, 2, 3]), r"knots\[2\].*repeated"),
        ((([0, 1], [0, np.nan]), np.eye(2)), r"knots\[1\]\[1\] is nan"),
        (([0, 1], np.ma.array([1, 2], mask=[0, 1])), r"values\[1\] is masked"),
        ((([0, 1], [0, 1, 2]), np.ones((3, 2))), r"expected \(2, 3\).*Transpose"),
        (([0, 1], [1, 2j]), "real numbers"),
        (([], []), "increasing"),
        (([[0, 1]] * 3, np.ones((2, 2, 2))), "3 lists"),
        ((pd.date_range("2020", periods=2), [1, 2]), "dates"),
        (([0, 1], [1, 2], "spline"), "kind"),
    ],
)
def test_bad_tables_are_refused_by_place(arguments, words):
    with pytest.raises(rp.ModelError, match=words):
        rp.Table(*arguments)


@pytest.mark.parametrize(
    ("drift", "given", "words"),
    [
        ("f*x", FLAT, "call it"),
        ("f(x, x)", FLAT, "takes 1 argument"),
        ("f(x)", 0.5, "expected an rp.Table"),
        ("f(x)", np.sin, "Tabulate"),
        ("f(x)", rp.Table([[0], [0]], [[1]]), "one of 1 variables"),
        ("f(x)", rp.Table([0, 1], [0, 1], "previous"), "rougher"),
    ],
)
def test_bad_uses_are_refused(drift, given, words):
    with pytest.raises(rp.ModelError, match=words):
        rp.simulate(rp.SDE("x", drift, 0, "ito", {"f": FLAT}), 0, steps=1, params={"f": given})
