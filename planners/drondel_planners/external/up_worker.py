"""The worker of ``up:<engine>``, which picks the form that the engine supports.

Numeric planners answer the metric form wrongly or not at all, but can reach a threshold. So they
are asked for a value, and on success for more.
"""

import inspect
import math
import os
import shutil
import sys
import time
import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from unified_planning.environment import get_environment

from drondel_dp.errors import IllegalPlanError, InputError
from drondel_dp.extras import require_extra
from drondel_dp.io.instance_json import instance_from_dict
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.text import shown, suggestion
from drondel_dp.value.evaluation import evaluate
from drondel_planners.errors import PlannerCrashError, PlannerMemoryError, PlannerMissingError
from drondel_planners.external.up_classical import classical_plans, default_params
from drondel_planners.external.up_engine import EXTRAS, SETTINGS
from drondel_planners.running.options import Options, refuse_unknown
from drondel_translator.names import AGENT, VERTEX, to_identifier
from drondel_translator.pddl.classical import to_classical
from drondel_translator.pddl.task import to_task
from drondel_translator.pddl.up_problem import numeric_problem, to_plan

_NUMERIC_NEEDS = {"GENERAL_NUMERIC_PLANNING", "NEGATIVE_CONDITIONS"}
_CLASSICAL_NEEDS = {"FLAT_TYPING", "STATIC_FLUENTS_IN_ACTIONS_COST"}

_SMALLEST = Fraction(1, 10_000)
"""Unified Planning writes smaller numbers with an exponent, which is not PDDL."""
_FIRST_STEP = 0.5
_LAST_STEP = 1e-4
"""A threshold lies this share above the best value so far."""


def _configured() -> Any:
    """Unified Planning, with the engines of the user's ``up.ini``, which may lie beside it."""
    files = list(filter(None, os.environ.get(SETTINGS, "").split(os.pathsep)))
    sys.path += map(os.path.dirname, files)
    place = "an up.ini"
    try:
        environment = get_environment()
        for place in files:
            environment.factory.configure_from_file(place)
    except Exception as error:
        raise PlannerMissingError(f"cannot load the engines of {place}: {error!r}") from None
    environment.credits_stream = None
    return environment


_ENVIRONMENT = _configured()  # Imports every engine, while the clock is held.


def work(task: dict[str, Any]) -> Iterator[Plan | str | dict[str, str]]:
    """Yield each plan, the reason why an answer is no legal plan, and details for the solution."""
    deadline = time.monotonic() + task["seconds"]
    instance, name, params = instance_from_dict(task["document"]), task["engine"], task["params"]
    engine_class = _engine_class(name)
    taken = inspect.signature(engine_class).parameters
    if not any(parameter.kind == parameter.VAR_KEYWORD for parameter in taken.values()):
        refuse_unknown(f"up:{name}", params, taken)
    supported = engine_class.supported_kind().features
    if supported >= _NUMERIC_NEEDS or not supported >= _CLASSICAL_NEEDS:
        yield {"form": "numeric"}
        yield from _climb(instance, task, deadline)
        return
    classical = to_classical(instance)
    yield {"form": "classical"}
    if classical.simplifications:
        yield {"simplified": "; ".join(classical.simplifications)}
    anytime = any("anytime" in word for word in (name, *params))
    params = default_params(name, params, task)
    with _ENVIRONMENT.factory.OneshotPlanner(name=name, params=params) as engine:
        yield from classical_plans(engine, instance, classical, name, anytime)


def _climb(instance: Instance, task: dict[str, Any], deadline: float) -> Iterator[Plan | str]:
    """Ask for ever higher thresholds."""
    warnings.filterwarnings("ignore", "The PDDL printer cannot exactly represent")
    # The engine gets values in a unit that makes the richest site worth from 1 to 10.
    scale = Fraction(10) ** -math.floor(math.log10(task["values"][1]))
    least, _, ceiling = (float(Fraction(value) * scale) for value in task["values"])
    asker = _Asker(instance, task["engine"], task["params"], scale)
    rounds, best, step = task["rounds"] or math.inf, 0.0, _FIRST_STEP
    while rounds and step >= _LAST_STEP:
        rounds -= 1
        wanted = min(best * (1 + step), ceiling * (1 - _LAST_STEP / 4))
        threshold = max(wanted or least / 2, 1e-4)  # Any one site in reach meets the first.
        if threshold <= best:
            return
        # Refuting a threshold can take forever, so a bold one gets only a share of the time.
        patient = not best or step / 4 < _LAST_STEP
        seconds = math.inf if patient else max((deadline - time.monotonic()) / 3, 2 * asker.slowest)
        try:
            plan = asker.ask(Fraction(threshold), seconds)
            value = (
                float(Fraction(evaluate(instance, plan).recurrence_value) * scale) if plan else 0.0
            )
        except IllegalPlanError as error:
            yield str(error)
            plan, value = None, 0.0
        if plan:
            yield plan
        if value > best:
            best = value
        elif best:
            step = min(step, threshold / best - 1) / 4
        else:
            return


