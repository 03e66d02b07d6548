"""What a scheme is: a few facts, and a step made of moves along symbolic fields."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import sympy as sp

from symbolic.fields import Field
from symbolic.lie.lyndon import Word
from symbolic.model.record import Model


class Coordinate(sp.Symbol):
    """One number of a step's noise. Its class keeps it apart from users' symbols of any name."""

    @classmethod
    def of(cls, *word: int) -> "Coordinate":
        """The coefficient of a Lyndon word: (0) is h, (k) is W_k, and (k, l) is the area A_kl."""
        return cls("_".join(map(str, word)), real=True)

    @property
    def word(self) -> Word:
        return tuple(map(int, self.name.split("_")))


class Local(sp.Symbol):
    """A name for a value that a move computes once and uses often."""


H = Coordinate.of(0)

#: 0 or 1, by a fair coin that is tossed for each path and step.
COIN = Local("coin", real=True)


@dataclass(frozen=True)
class Move:
    """Follow `direction` for time 1 if `flows`; else add its value to the state."""

    direction: Field
    flows: bool
    definitions: Mapping[Local, sp.Expr] = field(default_factory=dict)


class ImplicitMove(Move):
    """Add the value of `direction` halfway between the state before and the state after."""


class Assignment(Move):
    """Give each state in `direction` its value there. Write a new value of 0 as `ZERO`."""


#: A field drops a rate of 0, and keeps this.
ZERO = Local("zero", real=True)


@dataclass(frozen=True)
class Scheme:
    name: str
    summary: str
    #: The moves of one step, for a model and the level of the noise: 1 has no area, 2 has.
    step: Callable[[Model, int], tuple[Move, ...]]
    #: The highest level that the step uses; None if it uses any.
    deepest_level: int | None
    #: The calculus of the drift that the step reads.
    calculus: str
    #: Whether the step holds derivatives of the diffusion even at level 1.
    differentiates: bool
    #: The strong order for each area, when the noise fields do not commute.
    strong_orders: Mapping[str, float]
    #: The strong order when they do.
    commuting_order: float
    weak_order: float
    #: Whether the step holds means that are Brownian motion's, and so suits no other driver.
    assumes_brownian: bool = False

    def level_for(self, level: int) -> int:
        """The part of a noise of this level that the step uses."""
        return min(level, self.deepest_level or level)
