"""The arc bound by classes of agents and by anchors, against brute force."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest

import drondel
from drondel import Agent, Instance, Outcome, Travel, Vertex
from drondel_dp.space.reduction import reduce
from drondel_planners.exact.arcs import anchors
from drondel_planners.exact.arcs.classes import Classes, Part, classes_of
from drondel_planners.exact.arcs.network import make_network
from drondel_planners.exact.arcs.proof import ArcProof
from drondel_planners.exact.fluid import fluid_bound
from drondel_planners.exact.pooled import pooled_bound
from drondel_planners.exact.proof import Goal
from drondel_planners.running.search import Budget, Search
from drondel_planners.warm_up import without_table
from tests import reference
from tests.helpers import finish
from tests.planners.test_arcs import feasible_sets, lone_agent
from tests.planners.test_exact import BOTH, variant


def root_bound(problem, classes=None, plan=None):
    search = Search(problem, Budget(math.inf))
    if plan:
        search.offer_plan(plan)
    proof = ArcProof(Goal(search), 2**28, classes)
    while not proof.settled:
        proof.step()
    return proof.bound


@pytest.mark.bounds
@pytest.mark.parametrize("seed", range(50))
@BOTH
def test_any_classes_bound_the_optimum(seed, misses):
    """The documents have unlike agents, ends and one-way edges."""
    document = variant(3000 + seed, vertices=5 - misses, agents=3, fuel=5 - misses, misses=misses)
    problem = reduce(drondel.instance_from_dict(document))
    if len(problem.arrays.chance):
        labels = np.random.default_rng(seed).integers(3, size=len(problem.serving))
        classes = [problem.serving[labels == label] for label in np.unique(labels)]
        bound = root_bound(problem if seed % 4 else without_table(problem), classes)
        assert bound >= reference.best_completion(document) * (1 - 1e-12)


def team(seed, sites=9):
    """Two or three agents with ample kits, of which some are alike."""
    rng, alone = random.Random(seed), lone_agent(seed, sites)
    agents = [Agent("a", 0, sites, rng.choice([3.5, 5, 7]), rng.choice([None, 0]))]
    for name in "bc"[: 1 + seed % 2]:
        other = Agent(name, 1, sites, rng.choice([2.5, 4, 6.5]), rng.choice([None, 1]))
        agents.append(rng.choice([replace(agents[0], id=name), other]))
    return reduce(replace(alone, agents=agents))


def optimum(problem):
    arrays, unions = problem.arrays, {frozenset()}
    for agent in range(len(arrays.fuel)):
        alone = {key: getattr(arrays, key)[[agent]] for key in ("start", "end", "fuel")}
        pairs = itertools.product(unions, feasible_sets(arrays._replace(**alone)))
        unions = {served | more for served, more in pairs}
    return max((arrays.chance * arrays.reward)[list(served)].sum() for served in unions)


@pytest.mark.bounds
@pytest.mark.parametrize("seed", range(24))
def test_every_round_with_anchors_bounds_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(anchors, "_RADIUS", [0.0, 0.1, 0.3][seed % 3])
    problem = team(seed)
    networks = anchors.anchored_networks(problem, problem.serving, make_network(problem))
    assert len(networks[0].anchor)
    search = Search(problem, Budget(math.inf))
    root, best = (
        Classes([Part(problem.serving, each) for each in networks], search),
        optimum(problem),
    )
    for iterations in [3, 200] * 6:
        assert finish(root.round(iterations, 0.02))[0] >= best * (1 - 1e-12)


def field(*agents, sites=120):
    spots = np.random.default_rng(0).uniform(-5, 5, (sites, 2)).tolist()
    vertices = [Vertex(n, [Outcome(5, 0.2)], *spot) for n, spot in enumerate(spots)]
    return Instance([Vertex("base", (), 0, 0), *vertices], agents, travel=Travel("euclidean"))


def test_a_team_that_can_serve_nobody_adds_nothing():
    teams = [Agent(name, "base", 3, 12, "base") for name in "ab"]
    idle = Agent("empty", "base", 0, 60), Agent("grounded", "base", 50, 0)
    bounds = [
        (root_bound(problem), fluid_bound(problem, 10.0).bound, pooled_bound(problem))
        for problem in (reduce(field(*teams)), reduce(field(*teams, *idle)))
    ]
    assert bounds[0] == bounds[1]


def test_a_scout_cannot_fly_another_teams_kits():
    instance = field(Agent("scout", "base", 2, 120, "base"), Agent("heavy", "base", 60, 12, "base"))
    problem, found = reduce(instance), drondel.solve(instance, "lns", iterations=20_000)
    assert [members.tolist() for members in classes_of(problem)] == [[0], [1]]
    assert found.value <= root_bound(problem, classes_of(problem), found.plan) < 1.12 * found.value


def test_equal_teams_cannot_lend_each_other_fuel():
    instance = field(*(Agent(name, "base", 99, 13, "base") for name in "abc"), sites=50)
    problem, found = reduce(instance), drondel.solve(instance, "lns", iterations=20_000)
    pooled, anchored = (root_bound(problem, each, found.plan) for each in (None, [problem.serving]))
    assert 0 <= anchored - found.value < 0.7 * (pooled - found.value)


def test_kits_limit_the_bound_where_many_teams_miss():
    instance = field(*(Agent(n, "base", 1, 30, "base") for n in range(10)), sites=60)
    instance = replace(instance, vertices=[replace(v, detection=0.2) for v in instance.vertices])
    problem = reduce(instance)
    assert make_network(problem).fleet.idle_kits
    assert drondel.solve(instance, "greedy").value <= root_bound(problem) < 10 * 5 * 1.05
