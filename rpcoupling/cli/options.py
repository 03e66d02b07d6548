"""The commands and their flags."""

import argparse
import re
from typing import Any, NoReturn

import rpcoupling
from rpcoupling.cli import commands
from rpcoupling.cli.numbers import number
from rpcoupling.noise.draws import SAMPLERS
from symbolic.errors import ModelError
from symbolic.schemes import AREA_LEVELS, SCHEMES


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, *arguments: Any, **options: Any) -> Any:
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so -1e-3 is a value, and no flag
        found, rest = super().parse_known_args(*arguments, **options)
        if "payoffs" in found and not any(word.startswith("--") for word in rest):
            found.payoffs, rest = found.payoffs + rest, []  # after a flag, or such as -x
        return found, rest

    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message}. See `{self.prog} --help`.")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="rpcoupling", description=rpcoupling.__doc__)
    top.add_argument("--version", action="version", version=f"%(prog)s {rpcoupling.__version__}")
    choices = top.add_subparsers(required=True, metavar="{models,inspect,simulate,expect,converge}")

    def command(name: str, run: Any, *option_groups: Any) -> None:
        added = choices.add_parser(name, help=run.__doc__, description=run.__doc__)
        added.set_defaults(run=run)
        for add_options in option_groups:
            add_options(added.add_argument)

    command("models", commands.list_models)
    command("inspect", commands.inspect, _model, _inspect)
    command("simulate", commands.simulate, _model, _simulate, _stepping, _run)
    command("expect", commands.expect, _model, _expect, _stepping, _run)
    command("converge", commands.converge, _model, _converge, _run)
    return top


def _model(add: Any) -> None:
    add(
        "model", help="a built-in model's name, or file.py:name for an SDE or a function giving one"
    )


def _inspect(add: Any) -> None:
    add("--depth", type=int, default=3, help="of the brackets and the BCH terms (default: 3)")
    add("--brackets", action="store_true", help="show the fields and their non-zero brackets")
    add(
        "--bch",
        type=int,
        nargs="?",
        const=2,
        metavar="STEPS",
        help="show the BCH terms of 2 steps, or of STEPS",
    )
    add("--latex", action="store_true", help="write the equation, brackets or BCH terms as LaTeX")
    add("--source", action="store_true", help="show the kernel's source")
    _scheme(add)


def _simulate(add: Any) -> None:
    add("--tol", type=number, help="the bias allowed, as a share of each spread (default: 0.01)")
    add("--paths", type=number, default=1000, help="(default: 1000)")
    add("--sampler", choices=SAMPLERS, default="random")
    add(
        "--save",
        nargs="+",
        metavar="WHEN",
        help="all, final, or times (default: all if writing a file)",
    )
    add("--sa", dest="save", nargs="+", help=argparse.SUPPRESS)  # short for --save, not --sampler
    add("--out", metavar="FILE", help="write the paths to a .npz or .csv file")


def _expect(add: Any) -> None:
    add("payoffs", nargs="*", metavar="PAYOFF", help="a formula or a condition in the last state")
    add("--payoff", action="append", default=[], help="the same; may be repeated")
    add("--rmse", type=number, help="the error to reach (default: 0.5%% of the payoff's spread)")
    add("--paths", type=number, help="in place of --rmse (default with --steps or --dt: 100000)")
    add("--sampler", choices=SAMPLERS, help="(default: chosen with --rmse, and else random)")
    add("--min-steps", type=number, help="of the first level, with --rmse")
    add("--max-steps", type=number, help="of the last level (default: 65536)")
    add("--min-levels", type=number)


def _stepping(add: Any) -> None:
    add("--steps", type=number, help="(default: chosen to suit the model, and printed)")
    add("--dt", type=number, help="the step's length, in place of --steps")
    _scheme(add)
    add("--no-check", dest="check", action="store_false", help="skip the check of given steps")
    add("--on-failure", choices=("raise", "nan"), default="raise")


def _converge(add: Any) -> None:
    add("--paths", type=number, default=1000, help="(default: 1000)")
    add("--steps", nargs="+", metavar="N", help="step counts (default: 16 32 ... 512)")
    add("--methods", nargs="+", metavar="M", help="such as log-ode/levy or log-ode/gaussian/local")
    add("--refine", type=int, default=16, help="reference steps a finest step (default: 16)")


def _scheme(add: Any) -> None:
    add("--scheme", choices=SCHEMES, help="(default: one that suits the model)")
    add("--area", choices=AREA_LEVELS, default="gaussian")


def _run(add: Any) -> None:
    add(
        "--x0",
        nargs="+",
        metavar="X",
        help="numbers, or NAME=VALUE for each state (default: the model's)",
    )
    add("--t-span", nargs="+", default=["0", "1"], metavar="T", help="start and end (default: 0 1)")
    add(
        "--param",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="numbers, or a CSV file such as curve.csv or curve.csv:previous; may be repeated",
    )
    add("--seed", type=int, help="(default: a fresh one, which is printed)")
    add("--flow-tol", type=number, help="the relative error allowed in each flow (default: 1e-4)")
    add("--threads", type=int, help="(default: one a core)")
    add("--plot", metavar="FILE", help="write a figure, as .png, .pdf or .svg")
