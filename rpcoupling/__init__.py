"""Simulate SDEs written in SymPy, with true or Gaussian Lévy area."""

__version__ = "0.1.0"
