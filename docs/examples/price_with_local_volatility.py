"""Price calls from a surface of local volatilities, and bump the surface for a vega."""

import numpy as np
from scipy.stats import ncx2

import rpcoupling as rp

times, spots = np.linspace(0, 1, 50), np.linspace(1, 500, 100)
vols = np.tile(5 / np.sqrt(spots), (len(times), 1))  # a row for each time
surface = rp.Table((times, spots), vols)
model = rp.SDE("S", 0, "vol(t, S)*S", calculus="ito", params={"vol": surface}, time="t", start=100)

options = {"steps": 100, "paths": 100_000, "seed": 1}
call = rp.expectation(model, "Max(S - 100, 0)", **options)

# This surface is that of dS = 5 √S dW, whose calls have a formula.
exact = 100 * (ncx2.sf(16, 4, 16) - ncx2.cdf(16, 2, 16))
print(f"The call is {call.value:.2f} ± {call.stderr:.2f}, and by its formula {exact:.2f}")

bumped = {"vol": rp.Table((times, spots), vols + 0.01)}  # other values compile nothing
higher = rp.expectation(model, "Max(S - 100, 0)", params=bumped, **options)
print(f"A point more of volatility adds {higher.value - call.value:.3f}")
