"""The `rpcoupling` command: a thin layer over the library."""

import codecs
import io
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from typing import Any

from rpcoupling.cli.options import parser
from rpcoupling.cli.wording import with_flags
from rpcoupling.jit.interrupts import INTERRUPTED_STATUS
from rpcoupling.solver.failures import SimulationError
from symbolic.errors import ModelError

_PLAIN_SPELLINGS = {"∘": "o", "ô": "o", "±": "+/-", "−": "-", "·": "*", "×": "x", "²": "^2"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 2 for bad input, and 1 for a run that failed."""
    try:
        _spell_what_stdout_lacks()
        with warnings.catch_warnings():
            options = parser().parse_args(argv)
            warnings.showwarning = partial(_show_warning, options)
            options.run(options)
        print(end="", flush=True)  # so that a failure to write is met here
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        _discard_output()
    except (ModelError, SimulationError, ImportError, OSError, MemoryError) as error:
        _report("error", str(error) or type(error).__name__)
        try:
            print(end="", flush=True)
        except OSError:
            _discard_output()
        return 2 if isinstance(error, ModelError) else 1
    except KeyboardInterrupt:
        if argv is None:  # the process is ours, and may wait for a thread that is compiling
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        _report("error", "interrupted")
        return INTERRUPTED_STATUS
    return 0


def _spell_what_stdout_lacks() -> None:
    """A console or a pipe may have a narrow encoding, as cp1252 is on Windows."""

    def spell(error: Any) -> tuple[str, int]:
        letter = error.object[error.start]
        return _PLAIN_SPELLINGS.get(letter, ascii(letter)[1:-1]), error.start + 1

    codecs.register_error("rpcoupling", spell)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="rpcoupling")


def _discard_output() -> None:
    """Or Python would try to write it again as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show_warning(options: Namespace, message: object, *_: Any, **__: Any) -> None:
    _report("warning", with_flags(str(message), options))


def _report(kind: str, message: object) -> None:
    print(f"rpcoupling: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
