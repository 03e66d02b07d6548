"""Define and simulate: an epidemic whose rates of contact and recovery are noisy."""

import rpcoupling as rp

epidemic = rp.SDE(
    state="S I",
    drift=["-beta*S*I", "beta*S*I - gamma*I"],
    diffusion=[["-sigma*S*I", 0], ["sigma*S*I", "-tau*I"]],
    calculus="ito",
    params={"beta": 0.4, "gamma": 0.15, "sigma": 0.15, "tau": 0.05},
)
print(epidemic)

run = rp.simulate(epidemic, x0=[0.99, 0.01], t_span=(0, 60), dt=0.1, paths=5000, seed=1)
print(f"The peak of infection averages {run['I'].max(axis=1).mean():.3f}")
run.plot().figure.savefig("epidemic.png", dpi=150)
