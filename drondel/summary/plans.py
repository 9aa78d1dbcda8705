"""What is said of a plan, as plain data. The terminal, the JSON and the report all show this."""

import math
import os
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NamedTuple

from drondel_dp.errors import InputError
from drondel_dp.io.files import PathLike
from drondel_dp.io.plan_json import PlanFile
from drondel_dp.model.gap import certified_gap, is_optimal
from drondel_dp.model.history import History, history_of
from drondel_dp.model.instance import Agent, Instance, Vertex
from drondel_dp.model.left_out import LeftOutTally, tally
from drondel_dp.model.plan import Drop, Move, Plan
from drondel_dp.model.solution import Solution
from drondel_dp.model.timetable import Step, Visit, timetable, visits_in_order
from drondel_dp.value.evaluation import Evaluation, evaluate
from drondel_dp.value.simulation import Simulation, simulate
from drondel_translator.loading import load_plan_file

_ROUNDING = 1e-7
"""A stated figure may be off by this share before it is doubted."""
_QUANTILES = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)


class TimetableRow(NamedTuple):
    """A row of a timetable. Vertices are positions in the instance's.

    `via` lists the vertices passed since the row before.
    """

    kind: Literal["start", "wait", "drop", "finish"]
    start: Fraction
    end: Fraction
    vertex: int
    via: tuple[int, ...] = ()
    number: int = 0
    """A drop's place among its team's drops, from 1."""
    after: tuple[str, ...] = ()
    """The teams that drop here earlier."""


class TeamFlight(NamedTuple):
    """An agent and its flight. `path` holds every vertex that it passes, from its start."""

    number: int
    agent: Agent
    path: list[int]
    stops: list[TimetableRow]

    @property
    def drops(self) -> list[TimetableRow]:
        return [stop for stop in self.stops if stop.kind == "drop"]


class Unserved(NamedTuple):
    """A site where the plan may leave `left` survivors, in expectation."""

    vertex: int
    left: float
    served: float
    """The chance that it is served if anybody is there."""


class Certificate(NamedTuple):
    """The bound that came with the plan, unless there is none or a reason to `doubt` it."""

    bound: float | None = None
    gap: float | None = None
    optimal: bool = False
    doubt: str = ""


