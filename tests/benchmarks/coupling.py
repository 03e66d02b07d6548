"""The coupling's speed on one core, its growth with the size of the job, and its gaps.

python tests/benchmarks/coupling.py [speed] [linearity] [gaps]
"""

import sys
import time
from functools import partial

import numpy as np

import rpcoupling as rp
from rpcoupling.noise.coupling import METHODS, coupled_range

DIMENSIONS = (2, 3, 5)


def nanoseconds(call, count):
    """Processor time for each of `count` things: the best of five, which leaves out compiling."""
    times = []
    for _ in range(5):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times) / count * 1e9


def without_fine(dim, steps, first, last, refine, method="dyadic"):
    t = np.linspace(0, 1, steps + 1)
    return coupled_range(dim, t, first, last, seed=1, method=method, refine=refine, keep_fine=False)


def time_couple(dim, steps, paths, refine):
    call = partial(rp.couple, dim, steps=steps, paths=paths, seed=1, refine=refine, threads=1)
    return nanoseconds(call, steps * paths)


def speed():
    print("Nanoseconds a coupled step. NumPy only draws as many normals as the coupling uses.")
    print("  d  refine  steps   couple  (million/s)  without .fine  NumPy's normals")
    for dim in DIMENSIONS:
        for refine, steps in ((2, 1), (2, 4), (2, 256), (16, 256)):
            paths, pairs = 2**19 // (steps * refine), dim * (dim - 1) // 2
            count = steps * paths
            whole = time_couple(dim, steps, paths, refine)
            lean = nanoseconds(partial(without_fine, dim, steps, 0, paths, refine), count)
            normals = paths * (steps * refine * (2 * dim + pairs) + (steps - 1) * pairs)
            numpy = nanoseconds(partial(np.random.default_rng(1).standard_normal, normals), count)
            print(f"{dim:3}{refine:8}{steps:7}{whole:9.0f}{1e3 / whole:13.1f}", end="")
            print(f"{lean:15.0f}{numpy:17.0f}")


def linearity():
    print("Nanoseconds a coupled step, for d = 3 and refine=2. One path leaves most lanes idle.")
    print("   steps   paths  couple")
    for steps, paths in ((500, 640), (5000, 640), (500, 6400), (20_000, 1), (200_000, 1)):
        print(f"{steps:8}{paths:8}{time_couple(3, steps, paths, 2):8.0f}")


def gap(dim, steps, method, paths=2048, chunk=256):
    squares = []
    for first in range(0, paths, chunk):
        pair = without_fine(dim, steps, first, first + chunk, 16, method)
        walk = np.cumsum(pair.levy.areas - pair.gaussian.areas, axis=1)
        squares.append((walk**2).sum(axis=2).max(axis=1))
    return np.sqrt(np.mean(squares))


def gaps():
    print("Root mean square of the largest gap between the sums of areas: refine=16, 2,048 paths.")
    print("| d | steps | dyadic, over h·ln(1/h) | " + " | ".join(METHODS) + " |")
    for dim in DIMENSIONS:
        for steps in (16, 64, 256, 1024, 4096):
            found = [gap(dim, steps, method) for method in METHODS]
            cells = [f"{found[0] * steps / np.log(steps):.3f}", *(f"{x:#.2g}" for x in found)]
            print(f"| {dim} | {steps:,} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, linearity, gaps)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
