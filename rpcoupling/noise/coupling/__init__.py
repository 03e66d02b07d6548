"""True and Gaussian Lévy areas over the same increments, coupled path by path.

docs/coupling.md derives the method, and the modules use its notation.

    result      `couple`, `coupled_range` and what they return
    plan        their arguments, checked
    sweep       the kernel, which takes each block of paths through the steps
    fine        a step's fine path, its merged area A, and the matrices Q and R
    tree        the dyadic coupling of the steps
    roots       square roots of the covariances L_Q, with `jacobi` above three dimensions
    block       where a block of paths keeps its numbers
"""

from rpcoupling.noise.coupling.plan import METHODS
from rpcoupling.noise.coupling.result import Coupling, couple, coupled_range

__all__ = ["METHODS", "Coupling", "couple", "coupled_range"]
