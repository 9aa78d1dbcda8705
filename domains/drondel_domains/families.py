"""The paper's four benchmark families, on any grid map.

Every draw comes from `Random.random`, the one method whose stream Python keeps across versions.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from random import Random
from typing import NamedTuple

from drondel_domains.grid import DIAGONAL, Grid
from drondel_dp.errors import InputError
from drondel_dp.io.json_text import bulk_allocation
from drondel_dp.jit.arrays import Ints
from drondel_dp.model.instance import (
    LEAST_DETECTION,
    MAX_AGENTS,
    Agent,
    Edge,
    Instance,
    Outcome,
    Vertex,
)
from drondel_dp.travel.network import MICROS

Survivors = dict[int, tuple[Outcome, ...]]

MOST_SURVIVORS = 7
MOUNTAIN_COVER = 0.65

_CERTAIN = (Outcome(1, 1),)


class Span(NamedTuple):
    """Each team gets `low` plus a random whole number, and at most `high`."""

    low: Fraction | int
    high: Fraction | int

    def draw(self, random: Random) -> Fraction:
        return Fraction(self.low + int(random.random() * (math.floor(self.high - self.low) + 1)))


@dataclass(frozen=True)
class Recipe:
    """The choices within a family. None leaves the choice to the family."""

    seed: int = 0
    sites: int | None = None
    teams: int | None = None
    fuel: Span | None = None
    kits: Span | None = None
    start: int | None = None
    """A cell of the grid."""
    radius: int = 4
    """Mountain-top: the chance falls from 1 to 0 over this many steps from a peak."""
    chance: float = 0.1
    """Anti-greedy: the chance that anybody is at the far site."""
    drop_time: Fraction = Fraction(0)
    round_trip: bool = False
    name: str = ""
    detection: float = 1.0


class Layout(NamedTuple):
    """What a family puts on the grid, and the teams that suit it."""

    survivors: Survivors
    start: int
    teams: int
    fuel: Span
    kits: Span


def mountain_top(grid: Grid, recipe: Recipe, random: Random) -> Layout:
    """Scattered peaks. One survivor is certain at a peak, and less likely with each step away."""
    wanted = recipe.sites or math.ceil(MOUNTAIN_COVER * len(grid))
    height: dict[int, int] = {}
    for peak in _shuffled(range(len(grid)), random):
        if len(height) == wanted:
            break
        ring, seen = [] if peak in height else [peak], {peak}
        for level in range(recipe.radius, 0, -1):
            for cell in ring:
                if cell in height or len(height) < wanted:
                    height[cell] = max(height.get(cell, 0), level)
            ring = sorted({near for cell in ring for near in grid.neighbours[cell]} - seen)
            seen.update(ring)
            if not ring or len(height) == wanted:
                break
    survivors: Survivors = {c: (Outcome(1, level / recipe.radius),) for c, level in height.items()}
    return _scattered(grid, recipe, survivors)


def full_random(grid: Grid, recipe: Recipe, random: Random) -> Layout:
    """Each site has a random distribution of its own over 0 to at most 7 survivors."""
    survivors = {}
    for cell in _shuffled(range(len(grid)), random)[: recipe.sites]:
        most = 1 + int(random.random() * MOST_SURVIVORS)
        weights = [1 + int(1000 * random.random() ** 3) for _ in range(most + 1)]
        shares = [10_000 * weight // sum(weights) / 10_000 for weight in weights]
        survivors[cell] = tuple(Outcome(n, shares[n]) for n in range(1, most + 1))
    return _scattered(grid, recipe, survivors)


def _scattered(grid: Grid, recipe: Recipe, survivors: Survivors) -> Layout:
    horizon = math.ceil(2 * math.sqrt(len(grid)))
    fuel = recipe.fuel or Span(math.ceil(horizon / 2), horizon)
    kits = Span(min(3, math.ceil(fuel.high)), math.ceil(fuel.high))
    teams = min(9, math.ceil(len(grid) / 45))
    return Layout(survivors, recipe.start or 0, teams, fuel, kits)


def sanity_check(grid: Grid, recipe: Recipe, random: Random) -> Layout:
    """One certain survivor in each cell of two shortest paths to the farthest cell.

    On an open grid the paths are the borders. Each team has just the fuel to clear one of them.
    """
    start = recipe.start or 0
    steps = grid.distances(start, diagonals=False)[0] // MICROS
    survivors: Survivors = {}
    for pick in (min, max):
        cell = int(steps.argmax())
        while steps[cell] > 1:
            cell = pick(near for near in grid.neighbours[cell] if steps[near] < steps[cell])
            survivors[cell] = _CERTAIN
    length = max(0, int(steps.max()) - 1)
    return Layout(survivors, start, 2, Span(length, length), Span(length, length))


def anti_greedy(grid: Grid, recipe: Recipe, random: Random) -> Layout:
    """One arm has a certain survivor in each cell. The other is empty but for its far end, which
    rarely holds anybody, yet is worth one more than the whole first arm.

    The arms are the halves of one shortest path, so the team's fuel can't serve both.
    """
    if recipe.start is not None:
        raise InputError("anti-greedy chooses its own start, between its two arms")
    far = int(grid.distances(0)[0][::-1].argmax())
    times, before = grid.distances(len(grid) - 1 - far)
    path = _way_back(int(times.argmax()), before)
    if len(path) < 3:
        raise InputError("anti-greedy needs a path of at least 3 cells")
    middle = len(path) // 2
    start, arm = path[middle], path[:middle]
    survivors: Survivors = dict.fromkeys(arm, _CERTAIN)
    survivors[path[-1]] = (Outcome((len(arm) + 1) / recipe.chance, recipe.chance),)
    fuel = Fraction(int(times[start]), MICROS)
    return Layout(survivors, start, 1, Span(fuel, fuel), Span(len(arm), len(arm)))


def _way_back(cell: int, before: Ints) -> list[int]:
    path = [cell]
    while before[path[-1]] >= 0:
        path.append(int(before[path[-1]]))
    return path


def _shuffled(cells: Iterable[int], random: Random) -> list[int]:
    return sorted(cells, key=lambda _: random.random())


FAMILIES: dict[str, Callable[[Grid, Recipe, Random], Layout]] = {
    "mountain-top": mountain_top,
    "full-random": full_random,
    "sanity-check": sanity_check,
    "anti-greedy": anti_greedy,
}


def generate(family: str, grid: Grid, recipe: Recipe) -> Instance:
    """An instance of a family. A vertex is named ``x_y`` and carries those coordinates."""
    _check(recipe, grid)
    random = Random(f"{family} {recipe.seed}")
    with bulk_allocation():
        layout = FAMILIES[family](grid, recipe, random)
        places = list(zip(grid.x.tolist(), grid.y.tolist(), strict=True))
        ids = [f"{x}_{y}" for x, y in places]
        vertices = tuple(
            Vertex(
                ids[cell],
                layout.survivors.get(cell, ()),
                x,
                y,
                detection=recipe.detection if cell in layout.survivors else 1,
            )
            for cell, (x, y) in enumerate(places)
        )
        edges = tuple(
            Edge(ids[one], ids[other], cost)
            for pairs, cost in ((grid.straight, Fraction(1)), (grid.diagonal, DIAGONAL))
            for one, other in pairs.tolist()
        )
        agents = _teams(recipe, layout, ids[layout.start], random)
        name = recipe.name or f"{family}-{grid.name}-seed{recipe.seed}"
        return Instance(vertices, agents, edges, name=name, drop_time=recipe.drop_time)


def _teams(recipe: Recipe, layout: Layout, base: str, random: Random) -> tuple[Agent, ...]:
    kits, fuel = recipe.kits or layout.kits, recipe.fuel or layout.fuel
    end = base if recipe.round_trip else None
    return tuple(
        Agent(f"team{number + 1}", base, int(kits.draw(random)), fuel.draw(random), end)
        for number in range(recipe.teams or layout.teams)
    )


def _check(recipe: Recipe, grid: Grid) -> None:
    sites, teams, cells = recipe.sites, recipe.teams, len(grid)
    for holds, rule in (
        (sites is None or 1 <= sites <= cells, f"sites must be from 1 to the {cells:,} open cells"),
        (teams is None or 1 <= teams <= MAX_AGENTS, f"teams must be from 1 to {MAX_AGENTS}"),
        (1 <= recipe.radius <= 1000, "the radius must be from 1 to 1000"),
        (
            LEAST_DETECTION <= recipe.detection <= 1,
            f"the detection must be from {LEAST_DETECTION:f} to 1",
        ),
        (1e-6 <= recipe.chance <= 1, "the chance must be from 0.000001 to 1"),
    ):
        if not holds:
            raise InputError(rule)
