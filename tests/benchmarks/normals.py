"""10⁹ normals: moments, tail counts and correlations, each as a score that should be within ±4.

python tests/benchmarks/normals.py
"""

import numpy as np
from scipy import stats
from timing import print_table

import rpcoupling as rp

SEEDS, SHAPE, EDGES = 480, (4096, 256, 2), (3, 4, 5, 5.5, 6)


def draw(seed):
    paths, steps, dim = SHAPE
    noise = rp.brownian(dim, (0, steps), steps=steps, paths=paths, seed=seed, area="none")
    return noise.increments.ravel()


def main():
    sums, tails, largest, earlier = {}, np.zeros(len(EDGES)), 0.0, draw(SEEDS)
    lags = {"noises": 1, "steps": 2, "steps 2 apart": 4, "steps 4 apart": 8, "paths": 512}
    for seed in range(SEEDS):
        z = draw(seed)
        squares = z * z - 1
        # Each term has the mean 0, and is scaled here to the variance 1.
        found = {
            "mean": z.sum(),
            "variance": squares.sum() / 2**0.5,
            "third moment": z @ (squares - 2) / 6**0.5,
            "fourth moment": (squares @ squares - 4 * squares.sum() - 2 * len(z)) / 24**0.5,
            "neighbouring seeds": z @ earlier,
        }
        for name, lag in lags.items():
            found[name] = z[lag:] @ z[:-lag]
            found[f"{name}, squared"] = squares[lag:] @ squares[:-lag] / 2
        sums = {name: sums.get(name, 0) + value for name, value in found.items()}
        far = abs(z[squares > 8])
        tails += [(far > edge).sum() for edge in EDGES]
        largest, earlier = max(largest, far.max()), z
    count = SEEDS * np.prod(SHAPE)
    rows = [[name, f"{total / count**0.5:.2f}"] for name, total in sums.items()]
    for edge, seen, due in zip(EDGES, tails, 2 * count * stats.norm.sf(EDGES), strict=True):
        rows.append(
            [f"beyond {edge}: {seen:,.0f} for {due:,.0f}", f"{(seen - due) / due**0.5:.2f}"]
        )
    print_table([f"{count:,} normals, the largest {largest:.2f}", "score"], rows)


if __name__ == "__main__":
    main()
