"""Simulate SDEs written in SymPy, with true or Gaussian Lévy area."""

from symbolic.errors import AccuracyWarning, ModelError
from symbolic.sde import SDE

__version__ = "0.1.0"

__all__ = ["SDE", "AccuracyWarning", "ModelError"]
