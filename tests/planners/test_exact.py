"""The exact search and its bounds, against brute force."""

import math
import random

import numpy as np
import pytest

import drondel
from drondel_dp.space.drop_order import flight_time
from drondel_dp.space.reduction import reduce
from drondel_planners.exact.fluid import fluid_bound
from drondel_planners.exact.pooled import pooled_bound
from drondel_planners.exact.proof import Goal
from drondel_planners.exact.routes import proof, relaxation, root
from drondel_planners.exact.routes.approach import Approach, least_gains
from drondel_planners.exact.routes.capacity import make_tariffs
from drondel_planners.exact.routes.labels import SETTLED
from drondel_planners.exact.routes.preprocessing import preprocess
from drondel_planners.exact.routes.proof import RouteProof
from drondel_planners.exact.routes.relaxation import Relaxation
from drondel_planners.running.search import Budget, Search
from tests import reference
from tests.helpers import DETECTION_CASES, SMALL_CASES, finish
from tests.maps import KINDS, make_map

BOTH = pytest.mark.parametrize("misses", [False, True], ids=["certain", "misses"])


def route_proof(search):
    goal = Goal(search)
    goal.prices = np.zeros(len(search.problem.arrays.chance))
    return RouteProof(goal, 2**28)


def prove_alone(instance, under=0.0):
    """No local search: the tree must find the optimum, with an incumbent just `under` a value."""
    problem = reduce(instance)
    search = Search(problem, Budget(math.inf))
    if len(problem.arrays.chance):
        prover = route_proof(search)
        prover.step()
        search.value = max(0.0, under - (prover.goal.grain or 1e-6 * under))
        for _ in range(10**6):
            if not (search.running() and prover.step()):
                break
        assert search.stopped == "proved optimal"
    return search


def random_tariffs(data, rng):
    prices, bonuses = ([rng.choice([0, rng.random(), 1.2]) for _ in data.expected] for _ in "ab")
    return make_tariffs(
        data.expected, data.expected * prices, data.expected * bonuses * data.misses / 3
    )


def variant(seed, **sizes):
    """A random document; some have certain sites, or plenty of kits, which allow more pruning."""
    document = reference.random_document(seed, **sizes)
    if seed % 7 == 0:
        for vertex in document["vertices"]:
            vertex["survivors"] = [
                {"count": o["count"], "probability": 1} for o in vertex["survivors"][:1]
            ]
    if seed % 5 == 0:
        for agent in document["agents"][seed % 2 :]:
            agent["kits"] = 9
    return document


@pytest.mark.parametrize("planner", ["bnb", "auto"])
@pytest.mark.parametrize(
    "case", SMALL_CASES + DETECTION_CASES, ids=lambda case: case["instance"]["name"]
)
def test_the_small_cases_are_proved(case, planner):
    solution = drondel.solve(drondel.instance_from_dict(case["instance"]), planner, 120)
    assert solution.status == "optimal"
    assert solution.value == solution.upper_bound == pytest.approx(case["optimum"], abs=1e-9)


@pytest.mark.parametrize("effort", [1.0, 0.0], ids=["dives", "no-dives"])
@pytest.mark.parametrize("seed", range(90))
@BOTH
def test_the_optimum_matches_brute_force(seed, effort, misses, monkeypatch):
    monkeypatch.setattr(proof, "_DIVE_EFFORT", effort)
    document = variant(seed, vertices=4, agents=3, fuel=4 - misses, misses=misses)
    best = reference.best_completion(document)
    if seed % 3:
        monkeypatch.setattr(root, "_SLOW_ROUND", -1)
    search = prove_alone(drondel.instance_from_dict(document), seed % 2 * best)
    assert search.value == pytest.approx(best, abs=1e-9)
    assert all(
        point.upper_bound is None or point.upper_bound >= best - 1e-9 for point in search.curve
    )


@pytest.mark.bounds
@pytest.mark.parametrize("seed", range(60))
def test_larger_cases_match_the_papers_search(seed, monkeypatch):
    monkeypatch.setattr(root, "_SLOW_ROUND", -1)
    monkeypatch.setattr(relaxation, "_SLICE", 50)
    instance = drondel.instance_from_dict(variant(1000 + seed, vertices=7, agents=2, fuel=7))
    expected = drondel.solve(instance, "bnb-paper", iterations=10**7)
    assert expected.status == "optimal"
    assert prove_alone(instance, seed % 2 * expected.value).value == pytest.approx(
        expected.value, abs=1e-9
    )


