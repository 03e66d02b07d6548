"""Simulate SDEs written in SymPy, with true or Gaussian Lévy area."""

from rpcoupling.noise.coupling import Coupling, couple
from rpcoupling.roughpath.norms import greedy_partition, holder, p_variation
from rpcoupling.roughpath.path import RoughPath
from symbolic.errors import AccuracyWarning, ModelError
from symbolic.lie.bch import bch
from symbolic.lie.element import LieElement, bracket, generators
from symbolic.sde import SDE

__version__ = "0.1.0"

__all__ = [
    "SDE",
    "AccuracyWarning",
    "Coupling",
    "LieElement",
    "ModelError",
    "RoughPath",
    "bch",
    "bracket",
    "couple",
    "generators",
    "greedy_partition",
    "holder",
    "p_variation",
]
