"""Write large generated maps of the kinds that OPLib lacks, for `drondel bench`.

python benchmarks/large_maps.py OUTPUT_FOLDER
"""

import sys
from pathlib import Path

import numpy as np

from drondel import Agent, Edge, Instance, Outcome, Travel, Vertex, save_instance

SPEED, HALF_SIDE = 12, 5000


def faint_field(sites: int, seed: int = 1) -> Instance:
    """A square of 10 km with unlikely sites, and 50 teams in its middle."""
    random = np.random.default_rng(seed)
    spots = random.uniform(-HALF_SIDE, HALF_SIDE, (sites, 2)).round(1).tolist()
    counts = random.integers(1, 6, sites).tolist()
    chances = random.uniform(0.001, 0.03, sites).round(4).tolist()
    vertices = [Vertex(n, [Outcome(counts[n], chances[n])], *spots[n]) for n in range(sites)]
    agents = [Agent(f"t{n}", "base", 20, 1500, "base") for n in range(50)]
    return Instance(
        [Vertex("base", (), 0, 0), *vertices], agents, travel=Travel("euclidean", SPEED)
    )


def district(
    sites: int,
    teams: int,
    kits: int,
    fuel: int,
    *,
    bases: int = 1,
    clusters: int = 0,
    away: float = 0,
    zones: bool = False,
    chance: float = 0.6,
    drop_time: int = 0,
) -> Instance:
    """Sites in such a square, `away` metres to the east of the teams' bases."""
    random = np.random.default_rng(sites)
    spots = random.uniform(-HALF_SIDE, HALF_SIDE, (sites + bases, 2))
    if clusters:
        cluster, spread = random.integers(clusters, size=sites), random.uniform(60, 400, clusters)
        spots[:sites] = spots[cluster] + random.normal(size=(sites, 2)) * spread[cluster, None]
    spots[:sites, 0] += away
    corners = np.array([[-500, -250], [500, -250], [500, 250], [-500, 250]])
    centres = [(x, y) for x in (-3600, -1200, 1200, 3600) for y in (-3000, 0, 3000)] * zones
    for centre in centres:  # What lies in a zone moves north.
        spots[(abs(spots - centre) < [510, 260]).all(axis=1), 1] += 530
    vertices = [
        Vertex(n, _survivors(random, chance) * (n < sites), x, y)
        for n, (x, y) in enumerate(spots.round(1).tolist())
    ]
    homes = [sites + n % bases for n in range(teams)]
    agents = [Agent(f"t{n}", home, kits, fuel, home) for n, home in enumerate(homes)]
    travel = Travel("euclidean", SPEED, [(corners + centre).tolist() for centre in centres])
    return Instance(vertices, agents, travel=travel, drop_time=drop_time)


def one_way_town(side: int) -> Instance:
    """A grid of streets, three in ten of them one-way, with a site at each crossing."""
    random, edges = np.random.default_rng(side), []
    for here in range(side * side):
        east, south = (
            [here + 1] if (here + 1) % side else [],
            [here + side] * (here // side < side - 1),
        )
        for there in east + south:
            draw, cost = random.random(), int(random.integers(5, 15))
            edges += [Edge(here, there, cost)] * (draw > 0.15)
            edges += [Edge(there, here, cost + int(random.integers(8)))] * (draw < 0.85)
    vertices = [Vertex(n, _survivors(random, 0.5)) for n in range(side * side)]
    homes = [side * side * n // 6 + side * n // 6 for n in (1, 3, 5)]
    agents = [Agent(f"t{n}", home, 70, 3500, home) for n, home in enumerate(homes)]
    return Instance(vertices, agents, edges, directed=True, drop_time=2)


def _survivors(random: np.random.Generator, most_likely: float) -> list[Outcome]:
    chance = round(random.uniform(0.1, 1) * most_likely, 3)
    return [Outcome(int(random.integers(1, 9)), chance)]


def main() -> None:
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    maps = {
        "scarce-kits": district(3000, 6, 30, 2000, bases=3, drop_time=5),
        "scarce-kits-long-routes": district(8000, 3, 40, 6000, chance=0.15),
        "clusters": district(5000, 4, 5000, 3000, bases=2, clusters=40, drop_time=1),
        "far-from-base": district(2000, 5, 25, 4000, clusters=12, away=15000, drop_time=10),
        "no-fly-zones": district(20000, 8, 60, 2500, bases=4, zones=True, chance=0.3, drop_time=2),
        "one-way-town": one_way_town(60),
    }
    for name, instance in maps.items():
        save_instance(instance, folder / f"{name}.json")


if __name__ == "__main__":
    main()
