"""Elements of the free Lie algebra."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from numbers import Number
from typing import Any

import sympy as sp

from symbolic.errors import ModelError, shown, whole_number
from symbolic.lie.alphabet import Alphabet, NamedBracket, merged
from symbolic.lie.basis import Products, Terms, interpreter, to_right_nested, to_words
from symbolic.lie.coefficients import WholeNumbers, exact, normal
from symbolic.lie.evaluation import on_fields, on_matrices
from symbolic.lie.lyndon import Word, standard_bracket
from symbolic.lie.printing import LATEX, TEXT, Typeset
from symbolic.reading.expressions import listed_names, name_of

_MOST_TERMS_IN_REPR = 100


class LieElement(Typeset):
    """A sum of Lyndon brackets with exact coefficients. It never changes once it is made.

    Make one from `generators` by +, −, scaling, `bracket` and `bch`.

    >>> X, Y = generators("X Y")
    >>> X - bracket(bracket(X, Y), X) / 2
    X + 1/2 [X, [X, Y]]
    """

    __array_ufunc__ = None  # a NumPy scalar on the left then defers to __rmul__

    def __init__(self, alphabet: Alphabet, coefficients: Mapping[Word, sp.Expr]) -> None:
        self.alphabet = alphabet
        self._coefficients = _in_normal_form(alphabet, coefficients)

    @property
    def coefficients(self) -> dict[Word, sp.Expr]:
        """`terms`, keyed by Lyndon words in the generators' positions."""
        return dict(self._coefficients)

    @property
    def terms(self) -> dict[NamedBracket, sp.Expr]:
        """The coefficient of each bracket, such as "X" or ("X", ("X", "Y")), but for zeros."""
        name = self.alphabet.name
        return {name(standard_bracket(word)): c for word, c in self._coefficients.items()}

    @property
    def degree(self) -> int:
        """The highest degree of a term: the sum of its generators' weights. 0 if there is none."""
        return max(map(self.alphabet.degree, self._coefficients), default=0)

    def project(self, degree: int) -> "LieElement":
        """The terms of exactly this degree."""
        wanted = whole_number("degree", degree, least=0)
        return self._where(lambda found: found == wanted)

    def truncate(self, depth: int) -> "LieElement":
        """The terms up to this degree."""
        most = whole_number("depth", depth, least=0)
        return self._where(lambda found: found <= most)

    def subs(self, values: Mapping[sp.Symbol, Any]) -> "LieElement":
        """The element with these values in place of symbols in its coefficients, all at once."""
        if not isinstance(values, Mapping) or not all(isinstance(k, sp.Symbol) for k in values):
            raise ModelError(f"values is {shown(values)}; expected a dict keyed by SymPy symbols.")
        replacements = {symbol: exact(value) for symbol, value in values.items()}
        changed = {w: exact(c.xreplace(replacements)) for w, c in self._coefficients.items()}
        return LieElement(self.alphabet, changed)

    def words(self) -> dict[tuple[str, ...], sp.Expr]:
        """The coefficient of each word, such as ("X", "Y"), once [X, Y] is written as XY − YX."""
        return {self.alphabet.spell(word): c for word, c in self._mapped(to_words).items()}

    def right_nested(self) -> dict[NamedBracket, sp.Expr]:
        """`terms`, in Flint and Lyons' brackets [a, [b, [c, d]]]. This form is not unique."""
        terms = self._mapped(to_right_nested)
        return {_nest(self.alphabet.spell(word)): c for word, c in terms.items()}

    def evaluate(self, values: Mapping[Any, Any], state: Any = None) -> Any:
        """The element with a vector field or a matrix for each generator, or for its name.

        With `state`, the values are vector fields and the result is a SymPy column. The bracket
        is [U, V] = DV·U − DU·V, so the flow of bch(X, Y) is that of X and then Y.

        Without it they are square matrices. The bracket is [A, B] = AB − BA, so the exponential
        of bch(X, Y) is exp(A) exp(B); the linear fields x ↦ Ax have the opposite bracket. The
        result is a NumPy array, or a SymPy matrix if a matrix is SymPy's or a symbol occurs.
        """
        if state is None:
            return on_matrices(self.alphabet, self._coefficients, self._assigned(values))
        return on_fields(self.alphabet, self._coefficients, self._assigned(values), state)

    def text(self, right_nested: bool = False) -> str:
        return TEXT.sum((self.right_nested() if right_nested else self.terms).items())

    def latex(self, right_nested: bool = False) -> str:
        return LATEX.sum((self.right_nested() if right_nested else self.terms).items())

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        first = dict(islice(self._coefficients.items(), _MOST_TERMS_IN_REPR))
        hidden = len(self._coefficients) - len(first)
        return (
            f"{LieElement(self.alphabet, first)} + ... ({hidden:,} more)" if hidden else str(self)
        )

    def __bool__(self) -> bool:
        return bool(self._coefficients)

    def __add__(self, other: Any) -> "LieElement":
        return total([self, other])

    def __radd__(self, other: Any) -> "LieElement":
        return total([other, self])

    def __sub__(self, other: Any) -> "LieElement":
        return -(-self + other)

    def __rsub__(self, other: Any) -> "LieElement":
        return other + -self

    def __neg__(self) -> "LieElement":
        return self * -1

    def __mul__(self, scalar: Any) -> "LieElement":
        factor = exact(scalar)
        return LieElement(self.alphabet, {w: factor * c for w, c in self._coefficients.items()})

    __rmul__ = __mul__

    def __truediv__(self, scalar: Any) -> "LieElement":
        divisor = normal(exact(scalar))
        if divisor == 0:
            raise ZeroDivisionError(f"A Lie element is divided by {shown(scalar)}, which is zero.")
        return self * (1 / divisor)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LieElement):
            return not self if _is_plain_zero(other) else NotImplemented
        try:
            return not self - other
        except ModelError:  # one name with two weights
            return not self and not other

    def __hash__(self) -> int:
        # Which generators meet in a term does not depend on their order in the alphabet.
        meetings = frozenset(frozenset(self.alphabet.spell(word)) for word in self._coefficients)
        return hash(meetings or 0)

    def _where(self, keep: Callable[[int], bool]) -> "LieElement":
        kept = {w: c for w, c in self._coefficients.items() if keep(self.alphabet.degree(w))}
        return LieElement(self.alphabet, kept)

    def _mapped(self, linear_map: Callable[[Terms], Terms]) -> dict[Word, sp.Expr]:
        whole = WholeNumbers(self._coefficients.values())
        image = linear_map({w: whole.numerators[c] for w, c in self._coefficients.items()})
        quotients = {word: whole.quotient(c, whole.denominator) for word, c in image.items()}
        return _in_normal_form(self.alphabet, quotients)

    def _over(self, alphabet: Alphabet) -> "LieElement":
        """The same element, in the basis of an alphabet that has all its generators."""
        if alphabet == self.alphabet:
            return self
        places = map(alphabet.names.index, self.alphabet.names)
        letters: dict[int, Terms] = {i: {(place,): 1} for i, place in enumerate(places)}
        image = interpreter(letters, Products().bracket)
        parts = (
            (word, count * c)
            for own, c in self._coefficients.items()
            for word, count in image(own).items()
        )
        return _collected(alphabet, parts)

    def _assigned(self, given: Any) -> dict[int, Any]:
        """The value of each letter, from a dict keyed by generators or their names."""
        if not isinstance(given, Mapping) or not given:
            raise ModelError(f"Got {shown(given)}; expected a dict such as {{X: ..., Y: ...}}.")
        values = {_generator_name(key): value for key, value in given.items()}
        if len(values) < len(given):
            raise ModelError(f"The keys {shown(list(given))} name a generator twice; give it once.")
        used = {name for word in self._coefficients for name in self.alphabet.spell(word)}
        if missing := sorted(used - set(values)):
            raise ModelError(
                f"No value is given for {', '.join(missing)}; expected one for each generator."
            )
        return {i: values[name] for i, name in enumerate(self.alphabet.names) if name in values}


