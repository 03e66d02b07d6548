"""Heston's model where its variance is mostly at 0, for us and for QuantLib's QE scheme.

    python tests/benchmarks/edges.py

This is Andersen's first case, on one thread. An error is the root mean square over seeds. QuantLib
takes 40 steps, where the bias of its martingale QE scheme passes through zero, and its time is
scaled from that of a shorter run, as the square of the error.
"""

import numpy as np
import QuantLib as ql
from timing import best_times, print_table, seconds

import rpcoupling as rp

PRICE, TARGET, SEEDS = 13.08467014, 0.02, range(1, 13)
HESTON = rp.models.heston(r=0, q=0, kappa=0.5, theta=0.04, sigma=1, rho=-0.9)


def ours(seed=1, **options):
    call = "Max(S - 100, 0)"
    return rp.expectation(HESTON, call, t_span=(0, 10), seed=seed, threads=1, **options).value


def quantlibs(sampler, steps, paths, seed=1):
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot, scheme = (
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.HestonProcess.QuadraticExponentialMartingale,
    )
    process = ql.HestonProcess(flat, flat, spot, 0.04, 0.5, 0.04, 1, -0.9, scheme)
    payoff, end = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 3650)
    option = ql.VanillaOption(payoff, end)
    option.setPricingEngine(
        ql.MCEuropeanHestonEngine(
            process, sampler, timeSteps=steps, requiredSamples=paths, seed=seed
        )
    )
    return option.NPV()


def error_and_time(price):
    prices = []
    times = [seconds(lambda seed=seed: prices.append(price(seed))) for seed in SEEDS]
    return np.sqrt(np.mean((np.array(prices) - PRICE) ** 2)), np.median(times)


def steps():
    paths = 2**13
    calls = {
        "ours": lambda: ours(steps=80, paths=paths),
        "QuantLib": lambda: quantlibs("pr", 80, paths),
    }
    times = {name: time / (80 * paths) * 1e9 for name, time in best_times(calls, 3).items()}
    rows = [(name, f"{ns:.0f}", f"{ns / times['QuantLib']:.2f}") for name, ns in times.items()]
    print_table(["", "ns a step", "Of QuantLib's"], rows)


def accuracy():
    error, time = error_and_time(lambda seed: quantlibs("ld", 40, 2**15, seed))
    theirs = time * (error / TARGET) ** 2
    rows = [
        ("QuantLib, Sobol' points", f"{TARGET} ({error:.3f} in {time:.2f} s)", f"{theirs:.2f}", 1)
    ]
    error, time = error_and_time(lambda seed: ours(seed, rmse=TARGET))
    rows.append((f"ours, rmse={TARGET}", f"{error:.3f}", f"{time:.2f}", f"{theirs / time:.1f}"))
    print_table(["", "Error", "Seconds", "Times sooner"], rows)


if __name__ == "__main__":
    steps()
    accuracy()
