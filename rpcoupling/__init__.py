"""Simulate SDEs written in SymPy, with true or Gaussian Lévy area."""

from rpcoupling.jit.interrupts import starting as _starting

with _starting():
    from rpcoupling import models
    from rpcoupling.estimates.estimate import Estimate
    from rpcoupling.estimates.expectation import expectation
    from rpcoupling.noise.brownian import brownian
    from rpcoupling.noise.coupling import Coupling, couple
    from rpcoupling.noise.fractional import fractional
    from rpcoupling.roughpath.norms import greedy_partition, holder, p_variation
    from rpcoupling.roughpath.path import RoughPath
    from rpcoupling.solver.failures import SimulationError
    from rpcoupling.solver.paths import Paths
    from rpcoupling.solver.simulate import simulate, source
    from rpcoupling.solver.solve import solve
    from rpcoupling.studies.compare import Comparison, compare
    from rpcoupling.studies.convergence import convergence
    from rpcoupling.studies.orders import Convergence
    from symbolic.errors import AccuracyWarning, ModelError
    from symbolic.events import At, Jump, Reflect, Reset, Stop
    from symbolic.forms.tables import Table
    from symbolic.lie.bch import bch
    from symbolic.lie.element import LieElement, bracket, generators
    from symbolic.schemes import scheme_table
    from symbolic.sde import SDE

__version__ = "0.1.0"

__all__ = [
    "SDE",
    "AccuracyWarning",
    "At",
    "Comparison",
    "Convergence",
    "Coupling",
    "Estimate",
    "Jump",
    "LieElement",
    "ModelError",
    "Paths",
    "Reflect",
    "Reset",
    "RoughPath",
    "SimulationError",
    "Stop",
    "Table",
    "bch",
    "bracket",
    "brownian",
    "compare",
    "convergence",
    "couple",
    "expectation",
    "fractional",
    "generators",
    "greedy_partition",
    "holder",
    "models",
    "p_variation",
    "scheme_table",
    "simulate",
    "solve",
    "source",
]
