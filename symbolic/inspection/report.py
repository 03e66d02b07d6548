"""The structure of a model, as a record and in plain words."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from textwrap import fill

import sympy as sp

from symbolic.inspection.notation import field_lines, heads, listing_latex, listing_text
from symbolic.lie.lyndon import Bracket
from symbolic.model.record import Model
from symbolic.typesetting import WIDTH, hanging

_MOST_BRACKETS_SHOWN = 12
_MOST_NODES_SHOWN, _MOST_LINES_SHOWN = 300, 4

_NOISE_CLASSES = {
    "additive": "no noise field depends on the state",
    "diagonal": "each noise moves a state of its own, and depends on no other",
    "commutative": "every [Vk, Vl] is zero",
    "general": "some [Vk, Vl] is not zero",
    "unknown": "no [Vk, Vl] is proved non-zero, and not all are proved zero",
}
_AREA = {
    True: "Area matters: the noise fields do not commute. Strong order 1 needs area='levy'. With "
    "area='gaussian' or 'none' the strong order is 1/2, but Gaussian area keeps the true area's "
    "variance, so the law of the paths is closer to the true one.",
    False: "Area does not matter: the noise fields commute, so every choice of area gives the "
    "same paths.",
    None: "Whether area matters is unknown: the noise fields could not be proved to commute. "
    "Brackets that are not proved zero are kept.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Structure:
    """What the brackets of a model say about it. None stands for unknown."""

    model: Model
    depth: int
    #: The length up to which every bracket was derived: `depth`, unless they were too large.
    complete_to: int
    #: Where the ranks are taken. Empty if they are generic.
    point: Mapping[sp.Symbol, sp.Expr]
    #: "additive", "diagonal", "commutative", "general" or "unknown": the first that fits.
    noise: str
    #: The Lyndon brackets that are not proved zero, such as (1, 2) and (0, (1, 2)).
    nonzero: tuple[Bracket, ...]
    #: Those that are not proved non-zero either.
    undecided: tuple[Bracket, ...]
    #: Whether every bracket longer than `complete_to` vanishes. Brackets with V0 count.
    nilpotent: bool | None
    #: If so, the length of the longest that does not: 1 if all fields commute.
    nilpotency_step: int | None
    #: The rank of V1 to Vd with all brackets up to `depth`, those with V0 among them. It is
    #: a lower bound if `complete_to` is less.
    hormander_rank: int | None
    #: The rank of V1 to Vd with all [Vk, Vl].
    davie_rank: int | None
    #: False if the fields hold Abs, Max, Piecewise or the like.
    smooth: bool

    @cached_property
    def brackets(self) -> dict[Bracket, sp.ImmutableMatrix]:
        """Each of `nonzero`, as a column."""
        return {nested: self.model.column(self.model.bracket(nested)) for nested in self.nonzero}

    @property
    def area_matters(self) -> bool | None:
        return None if self.noise == "unknown" else self.noise == "general"

    def __repr__(self) -> str:
        hormander = self._rank_text(self.hormander_rank, self._qualifier)
        lines = [
            f"Noise: {self.noise} ({_NOISE_CLASSES[self.noise]})",
            *self._bracket_lines(),
            f"Nilpotency step: {self._step_text()}",
            f"Hörmander rank to length {self.depth}: {hormander}",
            f"Davie rank: {self._rank_text(self.davie_rank)}",
            *(fill(sentence, WIDTH) for sentence in self._conclusions()),
        ]
        return "\n".join(lines)

    def listing(self, *, latex: bool = False) -> str:
        """The fields and every one of `nonzero`, in full."""
        shown = (*range(self.model.noises + 1), *self.nonzero)
        fields = {nested: self.model.bracket(nested) for nested in shown}
        return (listing_latex if latex else listing_text)(self.model, fields)

    @property
    def _qualifier(self) -> str:
        return "at least " if self.complete_to < self.depth else ""

    def _bracket_lines(self) -> list[str]:
        count = f"{self._qualifier}{len(self.nonzero):,}"
        count = "unknown" if self._qualifier and not self.nonzero else count
        lines = [f"Non-zero brackets to length {self.depth}: {count}"]
        if self.undecided:
            lines[0] += f" ({len(self.undecided)} unknown)"
        for nested, head in heads(self.model, self.nonzero[:_MOST_BRACKETS_SHOWN], "  ").items():
            lines += self._field_lines(nested, head)
        if (hidden := len(self.nonzero) - _MOST_BRACKETS_SHOWN) > 0:
            lines.append(f"  ... and {hidden:,} more, in .brackets")
        return lines

    def _field_lines(self, nested: Bracket, head: str) -> list[str]:
        """The field in full or not at all, since part of a formula would mislead."""
        field = self.model.bracket(nested)
        lines = field_lines(head, self.model, field) if field.size <= _MOST_NODES_SHOWN else []
        if not 0 < len(lines) <= _MOST_LINES_SHOWN:
            lines = hanging(head, "... (long: see .listing(), or --brackets)")
        return lines + [" " * len(head) + "(unknown whether zero)"] * (nested in self.undecided)

    def _step_text(self) -> str:
        if self.nilpotent is False:
            return f"none up to {self.complete_to}"
        if self.nilpotency_step is None:
            return f"unknown, but at most {self.complete_to}" if self.nilpotent else "unknown"
        return str(self.nilpotency_step)

    def _rank_text(self, rank: int | None, qualifier: str = "") -> str:
        if rank is None:
            return "unknown"
        where = "at the given point" if self.point else "at a generic point"
        states = len(self.model.state)
        return f"{qualifier if rank < states else ''}{rank} of {states}, {where}"

    def _conclusions(self) -> list[str]:
        sentences = [_AREA[self.area_matters]]
        of_noises = all(isinstance(pair, tuple) and 0 not in pair for pair in self.nonzero)
        if self.nilpotency_step in (1, 2) and of_noises:
            area = " with true area" if self.nonzero else ""
            sentences.append(f"A log-ODE step{area} is exact, but for the error in its flow.")
        if not self.smooth:
            sentences.append("The fields may have kinks or jumps: all this holds away from them.")
        if self.complete_to < self.depth:
            sentences.append(
                f"Not all brackets longer than {self.complete_to} were derived: they are too large "
                "or too many."
            )
        return sentences
