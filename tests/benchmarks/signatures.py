"""Time signatures beside iisignature and, if it is installed, pysiglib.

    python tests/benchmarks/signatures.py [--threads N] [--cpu-time]

Every library starts from the same array of points, so our time includes building the RoughPath.
iisignature builds against NumPy: pip install --no-build-isolation iisignature.
"""

import argparse
import time
from contextlib import suppress
from functools import partial

import iisignature
import numpy as np

from rpcoupling import RoughPath
from rpcoupling.parallel import thread_count

pysiglib = None
with suppress(ImportError):
    import pysiglib

CASES = [  # log-signature?, dim, level, paths, steps
    (False, 3, 4, 2000, 256),
    (False, 4, 5, 400, 256),
    (False, 3, 4, 1, 500_000),
    (False, 4, 5, 1, 100_000),
    (True, 3, 4, 2000, 256),
    (True, 4, 5, 400, 256),
]


def contenders(log, points, level, threads):
    """Each library's call, with whatever it lets its users prepare done beforehand."""
    _, length, dim = points.shape
    t = np.linspace(0, 1, length)
    lift = RoughPath.log_signature if log else RoughPath.signature
    calls = {"rpcoupling": lambda: lift(RoughPath.from_points(t, points), level, threads=threads)}
    if log:
        calls["iisignature"] = partial(iisignature.logsig, points, iisignature.prepare(dim, level))
    else:
        calls["iisignature"] = partial(iisignature.sig, points, level)
    if pysiglib and log:
        pysiglib.prepare_log_sig(dim, level, method=2)
        calls["pysiglib"] = partial(pysiglib.log_sig, points, level, method=2, n_jobs=threads)
    elif pysiglib:
        calls["pysiglib"] = partial(pysiglib.sig, points, level, n_jobs=threads)
    return calls


def best_time(call, clock, repeats=5):
    times = []
    for _ in range(repeats):
        start = clock()
        call()
        times.append(clock() - start)
    return min(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, help="default: every core; iisignature has one")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine, on 1 thread")
    options = parser.parse_args()
    threads = 1 if options.cpu_time else thread_count(options.threads)
    clock = time.process_time if options.cpu_time else time.perf_counter
    print(f"threads: {threads}; each peer's time is given as a multiple of ours")
    for log, dim, level, paths, steps in CASES:
        moves = np.random.default_rng(0).normal(0, steps**-0.5, (paths, steps + 1, dim))
        calls = contenders(log, moves.cumsum(axis=1), level, threads)
        ours = calls.pop("rpcoupling")
        expected = ours()
        for call in calls.values():
            np.testing.assert_allclose(call()[:, -expected.shape[1] :], expected, atol=1e-9)
        seconds = best_time(ours, clock)
        ratios = [f"{name} {best_time(call, clock) / seconds:5.1f}" for name, call in calls.items()]
        print(
            f"{'log-signature' if log else 'signature':13} d={dim} level={level} "
            f"{paths:5} paths x {steps:6} steps {1e9 * seconds / (paths * steps):6.1f} ns a step",
            *ratios,
            sep="   ",
        )


if __name__ == "__main__":
    main()