class PlainNode:
    """The plans under a node of the search, by their definition."""

    def __init__(self, document, problem, data):
        self.document, self.problem, self.arrays = document, problem, problem.arrays
        self.alone = [
            bool(ample or data.certain) and not data.misses for ample in data.profiles["ample"]
        ]

    def value(self, drops):
        named = [(agent, f"v{self.problem.vertices[site]}") for agent, site in drops]
        return reference.value_over_worlds(self.document, named)

    def allows(self, drops, agent, site):
        for number, (other, visited) in enumerate(drops):
            made = sum(a == other for a, _ in drops[:number])
            sure = made < self.arrays.kits[other] and self.arrays.detection[site] == 1
            if visited == site and (other == agent or sure or self.alone[agent]):
                return False
        return flight_time(self.problem, [*drops, (agent, site)]) is not None

    def best(self, drops, stopped, yielding, seen=None):
        """`yielding` maps an agent to its site and the number of drops that it saw there."""
        seen = set() if seen is None else seen
        key = tuple(sorted(drops, key=lambda d: d[0])), tuple(sorted(drops, key=lambda d: d[1]))
        if key in seen:
            return -math.inf
        seen.add(key)
        best = -math.inf if yielding else self.value(drops)
        for agent in set(range(len(self.alone))) - stopped:
            for site in range(len(self.arrays.chance)):
                wanted, before = yielding.get(agent, (site, -1))
                turn = wanted == site and sum(s == site for _, s in drops) > before
                if turn and self.arrays.kits[agent] and self.allows(drops, agent, site):
                    rest = {a: wait for a, wait in yielding.items() if a != agent}
                    best = max(best, self.best([*drops, (agent, site)], stopped, rest, seen))
        return best

    def best_under(self, relaxation):
        prefix, depth = relaxation.prefix, relaxation.depth
        drops = [(a, s) for a, s, *_ in prefix.drops[: prefix.levels["drops"][depth]].tolist()]
        agents = list(enumerate(prefix.agents[depth]))
        stopped = {n for n, agent in agents if agent["status"] == 2}
        yielding = {n: (a["here"], a["seen"]) for n, a in agents if a["status"] == 1}
        assert relaxation.value == pytest.approx(self.value(drops), abs=1e-12)
        return self.best(drops, stopped, yielding)


@pytest.mark.parametrize("seed", range(150))
@BOTH
def test_every_bound_holds_at_inner_nodes_at_any_prices(seed, misses):
    rng = random.Random(seed)
    document = variant(seed, vertices=4, agents=3, fuel=4 - misses, misses=misses)
    if seed % 2:  # Scarce kits make agents share.
        document["agents"] = [agent | {"kits": 1} for agent in document["agents"]]
    problem = reduce(drondel.instance_from_dict(document))
    if not len(problem.arrays.chance):
        assert reference.best_completion(document) == 0
        return
    data = preprocess(problem.arrays)
    data.remembers[:] &= np.uint64(rng.getrandbits(8) if data.hop else 255)
    relaxation = Relaxation(data, problem.arrays.start, 2**24)
    plain, decisions = PlainNode(document, problem, data), ()
    while True:
        relaxation.go_to(decisions)
        prices = random_tariffs(data, rng)
        bound = finish(relaxation.bound(prices, rng.choice([0.0, 0.1, 100.0])))
        assert bound >= plain.best_under(relaxation) - 1e-9
        children = finish(relaxation.dive(math.inf, -1e9, 0.0, -1, -1)).unsolved
        if not children:
            return
        decision, child_bound = rng.choice(children)
        decisions += (decision,)
        relaxation.go_to(decisions)
        assert child_bound >= plain.best_under(relaxation) - 1e-9


@pytest.mark.parametrize("seed", range(150))
@BOTH
def test_the_quick_bounds_hold_even_with_sites_left_out(seed, misses):
    document = variant(seed, vertices=5, agents=2, fuel=5 - misses, misses=misses)
    best, instance = reference.best_completion(document), drondel.instance_from_dict(document)
    for problem in (
        reduce(instance),
        reduce(instance, max_sites=1),
        reduce(instance, memory_limit=0),
    ):
        bound = fluid_bound(problem, 0.5 * best).bound if len(problem.reach.chance) else 0
        assert min(bound, pooled_bound(problem)) >= best - 1e-9


@pytest.mark.bounds
@pytest.mark.parametrize("seed", range(60))
def test_pruning_by_the_approach_keeps_each_agents_best_route(seed):
    rng, instance = random.Random(seed), make_map(KINDS[seed % 7], 16, seed, 2, 1 + seed % 9, -0.2)
    arrays = reduce(instance).arrays
    data = preprocess(arrays, 16)
    prices = random_tariffs(data, rng)
    plain, pruned = (Relaxation(data, arrays.start, 2**26) for _ in range(2))
    bound = finish(plain.bound(prices, 0.0))
    least = least_gains(finish(Approach(arrays, 2**26).gains(prices)), plain.completions - 1e-7)
    assert finish(pruned.bound(prices, 0.0, least)) == pytest.approx(bound, abs=1e-9)
    assert pruned.labels.counts[SETTLED] <= plain.labels.counts[SETTLED]


