"""The instance: a map, its survivors and the teams. Validated once, then immutable."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from drondel_dp.base.fields import (
    RECORD,
    Amount,
    Count,
    Id,
    Latitude,
    Longitude,
    Name,
    Number,
    Probability,
    Time,
    to_keyword,
)
from drondel_dp.base.numbers import common_divisor, show_time
from drondel_dp.base.validation import checked
from drondel_dp.errors import InputError
from drondel_dp.text import shown, suggestion
from drondel_dp.travel.airspace import Located
from drondel_dp.travel.network import EdgeNetwork, Network, StraightNetwork
from drondel_dp.travel.settings import Travel

LEAST_DETECTION = 1e-6
MAX_AGENTS = 1000


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Outcome:
    """With this probability, the vertex holds `count` survivors."""

    count: Amount
    probability: Probability


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Vertex:
    """A place. Probability that `survivors` leaves over means that nobody is there."""

    id: Id
    survivors: Annotated[tuple[Outcome, ...], Field(fail_fast=True)] = ()
    x: Number | None = None
    y: Number | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    members: Annotated[tuple[Id, ...], Field(fail_fast=True)] = ()
    """The sites that were merged into this one."""
    detection: Annotated[Probability, Field(ge=LEAST_DETECTION)] = 1.0
    """The chance that one scan finds the survivors, if there are any."""

    def __post_init__(self) -> None:
        if len(self.survivors) > 1:
            total = math.fsum(outcome.probability for outcome in self.survivors)
            if total > 1 + 1e-9:
                raise InputError(f"the probabilities of {self.id!r} sum to {total:.10g}, over 1")
        if (self.x is None) != (self.y is None) or (self.lat is None) != (self.lon is None):
            raise InputError(f"{self.id!r} has half a position: give x and y, or lat and lon")

    @property
    def chance(self) -> float:
        """The probability that anybody is here: the paper's p."""
        if len(self.survivors) == 1:
            return self.survivors[0].probability if self.survivors[0].count else 0.0
        return min(1.0, math.fsum(o.probability for o in self.survivors if o.count > 0))

    @property
    def expected(self) -> float:
        """The expected number of survivors: p·r."""
        if len(self.survivors) == 1:
            return self.survivors[0].count * self.survivors[0].probability
        return math.fsum(o.count * o.probability for o in self.survivors)

    @property
    def reward(self) -> float:
        """The expected number of survivors given that anybody is here: the paper's r."""
        return self.expected / self.chance if self.chance else 0.0


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class LeftOut(Vertex):
    """A site that no plan can visit. With no `survivors`, it is not known who is there."""

    reason: Name = ""
    sites: Annotated[Count, Field(ge=1)] = 1
    """More than one if it stands for many small ones."""


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Finding:
    """Survivors whom an earlier sortie served, or saw and who still wait."""

    site: Id
    outcome: Annotated[Literal["served", "seen"], BeforeValidator(to_keyword)]
    count: Amount
    estimated: bool = False
    """Whether the count is what the map expected, since the crew gave none."""


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Edge:
    """A connection that takes `cost` time to fly."""

    source: Annotated[Id, Field(validation_alias="from", serialization_alias="from")]
    target: Annotated[Id, Field(validation_alias="to", serialization_alias="to")]
    cost: Time


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Agent:
    """A team of drones, each with one kit. With an `end`, it must finish there."""

    id: Id
    start: Id
    kits: Count
    fuel: Time
    end: Id | None = None
    reserve: Time = Fraction(0)
    """The endurance that it has beyond its fuel. No plan may use it."""


