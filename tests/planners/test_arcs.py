"""The arc bound: against brute force, and its pricing against a plain loop over all pairs."""

import itertools
import math
import random

import numpy as np
import pytest

import drondel
from drondel_dp.space.reduction import reduce
from drondel_dp.space.travel_bounds import landmark_bounds
from drondel_planners.exact.arcs.branching import beyond, settle_sites, split
from drondel_planners.exact.arcs.cutting import Cutter
from drondel_planners.exact.arcs.formulation import Formulation
from drondel_planners.exact.arcs.network import make_network
from drondel_planners.exact.arcs.pricing import certify
from drondel_planners.exact.arcs.proof import ArcProof
from drondel_planners.exact.arcs.state import Choices
from drondel_planners.exact.proof import Goal
from drondel_planners.running.search import Budget, Search
from drondel_planners.warm_up import without_table
from tests import reference
from tests.helpers import finish
from tests.maps import KINDS, make_map
from tests.planners.test_exact import BOTH, variant

HALT = np.zeros(1, np.uint8)


def run(problem, value=0.0, steps=600):
    """The proof alone, as if a plan of this value were known."""
    search = Search(problem, Budget(math.inf))
    search.value = value
    proof = ArcProof(Goal(search), 2**28)
    for _ in range(steps):
        if not (search.running() and proof.step()):
            break
    return search


@pytest.mark.bounds
@pytest.mark.parametrize("seed", range(120))
@BOTH
def test_the_bound_holds_with_the_incumbent_just_under_the_optimum(seed, misses):
    document = variant(
        seed, vertices=5 - misses, agents=1 + seed % 3, fuel=5 - misses, misses=misses
    )
    best, instance = reference.best_completion(document), drondel.instance_from_dict(document)
    problem = reduce(instance, memory_limit=math.inf if seed % 4 else 0)
    if len(problem.arrays.chance):
        problem = problem if seed % 2 else without_table(problem)
        assert run(problem, best * (1 - 1e-6), 150).upper_bound >= best * (1 - 1e-12)


def lone_agent(seed, sites=9):
    """One agent with ample kits: on the plane in two clusters, or on one-way edges."""
    rng = random.Random(seed)
    spots = [(rng.random() + 3 * (n % 2), rng.random()) for n in range(sites)]
    vertices = [
        drondel.Vertex(n, [drondel.Outcome(rng.randint(1, 9), rng.uniform(0.1, 1))], *spot)
        for n, spot in enumerate(spots)
    ]
    agents = [drondel.Agent("a", 0, sites, rng.randint(55, 85) / 10, rng.choice([None, 0, 1]))]
    times = {"drop_time": rng.choice([0, 0.2]), "earliest_drop": rng.choice([0, 0.5])}
    if seed % 2:
        return drondel.Instance(vertices, agents, travel=drondel.Travel("euclidean"), **times)
    edges = [
        drondel.Edge(u, v, round(math.dist(spots[u], spots[v]) * rng.uniform(1, 1.3), 2))
        for u, v in itertools.permutations(range(sites), 2)
    ]
    return drondel.Instance(vertices, agents, edges, directed=True, **times)


def feasible_sets(arrays):
    """Each set of sites that the agent can serve, by the recursion of Held and Karp."""
    sites, travel, drop = range(len(arrays.chance)), arrays.travel.tolist(), arrays.drop_time
    start, end, fuel = arrays.start[0], arrays.end[0], arrays.fuel[0]
    layer = {(frozenset([v]), v): max(travel[start][v], arrays.earliest_drop) + drop for v in sites}
    found = {frozenset()}
    while layer := {key: t for key, t in layer.items() if t + travel[key[1]][end] <= fuel}:
        found |= {served for served, _ in layer}
        before, layer = layer, {}
        for (served, here), time in before.items():
            for v in set(sites) - served:
                key = served | {v}, v
                layer[key] = min(layer.get(key, math.inf), time + travel[here][v] + drop)
    return found


@pytest.mark.parametrize("near", [False, True], ids=["no-plan", "just-under"])
@pytest.mark.parametrize("seed", [*range(16), 111, 132, 175, 197])
def test_the_tree_finds_and_proves_a_lone_agents_optimum(seed, near):
    """In the last four, a route is within 0.05% of the fuel."""
    problem = reduce(lone_agent(seed, 10))
    expected = problem.arrays.chance * problem.arrays.reward
    best = max(expected[list(served)].sum() for served in feasible_sets(problem.arrays))
    search = run(problem, near * best * (1 - 1e-6), 50_000)
    assert (search.stopped, search.value) == ("proved optimal", pytest.approx(best, rel=1e-12))


@pytest.mark.parametrize("seed", range(12))
def test_each_node_bounds_the_plans_that_its_choices_allow(seed):
    rng, problem = random.Random(seed), reduce(lone_agent(seed))
    network = make_network(problem)
    sets = np.array([np.isin(network.site, list(own)) for own in feasible_sets(problem.arrays)])
    values, cutter = sets @ network.expected, Cutter(network, 10.0, 5, HALT)
    choices = Choices(np.zeros(sets.shape[1]), np.ones(sets.shape[1]))
    state, cutoff = cutter.first_state(choices), np.quantile(values, 0.95)

    def allowed(state, choices):
        fits = ((sets >= choices.low) & (sets <= choices.high)).all(axis=1)
        groups = np.split(state.members["site"], np.cumsum(state.cuts["members"]))
        for sites in itertools.compress(groups, state.cuts["required"]):
            fits &= sets[:, sites].any(axis=1)
        return fits

    for _ in range(12):
        done = finish(cutter.round(state, choices, rng.choice([3, 200]), 0.03))
        state, before = done.state, allowed(done.state, choices)
        assert done.certificate.bound >= values[before].max(initial=-np.inf)
        choices = settle_sites(choices, done.certificate, cutoff)
        assert (values[before & ~allowed(state, choices)] <= cutoff).all()
        children = [node for node in split(network, state, choices, 0.02) if not node[1].links]
        if children:
            one, two = (allowed(*child) for child in children)
            assert ((one ^ two) == allowed(state, choices)).all()
            state, choices = rng.choice(children)


