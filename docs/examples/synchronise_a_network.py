"""Noisy oscillators on a random network fall into step once their coupling is strong enough."""

import numpy as np

import rpcoupling as rp

n, random = 50, np.random.default_rng(1)
links = random.random((n, n)) < 0.5

network = rp.SDE(
    state=f"theta[{n}]",
    drift="omega[i] + g*Sum(K[i, j]*sin(theta[j] - theta[i]), (j, 0, n - 1))",
    diffusion=f"sigma*eye({n})",
    calculus="ito",
    params={"omega": random.normal(0, 0.5, n), "K": links / 25, "g": 0, "sigma": 0.5, "n": n},
    start=random.uniform(0, 2 * np.pi, n),
)

couplings = np.linspace(0, 3, 16)  # one for each path
run = rp.simulate(network, t_span=(0, 40), steps=2000, paths=16, seed=1, params={"g": couplings})

synchrony = abs(np.exp(1j * run["theta"][:, 1000:]).mean(axis=2)).mean(axis=1)
print(f"With the coupling, synchrony rises from {synchrony[0]:.2f} to {synchrony[-1]:.2f}")
print(f"It passes 1/2 at g = {couplings[np.argmax(synchrony > 0.5)]:.1f}")
