"""Work out the structure of a model from its brackets."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import Any

import sympy as sp

from symbolic.fields import Field, combine, commute, may_interact
from symbolic.inspection.point import read_point
from symbolic.inspection.rank import rank
from symbolic.inspection.report import Structure
from symbolic.lie.coefficients import without_floats
from symbolic.lie.lyndon import Word, standard_bracket
from symbolic.model.brackets import Brackets
from symbolic.model.budget import Budget, OverBudget, read_depth
from symbolic.model.record import Model
from symbolic.reading.correlation import check_at, cholesky
from symbolic.reading.functions import JUMPS, KINKS

_MOST_NODES = 250_000


def structure(model: Model, depth: int, at: Any, defaults: Mapping[str, float | None]) -> Structure:
    depth = read_depth(depth)
    point = {} if at is None else read_point(model, at, defaults)
    if model.correlation is not None and model.correlation.free_symbols <= point.keys():
        check_at(model.correlation, {symbol: float(value) for symbol, value in point.items()})
    columns, fields = _exact_fields(model)
    brackets = Brackets(dict(enumerate(fields)), Budget(most_nodes=_MOST_NODES))
    noise = _noise_class(set(model.state), columns, fields[1:])
    # Pairs of noises come first: Davie's rank needs them, and an Itô drift is often far larger.
    has_pairs = noise not in ("general", "unknown") or _derive_noise_pairs(brackets)
    complete_to = _derive_to(brackets, depth)
    found = {w: f for w, f in sorted(brackets.fields.items(), key=_by_length) if f and w != (0,)}
    words = [word for word in found if len(word) <= depth]
    nested = {word: standard_bracket(word) for word in words if len(word) > 1}
    davie = [field for word, field in found.items() if len(word) <= 2 and 0 not in word]
    smooth = not _holds(KINKS, fields)
    nilpotent = _is_nilpotent(brackets, complete_to)
    nilpotent = None if nilpotent and not smooth else nilpotent  # a kink hides a delta function
    return Structure(
        model=model,
        depth=depth,
        complete_to=complete_to,
        point=point,
        noise=noise,
        nonzero=tuple(nested.values()),
        undecided=tuple(nested[word] for word in nested if word in brackets.undecided),
        nilpotent=nilpotent,
        nilpotency_step=_step(brackets, words) if nilpotent else None,
        hormander_rank=rank([found[word] for word in words], len(model.state), point),
        davie_rank=rank(davie, len(model.state), point) if has_pairs else None,
        smooth=smooth,
    )


def _exact_fields(model: Model) -> tuple[tuple[Field, ...], tuple[Field, ...]]:
    """The columns as written, and V0 to Vd, with no floats: their rounding would add to ranks."""
    drift, *columns = (
        Field({x: without_floats(rate) for x, rate in field.rates.items()})
        for field in (model.drift, *model.columns)
    )
    exact = replace(model, drift=drift, columns=tuple(columns))
    if model.correlation is not None:
        exact = replace(exact, correlation=without_floats(model.correlation))
        mixtures = without_floats(cholesky(model.correlation)).T.tolist()
        mixed = tuple(combine(zip(weights, columns, strict=True)) for weights in mixtures)
        exact = replace(exact.in_calculus("stratonovich"), columns=mixed, correlation=None)
    return tuple(columns), exact.fields


def _derive_noise_pairs(brackets: Brackets) -> bool:
    """Derive every [Vk, Vl], if the budget allows."""
    with suppress(OverBudget):
        brackets.derive(word for word in brackets.candidates(2) if 0 not in word)
        return True
    return False


def _derive_to(brackets: Brackets, depth: int) -> int:
    """Derive whole lengths while the budget lasts. Returns the length up to which all is known."""
    for length in range(2, depth + 1):
        try:
            words = list(brackets.candidates(length))
            brackets.derive(words)
        except OverBudget:
            return length - 1
        if not any(brackets.fields[word] for word in words):
            break  # then so are all longer brackets
    return depth


def _is_nilpotent(brackets: Brackets, depth: int) -> bool | None:
    """Whether every bracket of more than `depth` fields vanishes."""
    longest = max((len(word) for word, field in brackets.fields.items() if field), default=0)
    if longest < depth:
        return True
    brackets.budget = Budget(most_nodes=_MOST_NODES)  # the first may be spent; one bracket may do
    with suppress(OverBudget):
        return _all(brackets.vanishes(word) for word in brackets.candidates(depth + 1))
    return None


def _step(brackets: Brackets, words: Sequence[Word]) -> int | None:
    """The length of the longest non-zero bracket, unless that is in doubt."""
    longest = max(map(len, words), default=1)
    is_certain = any(len(word) == longest and word not in brackets.undecided for word in words)
    return longest if is_certain or longest == 1 else None


def _noise_class(state: set[sp.Symbol], columns: Sequence[Field], fields: Sequence[Field]) -> str:
    if all(state.isdisjoint(field.symbols) for field in fields):
        return "additive"
    moved = [x for field in fields for x in field.rates]
    if len(set(moved)) == len(moved) and all(
        len(field.rates) <= 1 and state & field.symbols <= field.rates.keys() for field in fields
    ):
        return "diagonal"
    # Constant mixtures of commuting columns commute, and the columns are sparser.
    commutative = _all_commute(columns) or _all_commute(fields)
    return {True: "commutative", False: "general", None: "unknown"}[commutative]


def _all_commute(fields: Sequence[Field]) -> bool | None:
    budget = Budget(most_nodes=_MOST_NODES)

    def verdict(u: Field, v: Field) -> bool | None:
        budget.charge(u, v)
        vanishes = commute(u, v)
        return None if vanishes and _holds(JUMPS, (u, v)) else vanishes

    with suppress(OverBudget):
        return _all(verdict(u, v) for u, v in combinations(fields, 2) if may_interact(u, v))
    return None


def _all(verdicts: Iterable[bool | None]) -> bool | None:
    """`all`, where None is unknown. Stops at the first False."""
    seen = set()
    for verdict in verdicts:
        if verdict is False:
            return False
        seen.add(verdict)
    return None if None in seen else True


def _holds(functions: tuple[type, ...], fields: Iterable[Field]) -> bool:
    return any(rate.has(*functions) for field in fields for rate in field.rates.values())


def _by_length(item: tuple[Word, Field]) -> tuple[int, bool, Word]:
    word = item[0]
    return len(word), 0 in word, word
