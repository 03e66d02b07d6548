"""Which edges are found, which runs need which scheme, and which are warned of."""

import numpy as np
import pytest

import rpcoupling as rp
from symbolic.model.edges import region_of
from symbolic.model.reach import needed_scheme
from symbolic.model.smoothness import roughness
from symbolic.schemes import SCHEMES

MARKET = {"kappa": 2, "theta": 0.04, "sigma": 0.55, "rho": -0.7}


def values(sde, start=None, **params):
    model = sde.model
    given = {**{str(name): value for name, value in sde.params.items()}, **params}
    found = {p: given[p.name] for p in model.parameters}
    found |= dict(zip(model.state, sde.start if start is None else start, strict=True))
    return {symbol: np.array(value, float, ndmin=1) for symbol, value in found.items()}


def needed(sde, start=None, **params):
    return getattr(needed_scheme(sde.model, values(sde, start, **params)), "name", None)


def warning(sde, scheme, start=None, end=1, **params):
    return roughness(sde.model, SCHEMES[scheme], 1, values(sde, start, **params), (0, end))


def single(drift, diffusion, calculus="ito", **options):
    return rp.SDE("x", drift, diffusion, calculus, {"a": 1, "b": 2}, time="t", **options)


@pytest.mark.parametrize(
    ("diffusion", "places"),
    [
        ("sqrt(2*a*x)", {"0"}),
        ("x^a", {"0"}),
        ("sqrt(a*x + b*x)", {"0"}),
        ("sqrt(x - x^2)", {"0", "1"}),
        ("sqrt(x)*sqrt(1 - x)", {"0", "1"}),
        ("sqrt(Max((x - a)*(b - x), 0))", {"a", "b"}),
        ("sqrt(Abs(2 - x^2))", {"sqrt(2)", "-sqrt(2)"}),
        ("(0.3 - 3*x)^0.7", {"1/10"}),
        ("sqrt(x/(1 + x))", {"0"}),
        ("sqrt(1 - exp(-x))", {"0"}),
        ("sqrt(x) + x", {"0"}),
        ("Piecewise((sqrt(x), x > 0), (0, True))", {"0"}),
        ("sqrt(x - sin(t))", {"sin(t)"}),
        ("1 + sqrt(x)", set()),
        ("x^1.5", set()),
        ("x^2.0", set()),
        ("sqrt(1 + x^2)", set()),
        ("sqrt(a)*x", set()),
    ],
)
def test_edges_are_found(diffusion, places):
    assert {str(edge.zero.value) for edge in region_of(single(0, diffusion).model).edges} == places


@pytest.mark.parametrize(
    ("params", "scheme"),
    [
        ({}, None),
        (MARKET, "edge"),
        ({**MARKET, "sigma": 0.4}, None),
        ({**MARKET, "sigma": 0.41}, "edge"),
        ({**MARKET, "sigma": 0}, None),
        ({"sigma": [1, 1, 3]}, "edge"),
    ],
)
def test_heston_needs_the_scheme_where_fellers_condition_fails(params, scheme):
    assert needed(rp.models.heston(), **params) == scheme


@pytest.mark.parametrize(
    ("drift", "diffusion", "start", "scheme"),
    [
        ("1 - x", "sqrt(x)", 0, "edge"),
        ("1 - x", "sqrt(x)", 1, None),
        ("1 - x", "sqrt(Max(x, 0))", 1, None),
        ("1 - x", "sqrt(Max(x, 0))", -1, "edge"),
        (0, "sqrt(x)", -1, None),
        ("1 - x", "x^0.3", 1, "edge"),
        ("1 - x", "x^0.8", 1, None),
        (0, "x^0.8", 1, "edge"),
        (0, "x^a", 1, None),
        ("1/x", "sqrt(x)", 1, None),
        ("1 - t", "sqrt(x)", 1, "edge"),
        (0, "sqrt(x + t)", -1, "edge"),
        ("-x", "sqrt(a + b*x^2)", 1, None),
        ("-x/10", "sqrt(a - b*x^2)", 0, "edge"),
        ("1 - x", "sqrt(x + x^2)", 1, None),
        ("2 - 2.1*x", "sqrt(x*(1 - x))", 0.5, "edge"),
    ],
)
def test_the_scheme_is_needed_where_an_edge_can_be_reached(drift, diffusion, start, scheme):
    assert needed(single(drift, diffusion), [start]) == scheme


@pytest.mark.parametrize(
    ("events", "scheme"),
    [
        ([], None),
        ([rp.Reflect("x >= 0")], "euler"),
        ([rp.Stop("x <= 0.1")], "euler"),
        ([rp.Reflect("x >= -1")], None),
        ([rp.Stop("x >= 5")], None),
    ],
)
def test_a_root_that_other_noise_crosses_needs_a_wall_and_eulers_scheme(events, scheme):
    assert needed(single("1 - x", [[1, "sqrt(x)"]], events=events), [1]) == scheme


@pytest.mark.parametrize("scheme", sorted(SCHEMES.keys() - {"edge"}))
def test_other_schemes_are_warned_of_where_the_edge_is_reached_and_only_there(scheme):
    assert "scheme='edge'" in warning(rp.models.heston(), scheme, **MARKET)
    assert warning(rp.models.heston(), scheme) is None
    assert "At x = 0 " in warning(single(0, "5*sqrt(x)"), scheme, [100], end=4)
    assert warning(single(0, "2*sqrt(x)"), scheme, [100]) is None


def test_guards_are_not_warned_of_where_they_do_no_harm():
    assert warning(single("0.02 - x", "0.6*sqrt(Max(x, 0))"), "euler", [0.09]) is None
    assert warning(single("1 - x", "sqrt(Max(x, 0))"), "log-ode", [1]) is None
    assert warning(single(0, "sqrt(Max(x, 0))", "stratonovich"), "edge", [1]) is None


def test_a_sensitivity_whose_noise_is_infinite_on_the_edge_is_warned_of():
    sde = rp.models.heston(**MARKET).with_sensitivities("theta")
    assert "finite differences" in warning(sde, "edge", [100, 0.04, 0, 0])
    assert warning(sde, "edge", [100, 0.04, 0, 0], sigma=0.2) is None


def test_a_start_outside_the_region_is_refused():
    with pytest.raises(rp.ModelError, match="where v is negative"):
        rp.simulate(rp.models.cir(), -0.01, steps=4, scheme="edge")


def test_the_knots_of_a_linear_table_are_kinks_to_the_corrected_scheme_alone():
    sde = rp.SDE("x", "f(x)", 1, "ito", {"f": rp.Table([-1, 0, 1], [1, 0, 2])})
    rp.simulate(sde, 0, steps=64, seed=1, scheme="log-ode")
    with pytest.warns(rp.AccuracyWarning, match="twice"):
        rp.simulate(sde, 0, steps=64, seed=1, scheme="corrected")
