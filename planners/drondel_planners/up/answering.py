"""Solve a Unified Planning problem with a built-in planner, and word the results as it expects."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from typing import IO, Any

from unified_planning.engines import LogLevel, LogMessage, PlanGenerationResult
from unified_planning.engines import PlanGenerationResultStatus as Status
from unified_planning.engines.plan_validator import SequentialPlanValidator

from drondel_dp.errors import InputError, UnsupportedError
from drondel_dp.model.gap import TOLERANCE
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.model.solution import Solution
from drondel_dp.value.evaluation import Evaluation, evaluate
from drondel_planners.errors import PlannerError
from drondel_planners.running.solving import solve
from drondel_planners.running.streaming import stream
from drondel_translator.pddl.task import from_task
from drondel_translator.pddl.up_problem import from_plan, read_task, to_plan


def answer(
    problem: Any,
    planner: str,
    limits: dict[str, Any],
    output: IO[str] | None,
    warm_start: Any,
    anytime: bool,
) -> Iterator[PlanGenerationResult]:
    """Yield the final result, and before it each better plan if `anytime`."""
    name, started = f"drondeldp-{planner}", time.perf_counter()
    try:
        task = read_task(problem)
        request = _Request(name, problem, from_task(task), task.threshold, started)
    except InputError as error:
        yield _refusal(name, Status.UNSUPPORTED_PROBLEM, error)
        return

    initial = None if warm_start is None else to_plan(request.instance, warm_start)

    def search(report: Callable[[Plan], None], stop: threading.Event) -> None:
        def on_plan(plan: Plan) -> None:
            if output or task.threshold:
                evaluation = evaluate(request.instance, plan)
                if output:
                    seconds = time.perf_counter() - started
                    print(f"{name}: {evaluation.value:.10g} after {seconds:.2f} s", file=output)
                if task.threshold and request.is_met(plan, evaluation):
                    stop.set()
            if anytime and not task.threshold:
                report(plan)

        left = dict(limits)
        if left.get("time_limit", 0) > 0:
            left["time_limit"] = max(0, left["time_limit"] - (time.perf_counter() - started))
        watched = anytime or output or task.threshold
        solution = solve(
            request.instance,
            planner,
            on_plan=on_plan if watched else None,
            stop=stop,
            initial=initial,
            **left,
        )
        finals.append(solution)

    finals: list[Solution] = []
    try:
        with closing(stream(search, skip_stale=True)) as plans:
            reported = 0.0
            for plan in plans:
                evaluation = evaluate(request.instance, plan)
                if evaluation.value > reported * (1 + 1e-12):  # Not one that only flies less.
                    reported = evaluation.value
                    yield request.result(Status.INTERMEDIATE, plan, evaluation)
    except UnsupportedError as error:
        yield _refusal(name, Status.UNSUPPORTED_PROBLEM, error)
        return
    except PlannerError as error:
        status = Status.MEMOUT if error.outcome == "memory" else Status.INTERNAL_ERROR
        yield _refusal(name, status, error)
        return
    yield request.conclude(finals[0])


def _refusal(name: str, status: Status, error: Exception) -> PlanGenerationResult:
    messages = [LogMessage(LogLevel.ERROR, str(error))]
    return PlanGenerationResult(status, None, name, log_messages=messages)


@dataclass(frozen=True)
class _Request:
    """One call of an engine."""

    name: str
    problem: Any
    instance: Instance
    threshold: Fraction | None
    started: float

    def is_met(self, plan: Plan, worth: Evaluation | Solution) -> bool:
        """Whether the plan reaches the threshold both truly and by the problem's own fluents."""
        if not self.threshold:
            return True
        recurrence = worth.recurrence_value or 0.0
        if min(worth.value, recurrence) < self.threshold * (1 - TOLERANCE):
            return False
        if recurrence > self.threshold * (1 + TOLERANCE):
            return True
        exact = SequentialPlanValidator(environment=self.problem.environment)
        exact.skip_checks = True
        return bool(exact.validate(self.problem, from_plan(self.instance, plan, self.problem)))

    def conclude(self, solution: Solution) -> PlanGenerationResult:
        """The final result."""
        if not self.is_met(solution.plan, solution):
            return self.result(self._why_unmet(solution), None, solution)
        optimal = solution.status == "optimal" and self.problem.quality_metrics
        status = Status.SOLVED_OPTIMALLY if optimal else Status.SOLVED_SATISFICING
        return self.result(status, solution.plan, solution)

    def _why_unmet(self, solution: Solution) -> Status:
        bound = solution.upper_bound
        beyond = bound is not None and bound * (1 + 1e-7) < (self.threshold or 0)
        # The goal is about the recurrence, which the bound limits only if there is one agent.
        if beyond and len(self.instance.agents) <= 1:
            return Status.UNSOLVABLE_PROVEN
        limits = {"time limit": Status.TIMEOUT, "memory limit": Status.MEMOUT}
        return limits.get(solution.stopped, Status.UNSOLVABLE_INCOMPLETELY)

    def result(
        self, status: Status, plan: Plan | None, worth: Evaluation | Solution
    ) -> PlanGenerationResult:
        """A result whose metrics are text, as Unified Planning's are."""
        keys = "value", "value_error", "recurrence_value", "upper_bound", "stopped", "states"
        found = {key: getattr(worth, key, None) for key in keys}
        metrics = {key: str(value) for key, value in found.items() if value is not None}
        metrics["engine_internal_time"] = str(time.perf_counter() - self.started)
        steps = None if plan is None else from_plan(self.instance, plan, self.problem)
        return PlanGenerationResult(status, steps, self.name, metrics)
