"""The terms that schemes share: sums of fields, brackets and their products, times the noise."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import sympy as sp

from symbolic.errors import ModelError
from symbolic.fields import Field, combine
from symbolic.lie.lyndon import Word, lyndon_count, lyndon_words, standard_bracket
from symbolic.model.brackets import Survey
from symbolic.model.budget import Budget
from symbolic.model.record import Model
from symbolic.reading.limits import MOST_BRACKETS
from symbolic.schemes.step import Coordinate, Local, Move

#: A weight for each (k, l), on the product DVl·Vk.
Weights = Mapping[tuple[int, int], sp.Expr]

# Products are written out if they have few nodes, or not many more than the fields have.
_FEW_NODES, _MOST_GROWTH = 1_000, 12


def log_ode_words(model: Model, level: int) -> tuple[Word, ...]:
    """The Lyndon words, with 0 for time, whose brackets the log-ODE step holds at this level.

    Level 2 has no brackets with time, since for Brownian motion those are of size h^(3/2).
    """
    letters = model.noises + 1
    if level <= 2:
        singles = tuple((k,) for k in range(letters) if model.fields[k])
        return singles + (model.area_pairs if level == 2 else ())
    if level > 64 or lyndon_count(letters, level) > MOST_BRACKETS:
        raise ModelError(
            f"Level {level} has too many brackets for {model.noises} noises and time: the limit "
            f"is {MOST_BRACKETS:,}. Lower the level."
        )
    words = lyndon_words(letters, level)
    survey = Survey(model.brackets, range(letters), Budget.to_depth(level, "Lower the level."))
    survey.derive(words)
    return tuple(word for word in words if survey.fields[word])


def bracket_sum(model: Model, words: Iterable[Word]) -> Field:
    """The sum over `words` of each one's coordinate times its bracket."""
    return combine((Coordinate.of(*w), model.bracket(standard_bracket(w))) for w in words)


def noise_sum(model: Model) -> Field:
    """Σ Wk Vk."""
    return combine((Coordinate.of(k), v) for k, v in enumerate(model.noise_fields, start=1))


def drift_move(
    model: Model, calculus: str, length: sp.Expr, others: Field, weights: Weights, *, flows: bool
) -> Move:
    """Along `length` times the drift in `calculus`, plus `others`, plus Σ weight_kl DVl·Vk."""
    squares = [(k, k) for k in range(1, model.noises + 1)]
    if calculus != model.calculus and not is_small(model, squares):
        # The change of calculus is a sum of such products too, and joins them.
        half = length / 2 if calculus == "ito" else -length / 2
        weights = {**weights, **{pair: weights.get(pair, 0) + half for pair in squares}}
        calculus = model.calculus
    products, definitions = _product_sum(model, weights)
    drift = combine([(length, model.timed_drift(calculus))])
    return Move(drift + others + products, flows, definitions)


def area_weights(model: Model) -> Weights:
    """Σ A_kl [Vk, Vl], as weights on products."""
    areas = {pair: Coordinate.of(*pair) for pair in model.area_pairs}
    return areas | {(l, k): -area for (k, l), area in areas.items()}


def is_small(model: Model, pairs: Iterable[tuple[int, int]]) -> bool:
    """Whether the products DVl·Vk are small enough to write out, which lets factors cancel."""
    fields = ((model.bracket(k), model.bracket(l)) for k, l in pairs)
    nodes = sum(v.size * u.size // len(u.rates) for u, v in fields if v.varies_along(u))
    return nodes <= max(_FEW_NODES, _MOST_GROWTH * sum(v.size for v in model.noise_fields))


def named(prefix: str, field: Field, definitions: dict[Local, sp.Expr]) -> Field:
    """`field` as a name for each rate, so that SymPy expands none. Adds them to `definitions`."""
    names = {x: Local(f"{prefix}_{i}", real=True) for i, x in enumerate(field.rates)}
    definitions.update({names[x]: rate for x, rate in field.rates.items()})
    return Field(names)


def _product_sum(model: Model, weights: Weights) -> tuple[Field, dict[Local, sp.Expr]]:
    """Σ weight_kl DVl·Vk, and the definitions that it uses.

    For a large model this is Σ_l DVl·Ul with Ul = Σ_k weight_kl Vk: one Jacobian-vector product
    for each noise, and not one for each pair.
    """
    field_of = model.bracket
    if is_small(model, weights):
        products = ((w, field_of(l).along(field_of(k)).tidied()) for (k, l), w in weights.items())
        return combine(products), {}
    definitions: dict[Local, sp.Expr] = {}
    values = {k: named(f"v{k}", field_of(k), definitions) for k in sorted({k for k, _ in weights})}
    summands = defaultdict(list)
    for (k, l), weight in weights.items():
        if field_of(l).varies_along(field_of(k)):
            summands[l].append((weight, values[k]))
    directions = {l: named(f"u{l}", combine(terms), definitions) for l, terms in summands.items()}
    return combine((sp.S.One, field_of(l).along(u)) for l, u in directions.items()), definitions
