"""The laws of a jump's marks."""

from typing import Any

import numpy as np

from symbolic.errors import ModelError, shown
from symbolic.model.events import Quantiles

NAMED_LAWS = ("normal", "uniform", "exponential")

# The kernel's normals end before 7.5.
_SCORES = np.linspace(-7.5, 7.5, 7501)
_MOST_ATOMS = 2**16


def read_mark(name: str, law: Any) -> str | Quantiles:
    if isinstance(law, str) and law in NAMED_LAWS:
        return law
    try:
        law.support()  # which fails unless its shapes are given
        table = (
            _of_atoms(law) if hasattr(law, "pmf") and not hasattr(law, "pdf") else _of_density(law)
        )
    except (AttributeError, TypeError, ValueError):
        table = None
    if table is None or not np.isfinite(table).all():
        raise ModelError(
            f"The mark {name!r} is {shown(law)}; expected one of {NAMED_LAWS}, or a frozen "
            "scipy.stats distribution of one variable, such as stats.laplace(scale=0.1). A "
            f"discrete one may have {_MOST_ATOMS:,} values."
        )
    return Quantiles(*map(tuple, table.tolist()))


def _of_density(law: Any) -> np.ndarray:
    from scipy.special import ndtr

    lower, upper = np.array_split(_SCORES, 2)
    return np.array([_SCORES, np.hstack([law.ppf(ndtr(lower)), law.isf(ndtr(-upper))])])


def _of_atoms(law: Any) -> np.ndarray | None:
    """Each value has a flat stretch, and the lines between those are upright."""
    from scipy.special import ndtri

    low, high = law.ppf(1e-13), law.isf(1e-13)
    listed = getattr(getattr(law, "dist", law), "xk", None)
    if listed is None and not high - low < _MOST_ATOMS:
        return None
    atoms = np.arange(low, high + 1) if listed is None else listed - listed[0] + law.support()[0]
    between = np.clip(ndtri(law.cdf((atoms[:-1] + atoms[1:]) / 2)), -9, 9)
    return np.array([[-10, *np.repeat(between, 2), 10], np.repeat(atoms, 2)], dtype=float)
