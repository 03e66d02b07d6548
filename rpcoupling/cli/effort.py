"""Complete what `expect` is told of rmse, steps and paths."""

import math
import warnings
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import rpcoupling as rp
from rpcoupling.solver.inputs import paths_given
from symbolic.errors import AccuracyWarning, ModelError
from symbolic.forms.tensors import name_and_index

_USUAL_PATHS, _PILOT_PATHS = 100_000, 4096

# The usual rmse: a share of the payoff's standard deviation, or of its mean if it barely varies.
_OF_THE_SPREAD, _OF_THE_MEAN = 0.005, 1e-5


def effort(
    options: Namespace, sde: rp.SDE, payoffs: Sequence[str], shared: Mapping[str, Any]
) -> dict[str, Any]:
    """The arguments that say how hard `expectation` works. `shared` are its others."""
    names = ("rmse", "steps", "dt", "paths")
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    if len(given) > 1 and ("rmse" in given or {"steps", "dt"} <= set(given)):
        raise ModelError(
            f"{' and '.join(f'--{name}' for name in given)} are given; expected --rmse alone, or "
            "--paths with --steps or --dt."
        )
    if not given:
        return {"rmse": _usual_rmse(sde, payoffs, shared)}
    if list(given) == ["paths"]:
        return given | _chosen_grid(sde, shared, given["paths"])
    return given if "rmse" in given else {"paths": _USUAL_PATHS} | given


def is_the_models(sde: rp.SDE, name: str) -> bool:
    """Whether this parameter is the model's, and not of the payoffs alone."""
    return name in sde.params or name_and_index(name)[0] in sde.params


def _chosen_grid(sde: rp.SDE, shared: Mapping[str, Any], paths: float) -> dict[str, Any]:
    params = {name: value for name, value in shared["params"].items() if is_the_models(sde, name)}
    x0 = shared["x0"]
    is_one_a_path = isinstance(x0, list) and len(x0) == paths
    count = paths if is_one_a_path else paths_given(sde, x0, params)
    own = {"params": params, "paths": count, "seed": 0, "sampler": "random", "on_failure": "nan"}
    run = rp.simulate(sde, save="final", **{**shared, **own})
    return {"scheme": run.scheme, "steps": run.steps, "check": False}


def _usual_rmse(sde: rp.SDE, payoffs: Sequence[str], shared: Mapping[str, Any]) -> float:
    """From a pilot with a seed of its own, so that the seed which is printed repeats the run."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the run itself gives those that matter
        own = _chosen_grid(sde, shared, _PILOT_PATHS)
        own |= {"paths": _PILOT_PATHS, "seed": 0, "sampler": "random"}
        pilot = rp.expectation(sde, payoffs, **{**shared, **own})
    spread = np.max(pilot.stderr) * math.sqrt(_PILOT_PATHS)
    rmse = max(_OF_THE_SPREAD * spread, _OF_THE_MEAN * np.max(np.abs(pilot.value)))
    if not 0 < rmse < math.inf:
        raise ModelError(
            f"The payoff averaged {np.max(pilot.value):g} over {_PILOT_PATHS:,} trial paths, which "
            "gives its error no scale. Give --paths, with enough of them to meet a rare event."
        )
    return float(f"{rmse:.1g}")
