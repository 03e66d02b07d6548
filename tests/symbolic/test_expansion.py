import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import rpcoupling as rp
from rpcoupling import models
from symbolic.codegen.size import check_before_deriving
from symbolic.model import brackets
from symbolic.schemes import SCHEMES

h, W1, W2, A12 = sp.symbols("h W1 W2 A12")


def names(expression):
    return {symbol.name for symbol in expression.free_symbols}


def flow(sde, field, values, start):
    rates = sp.lambdify([sde.state], list(field.xreplace(values)))
    run = solve_ivp(lambda _, z: rates(z), (0, 1), start, "DOP853", rtol=1e-13, atol=1e-15)
    return run.y[:, -1]


def test_the_field_of_one_step():
    sde = models.trig()
    v0, v1, v2 = sde.fields
    assert sde.log_ode_field(level=1) == h * v0 + W1 * v1 + W2 * v2
    assert sde.log_ode_field() == h * v0 + W1 * v1 + W2 * v2 + A12 * sde.bracket(1, 2)


def test_level_three_adds_brackets_with_time():
    sde = models.trig()
    field = sde.log_ode_field(level=3)
    assert field.diff(sp.Symbol("A01")) == sde.bracket(0, 1)
    assert field.diff(sp.Symbol("A122")) == sde.bracket((1, 2), 2)


def test_brackets_that_vanish_have_no_symbol():
    assert names(models.levy_area().log_ode_field(level=4)) == {"x1", "x2", "W1", "W2", "A12"}


def test_step_symbols_avoid_the_models_own():
    sde = rp.SDE("W1 A12", ["h", 0], [[1, 0], [0, "W1"]], "stratonovich", {"h": 1, "hprime": 2})
    step, w1, w2, area = sp.symbols("hprimeprime Wprime1 Wprime2 Aprime12")
    assert sde.log_ode_field() == sp.Matrix([step * h + w1, w2 * W1 + area])
    assert sde.bch().h == step


def test_indices_stay_apart_among_many_noises():
    sde = rp.SDE("x y", 0, [[1] + [0] * 11, [0] * 11 + ["x"]], "stratonovich")
    assert names(sde.log_ode_field()) == {"x", "W1", "W12", "A1_12"}


def test_two_steps_merge_by_chens_rule():
    sde = rp.SDE("x y", 0, [[1, 0], [0, "x"]], "stratonovich")
    series = sde.bch(steps=2, depth=3)
    symbols = sp.flatten([series.increments, series.areas])
    values = dict(zip(symbols, [1, 0, 0, 2, 0.25, 0.5], strict=True))
    merged = series.lie.subs(values).truncate(2)
    assert merged.terms == {"V0": 2 * h, "V1": 1, "V2": 2, ("V1", "V2"): sp.Rational(7, 4)}
    assert flow(sde, series.field, values, [0, 0]) == pytest.approx([1, 2.75])


@pytest.mark.parametrize("depth", [1, 2, 3, 4])
def test_the_field_matches_the_steps_to_its_degree(depth):
    drift, diffusion = ["y", "-x*y"], [["cos(y)", "y"], ["x", "cos(x)"]]
    sde = rp.SDE("x y", drift, diffusion, "ito")
    series, one_step = sde.bch(steps=3, depth=depth), sde.log_ode_field()

    def error(size):
        start = end = [0.5, -0.3]
        noise = np.random.default_rng(2).normal(size=(3, 3)) * [size, size, size**2]
        values = {h: size**2}
        for (w1, w2, area), w, (a,) in zip(noise, series.increments, series.areas, strict=True):
            end = flow(sde, one_step, {h: size**2, W1: w1, W2: w2, A12: area}, end)
            values |= {w[0]: w1, w[1]: w2, a: area}
        return np.linalg.norm(flow(sde, series.field, values, start) - end)

    assert np.log2(error(0.01) / error(0.005)) == pytest.approx(depth + 1, abs=0.1)


