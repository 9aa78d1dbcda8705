"""An instance as the objects, facts and goals of the DRONDELDP domain, and back."""

import re
from collections.abc import Sequence
from fractions import Fraction
from importlib.resources import files
from itertools import pairwise
from string import Template
from typing import NamedTuple

from drondel_dp.base.numbers import MAX_NUMBER
from drondel_dp.errors import InputError
from drondel_dp.model.instance import Agent, Edge, Instance, Outcome, Vertex
from drondel_translator.names import AGENT, VERTEX, from_identifier, to_identifier

Atom = tuple[str, ...]
"""A predicate, a function or an action, followed by its objects."""

NUMERIC, CLASSICAL = "drondeldp", "drondel-classical"
"""The names of the domains."""

MAX_MOVES = 1_000_000
"""Each directed edge is a fact, and straight-line travel has an edge for every pair."""

_MILLION = 10**6
_SPENDING = """\
      (decrease (at-least ?a {0})
        (* (* (/ (chance-ppm ?v) 1000000) {2}) (- (at-least ?a {0}) (at-least ?a {1}))))
"""
_ABOUT_EDGES = re.compile(r"^ +\((edge|never) .*\n|^  ; This never applies(.+\n)+\n", re.MULTILINE)
_DETECTION = "    (detection-ppm ?v - vertex)        ; P(a scan sees who is there), in millionths\n"


class Task(NamedTuple):
    """A problem of either domain, in neither PDDL's syntax nor Unified Planning's classes."""

    objects: dict[str, list[str]]
    """By type, without the domain's constants."""
    stocks: list[str]
    """Those constants: ``k_1``, ``k_2``, ... stand for numbers of kits."""
    truths: list[Atom]
    numbers: dict[Atom, Fraction | int]
    goals: list[Atom]
    threshold: Fraction | None
    """The least ``served`` that the goal asks for. If None, the metric maximises it."""


def domain_file(name: str) -> str:
    """The text of a domain as it is stored."""
    return files("drondel_domains").joinpath(f"{name}.pddl").read_text(encoding="utf-8")


def domain_text(stock_names: Sequence[str], misses: bool = False, edges: bool = True) -> str:
    """The PDDL domain, with one effect for each number of kits.

    A ``forall`` would make it the same for all instances, but ENHSP grounds that very slowly and
    Tamer not at all. It has a detection only if scans may miss. Without `edges` it is the domain
    of release 0.1.0, in which only an undefined or endless flight forbids a move.
    """
    template = domain_file(NUMERIC) if edges else _ABOUT_EDGES.sub("", domain_file(NUMERIC))
    findable = "(* (unchecked ?v) (/ (detection-ppm ?v) 1000000))" if misses else "(unchecked ?v)"
    spending = "".join(_SPENDING.format(*pair, findable) for pair in pairwise(stock_names))
    return Template(template).substitute(
        stocks=" ".join(stock_names),
        spending=spending,
        findable=findable,
        detection=_DETECTION if misses else "",
    )


def stocks(instance: Instance) -> list[str]:
    """The numbers of kits, up to one more than any agent has that can run out."""
    plenty = _plenty(instance.vertices)
    most = max((agent.kits for agent in instance.agents if agent.kits < plenty), default=0)
    return [f"k_{kits}" for kits in range(1, most + 2)]