@dataclass(frozen=True)
class PlanSummary:
    """A legal plan's worth, its teams' flights, and whom it leaves unserved."""

    instance: Instance = field(repr=False)
    plan: Plan = field(repr=False)
    value: float
    """The true expected number of survivors served."""
    value_error: float
    """0 if `value` is exact, else the 99% half-width of its estimate."""
    certificate: Certificate
    simulation: Simulation | None = field(default=None, repr=False)
    _evaluation: Evaluation | None = field(default=None, repr=False)

    @property
    def upper_bound(self) -> float | None:
        """No plan is worth more. None if the plan came with no bound, or one that is in doubt."""
        return self.certificate.bound

    @property
    def gap(self) -> float | None:
        """The certified gap: 1 − (value − value_error) / upper_bound."""
        return self.certificate.gap

    @cached_property
    def evaluation(self) -> Evaluation:
        """The value by team and by site."""
        return self._evaluation or evaluate(self.instance, self.plan)

    @cached_property
    def teams(self) -> list[TeamFlight]:
        """In the order of the instance's agents."""
        return _team_flights(self.instance, self.plan)

    @property
    def flying(self) -> list[TeamFlight]:
        """The teams that have anything to do."""
        return [team for team in self.teams if len(team.stops) > 1]

    @property
    def sites(self) -> list[Vertex]:
        """The vertices where somebody may be."""
        return [vertex for vertex in self.instance.vertices if vertex.survivors and vertex.chance]

    @cached_property
    def unserved(self) -> list[Unserved]:
        """With the most survivors left first."""
        sites = []
        for number, vertex in enumerate(self.instance.vertices):
            served = self.evaluation.served.get(vertex.id, 0.0)
            if vertex.survivors and vertex.expected and served < 1 - 1e-12:
                sites.append(Unserved(number, vertex.expected * (1 - served), served))
        return sorted(sites, key=lambda site: -site.left)

    @cached_property
    def left_out(self) -> LeftOutTally:
        """The sites that no plan can visit."""
        return tally(self.instance.left_out)

    @cached_property
    def expected(self) -> float:
        """The expected number of survivors on the whole map, with those left out."""
        return math.fsum(site.expected for site in self.sites) + self.left_out.expected

    @cached_property
    def history(self) -> History:
        """What earlier sorties found."""
        return history_of(self.instance)

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON data."""
        document: dict[str, Any] = {
            "legal": True,
            "value": self.value,
            "value_error": self.value_error,
            "recurrence_value": self.evaluation.recurrence_value,
            "by_agent": dict(self.evaluation.by_agent),
        }
        if self.upper_bound is not None:
            document |= {"upper_bound": self.upper_bound, "gap": self.gap}
        if simulation := self.simulation:
            document["simulation"] = {
                "runs": len(simulation.outcomes),
                "mean": simulation.mean,
                "mean_error": simulation.error,
                "standard_deviation": simulation.deviation,
                "quantiles": {str(share): simulation.quantile(share) for share in _QUANTILES},
                "served": dict(simulation.served),
            }
        return document


def summarize(
    instance: Instance, plan: Plan | Solution | PathLike, *, runs: int | None = None, seed: int = 0
) -> PlanSummary:
    """Check a plan, evaluate it afresh, and say what is known of it.

    A Solution or a plan file brings its bound along, which gives the certified gap unless the
    plan's true value contradicts what they state. With `runs`, the plan is also flown in so many
    sampled worlds. The `seed` is for those, and for a value that must be sampled.

    Raises IllegalPlanError if the plan breaks a rule.
    """
    given = load_plan_file(plan, instance) if isinstance(plan, str | os.PathLike) else plan
    if not isinstance(given, Plan | Solution):
        kind = type(given).__name__
        raise InputError(f"expected a Plan, a Solution or a plan file, not {kind}", "plan")
    routes = given.plan if isinstance(given, Solution) else Plan(given.agents)
    evaluation = evaluate(instance, routes, seed=seed)
    certificate = Certificate()
    if isinstance(given, Solution | PlanFile):
        certificate = _certify(given, evaluation)
    simulation = None if runs is None else simulate(instance, routes, runs, seed=seed)
    value, error = evaluation.value, evaluation.value_error
    return PlanSummary(instance, routes, value, error, certificate, simulation, evaluation)


def summarize_solution(instance: Instance, solution: Solution) -> PlanSummary:
    """The same for what `solve` has just evaluated. Doing that again can take a second."""
    certificate = Certificate(solution.upper_bound, solution.gap, solution.status == "optimal")
    return PlanSummary(instance, solution.plan, solution.value, solution.value_error, certificate)


def _certify(claims: Solution | PlanFile, evaluation: Evaluation) -> Certificate:
    bound, value, error = claims.upper_bound, evaluation.value, evaluation.value_error
    if bound is None:
        return Certificate()
    cause = "was the plan or the instance changed?"
    if value - 2 * error > bound * (1 + _ROUNDING):
        doubt = f"the plan is worth {value:.8g}, more than its stated bound of {bound:.8g}; {cause}"
        return Certificate(doubt=doubt)
    # A bound holds for the instance that was solved, and another value betrays another instance.
    slack = 2 * (error + (claims.value_error or 0)) + _ROUNDING * value
    if claims.value is not None and abs(claims.value - value) > slack:
        doubt = f"the plan is worth {value:.8g}, not its stated {claims.value:.8g}; {cause}"
        return Certificate(doubt=doubt)
    return Certificate(bound, certified_gap(value, bound, error), is_optimal(value, bound, error))


def _team_flights(instance: Instance, plan: Plan) -> list[TeamFlight]:
    routes = timetable(instance, plan)
    so_far: dict[int, tuple[str, ...]] = defaultdict(tuple)
    earlier: dict[Visit, tuple[str, ...]] = {}
    for number, vertex in visits_in_order(routes):
        earlier[number, vertex] = so_far[vertex]
        so_far[vertex] += (instance.agents[number].id,)
    teams = []
    for number, (agent, steps) in enumerate(zip(instance.agents, routes, strict=True)):
        start = instance.index[agent.start]
        path = [start, *(step.vertex for step in steps if isinstance(step.action, Move))]
        stops = [
            stop._replace(after=earlier[number, stop.vertex]) if stop.kind == "drop" else stop
            for stop in _stops(start, steps)
        ]
        teams.append(TeamFlight(number, agent, path, stops))
    return teams


def _stops(start: int, steps: list[Step]) -> list[TimetableRow]:
    stops = [TimetableRow("start", Fraction(0), Fraction(0), start)]
    passed: list[int] = []
    drops = 0
    for action, begin, end, vertex in steps:
        if isinstance(action, Move):
            passed.append(vertex)
            continue
        if isinstance(action, Drop):
            drops += 1
            stops.append(TimetableRow("drop", begin, end, vertex, tuple(passed[:-1]), drops))
        elif stops[-1].kind == "wait" and not passed:
            stops[-1] = stops[-1]._replace(end=end)
        else:
            stops.append(TimetableRow("wait", begin, end, vertex, tuple(passed[:-1])))
        passed = []
    if steps:
        last = steps[-1]
        stops.append(TimetableRow("finish", last.end, last.end, last.vertex, tuple(passed[:-1])))
    return stops
