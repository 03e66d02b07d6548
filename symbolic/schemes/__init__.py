"""The schemes. Each is one file, with its symbolic step and its orders."""

from typing import Any

from symbolic.errors import one_of
from symbolic.schemes.corrected import CORRECTED
from symbolic.schemes.edge import EDGE
from symbolic.schemes.euler import EULER
from symbolic.schemes.log_ode import LOG_ODE
from symbolic.schemes.midpoint import MIDPOINT
from symbolic.schemes.milstein import MILSTEIN
from symbolic.schemes.ninomiya_victoir import NINOMIYA_VICTOIR
from symbolic.schemes.step import Scheme

SCHEMES = {
    scheme.name: scheme
    for scheme in (LOG_ODE, CORRECTED, MIDPOINT, MILSTEIN, EULER, NINOMIYA_VICTOIR, EDGE)
}

#: The level of the noise that each kind of area gives.
AREA_LEVELS = {"gaussian": 2, "levy": 2, "none": 1}


def scheme_named(name: Any) -> Scheme:
    return SCHEMES[one_of("scheme", name, SCHEMES)]


def area_level(area: Any) -> int:
    return AREA_LEVELS[one_of("area", area, AREA_LEVELS)]


def scheme_table() -> str:
    """Each scheme's orders, as a Markdown table."""
    rows = [
        ["Scheme", "Strong order, by area", "If noises commute", "Weak order", "In short"],
        ["---"] * 5,
    ]
    for scheme in SCHEMES.values():
        strong = ", ".join(f"{area} {order}" for area, order in scheme.strong_orders.items())
        orders = map(str, (scheme.commuting_order, scheme.weak_order))
        rows.append([f'`"{scheme.name}"`', strong, *orders, scheme.summary])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
