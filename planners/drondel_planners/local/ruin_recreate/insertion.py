"""Fill one route after another by best insertion."""

import math

import numpy as np

from drondel_dp.jit.randomness import random_state
from drondel_dp.space.reduction import Arrays
from drondel_planners.local.ruin_recreate.recreate import Style, no_candidates, recreate
from drondel_planners.local.ruin_recreate.routes import (
    OPEN,
    RoutingData,
    Snapshot,
    empty_snapshot,
    refresh,
    routing_data,
    working_routes,
)
from drondel_planners.running.search import Search


def start(arrays: Arrays, search: Search) -> tuple[RoutingData, Snapshot]:
    """Build and report the greedy routes, however little time is left."""
    data = routing_data(arrays)
    routes = working_routes(data, empty_snapshot(arrays, data))
    candidates, random = no_candidates(data), random_state(0)
    least_gain = 1e-4 * float((arrays.chance * arrays.reward).mean())
    style = Style(0.3 * data.pace, 0.0, least_gain, math.inf, 0)
    drops = []
    # Agents with little fuel go first: they have the fewest sites to choose from.
    for agent in np.argsort(arrays.fuel, kind="stable").tolist():
        refresh(data, routes, agent)
        free = np.flatnonzero(routes.visitors == 0)
        candidates.sites[: len(free)], candidates.sites[-1] = free, len(free)
        routes.summaries["touched"][agent] = OPEN
        recreate(data, routes, candidates, style, random)
        routes.summaries["touched"][agent] = 0
        sites = routes.stops["node"][agent, 1 : routes.summaries["drops"][agent] + 1]
        drops += [(agent, site) for site in sites.tolist()]
    search.count(len(drops))
    search.offer(drops)
    return data, Snapshot(routes.stops, routes.summaries)
