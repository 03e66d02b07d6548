"""Time signatures beside pysiglib and iisignature, where those are installed.

    python tests/benchmarks/signatures.py [--threads N] [--rounds N] [--whole-paths-only]

Every library starts from the same array of points, so our time includes building the RoughPath.
iisignature builds against NumPy: pip install --no-build-isolation iisignature.
"""

import argparse
from contextlib import suppress
from functools import partial

import numpy as np
from timing import best_times, print_table

import rpcoupling as rp
from rpcoupling.parallel import thread_count

iisignature = pysiglib = None
with suppress(ImportError):
    import iisignature
with suppress(ImportError):
    import pysiglib

CASES = [  # log-signature?, dim, level, paths, steps
    (False, 3, 4, 2000, 256),
    (False, 4, 5, 400, 256),
    (False, 10, 3, 400, 256),
    (False, 2, 8, 400, 256),
    (False, 3, 4, 1, 500_000),
    (False, 4, 5, 1, 100_000),
    (True, 3, 4, 2000, 256),
    (True, 4, 5, 400, 256),
    (True, 10, 3, 400, 256),
    (True, 2, 8, 400, 256),
]


def walks(paths, steps, dim):
    return np.random.default_rng(0).normal(0, steps**-0.5, (paths, steps + 1, dim)).cumsum(axis=1)


def contenders(log, points, level, threads):
    """Each library's call, with whatever it lets its users prepare done beforehand."""
    _, length, dim = points.shape
    t = np.linspace(0, 1, length)
    lift = rp.RoughPath.log_signature if log else rp.RoughPath.signature
    calls = {"ours": lambda: lift(rp.RoughPath.from_points(t, points), level, threads=threads)}
    if pysiglib and log:
        pysiglib.prepare_log_sig(dim, level, method=2)
        calls["pysiglib"] = partial(pysiglib.log_sig, points, level, method=2, n_jobs=threads)
    elif pysiglib:
        calls["pysiglib"] = partial(pysiglib.sig, points, level, n_jobs=threads)
    if iisignature and log:
        calls["iisignature"] = partial(iisignature.logsig, points, iisignature.prepare(dim, level))
    elif iisignature:
        calls["iisignature"] = partial(iisignature.sig, points, level)
    return calls


def whole_paths(threads, rounds):
    rows = []
    for log, dim, level, paths, steps in CASES:
        calls = contenders(log, walks(paths, steps, dim), level, threads)
        expected, *others = (call() for call in calls.values())
        for found in others:
            np.testing.assert_allclose(found[:, -expected.shape[1] :], expected, atol=1e-9)
        peers = best_times(calls, rounds)
        ours = peers.pop("ours")
        case = f"{'log-' * log}signature, d = {dim}, level {level}", f"{paths:,} × {steps:,}"
        ratios = [f"{seconds / ours:.2f}" for seconds in peers.values()]
        rows.append([*case, f"{1e9 * ours / (paths * steps):.0f}", *ratios])
    header = ["Case", "Paths × steps", "Our ns a step", *(f"{name} over ours" for name in peers)]
    print_table(header, rows)


def along_one_path(threads):
    X = rp.RoughPath.from_points(None, walks(1, 100_000, 2))
    signature = partial(X.signature, 4, threads=threads)
    calls = {
        "running signature, level 4": partial(signature, running=True),
        **{f"windows of {k:,}, level 4": partial(signature, window=k) for k in (10, 1000, 50_000)},
        **{f"p_variation, p = {p}": partial(rp.p_variation, X, p) for p in (1, 2.5)},
        "holder, alpha = 0.4": partial(rp.holder, X, 0.4),
    }
    rows = [[name, f"{seconds:.3f}"] for name, seconds in best_times(calls, 2).items()]
    print_table(["100,000 Brownian steps, d = 2", "Seconds"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, help="default: every core; iisignature has one")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--whole-paths-only", action="store_true")
    options = parser.parse_args()
    threads = thread_count(options.threads)
    print(f"threads: {threads}\n")
    whole_paths(threads, options.rounds)
    if not options.whole_paths_only:
        along_one_path(threads)


if __name__ == "__main__":
    main()
