"""Run big batches: Heston calls to a set accuracy, and their deltas."""

import rpcoupling as rp

heston = rp.models.heston()
calls = [f"exp(-r)*Max(S - {strike}, 0)" for strike in (80, 100, 120)]

prices = rp.expectation(heston, calls, rmse=0.05, seed=1)
print(prices, prices.levels, sep="\n")

greeks = heston.with_sensitivities("S")
deltas = [greeks.sensitivity(call, "S") for call in calls]
print("Deltas:", rp.expectation(greeks, deltas, steps=128, paths=200_000, seed=1))
