"""Work out the structure of a model from its brackets."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import Any

import sympy as sp

from symbolic.fields import Field, commute, may_interact
from symbolic.forms.lookups import Bend
from symbolic.inspection.point import read_point
from symbolic.inspection.rank import rank
from symbolic.inspection.report import Structure
from symbolic.lie.lyndon import Word, standard_bracket
from symbolic.model.brackets import Brackets, Survey
from symbolic.model.budget import Budget, OverBudget, read_depth
from symbolic.model.record import Model, mixed
from symbolic.reading.abbreviation import Abbreviation, abbreviations
from symbolic.reading.correlation import check_at
from symbolic.reading.functions import JUMPS, KINKS
from symbolic.reading.numeric import evaluate
from symbolic.reading.scales import as_typed

_MOST_NODES = 250_000


def structure(model: Model, depth: int, at: Any, defaults: Mapping[str, Any]) -> Structure:
    depth = read_depth(depth)
    point = {} if at is None else read_point(model, at, defaults)
    if model.correlation is not None and model.correlation.free_symbols <= point.keys():
        check_at(model.correlation, {symbol: float(value) for symbol, value in point.items()})
    columns, fields = _exact_fields(model)
    memo = model.brackets if _is_exact(model) else Brackets(fields.__getitem__)
    brackets = Survey(memo, range(len(fields)), Budget.to_depth(depth, most_nodes=_MOST_NODES))
    noise = _noise_class(set(model.state), columns, fields[1:])
    # Pairs of noises come first: Davie's rank needs them, and an Itô drift is often far larger.
    has_pairs = noise not in ("general", "unknown") or _derive_noise_pairs(brackets)
    complete_to = _derive_to(brackets, depth)
    found = {w: f for w, f in sorted(brackets.fields.items(), key=_by_length) if f and w != (0,)}
    words = [word for word in found if len(word) <= depth]
    nested = {word: standard_bracket(word) for word in words if len(word) > 1}
    davie = [field for word, field in found.items() if len(word) <= 2 and 0 not in word]
    smooth = not _holds((*KINKS, Bend), fields)
    nilpotent = _is_nilpotent(brackets, complete_to)
    nilpotent = None if nilpotent and not smooth else nilpotent  # a kink hides a delta function
    where = point | _factor_at(model, point)
    return Structure(
        model=model,
        depth=depth,
        complete_to=complete_to,
        point=point,
        noise=noise,
        nonzero=tuple(nested.values()),
        undecided=tuple(nested[word] for word in nested if brackets.vanishes(word) is None),
        nilpotent=nilpotent,
        nilpotency_step=_step(brackets, words) if nilpotent else None,
        hormander_rank=rank([found[word] for word in words], len(model.state), where),
        davie_rank=rank(davie, len(model.state), where) if has_pairs else None,
        smooth=smooth,
    )


def _is_exact(model: Model) -> bool:
    fields = model.drift, *model.columns
    has_floats = any(field.exact is not field for field in fields)
    return not has_floats and not (model.factor and model.factor.has(sp.Float, Abbreviation))


def _exact_fields(model: Model) -> tuple[tuple[Field, ...], tuple[Field, ...]]:
    """The columns as written, and V0 to Vd, with no floats: their rounding would add to ranks."""
    if _is_exact(model):
        return model.columns, model.fields
    columns = tuple(column.exact for column in model.columns)
    exact = replace(model, drift=model.drift.exact, columns=columns)
    if model.factor is None:
        return columns, exact.fields
    exact = replace(exact, correlation=as_typed(model.correlation))
    # The roots of pairs are spelled out, so that their squares cancel.
    roots = [name for name in model.factor.atoms(Abbreviation) if len(abbreviations([name])) == 1]
    weights = as_typed(model.factor.xreplace({name: name.formula for name in roots}))
    return columns, (exact.timed_drift("stratonovich"), *mixed(columns, weights))


def _factor_at(model: Model, point: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """The abbreviations in the correlation's factor, if `point` fixes them. Else they are free."""
    symbols = model.factor.free_symbols if model.factor else set()
    if not model.correlation or not model.correlation.free_symbols <= point.keys():
        return {}
    values = {symbol: float(value) for symbol, value in point.items()}
    names = abbreviations(symbols)
    for name in names:
        used = {symbol: values[symbol] for symbol in name.meaning.free_symbols}
        values[name] = float(evaluate(name.meaning, used))
    return {name: sp.Rational(values[name]) for name in names if name in symbols}


def _derive_noise_pairs(brackets: Survey) -> bool:
    """Derive every [Vk, Vl], if the budget allows."""
    with suppress(OverBudget):
        brackets.derive(word for word in brackets.candidates(2) if 0 not in word)
        return True
    return False


def _derive_to(brackets: Survey, depth: int) -> int:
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


def _is_nilpotent(brackets: Survey, depth: int) -> bool | None:
    """Whether every bracket of more than `depth` fields vanishes."""
    longest = max((len(word) for word, field in brackets.fields.items() if field), default=0)
    if longest < depth:
        return True
    brackets.budget = Budget(most_nodes=_MOST_NODES)  # the first may be spent; one bracket may do
    with suppress(OverBudget):
        return _all(brackets.vanishes(word) for word in brackets.candidates(depth + 1))
    return None


def _step(brackets: Survey, words: Sequence[Word]) -> int | None:
    """The length of the longest non-zero bracket, unless that is in doubt."""
    longest = max(map(len, words), default=1)
    is_certain = any(len(word) == longest and brackets.vanishes(word) is False for word in words)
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
