"""The `rpcoupling` command: a thin layer over the library."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from rpcoupling.cli.options import parser
from rpcoupling.solver.failures import SimulationError
from symbolic.errors import ModelError


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 2 for bad input, and 1 for a run that failed."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            options = parser().parse_args(argv)
            options.run(options)
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ModelError, SimulationError, ImportError, OSError, MemoryError) as error:
        _report("error", error)
        return 2 if isinstance(error, ModelError) else 1
    except KeyboardInterrupt:
        _report("error", "interrupted")
        return 130
    return 0


def _show_warning(message: object, *_: Any, **__: Any) -> None:
    _report("warning", message)


def _report(kind: str, message: object) -> None:
    print(f"rpcoupling: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