def test_true_minus_gaussian_by_degree():
    sde = models.trig()
    series = sde.bch(steps=2, depth=3)
    _, v1, v2 = rp.generators("V0 V1 V2", weights=[2, 1, 1])
    first, second = (w1 * v1 + w2 * v2 for w1, w2 in series.increments)
    gaps = [a - b for (a,), (b,) in zip(series.areas, series.gaussian_areas, strict=True)]
    early, late = (gap * rp.bracket(v1, v2) for gap in gaps)
    third = (rp.bracket(first, late) + rp.bracket(early, second)) / 2
    assert series.difference == {1: 0, 2: early + late, 3: third}
    assert series.difference_fields[2] == sum(gaps) * sde.bracket(1, 2)


def test_time_moves_along_the_drift():
    series = rp.SDE("x", 0, "t", "ito", time="t").bch()
    (first,), (second,) = series.increments
    expected = sp.Symbol("t") * (first + second) + h * (second - first) / 2
    assert sp.expand(series.field[0] - expected) == 0


def test_the_table_shows_fields_and_marks_those_that_vanish():
    series = models.levy_area().bch()
    rows = [" ".join(line.split()) for line in str(series).splitlines()]
    assert "1 V1 not zero W1_1 + W1_2" in rows
    assert "V1 = (1, 0, -x2/2)" in rows
    assert "3 [V0, V1] vanishes -W1_1*h/2 + W1_2*h/2" in rows
    assert "2 [V1, V2] not zero A12_1 + A12_2 - B12_1 - B12_2" in rows
    latex = series.latex()
    assert r"2 & [V_{1}, V_{2}] & \text{not zero} & A^{(1)}_{12} + A^{(2)}_{12}" in latex
    assert r"[V_{1}, V_{2}] &= \left(0, 0, 1\right)" in latex
    assert r"[V_{0}, V_{1}] & \text{vanishes}" in latex


def test_an_undecided_bracket_is_marked_and_kept():
    machin = "x*(4*atan(1/5) - atan(1/239) - pi/4)"
    series = rp.SDE("x y", 0, [[1, 0], [0, machin]], "stratonovich").bch(depth=2)
    assert "[V1, V2]  undecided" in str(series)
    assert "[V1, V2] = (0, " in str(series)
    assert series.field.has(series.areas[0][0])


def test_pickling_after_use():
    series = models.heston().bch()
    text, field = str(series), series.field
    copy = pickle.loads(pickle.dumps(series))
    assert (str(copy), copy.field, copy.lie) == (text, field, series.lie)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sde: sde.log_ode_field(level=0), "level"),
        (lambda sde: sde.log_ode_field(level=40), "too many"),
        (lambda sde: sde.bch(steps=0), "steps"),
        (lambda sde: sde.bch(steps=10**9), "symbols"),
        (lambda sde: sde.bch(depth="3"), "depth"),
        (lambda sde: sde.bch(depth=20), "GB"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(rp.ModelError, match=message):
        call(models.sphere())


@pytest.mark.parametrize(
    "call",
    [
        lambda sde: sde.log_ode_field(level=8),
        lambda sde: rp.solve(sde, rp.RoughPath([0, 1], [[1.0, 2.0]]), level=8),
    ],
)
def test_deep_brackets_are_refused_before_most_are_derived(call, monkeypatch):
    derived, derive = [], brackets.lie_bracket
    monkeypatch.setattr(brackets, "lie_bracket", lambda *uv: derived.append(uv) or derive(*uv))
    with pytest.raises(rp.ModelError, match=r"too large or too many.*Lower the level"):
        call(models.trig())
    assert 0 < len(derived) < 100  # of 1,315


def test_a_bracket_is_derived_once_whoever_asks(monkeypatch):
    sde = models.trig()
    found = sde.structure()
    monkeypatch.setattr(brackets, "lie_bracket", None)
    assert sde.bracket(1, (1, 2)) == found.brackets[1, (1, 2)]
    assert sde.log_ode_field(level=3).has(A12)
    assert sde.bch().field.has(h)


@pytest.mark.parametrize("scheme", ["log-ode", "milstein", "corrected"])
def test_a_step_that_is_too_large_is_refused_before_it_is_derived(scheme):
    x = sp.symbols("x:45")
    sde = rp.SDE(
        x, 0, [[x[(i * k + 1) % 45] * x[i - k] for k in range(45)] for i in range(45)], "ito"
    )
    with pytest.raises(rp.ModelError, match="step is too large"):
        check_before_deriving(sde.model, SCHEMES[scheme], 2)
