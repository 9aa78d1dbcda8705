"""The paper's four planners, through `drondel.solve`."""

import math
import random

import pytest

import drondel
from drondel_dp.space.reduction import reduce
from drondel_planners.paper import bfs, bnb_paper
from drondel_planners.running.search import Budget, Search
from tests import reference
from tests.helpers import DETECTION_CASES, SMALL_CASES

PROVERS = ["bfs", "bnb-paper"]
SAMPLERS = ["uct", "uct-d"]


def solve(instance, planner, **options):
    if isinstance(instance, dict):
        instance = drondel.instance_from_dict(instance)
    return drondel.solve(instance, planner, **{"iterations": 10**8, "memory_limit": 64} | options)


def grid(side, agents, kits, fuel):
    rng = random.Random(side)
    cells = [(x, y) for x in range(side) for y in range(side)]
    vertices = [
        drondel.Vertex(f"{x},{y}", [drondel.Outcome(rng.randint(1, 7), rng.randint(1, 9) / 10)])
        for x, y in cells
    ]
    edges = [drondel.Edge(f"{x},{y}", f"{x - 1},{y}", 1) for x, y in cells if x]
    edges += [drondel.Edge(f"{x},{y}", f"{x},{y - 1}", 1) for x, y in cells if y]
    teams = [drondel.Agent(f"a{n}", "0,0", kits, fuel) for n in range(agents)]
    return drondel.Instance(vertices, teams, edges)


@pytest.mark.parametrize("planner", PROVERS)
@pytest.mark.parametrize(
    "case", SMALL_CASES + DETECTION_CASES, ids=lambda case: case["instance"]["name"]
)
def test_the_small_cases_are_proved(case, planner):
    solution = solve(case["instance"], planner)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(case["optimum"])


@pytest.mark.parametrize("seed", range(150))
def test_proofs_match_brute_force_and_so_do_the_bounds_of_a_search_cut_short(seed):
    document = reference.random_document(seed, vertices=4, fuel=4)
    optimum = reference.best_completion(document)
    for planner in PROVERS:
        solution = solve(document, planner)
        assert (solution.status, solution.value) == ("optimal", pytest.approx(optimum))
        for limit in ({"iterations": 1 + seed % 20}, {"memory_limit": 1e-4 * (1 + seed % 20)}):
            assert solve(document, planner, **limit).upper_bound >= optimum - 1e-9


@pytest.mark.parametrize("planner", SAMPLERS)
@pytest.mark.parametrize("case", SMALL_CASES[:3], ids=lambda case: case["instance"]["name"])
def test_uct_finds_the_optimum_of_the_examples_and_claims_nothing(case, planner):
    solution = solve(case["instance"], planner, iterations=20_000)
    assert solution.value == pytest.approx(case["optimum"])
    assert (solution.status, solution.upper_bound) == ("feasible", None)


@pytest.mark.parametrize("seed", range(40))
def test_uct_d_comes_close_to_the_optimum_on_the_whole_model(seed):
    document = reference.random_document(seed, vertices=4, fuel=4)
    value = solve(document, "uct-d", iterations=5000).value
    assert value == pytest.approx(reference.best_completion(document), rel=0.02)


@pytest.mark.parametrize("planner", PROVERS + SAMPLERS)
def test_iterations_give_the_same_plan_for_the_same_seed(planner):
    instance = grid(7, agents=3, kits=3, fuel=9)
    first, again, other = (solve(instance, planner, iterations=3000, seed=s) for s in (1, 1, 2))
    assert (first.states, first.stopped) == (3000, "iteration limit")
    assert first.plan == again.plan
    assert (first.plan != other.plan) == (planner in SAMPLERS)


@pytest.mark.parametrize("planner", PROVERS + SAMPLERS)
def test_the_memory_limit_keeps_plan_and_bound(planner):
    solution = solve(grid(7, agents=3, kits=3, fuel=9), planner, memory_limit=0.1)
    assert (solution.stopped, solution.status) == ("memory limit", "feasible")
    assert solution.value > 0
    assert planner in SAMPLERS or solution.value < solution.upper_bound < math.inf


@pytest.mark.parametrize("planner", PROVERS + SAMPLERS)
def test_a_memory_limit_beyond_the_machine_is_harmless(planner):
    solution = solve(SMALL_CASES[1]["instance"], planner, iterations=500, memory_limit=2**39)
    assert solution.value == 1.375


@pytest.mark.parametrize("planner", PROVERS + SAMPLERS)
def test_many_agents_get_a_legal_plan(planner):
    instance = grid(15, agents=35, kits=4, fuel=40)
    solution = solve(instance, planner, iterations=30)
    assert drondel.evaluate(instance, solution.plan).value == solution.value > 0


@pytest.mark.parametrize("planner", PROVERS)
@pytest.mark.parametrize(("fuel", "value"), [(1.7143, 3), (1.7142, 2)])
def test_rounded_times_still_give_a_proof(planner, fuel, value):
    vertices = [drondel.Vertex(name, [drondel.Outcome(1, 1)]) for name in "uvwx"]
    edges = [drondel.Edge("u", "v", 0.1 + 0.2), drondel.Edge("v", "w", math.sqrt(2))]
    agents = [drondel.Agent("a", "u", 4, fuel), drondel.Agent("b", "x", 1, 5000)]
    instance = drondel.Instance(vertices, agents, edges)
    assert reduce(instance).travel_steps.slack
    solution = solve(instance, planner)
    assert (solution.status, solution.value) == ("optimal", value + 1)


@pytest.mark.parametrize("module", [bfs, bnb_paper])
def test_a_search_over_some_of_the_sites_proves_nothing_about_them_all(module):
    problem = reduce(drondel.instance_from_dict(SMALL_CASES[1]["instance"]), max_sites=2)
    search = Search(problem, Budget(math.inf, memory_limit=2**20))
    module.plan(problem, search)
    assert (search.value, search.upper_bound) == (1, 1.5)
    assert search.stopped == "finished without a proof"


def test_bfs_expands_equal_states_once():
    """Seven sure sites no time apart: 13,700 orders, but a state is a set and its last site."""
    vertices = [drondel.Vertex(str(n), [drondel.Outcome(1, 0.5)]) for n in range(7)]
    edges = [drondel.Edge("0", str(n), 0) for n in range(1, 7)]
    instance = drondel.Instance(vertices, [drondel.Agent("a", "0", 7, 1)], edges)
    solution = solve(instance, "bfs")
    children = 7 + sum(math.comb(7, size) * size * (7 - size) for size in range(1, 8))
    assert (solution.value, solution.states) == (3.5, 1 + children)
