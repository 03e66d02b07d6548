"""Piecewise abelian rough paths, their signatures, and their norms."""
