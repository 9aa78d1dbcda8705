"""Each built-in planner as a Unified Planning engine, ``drondeldp-<name>``."""

import gc
import warnings
from collections.abc import Iterator
from math import inf
from numbers import Real
from typing import IO, Any

from unified_planning.engines import (
    AnytimeGuarantee,
    Engine,
    OptimalityGuarantee,
    PlanGenerationResult,
)
from unified_planning.engines.factory import DEFAULT_ENGINES, Factory
from unified_planning.engines.mixins import AnytimePlannerMixin, OneshotPlannerMixin
from unified_planning.model import ProblemKind

from drondel_dp.base.numbers import as_real, as_whole, to_float
from drondel_dp.errors import InputError
from drondel_dp.text import shown, suggestion
from drondel_planners.registry import PLANNERS, built_in
from drondel_planners.running.solving import prepare
from drondel_planners.up.answering import answer

_PARAMETERS = {
    "time_limit": as_real,
    "seed": as_whole,
    "threads": as_whole,
    "iterations": as_whole,
    "gap": as_real,
    "trim": as_real,
    "memory_limit": as_real,
}
_FEATURES = """ACTION_BASED SIMPLE_NUMERIC_PLANNING GENERAL_NUMERIC_PLANNING FLAT_TYPING
    NEGATIVE_CONDITIONS INCREASE_EFFECTS DECREASE_EFFECTS
    FLUENTS_IN_NUMERIC_ASSIGNMENTS STATIC_FLUENTS_IN_NUMERIC_ASSIGNMENTS FINAL_VALUE
    REAL_FLUENTS UNDEFINED_INITIAL_NUMERIC"""


class DrondelEngine(Engine, OneshotPlannerMixin, AnytimePlannerMixin):  # type: ignore[misc]
    """Solves the problems that `to_problem` makes. `params` are limits and options."""

    planner = ""

    def __init__(self, **params: Any) -> None:
        Engine.__init__(self)
        OneshotPlannerMixin.__init__(self)
        self.skip_checks = True  # A kind cannot tell our domain from others; reading it does.
        options = PLANNERS[self.planner].options
        known = [*_PARAMETERS, *options]
        for key in params.keys() - known:
            hint = suggestion(key, known) or f"; choose from {', '.join(known)}"
            raise InputError(f"unknown parameter {shown(key)}{hint}", self.name)
        given = {
            key: to_float(value) if isinstance(value, str) else value
            for key, value in params.items()
            if value is not None
        }
        self._params = {
            key: read(given[key], key) for key, read in _PARAMETERS.items() if key in given
        }
        self._options = {key: given[key] for key in options if key in given}
        prepare(self.planner, self._options)  # Compiling now keeps it out of the timeout.

    @property
    def name(self) -> str:
        return f"drondeldp-{self.planner}"

    @staticmethod
    def supported_kind() -> ProblemKind:
        return ProblemKind(_FEATURES.split(), version=3)

    @staticmethod
    def supports(problem_kind: ProblemKind) -> bool:
        # Claiming simpler kinds too would get us wrapped in meta-engines that are auto-selected.
        ours = problem_kind <= DrondelEngine.supported_kind()
        return bool(ours and problem_kind.has_real_fluents())

    @classmethod
    def satisfies(cls, optimality_guarantee: OptimalityGuarantee) -> bool:
        satisficing = optimality_guarantee == OptimalityGuarantee.SATISFICING
        return satisficing or PLANNERS[cls.planner].proves

    @classmethod
    def ensures(cls, anytime_guarantee: AnytimeGuarantee) -> bool:
        return bool(anytime_guarantee == AnytimeGuarantee.INCREASING_QUALITY)

    def _solve_with_params(
        self,
        problem: Any,
        heuristic: Any = None,
        timeout: float | None = None,
        output_stream: IO[str] | None = None,
        warm_start_plan: Any = None,
        **extras: Any,
    ) -> PlanGenerationResult:
        if isinstance(heuristic, Real) and timeout is None:  # Parallel passes the timeout here.
            heuristic, timeout = None, float(heuristic)
        self._warn_of_ignored(heuristic=heuristic, **extras)
        limits = self._limits(timeout)
        return next(answer(problem, self.planner, limits, output_stream, warm_start_plan, False))

    def _get_solutions_with_params(
        self,
        problem: Any,
        timeout: float | None = None,
        output_stream: IO[str] | None = None,
        warm_start_plan: Any = None,
        **extras: Any,
    ) -> Iterator[PlanGenerationResult]:
        self._warn_of_ignored(**extras)
        return answer(
            problem, self.planner, self._limits(timeout), output_stream, warm_start_plan, True
        )

    _solve, _get_solutions = _solve_with_params, _get_solutions_with_params

    def _limits(self, timeout: float | None) -> dict[str, Any]:
        limits: dict[str, Any] = {**self._params, "options": self._options}
        if timeout is not None:
            limits["time_limit"] = min(as_real(timeout, "timeout"), limits.get("time_limit", inf))
        return limits

    def _warn_of_ignored(self, **arguments: Any) -> None:
        for key, value in arguments.items():
            if value is not None:
                warnings.warn(f"{self.name} ignores {key}", stacklevel=4)


ENGINES = {
    f"drondeldp-{name}": type(
        name.title().replace("-", "") + "Engine",
        (DrondelEngine,),
        {"planner": name, "__module__": __name__},
    )
    for name in built_in()
}
globals().update({engine.__name__: engine for engine in ENGINES.values()})


def register() -> None:
    """Make the engines available by name in every Environment, but never preferred."""
    for name, engine in ENGINES.items():
        DEFAULT_ENGINES[name] = __name__, engine.__name__
    # Unified Planning keeps no list of the environments that already exist.
    for factory in gc.get_referrers(Factory):
        if type(factory) is Factory:
            preferred = list(factory.preference_list)
            for name in ENGINES.keys() - set(factory.engines):
                factory.add_engine(name, *DEFAULT_ENGINES[name])
            factory.preference_list = preferred
