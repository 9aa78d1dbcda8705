"""The true value of a sequence of drops, in plain NumPy. `joint` is the compiled version.

A scan is *live* if its agent still has a kit and its vertex is not yet *checked*. A live scan
checks the vertex with the chance `detection`: whoever is there is then found. Survivors have no
effect until that happens, so being live is independent of them. Let `chance` be the product of the
detection and the probability that anybody is there. Then

    value = Σ chance(v) · reward(v) · P(the scan is live), over all drops.

The state is therefore each agent's kits and, for each vertex that is visited again, whether it is
checked. Variables share a joint table only where a cycle of agents and vertices correlates them.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.model.timetable import Visit

MAX_CELLS = 2**22
"""The largest joint table that exact evaluation builds."""

Chances = Sequence[float] | Mapping[int, float]


class TooLargeError(Exception):
    """Exact evaluation would need a larger table than allowed."""


def effective_visits(
    visits: Sequence[Visit], chance: Chances, kits: Sequence[int], detection: Chances = ()
) -> list[Visit]:
    """Leave out the drops that can never serve anybody."""
    risked: Counter[int] = Counter()
    spent: Counter[int] = Counter()
    seen, cleared, kept = set(), set(), []
    for agent, vertex in visits:
        if chance[vertex] == 0 or vertex in cleared or spent[agent] >= kits[agent]:
            continue
        if risked[agent] < kits[agent] and not (detection and detection[vertex] < 1):
            cleared.add(vertex)
        risked[agent] += 1
        spent[agent] += chance[vertex] == 1 and vertex not in seen
        seen.add(vertex)
        kept.append((agent, vertex))
    return kept


def components(visits: Sequence[Visit]) -> list[list[Visit]]:
    """Split the drops into groups that share no agent and no vertex."""
    leader = {agent: agent for agent, _ in visits}

    def find(agent: int) -> int:
        while leader[agent] != agent:
            agent = leader[agent]
        return agent

    first: dict[int, int] = {}
    for agent, vertex in visits:
        if first.setdefault(vertex, agent) != agent:
            leader[find(agent)] = find(first[vertex])
    roots = {agent: find(agent) for agent in leader}
    groups = defaultdict(list)
    for visit in visits:
        groups[roots[visit[0]]].append(visit)
    return list(groups.values())


def exact_checks(
    visits: Sequence[Visit],
    chance: Chances,
    kits: Sequence[int],
    max_cells: int = MAX_CELLS,
    detection: Chances = (),
) -> dict[Visit, float]:
    """For each drop, the probability that it is live. With no `detection`, no scan misses."""
    if all(agent == visits[0][0] for agent, _ in visits):  # One agent needs no ordering.
        ample = not visits or len(visits) <= kits[visits[0][0]]
        return dict.fromkeys(visits, 1.0) if ample else _lone_checks(visits, chance, kits)
    correlated = _on_cycles(visits, kits)
    order = _narrow_order(visits) if correlated else visits
    return _checks(visits, order, chance, kits, detection, correlated, max_cells)


def recurrence_checks(
    visits: Sequence[Visit], chance: Chances, kits: Sequence[int], detection: Chances = ()
) -> dict[Visit, float]:
    """The same by the paper's recurrence, which treats all variables as independent."""
    return _checks(visits, visits, chance, kits, detection, set(), MAX_CELLS)


def _lone_checks(
    visits: Sequence[Visit], chance: Chances, kits: Sequence[int]
) -> dict[Visit, float]:
    """For one agent, by the chance that it has at least so many kits left."""
    at_least, checks = np.append(np.ones(kits[visits[0][0]]), 0.0), {}
    fewer, more = at_least[:-1], at_least[1:]
    for visit in visits:
        checks[visit] = at_least.item(0)
        fewer += (more - fewer) * chance[visit[1]]
    return checks


def _on_cycles(visits: Sequence[Visit], kits: Sequence[int]) -> set[Visit]:
    """Peel off the drops that hang on no cycle. The recurrence is exact for those.

    An agent with a kit for every drop links nothing, since no scan of its depends on another.
    """
    drops = Counter(agent for agent, _ in visits)
    core = {visit for visit in visits if drops[visit[0]] > kits[visit[0]]}
    while True:
        agents, vertices = Counter(a for a, _ in core), Counter(v for _, v in core)
        inner = {(a, v) for a, v in core if agents[a] > 1 and vertices[v] > 1}
        if len(inner) == len(core):
            return core
        core = inner