def test_a_thinly_spread_point_is_not_split_the_same_way_twice():
    network = make_network(reduce(lone_agent(1)))
    choices = Choices(np.zeros(len(network.site)), np.ones(len(network.site)))
    state = Cutter(network, 10.0, 5, HALT).first_state(choices)
    ((child, _),) = beyond(network, state, choices, 1.0)
    assert beyond(network, child, choices, 1.0) == []


def test_the_root_ends_although_its_duals_creep():
    sites = [((1, 2), 1, 0.1), ((1, 0), 2, 0.5), ((1, 1), 2, 0.9)]
    vertices = [
        drondel.Vertex(n, [drondel.Outcome(r, p)], *xy) for n, (xy, r, p) in enumerate(sites)
    ]
    agents, travel = [drondel.Agent("a", 1, 3, 4, 1)], drondel.Travel("euclidean")
    problem = reduce(drondel.Instance(vertices, agents, travel=travel, earliest_drop=1))
    assert run(without_table(problem), 2.9).stopped == "proved optimal"


def test_landmarks_too_far_for_floats_overrate_no_leg():
    marks = np.array([[2**55 + 4], [2**55 + 5]])
    travel_bounds = landmark_bounds(marks, marks, 0)
    assert np.abs(np.diff(travel_bounds.points, axis=0)).max() - travel_bounds.loss <= 1


def plain_margins(network, state, legs):
    """Each site's margin by the definition, given a length for each leg between sites."""
    sites, nodes, arcs = len(network.site), len(network.before), state.arcs
    length = np.full((nodes, nodes), np.inf)
    length[:sites, :sites] = legs + np.diag(np.full(sites, np.inf))
    length[sites : sites + len(network.outward), :sites] = network.outward
    length[:sites, sites + len(network.outward) :] = network.homeward.T
    before, after = network.before[:, None], network.after
    length[before + length + after > network.most_fuel] = np.inf
    length[arcs["tail"], arcs["head"]] = arcs["length"]
    profit = np.where(length < np.inf, -state.leaving[:, None] - state.entering, -np.inf)
    own = network.expected - state.kit_price * network.chance
    own += (state.leaving + state.entering)[:sites]
    drop, length = network.drop_time, np.minimum(length, 1e30)
    for price, opening, closing in zip(
        state.time_prices, network.opening, network.closing, strict=True
    ):
        early, late = np.maximum(0, opening - before), np.maximum(0, closing - after)
        profit -= price * np.maximum(0, length - early - late)
        outside = np.maximum(0, opening - before[:, 0] + drop) + np.maximum(
            0, closing - after + drop
        )
        own -= price * np.maximum(0, drop - outside[:sites])
    for tail, head, price in arcs[["tail", "head", "pair"]][arcs["pair"] > 0].tolist():
        profit[[tail, head], [head, tail]] -= price
        own[tail] += price
    groups = np.split(state.members, np.cumsum(state.cuts["members"]))
    for members, dual in zip(groups, state.cuts["dual"], strict=False):
        inside = np.isin(np.arange(nodes), members["site"])
        profit += dual / 2 * (inside[:, None] != inside)
        own[members["site"]] -= dual * members["weight"]
    return own + profit[:sites].max(axis=1) + np.maximum(0, profit[sites:, :sites].max(axis=0))


@pytest.mark.bounds
@pytest.mark.parametrize("tabulated", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_pricing_overlooks_no_arc_at_any_duals(kind, tabulated):
    rng, whole = np.random.default_rng(0), reduce(make_map(kind, 130, kits=20, reach=0.05))
    network = make_network(whole if tabulated else without_table(whole))
    legs = whole.arrays.travel[np.ix_(network.site, network.site)] - whole.travel_steps.slack
    cutter = Cutter(network, 100.0, 60, HALT)
    choices = Choices(np.zeros(len(legs)), np.ones(len(legs)))
    state = cutter.first_state(choices)
    for _ in range(8):
        state = finish(cutter.round(state, choices, 100, 0.05)).state
    assert state.cuts["dual"].any()
    formulation = Formulation(network, state, choices, network.most_fuel / 20)
    formulation.point.dual[:] += rng.normal(0, 0.3, len(formulation.point.dual))
    state = formulation.settle()
    margins = certify(network, formulation, state, choices, 0.1, HALT).margins
    plain = plain_margins(network, state, np.maximum(0, legs))
    if tabulated:
        assert margins == pytest.approx(plain, abs=1e-7)
    assert (margins >= plain - 1e-9).all()


@pytest.mark.parametrize("kind", KINDS)
def test_large_maps_get_a_bound_near_their_plan(kind):
    solution = drondel.solve(make_map(kind, 700, reach=0.06), "bnb", iterations=15_000)
    assert solution.value <= solution.upper_bound < 1.25 * solution.value
    assert "bounding" not in solution.details
