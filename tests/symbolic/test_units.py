"""Units change no verdict on zero, commuting, rank or edges."""

import pytest
import sympy as sp

import rpcoupling as rp

x, y = sp.symbols("x y")
UNITS = [(1e-30, 1e-30), (1e30, 1e30), (1e-30, 1e30), (3e17, 7e-9)]


def in_units(diffusion, units, drift=(0, 0)):
    """The same process, with x and y multiplied by `units`."""
    scale, back = sp.diag(*units), {x: x / units[0], y: y / units[1]}
    drift, diffusion = (scale * sp.Matrix(m).xreplace(back) for m in (drift, diffusion))
    return rp.SDE([x, y], drift, diffusion, "stratonovich")


LONG = sum(x**k * y / (k + 1) for k in range(25))


@pytest.mark.parametrize("units", [(1, 1), *UNITS])
@pytest.mark.parametrize(
    ("diffusion", "noise", "rank"),
    [
        ([[0.1 * x**3, 0.3 * x**3], [0, 0]], "commutative", 1),
        ([[y, x], [-x, y]], "commutative", 2),
        ([[1, 0], [0, 1 + x * 1e-9]], "general", 2),
        ([[1, 1], [0, sp.tanh(x)]], "general", 2),
        ([[1, 1], [1, 1 + sp.exp(-(x**2))]], "general", 2),
        ([[1, 0], [0, sp.sqrt(x - 1)]], "general", 2),
        ([[LONG, 0], [0, LONG]], "general", 2),
    ],
)
def test_commuting_and_rank(diffusion, noise, rank, units):
    sde = in_units(diffusion, units)
    found = sde.structure(depth=1)
    assert (found.noise, found.hormander_rank) == (noise, rank)
    assert bool(sde.model.area_pairs) == (noise == "general")


@pytest.mark.parametrize("unit", [1e-30, 0.3, 1e30])
def test_edges(unit):
    def run(inflow):
        drift, diffusion = inflow * (unit - x), sp.sqrt(x * (unit - x))
        sde = rp.SDE(x, drift, diffusion, "ito", start=unit / 2)
        return rp.simulate(sde, t_span=(0, 1e-6), steps=1, seed=1, scheme="log-ode")

    run(0.3)  # the Stratonovich drift leaves 0, and the Itô drift stays at the other edge
    with pytest.warns(rp.AccuracyWarning, match="At x = 0 "):
        run(0.2)
