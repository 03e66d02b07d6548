"""The SDE that users write."""

from collections.abc import Mapping
from functools import cached_property
from numbers import Integral
from types import MappingProxyType
from typing import Any

import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.forms.declarations import declared_params, declared_states
from symbolic.forms.tensors import spelled
from symbolic.forms.values import described, flattened
from symbolic.inspection.expansion import Expansion
from symbolic.inspection.report import Structure
from symbolic.inspection.steps import log_ode_field
from symbolic.inspection.structure import structure
from symbolic.lie.lyndon import Bracket
from symbolic.lie.printing import Typeset
from symbolic.model.display import model_latex, model_text
from symbolic.model.record import Model
from symbolic.model.sensitivities import Tangent, with_tangents
from symbolic.reading.arguments import copied_start, read_model, read_params
from symbolic.reading.events import with_events, with_running
from symbolic.reading.expressions import listed_names, name_of


class SDE(Typeset):
    """dx = drift dt + diffusion dW, in the Itô or the Stratonovich sense.

    Entries are SymPy expressions, numbers or strings. A dict, a Series or a DataFrame is read by
    its labels. An SDE never changes once it is made.

    Args:
        state: the q state variables, as symbols or names. "y[3]" is an array of three.
        drift: q entries.
        diffusion: q rows and d columns. Column k multiplies dW_k.
        calculus: "ito" or "stratonovich". There is no default.
        params: each parameter's default value, by symbol or name: a number, an array, a `Table`,
            a SciPy interpolant, or a function that works on symbols.
        time: the symbol or name of time, if the coefficients depend on it.
        correlation: the d x d correlation matrix of the noises; one number if d is 2.
        start: the initial state to use when a run is given none.
        events: a list of `Stop`, `Reset`, `Reflect`, `Jump` and `At`.
        dtype: `complex` makes every state complex. The noises stay real.

    >>> SDE("S", "mu*S", "sigma*S", calculus="ito", params={"mu": 0.1, "sigma": 0.2})
    Itô SDE with 1 state and 1 noise
      dS = S*mu dt + S*sigma dW1
      with mu = 0.1, sigma = 0.2
    """

    #: The starts of the states that `with_running` added.
    _running: Mapping[sp.Symbol, float] = MappingProxyType({})

    def __init__(
        self,
        state: Any,
        drift: Any,
        diffusion: Any,
        calculus: str | None = None,
        params: Mapping[Any, Any] | None = None,
        time: Any = None,
        correlation: Any = None,
        start: Any = None,
        events: Any = None,
        dtype: Any = float,
    ) -> None:
        states, formulas = declared_states(state, dtype), [drift, diffusion, events]
        parameters, self._defaults = declared_params(read_params(params), formulas, dtype)
        self._model = read_model(
            states, drift, diffusion, calculus, parameters, self._defaults, time, correlation
        )
        if events is not None:
            self._model = with_events(self._model, events)
        self._start = copied_start(start)
        self._tangents: tuple[Tangent, ...] = ()

    @property
    def model(self) -> Model:
        """The checked, sparse form that the rest of the library works on."""
        return self._model

    @property
    def state(self) -> tuple[sp.Symbol, ...]:
        model = self._model.displayed
        return tuple(model.written[x] for x in model.state)

    @property
    def time(self) -> sp.Symbol | None:
        return self._model.written.get(self._model.time)

    @property
    def params(self) -> dict[str, Any]:
        """Each parameter's default, by name."""
        return dict(self._defaults)

    @cached_property
    def flat_params(self) -> Mapping[str, Any]:
        """The default of each of the `model`'s own parameters: a float, `Data` or None."""
        flat = flattened(self._model.forms, "params", self._defaults)
        return {symbol.name: flat[symbol.name] for symbol in self._model.parameters}

    @property
    def start(self) -> Any:
        return copied_start(self._start)

    @property
    def tangent_start(self) -> tuple[float, ...]:
        """The starts of the states that a run's x0 may omit: tangents, and running quantities."""
        starts = {x: value for tangent in self._tangents for x, value in tangent.start.items()}
        starts |= self._running
        return tuple(starts[x] for x in self._model.state if x in starts)

    @property
    def calculus(self) -> str:
        return self._model.calculus

    @property
    def noises(self) -> int:
        return self._model.noises

    @property
    def correlation(self) -> sp.ImmutableMatrix | None:
        matrix = self._model.correlation
        return None if matrix is None else self._model.as_written(matrix)

    @cached_property
    def drift(self) -> sp.ImmutableMatrix:
        """The drift as written, a column."""
        return self._model.column(self._model.drift)

    @cached_property
    def diffusion(self) -> sp.ImmutableMatrix:
        """The diffusion as written: a row for each state and a column for each noise."""
        model = self._model
        rows = sp.ImmutableMatrix.zeros(len(self.state), 0)
        return sp.ImmutableMatrix.hstack(rows, *map(model.column, model.columns))

    @cached_property
    def fields(self) -> tuple[sp.ImmutableMatrix, ...]:
        """The Stratonovich fields (V0, V1, ..., Vd) for independent noises, as columns."""
        return tuple(self._model.column(field) for field in self._model.fields)

    def bracket(self, left: Any, right: Any) -> sp.ImmutableMatrix:
        """[U, V] = DV·U − DU·V. Each side is a field's index, or a pair for a nested bracket.

        Time advances along V0, so a bracket with V0 includes the other field's time derivative.
        """
        return self._model.column(self._model.bracket(self._read_bracket((left, right))))

    def structure(self, depth: int = 3, at: Any = None) -> Structure:
        """The class of noise, the brackets of up to `depth` fields, and what follows from them.

        Ranks are generic, or taken `at` a state: a list, or a dict by name that may also set
        time and parameters. Parameters otherwise have their defaults there.
        """
        return structure(self._model, depth, at, self.flat_params)

    def log_ode_field(self, level: int = 2, *, corrected: bool = False) -> sp.ImmutableMatrix:
        """The field whose time-1 flow is one log-ODE step, in symbols h, W1, A12 and so on.

        If the model has such a name itself, the step's symbol is hprime, Wprime1 or Aprime12.
        If `corrected`, it is the field of the scheme of that name.
        """
        return log_ode_field(self._model, level, corrected)

    def bch(self, steps: int = 2, depth: int = 3) -> Expansion:
        """So many log-ODE steps as one, up to degree `depth`, where h and areas count twice."""
        return Expansion(self._model, steps, depth)

    def to_ito(self) -> "SDE":
        """The same process, written as an Itô equation."""
        return self._with(self._model.in_calculus("ito"), self._tangents)

    def to_stratonovich(self) -> "SDE":
        """The same process, written as a Stratonovich equation."""
        return self._with(self._model.in_calculus("stratonovich"), self._tangents)

    def with_running(self, integral: Any = None, maximum: Any = None, minimum: Any = None) -> "SDE":
        """This SDE with more states: the integrals over time, maxima and minima of expressions.

        Each argument is a dict from a new state's name to an expression. Extremes are those in
        continuous time, between the grid's points too. A run's x0 may omit the new states.
        """
        self._refuse_tangents("with_running")
        model, starts = with_running(self._model, integral, maximum, minimum)
        other = self._with(model, self._tangents)
        other._running = {**self._running, **starts}
        return other

    def with_events(self, events: Any) -> "SDE":
        """This SDE with more events, which may use its running quantities."""
        self._refuse_tangents("with_events")
        return self._with(with_events(self._model, events), self._tangents)

    def with_sensitivities(self, wrt: Any) -> "SDE":
        """This SDE and its tangent equations, for each parameter or state's start in `wrt`.

        For a state S, the parameter sigma adds the state dS_dsigma, and S adds dS_dS0.
        A second call gives second derivatives, such as ddS_dS0_dsigma.
        """
        causes = [name_of(item) for item in listed_names("wrt", wrt, arrays=True)]
        return self._with(*with_tangents(self._model, causes, self._tangents))

    def sensitivity(self, payoff: Any, wrt: Any, params: Any = ()) -> sp.Expr:
        """The payoff whose mean is the derivative of the mean of `payoff`, by one cause.

        `params` names the parameters of the payoff alone, such as a strike. `t` needs no naming.
        """
        tangents = {tangent.cause.name: tangent for tangent in self._tangents}
        if (name := spelled(name_of(wrt))) not in tangents:
            raise ModelError(
                f"wrt is {shown(wrt)}; expected one that was given to with_sensitivities, "
                f"which here are {list(tangents)}."
            )
        model = self._model.with_constants(["t", *listed_names("params", params)])
        return model.as_written(tangents[name].of_payoff(model.read("payoff", payoff), model))

    def latex(self) -> str:
        return model_latex(self._model.displayed)

    def __repr__(self) -> str:
        return model_text(self._model.displayed, described(self._defaults))

    def __getstate__(self) -> dict[str, Any]:
        kept = ("_model", "_defaults", "_start", "_tangents", "_running")
        return {name: vars(self)[name] for name in kept if name in vars(self)}

    def _refuse_tangents(self, method: str) -> None:
        if self._tangents:
            raise ModelError(
                f"This SDE has sensitivities, which would miss what {method} adds. Call "
                "with_sensitivities last."
            )

    def _with(self, model: Model, tangents: tuple[Tangent, ...]) -> "SDE":
        other = object.__new__(SDE)
        vars(other).update(self.__getstate__(), _model=model, _tangents=tangents)
        return other

    def _read_bracket(self, given: Any) -> Bracket:
        if isinstance(given, tuple | list) and len(given) == 2:
            return self._read_bracket(given[0]), self._read_bracket(given[1])
        if isinstance(given, Integral) and 0 <= int(given) <= self.noises:
            return int(given)
        raise ModelError(
            f"A bracket holds {shown(given)}; expected a field's index, from 0 (the drift) to "
            f"{self.noises}, or a pair such as (1, 2)."
        )
