"""Brownian increments, their areas, and the coupling of true with Gaussian areas."""
