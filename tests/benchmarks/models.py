"""The models that the benchmarks time. The first release can build them all."""

import numpy as np

import rpcoupling as rp

NEIGHBOURS = (np.arange(10)[:, None] + np.arange(1, 6)) % 10


def ring():
    """Lorenz-96 on ten states. Five noises each shake every state, and no two commute."""
    x = [f"x{i}" for i in range(10)]
    drift = [f"({x[(i + 1) % 10]} - {x[i - 2]})*{x[i - 1]} - {x[i]} + 2" for i in range(10)]
    diffusion = [[f"0.2*cos({x[j]})" for j in row] for row in NEIGHBOURS]
    return rp.SDE(x, drift, diffusion, "stratonovich", start=np.linspace(-1, 1, 10))


well = rp.SDE("x", "x - x^3", 0.5, "ito", start=[0.1])
neural = rp.SDE(
    "x y z",
    ["tanh(y) - x", "exp(-x^2) - y", "1 - z"],
    [
        ["0.3*(1 + y^2)^0.3", 0, 0],
        [0, "0.4*tanh(x + z)", 0.1],
        ["0.2*exp(-y^2)", 0, "0.3*sin(x)"],
    ],
    "stratonovich",
    start=[0.1, 0.2, 0.3],
)
MODELS = {name: rp.models.BUILT_IN[name]() for name in ("sphere", "lorenz", "trig", "heston")}
MODELS |= {"well": well, "ring": ring(), "neural": neural}
