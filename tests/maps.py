"""Seeded maps of any size, in each kind of travel."""

import math
import random

from drondel import Agent, Edge, Instance, Outcome, Travel, Vertex

KINDS = ["plane", "globe", "zones", "fine times", "grid", "one-way", "float costs"]


def make_map(kind, sites, seed=0, agents=3, kits=10**6, reach=0.25):
    """Each agent has the fuel for about the share `reach` of the sites, and a base of its own."""
    rng, side = random.Random(seed), math.isqrt(sites - 1) + 1
    survivors = [
        [Outcome(rng.randint(1, 9), rng.choice([0.05, 0.3, 0.6, 1]))] for _ in range(sites)
    ]
    edges, travel, drop_time = [], None, rng.choice([0, 0.25])
    cells = [divmod(n, side) for n in range(sites)]
    spots = [(x + rng.uniform(0, 0.6), y + rng.uniform(0, 0.6)) for x, y in cells]
    places = [{"x": x, "y": y} for x, y in spots]
    if kind == "globe":
        places = [{"lat": 60 + x / 1000, "lon": 179.99 + y / 500} for x, y in spots]
        places = [p | {"lon": (p["lon"] + 180) % 360 - 180} for p in places]
        travel = Travel("geodesic", 111)
    elif kind == "zones":  # Thin walls between the rows of sites.
        starts = [(x + 0.7, rng.uniform(0, side / 2)) for x in range(1, side - 1, 4)]
        walls = [[(x, y), (x + 0.2, y), (x + 0.2, y + 4), (x, y + 4)] for x, y in starts]
        travel = Travel("euclidean", no_fly=walls)
    elif kind in ("plane", "fine times"):
        travel, drop_time = Travel("euclidean"), "1/7" if kind == "fine times" else drop_time
    else:
        pairs = [(n, n + 1) for n in range(sites - 1)] + [
            (n, n + side) for n in range(sites - side)
        ]
        pairs += [
            (v, u) for u, v in pairs if kind == "one-way" and (v == u + 1 or rng.random() < 0.5)
        ]
        costs = [0.1 + 0.2, 1.1, math.sqrt(2)] if kind == "float costs" else [0.5, 1, 1.5]
        edges = [Edge(u, v, rng.choice(costs)) for u, v in pairs]
    teams = []
    for number in range(agents):
        start = rng.randrange(sites)
        end = [start, None, max(0, start - 1)][(number + seed) % 3]
        teams.append(Agent(number, start, kits, math.ceil(reach * sites) + 2 * side, end))
    vertices = [Vertex(n, survivors[n], **places[n]) for n in range(sites)]
    times = {"drop_time": drop_time, "earliest_drop": rng.choice([0, 2])}
    return Instance(vertices, teams, edges, travel, directed=kind == "one-way", **times)