def generators(names: Any, weights: Any = None) -> tuple[LieElement, ...]:
    """The generators of a free Lie algebra, as a tuple. Their order fixes the Lyndon basis.

    Generators of one name are the same, even from separate calls.

    Args:
        names: a string such as "X Y", or a list of names.
        weights: the degree of each, as a list or a dict by name; 1 by default. Give time 2.
    """
    listed = tuple(name_of(item) for item in listed_names("names", names))
    if not listed or len(set(listed)) < len(listed):
        raise ModelError(f"names is {shown(names)}; expected distinct names, such as 'X Y'.")
    alphabet = Alphabet(listed, _read_weights(weights, listed))
    return tuple(LieElement(alphabet, {(i,): sp.S.One}) for i in range(len(listed)))


def bracket(left: LieElement, right: LieElement) -> LieElement:
    """The Lie bracket [left, right]."""
    alphabet, sides = aligned([left, right])
    whole = WholeNumbers(c for side in sides for c in side.values())
    product = Products().bracket(*({w: whole.numerators[c] for w, c in s.items()} for s in sides))
    scale = whole.denominator**2
    return LieElement(alphabet, {word: whole.quotient(c, scale) for word, c in product.items()})


def total(elements: Sequence[Any]) -> LieElement:
    """The sum of `elements`."""
    alphabet, summands = aligned(elements)
    return _collected(alphabet, (part for summand in summands for part in summand.items()))


