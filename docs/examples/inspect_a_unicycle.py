"""Inspect the terms: a unicycle that rolls and turns at random also slides sideways."""

import rpcoupling as rp

unicycle = rp.SDE(
    state="x y theta",
    drift=[0, 0, 0],
    diffusion=[["cos(theta)", 0], ["sin(theta)", 0], [0, 1]],
    calculus="stratonovich",
)

print("The sideways motion:", list(unicycle.bracket(1, 2)))
print("One step flows along:", list(unicycle.log_ode_field()))
print(unicycle.structure(), unicycle.bch(steps=2, depth=3), rp.source(unicycle), sep="\n\n")
