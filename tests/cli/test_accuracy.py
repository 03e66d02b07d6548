"""`expect`, and the flags that say how accurate a run is."""

import math
from argparse import Namespace

import pytest
from scipy.stats import norm

import rpcoupling as rp
from rpcoupling.cli.wording import with_flags

CALL = "exp(-mu*t)*Max(S-K,0)"


def black_scholes(strike):
    """The call's price, and the chance that it is used."""
    d = (math.log(100 / strike) + 0.05 - 0.02) / 0.2
    return 100 * norm.cdf(d + 0.2) - strike * math.exp(-0.05) * norm.cdf(d), norm.cdf(d)


@pytest.mark.parametrize(
    "flags", ["", "--rmse 0.05", "--steps 4", "--dt 0.5 --paths 20000", "--paths 20000"]
)
def test_a_calls_price(rows, flags):
    found = rows(f"expect gbm {CALL} --param K=110 --seed 1 {flags}")
    mean, stderr = map(float, found[CALL])
    assert 0 < stderr < 0.1
    assert mean == pytest.approx(black_scholes(110)[0], abs=5 * stderr)
    assert ("rmse" in found) == (flags in ("", "--rmse 0.05"))


def test_several_payoffs_and_strikes(command):
    line = f"expect gbm --param K=90,100,110 --steps 4 --seed 1 {CALL} --payoff S>K"
    table = [row.split() for row in command(line)[1].splitlines()[-6:]]
    assert [row[:2] for row in table] == [
        [p, k] for p in (CALL, "S>K") for k in ("90", "100", "110")
    ]
    for payoff, strike, mean, stderr in table:
        exact = black_scholes(float(strike))[payoff != CALL]
        assert float(mean) == pytest.approx(exact, abs=4 * float(stderr))


def test_the_printed_seed_repeats_a_first_call(command):
    first = command("expect gbm S")
    assert command(f"expect gbm S --seed {first[1].split()[4]}") == first


def test_a_payoff_with_no_spread(rows):
    assert float(rows("expect mine.py:decay -x --x0 2")["-x"][0]) == pytest.approx(
        -2 / math.e, 1e-4
    )


def test_a_start_for_each_path(rows):
    mean = float(rows("expect mine.py:decay x --x0 1 2 6 --paths 3")["x"][0])
    assert mean == pytest.approx(3 / math.e, 1e-4)


@pytest.mark.parametrize("name", rp.models.BUILT_IN)
def test_each_model_runs_with_no_flag_and_no_warning(rows, name):
    assert rows(f"simulate {name}")["1,000"][0] == "paths"


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--tol 0.05 --scheme edge", {"tol": 0.05, "scheme": "edge"}),
        ("--steps 64 --sampler sobol", {"steps": 64, "sampler": "sobol"}),
    ],
)
def test_simulate_is_the_librarys(rows, flags, options):
    run = rp.simulate(rp.models.heston(), paths=1000, seed=1, save="final", **options)
    found = rows(f"simulate heston --seed 1 {flags}")
    assert found["scheme"][:2] == [f"{run.scheme},", f"{run.steps:,}"]
    assert found["S"][0] == f"{run['S'].mean():.5g}"


@pytest.mark.filterwarnings("default::rpcoupling.AccuracyWarning")
def test_long_steps_are_warned_of_in_flags(command):
    line = "simulate gbm --param mu=2 --scheme euler --steps 2 --seed 1"
    assert "give --tol in place of --steps. --no-check skips" in command(line)[2]
    assert command(f"{line} --no-check")[::2] == (0, "")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("expect gbm", "no payoff"),
        ("expect gbm S-K", "'K'"),
        ("expect gbm S --rmse 0.1 --paths 10", "--rmse and --paths are given"),
        ("expect gbm S --rmse -1", "--rmse is -1"),
        ("expect gbm S>1e6", "Give --paths"),
        ("expect gbm S --steep 4", "--steep"),
        ("simulate gbm --tol 0.1 --steps 4", "Both --tol and"),
        ("simulate gbm --param nu=1", "--param names 'nu'"),
        ("simulate gbm --param mu=1,2,3", "--param mu has shape (3,)"),
    ],
)
def test_errors_name_flags(command, line, words):
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_a_users_names_and_a_models_arguments_are_no_flags():
    options = Namespace(x0=None, tol=None, scheme=None)
    kept = "The mean of 'x0' in sqrt(x0) + tol - 1 needs calculus='ito' and the model's"
    message = with_flags(f"{kept} x0, or scheme='euler'.", options)
    assert message == f"{kept} --x0, or --scheme euler."
