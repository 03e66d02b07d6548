"""Find the model that the command is given."""

import os
import sys
from collections.abc import Callable
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from rpcoupling.cli.sheets import wide_encoding
from rpcoupling.models import BUILT_IN
from symbolic.errors import ModelError, shown
from symbolic.sde import SDE


def load_model(name: str) -> SDE:
    if (built_in := BUILT_IN.get(name.replace("-", "_"))) is not None:
        return built_in()
    file, _, variable = name.rpartition(":")
    if not file or not variable:
        raise ModelError(
            f"There is no model {shown(name)}; expected one of {', '.join(BUILT_IN)}, "
            "or file.py:name."
        )
    if not os.path.isfile(file):
        raise ModelError(
            f"There is no file {shown(file, 300)}; expected a Python file that defines an SDE."
        )
    sys.path.insert(0, str(Path(file).resolve().parent))  # as when Python runs it
    source = _source(file)
    names = _users_code(file, lambda: _run(file, source))
    if variable not in names:
        found = [known for known, value in names.items() if isinstance(value, SDE)]
        raise ModelError(f"{file} does not define {variable!r}; its SDEs are {found}.")
    model = _users_code(name, names[variable]) if callable(names[variable]) else names[variable]
    if not isinstance(model, SDE):
        raise ModelError(f"{name} is {shown(model)}; expected an rp.SDE, or a function giving one.")
    return model


def _source(file: str) -> str:
    data = Path(file).read_bytes()
    encoding = wide_encoding(data)  # Python reads none of those
    try:
        return data.decode(encoding) if encoding else decode_source(data)
    except (UnicodeError, SyntaxError, LookupError) as error:
        raise ModelError(
            f"The encoding of {file} is not UTF-8 or UTF-16 ({error}). Save it as UTF-8, or name "
            "its encoding in a first line such as `# coding: cp1252`."
        ) from None


def _run(file: str, source: str) -> dict[str, Any]:
    """As `runpy.run_path` does, which takes no text."""
    module = sys.modules["<run_path>"] = ModuleType("<run_path>")
    module.__file__ = file
    exec(compile(source, file, "exec"), vars(module))
    return vars(module)


def _users_code(name: str, run: Callable[[], Any]) -> Any:
    try:
        return run()
    except (Exception, SystemExit) as error:
        raise ModelError(f"{name} raised {type(error).__name__}: {error}") from None