def star(*sites, kits=1):
    vertices = [drondel.Vertex(str(n), [drondel.Outcome(r, p)]) for n, (p, r) in enumerate(sites)]
    edges = [drondel.Edge("base", vertex.id, 1) for vertex in vertices]
    return drondel.Instance(
        [drondel.Vertex("base"), *vertices], [drondel.Agent("a", "base", kits, 3)], edges
    )


def test_the_case_that_the_papers_bound_underrates():
    solution = drondel.solve(star((1, 2), (0.1, 10)), "bnb")
    assert (solution.status, solution.value) == ("optimal", pytest.approx(2.8))


def test_a_plan_that_fits_only_in_exact_time_is_found_and_proved():
    vertices = [drondel.Vertex(name, [drondel.Outcome(1, 0.5)]) for name in "uvw"]
    edges = [
        drondel.Edge("u", "v", "1000.00000000000000001"),
        drondel.Edge("v", "w", "999.99999999999999999"),
    ]
    solution = drondel.solve(drondel.Instance(vertices, [drondel.Agent("a", "u", 3, 2000)], edges))
    assert (solution.status, solution.value) == ("optimal", 1.5)


def test_a_plan_that_fits_only_after_rounding_proves_nothing_false():
    vertices = [drondel.Vertex(name, [drondel.Outcome(1, 0.5)]) for name in "uvw"]
    edges = [drondel.Edge("u", "v", "1000.00000000000000001"), drondel.Edge("v", "w", 1000)]
    instance = drondel.Instance(vertices, [drondel.Agent("a", "u", 3, 2000)], edges)
    solution = drondel.solve(instance, iterations=5000)
    assert solution.value == 1 <= solution.upper_bound


def test_a_cycle_that_takes_no_time_is_not_flown_for_ever():
    chances = [1e-4, 0.5, 0.5, 1e-4, 0.8]
    vertices = [drondel.Vertex(n, [drondel.Outcome(n + 1, p)]) for n, p in enumerate(chances)]
    edges = [drondel.Edge(n, n + 1, cost) for n, cost in enumerate([0, 0, 1, 0])]
    agents = [drondel.Agent("a", 0, 2, 2), drondel.Agent("b", 4, 1, 1)]
    instance = drondel.Instance(vertices, agents, edges)
    best = reference.best_completion(drondel.instance_to_dict(instance))
    assert prove_alone(instance).value == pytest.approx(best)


def test_a_stop_on_the_way_that_rounding_makes_quicker_is_used_on_a_large_map():
    line = [
        drondel.Vertex(n, [drondel.Outcome(1, 1)] * (n == 2), n * 1.0000004, 0) for n in range(3)
    ]
    far = [drondel.Vertex(f"far{n}", (), 50 + n, 9) for n in range(420)]
    agents = [drondel.Agent("a", 0, 1, 2)]
    solution = drondel.solve(
        drondel.Instance(line + far, agents, travel=drondel.Travel("euclidean"))
    )
    assert (solution.status, solution.value) == ("optimal", 1)


def test_no_stop_on_the_way_shortens_a_long_geodesic():
    vertices = [drondel.Vertex(n, lat=0, lon=n) for n in range(3)]
    instance = drondel.Instance(vertices, [], travel=drondel.Travel("geodesic", 15))
    cost = instance.network.cost
    assert cost(0, 2) <= cost(0, 1) + cost(1, 2)


def test_times_too_fine_to_relax_get_a_sound_bound():
    vertices = [drondel.Vertex(n, [drondel.Outcome(1, 1)], n * 1e-5, 0) for n in range(450)]
    agents = [drondel.Agent(n, 0, 500, 0.01) for n in range(10)]
    travel = drondel.Travel("euclidean")
    instance = drondel.Instance(vertices, agents, travel=travel, drop_time=1 / 3600)
    solution = drondel.solve(instance, iterations=200)
    assert not reduce(instance).complete
    assert 0 < solution.value < solution.upper_bound


def test_a_better_plan_that_arrives_in_mid_node_is_covered_by_the_bound(monkeypatch):
    problem = reduce(drondel.instance_from_dict(SMALL_CASES[2]["instance"]))
    search, label = Search(problem, Budget(math.inf)), Relaxation.bound
    prover = route_proof(search)

    def label_while_another_thread_finds_the_optimum(*arguments):
        if prover._tree and prover._tree._taken:
            search.offer([(agent, site) for site in range(3) for agent in range(2)])
        return label(*arguments)

    monkeypatch.setattr(Relaxation, "bound", label_while_another_thread_finds_the_optimum)
    while search.running() and prover.step():
        pass
    assert search.upper_bound == pytest.approx(11 / 8)