class _Asker:
    """Puts the threshold form of one instance to one engine."""

    def __init__(self, instance: Instance, name: str, params: Options, scale: Fraction) -> None:
        self.slowest = 0.0
        """The longest that the engine has taken to find a plan."""
        self._instance, self._name, self._params = instance, name, dict(params)
        supported = _engine_class(name).supported_kind()
        # An engine that knows undefined numbers needs no edges, which Unified Planning is slow
        # to write: it goes through all pairs of vertices.
        edges = not supported.has_undefined_initial_numeric()
        problem = numeric_problem(instance, to_task(instance, Fraction(0)), edges=edges)
        self._problem = _tidied(problem, instance, scale)
        self._ends = self._problem.goals[:-1]
        if not edges:
            del self._problem.fluents_defaults[self._problem.fluent("flight")]
        if lacking := self._problem.kind.features - supported.features:
            raise PlannerCrashError(f"up:{name} does not support {', '.join(sorted(lacking))}")

    def ask(self, threshold: Fraction, seconds: float) -> Plan | None:
        """A plan that the engine believes to reach `threshold`, if it finds one in time."""
        problem, started = self._problem, time.monotonic()
        problem.clear_goals()
        for goal in (problem.fluent("served")() >= threshold, *self._ends):
            problem.add_goal(goal)
        print(f"[drondel] threshold {float(threshold):.10g}")
        with _ENVIRONMENT.factory.OneshotPlanner(name=self._name, params=self._params) as engine:
            result = engine.solve(problem, timeout=None if math.isinf(seconds) else seconds)
        output = "\n".join(entry.message for entry in result.log_messages or ())
        print(f"{output}\n[drondel] {result.status.name}")
        if result.plan is None:
            if not self.slowest:
                self._explain(result.status.name, output)
            return None
        self.slowest = max(self.slowest, time.monotonic() - started)
        return to_plan(self._instance, result.plan)

    def _explain(self, status: str, output: str) -> None:
        """Some site can be served, so an engine that misses the first threshold has failed."""
        if status == "MEMOUT" or "OutOfMemoryError" in output:
            raise PlannerMemoryError(f"up:{self._name} ran out of memory before its first plan")
        raise PlannerCrashError(f"up:{self._name} found no plan at all, and reports {status}")


def _engine_class(name: str) -> Any:
    if name.startswith("drondeldp-"):
        raise InputError(f"that engine is our own planner {shown(name.partition('-')[2])}; name it")
    factory = _ENVIRONMENT.factory
    known = [n for n in factory.engines if factory.engine(n).is_oneshot_planner() and "[" not in n]
    if name not in factory.engines or not factory.engine(name).is_oneshot_planner():
        for family, extra in EXTRAS.items():
            if name.startswith(family):
                package = f"up_{family.replace('-', '_')}"
                require_extra(package, extra, f"up:{name}", PlannerMissingError)
        hint = suggestion(name, known) or f"; installed: {', '.join(known) or 'none'}"
        raise PlannerMissingError(f"Unified Planning has no planner {shown(name)}{hint}")
    if "enhsp" in name and not shutil.which("java"):
        raise PlannerMissingError(f"up:{name} needs a Java runtime, but java is not on PATH")
    return factory.engine(name)


def _tidied(problem: Any, instance: Instance, scale: Fraction) -> Any:
    """Scale the values, keep all numbers within what can be written, and rule out idle drops."""
    objects = {thing.name: thing for thing in problem.all_objects}
    for vertex in instance.vertices:
        place = objects[to_identifier(VERTEX, vertex.id)]
        if vertex.expected:
            millionths = max(Fraction(repr(vertex.chance)) * 10**6, _SMALLEST)
            reward = Fraction(vertex.expected) * scale * 10**6 / millionths
            problem.set_initial_value(problem.fluent("chance-ppm")(place), millionths)
            problem.set_initial_value(problem.fluent("reward")(place), max(reward, _SMALLEST))
        for agent in () if vertex.expected else instance.agents:
            team = objects[to_identifier(AGENT, agent.id)]
            problem.set_initial_value(problem.fluent("dropped")(team, place), True)
    return problem
