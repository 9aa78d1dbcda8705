"""What a DRONDELDP state knows about kits and survivors, as immutable, hashable values.

Agents and vertices are numbered as in the instance. A vertex is *checked* once an agent that still
has a kit drops there, and the scan doesn't miss. That doesn't depend on who is at the vertex, so a
drop is worth the vertex's expected survivors times the probability that this drop checks it.
"""

import math
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple, Self, TypeVar

import numpy as np

from drondel_dp.model.instance import Instance
from drondel_dp.value.expectation import drop_apart, drop_jointly

Item = TypeVar("Item")


def replace_item(items: tuple[Item, ...], position: int, item: Item) -> tuple[Item, ...]:
    """A copy of `items` with `item` at `position`."""
    return (*items[:position], item, *items[position + 1 :])


def _initial_kits(instance: Instance) -> tuple[int, ...]:
    return tuple(min(agent.kits, len(instance.vertices)) for agent in instance.agents)


class RecurrenceBelief(NamedTuple):
    """The paper's state: a distribution for each agent and each vertex, taken as independent.

    It is exact until agents and the vertices that they drop at form a cycle.
    """

    kits: tuple[tuple[float, ...], ...]
    """``kits[agent][n]`` is the probability that the agent has n kits left."""
    unchecked: tuple[float, ...]
    """For each vertex, the probability that it is not checked yet."""

    @classmethod
    def initial(cls, instance: Instance) -> Self:
        """Every agent has all its kits, and nothing is checked."""
        kits = tuple((0.0,) * count + (1.0,) for count in _initial_kits(instance))
        return cls(kits, (1.0,) * len(instance.vertices))

    def checks(self, agent: int, vertex: int) -> float:
        """The probability that the agent has a kit and the vertex is unchecked."""
        return math.fsum(self.kits[agent][1:]) * self.unchecked[vertex]

    def after_drop(
        self, agent: int, vertex: int, chance: float, detection: float = 1.0
    ) -> "RecurrenceBelief":
        """Theorem 2. `chance` is the probability that the vertex held anybody at the start."""
        kits, flags = np.array(self.kits[agent]), np.array([self.unchecked[vertex], 0.0])
        drop_apart(kits, flags, chance * detection, detection)
        return RecurrenceBelief(
            replace_item(self.kits, agent, tuple(kits.tolist())),
            replace_item(self.unchecked, vertex, float(flags[0])),
        )


class World(NamedTuple):
    """One way that the mission may have gone so far."""

    kits: tuple[int, ...]
    checked: frozenset[int]


@lru_cache(maxsize=4096)
def _effects(chance: float, detection: float) -> list[tuple[int, int, float]]:
    """What a drop with a kit at an unchecked vertex may do: (kits spent, checks, probability)."""
    table = np.array([[0.0, 0.0], [1.0, 0.0]])
    drop_jointly(table, chance * detection, detection)
    return [(1 - kit, flag, float(part)) for (kit, flag), part in np.ndenumerate(table) if part]


class ExactBelief(NamedTuple):
    """The joint distribution, listed. Always true, but it can grow exponentially."""

    worlds: frozenset[tuple[World, float]]
    """Each possible world with its probability."""

    @classmethod
    def initial(cls, instance: Instance) -> Self:
        """Every agent has all its kits, and nothing is checked."""
        return cls(frozenset({(World(_initial_kits(instance), frozenset()), 1.0)}))

    def checks(self, agent: int, vertex: int) -> float:
        """The probability that the agent has a kit and the vertex is unchecked."""
        return math.fsum(
            share for (kits, checked), share in self.worlds if kits[agent] and vertex not in checked
        )

    def after_drop(
        self, agent: int, vertex: int, chance: float, detection: float = 1.0
    ) -> "ExactBelief":
        """Split each world in which the drop may check the vertex, by what it finds."""
        shares = defaultdict(list)
        for world, share in self.worlds:
            if world.kits[agent] and vertex not in world.checked:
                for spent, checks, part in _effects(chance, detection):
                    kits = replace_item(world.kits, agent, world.kits[agent] - spent)
                    checked = world.checked | {vertex} if checks else world.checked
                    shares[World(kits, checked)].append(share * part)
            else:
                shares[world].append(share)
        totals = ((world, math.fsum(parts)) for world, parts in shares.items())
        return ExactBelief(frozenset(entry for entry in totals if entry[1] > 0))


Belief = ExactBelief | RecurrenceBelief
