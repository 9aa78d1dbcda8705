"""Instances that a careless encoding gets wrong. One team can serve all of each."""

from drondel import Agent, Instance, Outcome, Travel, Vertex


def _instance(places, outcomes, fuel):
    sites = [Vertex(f"s{n}", [outcomes[n]], x, y) for n, (x, y) in enumerate(places)]
    agent = Agent("a", "base", len(sites), fuel, "base")
    return Instance([Vertex("base", [], 0, 0), *sites], [agent], travel=Travel("euclidean"))


NEAR = [(1, 0), (2, 0), (3, 0)]
SHAPES = {
    "far": _instance([(5000 + n, 0) for n in range(4)], [Outcome(1, 0.5)] * 4, 10_100),
    "clustered": _instance(
        [(1, 0), (2, 0), (-900, 0), (-901, 0)], [Outcome(n, 1) for n in (50, 50, 1, 1)], 1900
    ),
    "tiny": _instance(NEAR, [Outcome(1, n * 1e-12) for n in (1, 2, 3)], 7),
    "huge": _instance(NEAR, [Outcome(n * 1e11, 0.5) for n in (1, 2, 3)], 7),
}


def everybody(instance):
    return sum(vertex.expected for vertex in instance.vertices)
