"""Say the library's messages in terms of the command's flags."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from rpcoupling.solver.failures import SimulationError
from symbolic.errors import ModelError

_PHRASES = {
    "check=False": "--no-check",
    "rp.expectation": "`rpcoupling expect`",
    "rp.simulate": "`rpcoupling simulate`",
    "Each of steps": "Each of --steps",
    "Give steps": "Give --steps",
    "give steps": "give --steps",
    "in place of steps": "in place of --steps",
    "steps and paths": "--steps and --paths",
}
_FLAGS_OF_OTHER_NAMES = {"params": "param", "scheme": "methods"}

# Quoted text and formulas are the user's own. A name that is also a plain word must be a subject.
_MENTION = re.compile(
    "|".join(map(re.escape, _PHRASES))
    + r"""
    | \b(?P<keyed>params|x0)\['(?P<key>[^']*)'\]
    | (?<!\w)'[^']*' | "[^"]*"
    | (?<![^\s(])(?P<assigned>\w+)=(?:'(?P<value>[\w-]+)'|(?=\s))
    | (?<!\S)(?<![-+*/<>=]\ )(?P<name>[a-z]+_[a-z]+|x0|tol|rmse|dt|refine|params)
      (?=[.,;]|$|\ [^-+*/<>=])
    | (?:^|(?<=since\ ))(?P<subject>\w+)(?=\ (?:is|has|holds)\ )
    """,
    re.VERBOSE,
)


def with_flags(message: str, options: Namespace) -> str:
    """What the command has no flag for belongs in the model's file, and stays as it is."""

    def spelled(found: re.Match[str]) -> str:
        name = found["keyed"] or found["assigned"] or found["name"] or found["subject"]
        if name is None:
            return _PHRASES.get(found[0], found[0])
        flag = name if name in options else _FLAGS_OF_OTHER_NAMES.get(name, name)
        if flag not in options or flag in ("model", "payoff", "run"):
            return found[0]
        return f"--{flag.replace('_', '-')} {found['key'] or found['value'] or ''}".rstrip()

    return _MENTION.sub(spelled, message)


@contextmanager
def flags_named(options: Namespace) -> Iterator[None]:
    try:
        yield
    except (ModelError, SimulationError) as error:
        kind = ModelError if isinstance(error, ModelError) else SimulationError
        raise kind(with_flags(str(error), options)) from None
