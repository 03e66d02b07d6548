"""Expressions as LaTeX in which names stay names, and as text that fits a terminal."""

import re
from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from textwrap import fill

import sympy as sp
from sympy.core.alphabets import greeks
from sympy.printing.latex import LatexPrinter, translate

WIDTH = 100
_LEAST_WIDTH = 40

_GREEK = "|".join(
    [*greeks, *map(str.capitalize, greeks), "lamda", "ell", "hbar"]
    + [f"var{letter}" for letter in ("epsilon", "theta", "pi", "rho", "sigma", "phi")]
)
_ACCENTS = "dot|ddot|hat|bar|tilde|vec"
_WORD = rf"(?:[^\W_]|\\(?:{_GREEK})(?![a-zA-Z]))+"
_ATOM = rf"(?:{_WORD}|\\(?:{_ACCENTS}|mathrm|mathbf|mathcal)\{{{_WORD}\}})"
_SCRIPT = rf"(?:{_ATOM}|\{{\(?{_ATOM}(?:[, +-]{{1,2}}{_ATOM})*\)?\}})"
#: SymPy sets the parts of these as scripts, and spells out Greek letters and accents.
_PLAIN = re.compile(r"[^\W_]+(?:(?:__?|\^)[^\W_]+)*")
_SPELLED = re.compile(rf"(?:[^\W_]|{_GREEK})(?:{_ACCENTS}|prime)*")
#: These are LaTeX for one symbol, as SymPy's users often write names.
_MEANT = re.compile(
    rf"{_ATOM}(?:'*(?:_{_SCRIPT})?|(?:_{_SCRIPT})?\^{_SCRIPT}|\^{_SCRIPT}_{_SCRIPT})"
)
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{} "}
    | {"\\": r"\backslash{}", "^": r"\hat{}", "~": r"\sim{}"}
)

#: Where a line may break: between terms or entries, and failing that between factors.
_BREAKS = re.compile(r"(?P<term>(?<= )(?=[+-] )|(?<=, ))|(?<=[^*]\*)(?!\*)|(?<=[/(])|(?<=[^+-] )")


class _Printer(LatexPrinter):
    def _deal_with_super_sub(self, string: str, style: str = "plain") -> str:
        return super()._deal_with_super_sub(string, style) if _is_safe(string) else _as_text(string)

    def _hprint_Function(self, func: str) -> str:
        return super()._hprint_Function(func) if _PLAIN.fullmatch(func) else _as_template(func)


def latex(expression: sp.Basic, names: Mapping[sp.Symbol, str] | None = None) -> str:
    """As `sympy.latex`, but a name that is not plainly one symbol is set as text."""
    return _Printer({"symbol_names": dict(names or {})}).doprint(expression)


def _is_safe(name: str) -> bool:
    if not _PLAIN.fullmatch(name):
        return bool(_MEANT.fullmatch(name))
    # SymPy would take the end of "alarm" or "local" for a font.
    parts = re.findall(r"[^\W\d_]+", name)
    return all(translate(part) == part or _SPELLED.fullmatch(part) for part in parts)


def _as_text(name: str) -> str:
    visible = "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)
    return rf"\mathrm{{{visible.translate(_ESCAPES)}}}"


def _as_template(name: str) -> str:
    return _as_text(name).replace("%", "%%")  # SymPy puts the arguments in with %


def hanging(head: str, text: str, indent: int | None = None) -> list[str]:
    """`head` and `text` as lines that fit, broken between terms and indented past `head`."""
    indent = min(len(head) if indent is None else indent, WIDTH - _LEAST_WIDTH)
    lines, is_bare = [head], True
    for piece in _pieces(text, WIDTH - max(indent, min(len(head), WIDTH - _LEAST_WIDTH))):
        if len(lines[-1]) + len(piece.rstrip()) > WIDTH and (not is_bare or len(head) > indent):
            lines.append(" " * indent)
        lines[-1], is_bare = lines[-1] + piece, False
    return [line.rstrip() for line in lines]


def _pieces(text: str, width: int) -> Iterator[str]:
    """`text`, cut in its outermost sum or product, and further in while a piece is too long."""
    cuts = [cut for cut in _BREAKS.finditer(text) if 0 < cut.start() < len(text)]
    if len(text) <= width or not cuts:
        yield text
        return
    depths = list(accumulate((c in "([{") - (c in ")]}") for c in text))
    ranks = {cut.start(): (depths[cut.start() - 1], cut["term"] is None) for cut in cuts}
    best = min(ranks.values())
    places = [0, *(place for place, rank in ranks.items() if rank == best), len(text)]
    for start, end in pairwise(places):
        yield from _pieces(text[start:end], width)


def paragraph(text: str) -> str:
    """Lines that fit, of which none ends within a bracket's name."""
    return fill(re.sub(r"(?<=[\d\]],) (?=[\[V])", "\0", text), WIDTH).replace("\0", " ")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