@checked
@dataclass(frozen=True, config=RECORD)
class Instance:
    """A DRONDEL problem. Give either `edges` or `travel`."""

    vertices: Annotated[tuple[Vertex, ...], Field(fail_fast=True)]
    agents: Annotated[tuple[Agent, ...], Field(fail_fast=True, max_length=MAX_AGENTS)]
    edges: Annotated[tuple[Edge, ...], Field(fail_fast=True)] = ()
    travel: Travel | None = None
    name: Name = ""
    directed: bool = False
    drop_time: Time = Fraction(0)
    earliest_drop: Time = Fraction(0)
    left_out: Annotated[tuple[LeftOut, ...], Field(fail_fast=True)] = ()
    warnings: Annotated[tuple[Name, ...], Field(fail_fast=True)] = ()
    """What was assumed in making it. Like `left_out`, this is for people, and changes no plan."""
    sorties: Count = 0
    """How many were flown before this one. This and their `findings` are for people too."""
    findings: Annotated[tuple[Finding, ...], Field(fail_fast=True)] = ()

    def __post_init__(self) -> None:
        if len(self.index) < len(self.vertices):
            _check_unique("vertices", self.vertices)
        _check_unique("agents", self.agents)
        if self.travel and self.edges:
            raise InputError("give either edges or travel, not both", "travel")
        _ = self.tick  # Builds the network, which checks the edges and the coordinates.
        for number, agent in enumerate(self.agents):
            self._check_agent(agent, f"agents[{number}]")

    @cached_property
    def index(self) -> dict[str, int]:
        """Each vertex's position in `vertices`, by id."""
        return {vertex.id: number for number, vertex in enumerate(self.vertices)}

    @cached_property
    def misses(self) -> bool:
        """Whether a scan may miss somebody."""
        return any(vertex.detection < 1 and vertex.expected for vertex in self.vertices)

    @cached_property
    def network(self) -> Network:
        """The moves that the map allows, between positions in `vertices`."""
        if self.travel:
            return straight_network(self.vertices, self.travel)
        index, edges = self.index, self.edges
        try:
            ends = [[index[edge.source] for edge in edges], [index[edge.target] for edge in edges]]
        except KeyError:
            for number, edge in enumerate(self.edges):
                self.locate(edge.source, f"edges[{number}].from")
                self.locate(edge.target, f"edges[{number}].to")
            raise
        costs = [edge.cost for edge in edges]
        return EdgeNetwork(len(index), np.array(ends, np.int64), costs, self.directed)

    @cached_property
    def tick(self) -> Fraction:
        """The greatest common divisor of all durations; waits are multiples of it."""
        durations = (self.network.unit, self.drop_time, self.earliest_drop)
        return common_divisor(durations) or Fraction(1)

    def locate(self, vertex: str, place: str = "") -> int:
        """The position of a vertex in `vertices`; an unknown id is an InputError at `place`."""
        if vertex not in self.index:
            hint = suggestion(vertex, self.index)
            raise InputError(f"unknown vertex {shown(vertex)}{hint}", place)
        return self.index[vertex]

    def _check_agent(self, agent: Agent, place: str) -> None:
        start = self.locate(agent.start, f"{place}.start")
        if agent.end is None or agent.end == agent.start:
            return
        end = self.locate(agent.end, f"{place}.end")
        direct = self.network.cost(start, end)
        if direct is not None and direct <= agent.fuel:
            return
        way = self.network.shortest_way(start, end)
        if way is None or way.time > agent.fuel:
            why = "no path leads there"
            if way:
                why = f"it takes {show_time(way.time)} and its fuel is {show_time(agent.fuel)}"
            raise InputError(
                f"agent {agent.id!r} cannot reach its end {agent.end!r}: {why}", f"{place}.end"
            )


def straight_network(vertices: Sequence[Located], travel: Travel) -> StraightNetwork:
    """The network of an instance with `travel`."""
    if not travel.flight or not vertices:
        return StraightNetwork(vertices, travel)
    from drondel_dp.travel.flight.network import FlightNetwork

    return FlightNetwork(vertices, travel)


def _check_unique(field: str, records: Sequence[Vertex | Agent]) -> None:
    first: dict[str, int] = {}
    for number, record in enumerate(records):
        if first.setdefault(record.id, number) != number:
            cause = f"duplicate id {record.id!r}, also at {field}[{first[record.id]}]"
            raise InputError(cause, f"{field}[{number}].id")