def _narrow_order(visits: Sequence[Visit]) -> Iterator[Visit]:
    """Reorder drops that don't affect each other, so that few vertices are half done at once."""
    routes: dict[int, deque[int]] = defaultdict(deque)
    queues: dict[int, deque[int]] = defaultdict(deque)
    for agent, vertex in visits:
        routes[agent].append(vertex)
        queues[vertex].append(agent)
    opened: set[int] = set()

    def urgency(agent: int) -> tuple[int, int]:
        vertex = routes[agent][0]
        if vertex in opened:
            return 0, 0
        return 1, max(routes[other].index(vertex) for other in queues[vertex])

    while ready := [a for a, route in routes.items() if route and queues[route[0]][0] == a]:
        agent = min(ready, key=urgency)
        route = routes[agent]
        while True:
            vertex = route.popleft()
            queues[vertex].popleft()
            opened.add(vertex)
            yield agent, vertex
            if not route or len(queues[route[0]]) > 1:
                break


@dataclass
class _Joint:
    """A joint distribution. An axis is named by its agent, or by ``~vertex``.

    An agent's axis counts kits upward from its floor. A vertex's axis is (unchecked, checked).
    """

    axes: list[int]
    table: Floats

    def lead_with(self, *axes: int) -> Floats:
        order = [*axes, *(axis for axis in self.axes if axis not in axes)]
        if order != self.axes:
            self.table = self.table.transpose([self.axes.index(axis) for axis in order])
            self.axes = order
        return self.table

    def sum_out(self, axis: int) -> None:
        self.table = np.asarray(self.lead_with(axis).sum(axis=0))
        del self.axes[0]


def _checks(
    visits: Sequence[Visit],
    order: Iterable[Visit],
    chance: Chances,
    kits: Sequence[int],
    detection: Chances,
    correlated: set[Visit],
    max_cells: int,
) -> dict[Visit, float]:
    ahead = Counter(agent for agent, _ in visits) + Counter(~vertex for _, vertex in visits)
    floor = {agent: min(kits[agent], ahead[agent]) for agent in ahead if agent >= 0}
    joints = {agent: _Joint([agent], np.ones(1)) for agent in floor}
    checks = {}
    for agent, vertex in order:
        ahead[agent] -= 1
        ahead[~vertex] -= 1
        if ~vertex not in joints and (ahead[~vertex] or (agent, vertex) in correlated):
            joints[~vertex] = _Joint([~vertex], np.array([1.0, 0.0]))
        team, site = joints[agent], joints.get(~vertex)
        scan = chance[vertex], detection[vertex] if detection else 1.0
        if floor[agent] > 0:  # Make room for one kit fewer, so that row 0 is never spent from.
            table = team.lead_with(agent)
            team.table = np.concatenate([np.zeros_like(table[:1]), table])
            floor[agent] -= 1
        if site and (agent, vertex) in correlated:
            _join(team, site, joints, max_cells)
            table = team.lead_with(agent, ~vertex)
            checks[agent, vertex] = drop_jointly(table, *scan)
        else:
            flags = site.lead_with(~vertex) if site else None
            checks[agent, vertex] = drop_apart(team.lead_with(agent), flags, *scan)
        spare = ahead[agent] - floor[agent]
        if 0 <= spare < len(team.table) - 1:  # More kits than drops ahead are all alike.
            team.table[spare] += team.table[spare + 1 :].sum(axis=0)
            team.table = team.table[: spare + 1]
        for axis in (agent, ~vertex):
            if not ahead[axis] and axis in joints:
                joints.pop(axis).sum_out(axis)
    return checks


def _join(team: _Joint, site: _Joint, joints: dict[int, _Joint], max_cells: int) -> None:
    if team.table.size * (1 if team is site else site.table.size) > max_cells:
        raise TooLargeError
    if team is not site:
        team.table = np.multiply.outer(team.table, site.table)
        team.axes = team.axes + site.axes
        joints.update(dict.fromkeys(site.axes, team))


def drop_jointly(table: Floats, chance: float, detection: float = 1.0) -> float:
    """Apply a drop to a table by kits and (unchecked, checked). Returns P(it is live)."""
    live = table[1:, 0].copy()
    table[1:, 0] *= 1 - detection
    table[1:, 1] += live * (detection - chance)
    table[:-1, 1] += live * chance
    return float(live.sum())


def drop_apart(kits: Floats, flags: Floats | None, chance: float, detection: float = 1.0) -> float:
    """The same for an agent and a site that are independent, or taken to be: Theorem 2."""
    armed, unchecked = float(kits[1:].sum()), 1.0
    if flags is not None:
        unchecked = float(flags[0].sum())
        flags[1] += flags[0] * (armed * detection)
        flags[0] *= kits[0].sum() + armed * (1 - detection)
    spent = kits[1:] * (chance * unchecked)
    kits[1:] -= spent
    kits[:-1] += spent
    return armed * unchecked
