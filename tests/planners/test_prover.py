"""The bounds keep to their limits on odd shapes, and no failure of theirs costs the plan."""

import itertools
import math
import tracemalloc

import pytest

import drondel
from drondel import Agent, Edge, Instance, Outcome, Travel, Vertex
from drondel_dp.space.reduction import reduce
from drondel_planners.exact import prover
from drondel_planners.exact.arcs.proof import ArcProof
from drondel_planners.exact.routes import root
from drondel_planners.exact.routes.capacity import make_tariffs
from drondel_planners.exact.routes.preprocessing import preprocess
from drondel_planners.exact.routes.proof import RouteProof
from drondel_planners.exact.routes.relaxation import Relaxation
from drondel_planners.running.search import Budget, Search
from drondel_planners.running.solving import prepare
from tests.maps import make_map
from tests.planners.test_exact import route_proof

HALF = [Outcome(1, 0.5)]


@pytest.mark.parametrize("planner", ["auto", "bnb"])
@pytest.mark.parametrize("error", [ZeroDivisionError(), None], ids=["raises", "too-low"])
def test_a_bound_that_fails_costs_neither_the_plan_nor_the_other_bound(planner, error, monkeypatch):
    def fail(proof):
        if error:
            raise error
        proof.lower(1e-9)

    prepare(planner)
    instance = make_map("plane", 40, agents=1, reach=0.01)
    best = drondel.solve(instance, iterations=10**6)
    monkeypatch.setattr(RouteProof, "step", fail)
    solution = drondel.solve(instance, planner, iterations=10**6)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(best.value))
    assert "one of the bounds failed" in solution.details["bounding"]


def test_a_bound_that_a_plan_passes_is_withdrawn(monkeypatch):
    prepare("auto")
    monkeypatch.setattr(prover.Prover, "_begin", lambda self, _: self.search.prove(1e-9))
    solution = drondel.solve(make_map("plane", 40), iterations=500)
    assert solution.value > 0
    assert (solution.status, solution.upper_bound) == ("feasible", None)
    assert "under its plan's" in solution.details["bounding"]


def test_a_tight_cluster_does_not_stall_the_route_bound(monkeypatch):
    spots = [(0, 0), (3, 0), (3, 1e-5), (3.00001, 0), (3.00001, 1e-5), (5, 1), (1, 4), (4, 4)]
    vertices = [Vertex(n, HALF, *spot) for n, spot in enumerate(spots)]
    agents = [Agent(name, 0, 9, fuel) for name, fuel in (("a", 4.5), ("b", 4.2))]
    search = Search(
        reduce(Instance(vertices, agents, travel=Travel("euclidean"))), Budget(math.inf)
    )
    monkeypatch.setattr(root, "_SLOW_ROUND", -1)
    proof = route_proof(search)
    while proof.work < 10**9 and search.running():
        proof.step()
    assert search.stopped == "proved optimal"


def test_the_plan_stands_if_no_bound_works(monkeypatch):
    prepare("auto")
    monkeypatch.setattr(prover, "fluid_bound", lambda *_: bytearray(2**60))
    solution = drondel.solve(make_map("plane", 40), iterations=500)
    assert solution.value > 0
    assert (solution.upper_bound, solution.details) == (None, {"bounding": "memory limit"})


@pytest.mark.parametrize("agents", [100, 1000])
def test_many_agents_stay_within_the_memory_limit(agents):
    vertices = [Vertex(n, HALF) for n in range(200)]
    edges = [Edge(n, n + 1, 1) for n in range(199)]
    instance = Instance(vertices, [Agent(n, 0, 1, 200 - n % 50) for n in range(agents)], edges)
    search = Search(reduce(instance), Budget(math.inf, 1, memory_limit=2**26))
    prepare("auto")
    tracemalloc.start()
    proving = prover.Prover(search.problem, search)
    for _ in range(60):
        proving.step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26
    assert search.upper_bound <= 100 * (1 + 1e-9)


def test_agents_share_one_row_of_the_reach_if_memory_is_short():
    instance = make_map("plane", 900, agents=150, kits=3, reach=0)
    solution = drondel.solve(instance, iterations=10, memory_limit=0.5)
    assert reduce(instance, memory_limit=2**20).reach.pooled
    assert solution.value <= solution.upper_bound
    assert solution.details["memory"].startswith("over the limit")


def test_labelling_pauses_however_long_its_scans_are():
    arrays = reduce(make_map("plane", 60, agents=1, reach=0.3)).arrays
    relaxation = Relaxation(preprocess(arrays, 60), arrays.start, 2**28)
    slices = list(
        itertools.islice(relaxation.bound(make_tariffs(relaxation.data.expected, 0), 0.0), 40)
    )
    assert len(slices) == 40
    assert max(slices) < 2 * min(slices)


def test_a_map_of_whole_numbers_is_proved_however_many_vertices_it_has():
    certain = [Outcome(1, 1)]
    vertices = [Vertex(n, certain * (n in (0, 1, 6, 7)), n, 0) for n in range(401)]
    solution = drondel.solve(Instance(vertices, [Agent("a", 3, 4, 5)], travel=Travel("euclidean")))
    assert (solution.status, solution.value) == ("optimal", 2)


def test_a_tiny_map_with_fuel_for_everything_is_proved_at_once():
    vertices = [Vertex(n, [Outcome(1 + (n == 3), 0.5)]) for n in range(6)]
    edges = [Edge(u, v, 1) for u, v in [(2, 4), (2, 3), (4, 1), (3, 5), (1, 0), (4, 5)]]
    instance = Instance(vertices, [Agent("a", 3, 2, 9), Agent("b", 2, 1, 10)], edges)
    solution = drondel.solve(instance, "bnb", iterations=10**6)
    assert (solution.status, solution.value) == ("optimal", 3.03125)
    assert solution.states < 10_000


def test_the_work_goes_to_the_bound_that_achieves_more():
    problem = reduce(make_map("plane", 300, agents=1, reach=0.3))
    search = Search(problem, Budget(math.inf, 1))
    search.offer_plan(drondel.solve(problem.instance, "lns", iterations=30_000).plan)
    proving = prover.Prover(problem, search)
    arcs = next(proof for proof in proving.proofs if isinstance(proof, ArcProof))
    while proving.work < 10**9 and search.running():
        proving.step()
    assert arcs.work > 0.6 * proving.work
