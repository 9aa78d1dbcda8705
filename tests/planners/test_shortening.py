"""Starting from a plan, ties between plans, and trimming."""

import itertools
import json
import math
import random

import pytest

import drondel
from drondel import Agent, Edge, Instance, Outcome, Travel, Vertex
from drondel_dp.base.numbers import show_share
from drondel_dp.model.timetable import timetable
from drondel_dp.space.reduction import reduce
from drondel_planners.local.ruin_recreate.annealing import snapshot_of
from drondel_planners.local.ruin_recreate.routes import routing_data
from drondel_planners.registry import built_in
from drondel_planners.running.search import Budget, Search
from tests.helpers import EXAMPLES, SMALL_CASES, run
from tests.maps import KINDS, make_map

VALLEY = EXAMPLES / "flooded-valley.json"


def flight(instance, plan):
    return float(sum(steps[-1].end for steps in timetable(instance, plan) if steps))


@pytest.mark.parametrize("planner", built_in())
def test_no_planner_returns_less_than_its_initial_plan(planner):
    instance = drondel.load(VALLEY)
    good = drondel.solve(instance, "lns", iterations=20_000)
    assert drondel.solve(instance, planner, iterations=1).value < good.value
    again = drondel.solve(instance, planner, iterations=1, initial=good.plan)
    assert again.value >= good.value * (1 - 1e-12)
    assert ("afresh" in again.details["initial_plan"]) == (planner not in ("auto", "lns", "bnb"))


@pytest.mark.parametrize(("kind", "sites"), [("grid", 300), *((kind, 3100) for kind in KINDS)])
def test_the_search_carries_on_from_the_initial_plan(kind, sites):
    instance = make_map(kind, sites, agents=6, kits=25 if sites < 400 else 999, reach=0.03)
    first = drondel.solve(instance, "lns", iterations=600)
    afresh = drondel.solve(instance, "lns", iterations=300, seed=1)
    carried = drondel.solve(instance, "lns", iterations=300, seed=1, initial=first)
    assert carried.value > max(first.value, afresh.value)


@pytest.mark.parametrize("case", SMALL_CASES, ids=lambda case: case["instance"]["name"])
def test_local_search_takes_over_a_plan_with_its_waits_and_shared_sites(case):
    instance = drondel.instance_from_dict(case["instance"])
    search = Search(reduce(instance), Budget())
    search.offer_plan(drondel.solve(instance, "bnb").plan)
    arrays = search.problem.arrays
    routes = snapshot_of(arrays, routing_data(arrays), search.drops)
    assert routes.summaries["value"].sum() == pytest.approx(case["optimum"])


def test_a_bad_initial_plan_is_refused():
    instance = drondel.load(EXAMPLES / "example-1.json")
    with pytest.raises(drondel.IllegalPlanError, match="no edge"):
        drondel.solve(instance, initial=drondel.Plan([drondel.Route("a1", [drondel.Move("v4")])]))
    with pytest.raises(drondel.InputError, match="expected a Plan"):
        drondel.solve(instance, initial="plan.json")


@pytest.mark.parametrize("planner", ["auto", "lns", "bnb"])
@pytest.mark.parametrize("seed", range(10))
def test_with_fuel_to_spare_the_tour_is_a_shortest_one(planner, seed):
    rng = random.Random(seed)
    spots = [(rng.uniform(0, 9), rng.uniform(0, 9)) for _ in range(8)]
    vertices = [Vertex(n, [Outcome(rng.randint(1, 30), 0.5)], *xy) for n, xy in enumerate(spots)]
    instance = Instance(vertices, [Agent("a", 0, 9, 999, 0)], travel=Travel("euclidean"))
    shortest = min(
        sum(itertools.starmap(math.dist, itertools.pairwise([spots[0], *order, spots[0]])))
        for order in itertools.permutations(spots[1:])
    )
    solution = drondel.solve(instance, planner, iterations=50)
    assert flight(instance, solution.plan) == pytest.approx(shortest, abs=1e-4)


def test_of_two_plans_with_one_value_the_shorter_is_kept_in_either_order():
    vertices = [Vertex("base"), *(Vertex(name, [Outcome(1, 1)]) for name in ("far", "near"))]
    edges = [Edge("base", "far", 5), Edge("base", "near", 1)]
    instance = Instance(vertices, [Agent("a", "base", 1, 9)], edges)
    for order in (0, 1), (1, 0):
        search = Search(reduce(instance), Budget())
        assert [search.offer([(0, site)]) for site in order] == [1, 1]
        assert search.drops == [(0, 1)]
    far = drondel.Plan([drondel.Route("a", [drondel.Move("far"), drondel.Drop()])])
    assert flight(instance, drondel.solve(instance, initial=far).plan) == 1


@pytest.mark.parametrize(("share", "time"), [(0.001, 140), (0.02, 100), (0.06, 4), (0.6, 2)])
def test_trim_gives_up_the_clusters_that_are_least_worth_their_time(share, time):
    """Leaving out one site of a far pair saves nothing."""
    counts = {1: 50, 2: 45, 50: 2, 49.5: 2, -20: 0.5, -19.5: 0.5}
    vertices = [Vertex(x, [Outcome(count, 1)], x, 0) for x, count in counts.items()]
    agents = [Agent("a", "base", 9, 200, "base")]
    instance = Instance([Vertex("base", (), 0, 0), *vertices], agents, travel=Travel("euclidean"))
    solution = drondel.solve(instance, trim=share)
    assert flight(instance, solution.plan) == time
    assert solution.value >= 100 * (1 - share) and solution.upper_bound == pytest.approx(100)
    assert (solution.status == "optimal") == (time == 140)


@pytest.mark.bounds
@pytest.mark.parametrize("kits", [3, 999])
@pytest.mark.parametrize("sites", [60, 700])
@pytest.mark.parametrize("kind", KINDS)
def test_trim_keeps_to_its_share_and_saves_more_time_than_that(kind, sites, kits):
    instance = make_map(kind, sites, kits=kits, reach=0.1)
    whole, trimmed = (drondel.solve(instance, "lns", iterations=400, trim=s) for s in (0, 0.05))
    assert trimmed.value >= 0.95 * whole.value * (1 - 1e-12)
    assert flight(instance, trimmed.plan) < 0.96 * flight(instance, whole.plan)


def test_the_command_starts_from_a_plan_and_trims(tmp_path):
    plan = tmp_path / "plan.json"
    run("solve", VALLEY, "--planner", "lns", "--iterations", 20_000, "-o", plan)
    value = json.loads(plan.read_text())["value"]
    result = run(
        "solve", VALLEY, "--time-limit", 0, "--start-from", plan, "--trim", "2%", "-o", plan
    )
    assert "of the flight time" in result.stdout
    assert 0.98 * value <= json.loads(plan.read_text())["value"] < value
    assert run("solve", VALLEY, "--trim", "100%").returncode == 2
    assert run("solve", EXAMPLES / "example-1.json", "--start-from", plan).returncode == 2


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0.00%"), (0.1234, "12.34%"), (4e-5, "0.004%"), (2e-9, "0.0000002%")]
)
def test_a_gap_that_is_not_zero_shows_it(share, text):
    assert show_share(share) == text
