"""The names of the methods that `convergence` compares, such as "log-ode/gaussian/local"."""

from typing import Any, NamedTuple, TypeVar

from rpcoupling.noise.coupling import METHODS as COUPLINGS
from symbolic.errors import ModelError, one_of, shown
from symbolic.schemes import SCHEMES, area_level, scheme_named

Value = TypeVar("Value")

DEFAULT_METHODS = (
    *(f"{s}/{area}" for s in ("log-ode", "milstein") for area in ("levy", "gaussian", "none")),
    "euler/none",
)


class Method(NamedTuple):
    scheme: str
    area: str
    #: How a Gaussian area is tied to the true one.
    coupling: str

    @classmethod
    def read(cls, name: Any) -> "Method":
        parts = name.split("/") if isinstance(name, str) else []
        if not 1 <= len(parts) <= 3 or (len(parts) == 3 and parts[1] != "gaussian"):
            raise ModelError(
                f"methods holds {shown(name)}; expected 'scheme/area', such as 'log-ode/levy', or "
                "'scheme/gaussian/coupling', such as 'log-ode/gaussian/local'."
            )
        scheme, area, coupling = *parts, *("gaussian", "dyadic")[len(parts) - 1 :]
        one_of("The coupling", coupling, COUPLINGS)
        has_area = scheme_named(scheme).level_for(area_level(area)) == 2
        return cls(scheme, area, coupling) if has_area else cls(scheme, "none", "dyadic")

    @property
    def level(self) -> int:
        return SCHEMES[self.scheme].level_for(area_level(self.area))


def read_methods(methods: Any) -> dict[str, Method]:
    names = DEFAULT_METHODS if methods is None else methods
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list | tuple) or not names:
        raise ModelError(f"methods is {shown(methods)}; expected a list such as ['log-ode/levy'].")
    return {str(name): Method.read(name) for name in names}


class ByMethod(dict[str, Value]):
    """Results by method, under any spelling of it: "euler" finds "euler/none"."""

    def __missing__(self, name: str) -> Value:
        for known, value in self.items():
            if Method.read(known) == Method.read(name):
                return value
        raise KeyError(f"{name!r} was not run; the methods were {list(self)}.")
