"""What a report says about a plan, apart from how it looks."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

from drondel.report.palette import Pen, pens
from drondel_dp.errors import warn_of_input
from drondel_dp.io.plan_json import PlanFile
from drondel_dp.model.instance import Agent, Instance, Vertex
from drondel_dp.model.left_out import LeftOutTally, tally
from drondel_dp.model.plan import Drop, Move, Plan
from drondel_dp.model.solution import Solution
from drondel_dp.model.timetable import Step, Visit, timetable, visits_in_order
from drondel_dp.value.evaluation import Evaluation, evaluate
from drondel_dp.value.simulation import Simulation, simulate

RUNS = 20_000
_ROUNDING = 1e-7
"""A stated figure may be off by this share before it is doubted."""
_PROVED = 1e-9
"""A value within this share of its bound is optimal, as in a search."""


class TimetableRow(NamedTuple):
    """A row of a timetable. `via` lists the vertices passed since the row before."""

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
    value: float
    pen: Pen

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
    optimal: bool = False
    doubt: str = ""


@dataclass(frozen=True)
class Content:
    """Everything that a page or a picture shows."""

    title: str
    instance: Instance
    evaluation: Evaluation
    simulation: Simulation
    certificate: Certificate
    teams: list[TeamFlight]
    unserved: list[Unserved]
    """With the most survivors left first."""

    @property
    def sites(self) -> list[Vertex]:
        return [vertex for vertex in self.instance.vertices if vertex.survivors and vertex.chance]

    @property
    def flying(self) -> list[TeamFlight]:
        """The teams that have anything to do."""
        return [team for team in self.teams if len(team.stops) > 1]

    @property
    def expected(self) -> float:
        """The expected number of survivors on the whole map, with those left out."""
        left = sum(site.left for site in self.unserved) + self.left_out.expected
        return self.evaluation.value + left

    @cached_property
    def left_out(self) -> LeftOutTally:
        return tally(self.instance.left_out)


def make_content(
    instance: Instance, result: Plan | Solution, title: str = "", seed: int = 0
) -> Content:
    """Evaluate a plan, sample its spread, and lay out its timetables."""
    plan = result.plan if isinstance(result, Solution) else result
    evaluation = evaluate(instance, plan, seed=seed)
    certificate = Certificate()
    if isinstance(result, Solution | PlanFile):
        certificate = _certify(result, evaluation)
    if certificate.doubt:
        warn_of_input(f"no gap is certified: {certificate.doubt}")
    return Content(
        title or instance.name or "Mission plan",
        instance,
        evaluation,
        simulate(instance, plan, RUNS, seed=seed),
        certificate,
        _teams(instance, plan, evaluation),
        _unserved(instance, evaluation),
    )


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
    return Certificate(bound, optimal=not error and value >= bound * (1 - _PROVED))


def _teams(instance: Instance, plan: Plan, evaluation: Evaluation) -> list[TeamFlight]:
    steps = timetable(instance, plan)
    so_far: dict[int, tuple[str, ...]] = defaultdict(tuple)
    earlier: dict[Visit, tuple[str, ...]] = {}
    for number, vertex in visits_in_order(steps):
        earlier[number, vertex] = so_far[vertex]
        so_far[vertex] += (instance.agents[number].id,)
    teams, palette = [], pens([agent.id for agent in instance.agents])
    for number, (agent, own) in enumerate(zip(instance.agents, steps, strict=True)):
        start = instance.index[agent.start]
        path = [start, *(step.vertex for step in own if isinstance(step.action, Move))]
        stops = [
            stop._replace(after=earlier[number, stop.vertex]) if stop.kind == "drop" else stop
            for stop in _stops(start, own)
        ]
        teams.append(
            TeamFlight(number, agent, path, stops, evaluation.by_agent[agent.id], palette[number])
        )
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


def _unserved(instance: Instance, evaluation: Evaluation) -> list[Unserved]:
    sites = []
    for number, vertex in enumerate(instance.vertices):
        served = evaluation.served.get(vertex.id, 0.0)
        if vertex.survivors and vertex.expected and served < 1 - 1e-12:
            sites.append(Unserved(number, vertex.expected * (1 - served), served))
    return sorted(sites, key=lambda site: -site.left)