def spans(instance: Instance) -> dict[str, int]:
    """The objects that a wait can last, with their ticks: the powers of two within the fuel."""
    longest = max((agent.fuel // instance.tick for agent in instance.agents), default=0)
    return {f"t_{2**power}": 2**power for power in range(max(1, longest.bit_length()))}


def to_task(instance: Instance, threshold: Fraction | None = None) -> Task:
    """Encode an instance. Raises InputError if it has more than MAX_MOVES directed edges."""
    if threshold is not None and threshold < 0:
        raise InputError("a threshold is a number of survivors, so it cannot be negative")
    vertices = [to_identifier(VERTEX, vertex.id) for vertex in instance.vertices]
    waits = spans(instance)
    task = Task({"vertex": vertices, "span": list(waits)}, stocks(instance), [], {}, [], threshold)
    task.numbers[("served",)] = 0
    task.numbers[("drop-time",)] = instance.drop_time // instance.tick
    task.numbers[("earliest-drop",)] = instance.earliest_drop // instance.tick
    task.numbers.update({("ticks", span): ticks for span, ticks in waits.items()})
    _add_agents(task, instance)
    for name, vertex in zip(vertices, instance.vertices, strict=True):
        task.numbers["chance-ppm", name] = Fraction(repr(vertex.chance)) * _MILLION
        task.numbers["reward", name] = Fraction(repr(vertex.reward))
        if instance.misses:
            task.numbers["detection-ppm", name] = Fraction(repr(vertex.detection)) * _MILLION
        task.numbers["unchecked", name] = 1
        task.numbers["last-drop", name] = 0
    _add_edges(task, instance)
    return task


def _add_agents(task: Task, instance: Instance) -> None:
    task.objects["team"] = [to_identifier(AGENT, agent.id) for agent in instance.agents]
    task.numbers[("teams",)] = len(instance.agents)
    for rank, (name, agent) in enumerate(zip(task.objects["team"], instance.agents, strict=True)):
        task.truths.append(("located", name, to_identifier(VERTEX, agent.start)))
        if agent.end is not None:
            task.goals.append(("located", name, to_identifier(VERTEX, agent.end)))
        task.numbers["rank", name] = rank
        task.numbers["clock", name] = 0
        task.numbers["fuel", name] = agent.fuel // instance.tick
        for kits, stock in enumerate(task.stocks, start=1):
            task.numbers["at-least", name, stock] = int(kits <= agent.kits)


def _plenty(vertices: tuple[Vertex, ...]) -> int:
    """An agent with this many kits cannot run out."""
    return max(1, sum(vertex.chance > 0 for vertex in vertices))


def _add_edges(task: Task, instance: Instance) -> None:
    names = task.objects["vertex"]
    listed = len(instance.edges) * (1 if instance.directed else 2)
    moves = len(names) * (len(names) - 1) if instance.travel else listed
    if moves > MAX_MOVES:
        raise InputError(f"the map has {moves:,} directed edges; PDDL is limited to {MAX_MOVES:,}")
    for source, name in enumerate(names):
        for target, cost in instance.network.moves(source):
            task.truths.append(("edge", name, names[target]))
            task.numbers["flight", name, names[target]] = cost // instance.tick


def from_task(task: Task) -> Instance:
    """An instance with the same plans and values, though in another unit of time.

    Raises InputError unless the task is what `to_task` makes of some instance.
    """
    try:
        instance = _decode(task)
    except KeyError as error:
        raise InputError(f"the initial state lacks {error.args[0]}") from None
    except ValueError as error:
        raise InputError(f"the initial state is no instance: {error}") from None
    if stray := _essentials(task) ^ _essentials(to_task(instance)):
        raise InputError(f"the problem is no translated instance; see {min(map(str, stray))}")
    return instance


def _decode(task: Task) -> Instance:
    numbers = task.numbers
    # Costs such as 1.4142135623730951 make more ticks than a time in an instance may count.
    tick = Fraction(1, 1 + 2 * max(numbers.values(), default=0) // MAX_NUMBER)
    ids = {name: from_identifier(VERTEX, name) for name in task.objects["vertex"]}
    vertices = tuple(
        Vertex(
            id_,
            (Outcome(float(numbers["reward", name]), float(chance / _MILLION)),),
            detection=float(numbers.get(("detection-ppm", name), _MILLION) / _MILLION),
        )
        for name, id_ in ids.items()
        for chance in [numbers["chance-ppm", name]]
    )
    edges = tuple(
        Edge(ids[atom[1]], ids[atom[2]], ticks * tick)
        for atom, ticks in numbers.items()
        if atom[0] == "flight"
    )
    # A dearer twin of one edge is never flown, but keeps the tick whatever the other costs.
    edges += tuple(Edge(edge.source, edge.target, edge.cost + tick) for edge in edges[:1])
    starts, ends = (
        {atom[1]: ids[atom[2]] for atom in atoms if atom[0] == "located"}
        for atoms in (task.truths, task.goals)
    )
    agents = tuple(
        Agent(
            from_identifier(AGENT, name),
            starts[name],
            _kits(task, name, _plenty(vertices)),
            numbers["fuel", name] * tick,
            ends.get(name),
        )
        for name in sorted(task.objects["team"], key=lambda name: numbers["rank", name])
    )
    drop_time, earliest = (numbers[(name,)] * tick for name in ("drop-time", "earliest-drop"))
    return Instance(
        vertices, agents, edges, directed=True, drop_time=drop_time, earliest_drop=earliest
    )


def _kits(task: Task, team: str, plenty: int) -> int:
    at_least = [task.numbers["at-least", team, stock] for stock in task.stocks]
    kits = at_least.count(1)
    if any(at_least[kits:]):
        raise InputError(f"the kits of {team} are uncertain")
    return plenty if kits == len(at_least) else kits


def _essentials(task: Task) -> set[object]:
    """All that `_decode` takes for granted or must reproduce exactly."""
    free = ("chance-ppm", "detection-ppm", "reward", "ticks", "at-least")
    return {
        *task.truths,
        *(("goal", *atom) for atom in task.goals),
        *(
            (*atom, value)
            for atom, value in task.numbers.items()
            if atom[0] not in free
            or (atom[0] == "ticks" and (atom[1] == "t_1" or atom[1] != f"t_{value}"))
        ),
    }
