"""Gaps with unlike teams and with scarce kits, and what a second thread is worth.

python benchmarks/teams.py
"""

import math
import statistics
from dataclasses import replace

import numpy as np
from large_maps import district, faint_field

import drondel
from drondel import Agent, Instance


def unlike_teams() -> Instance:
    """A scout with two kits and much fuel, a heavy team with little, and a team with no kits."""
    instance = district(800, 1, 1, 1)
    base = instance.agents[0].start
    stocks = {"scout": (2, 5000), "heavy": (60, 1250), "empty": (0, 2500)}
    return replace(instance, agents=[Agent(name, base, *stocks[name], base) for name in stocks])


def scarce_kits(seed: int) -> Instance:
    """Four teams of 2 to 4 kits, each with the fuel for about seven of 36 likely sites."""
    random = np.random.default_rng(seed)
    spots = random.uniform(0, 20, (40, 2)).tolist()
    outcomes = zip(random.integers(1, 16, 40), random.integers(2, 19, 40) / 20, strict=True)
    vertices = [
        drondel.Vertex(n, [drondel.Outcome(*outcome)] if n >= 4 else [])
        for n, outcome in enumerate(outcomes)
    ]
    edges = [
        drondel.Edge(u, v, math.ceil(2 * math.dist(spots[u], spots[v])) / 2)
        for u in range(40)
        for v in range(u)
    ]
    agents = [Agent(n, n, *random.integers((2, 28), (5, 37)).tolist()) for n in range(4)]
    return Instance(vertices, agents, edges, drop_time=1)


def main() -> None:
    drondel.compile_kernels()
    print(f"unlike teams, 5 s: gap {drondel.solve(unlike_teams(), time_limit=5).gap:.1%}")
    gaps = [drondel.solve(scarce_kits(seed), time_limit=10).gap for seed in range(4)]
    print(f"scarce kits, 10 s: mean gap {statistics.mean(gaps):.1%}")
    field = faint_field(30_000)
    for threads, seconds in (1, 3), (2, 3), (1, 6):
        values = [drondel.solve(field, "lns", seconds, n, threads=threads).value for n in range(3)]
        print(f"50 teams, {threads} threads for {seconds} s: {statistics.mean(values):.1f}")


if __name__ == "__main__":
    main()
