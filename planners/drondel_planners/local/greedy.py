"""`greedy`: fill one route after another by best insertion."""

import math

import numpy as np

from drondel_dp.randomness import random_state
from drondel_dp.reduction import Arrays, Problem
from drondel_planners.local.recreate import Style, no_candidates, recreate
from drondel_planners.local.routes import (
    OPEN,
    Snapshot,
    Terrain,
    empty_snapshot,
    refresh,
    survey,
    working_routes,
)
from drondel_planners.rehearsal import tiny_search
from drondel_planners.search import Search


def plan(problem: Problem, search: Search) -> None:
    """Report the greedy routes."""
    start(problem.arrays, search)


def warm_up() -> None:
    """Run each kernel once."""
    search = tiny_search()
    plan(search.problem, search)


def start(arrays: Arrays, search: Search) -> tuple[Terrain, Snapshot]:
    """Build and report the greedy routes, however little time is left."""
    terrain = survey(arrays)
    routes = working_routes(terrain, empty_snapshot(arrays, terrain))
    candidates, random = no_candidates(terrain), random_state(0)
    least_gain = 1e-4 * float((arrays.chance * arrays.reward).mean())
    style = Style(0.3 * terrain.pace, 0.0, least_gain, math.inf, 0)
    drops = []
    # Agents with little fuel go first: they have the fewest sites to choose from.
    for agent in np.argsort(arrays.fuel, kind="stable").tolist():
        refresh(terrain, routes, agent)
        free = np.flatnonzero(routes.visitors == 0)
        candidates.sites[: len(free)], candidates.sites[-1] = free, len(free)
        routes.teams["touched"][agent] = OPEN
        recreate(terrain, routes, candidates, style, random)
        routes.teams["touched"][agent] = 0
        sites = routes.stops["node"][agent, 1 : routes.teams["drops"][agent] + 1]
        drops += [(agent, site) for site in sites.tolist()]
    search.count(len(drops))
    search.offer(drops)
    return terrain, Snapshot(routes.stops, routes.teams)