def aligned(elements: Sequence[Any]) -> tuple[Alphabet, list[dict[Word, sp.Expr]]]:
    """One alphabet for all the elements, and the coefficients of each in it. 0 may be one."""
    for element in elements:
        if not isinstance(element, LieElement) and not _is_plain_zero(element):
            raise ModelError(
                f"Got {shown(element)}; expected a Lie element, made from generators('X Y'). "
                "Pass several as separate arguments. Vector fields and matrices go in afterwards, "
                "by .evaluate."
            )
    alphabet = merged(e.alphabet for e in elements if isinstance(e, LieElement))
    return alphabet, [e._over(alphabet).coefficients if e else {} for e in elements]


def _collected(alphabet: Alphabet, parts: Iterable[tuple[Word, sp.Expr]]) -> LieElement:
    summands: dict[Word, list[sp.Expr]] = {}
    for word, coefficient in parts:
        summands.setdefault(word, []).append(coefficient)
    return LieElement(alphabet, {word: sp.Add(*group) for word, group in summands.items()})


def _in_normal_form(alphabet: Alphabet, terms: Mapping[Word, sp.Expr]) -> dict[Word, sp.Expr]:
    words = sorted(terms, key=lambda word: (alphabet.degree(word), len(word), word))
    return {word: c for word in words if (c := normal(terms[word])) is not sp.S.Zero}


def _is_plain_zero(value: object) -> bool:
    return isinstance(value, Number) and value == 0


def _nest(names: tuple[str, ...]) -> NamedBracket:
    return names[0] if len(names) == 1 else (names[0], _nest(names[1:]))


def _generator_name(key: Any) -> str:
    if isinstance(key, str):
        return key
    terms = list(key.terms.items()) if isinstance(key, LieElement) else []
    if len(terms) != 1 or not isinstance(terms[0][0], str) or terms[0][1] != 1:
        raise ModelError(f"A key is {shown(key)}; expected a generator or its name.")
    return terms[0][0]


def _read_weights(given: Any, names: tuple[str, ...]) -> tuple[int, ...]:
    weights = {} if given is None else given
    if isinstance(weights, Mapping):
        weights = [weights.get(n, 1) for n in names] if set(weights) <= set(names) else []
    weights = list(weights) if isinstance(weights, Iterable) else [weights]
    if len(weights) != len(names) or isinstance(given, set | frozenset):
        raise ModelError(
            f"weights is {shown(given)}; expected a list with one for each of "
            f"{', '.join(names)}, or a dict by those names."
        )
    return tuple(whole_number("A weight", weight) for weight in weights)
