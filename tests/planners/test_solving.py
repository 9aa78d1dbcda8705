"""What `solve` promises, whichever planner runs."""

import math
import threading

import pytest

import drondel
from drondel_planners.registry import built_in
from tests import reference
from tests.helpers import EXAMPLES, SMALL_CASES
from tests.maps import make_map

VALLEY = EXAMPLES / "flooded-valley.json"


@pytest.mark.bounds
@pytest.mark.parametrize("planner", built_in())
@pytest.mark.parametrize("seed", range(25))
def test_every_plan_is_legal_and_worth_what_is_claimed(planner, seed):
    document = reference.random_document(seed, vertices=7, agents=4, fuel=8)
    solution = drondel.solve(
        drondel.instance_from_dict(document), planner, iterations=300, seed=seed
    )
    drops = reference.drops_of(document, drondel.plan_to_dict(solution.plan))
    assert solution.value == pytest.approx(reference.value_over_worlds(document, drops))
    assert solution.upper_bound is None or solution.upper_bound >= solution.value


@pytest.mark.parametrize("planner", ["lns", "auto", "bnb"])
def test_iterations_give_the_same_plan_on_any_number_of_threads(planner):
    instance = drondel.load(VALLEY)
    runs = [drondel.solve(instance, planner, seed=4, iterations=6000, threads=n) for n in (1, 2, 3)]
    assert runs[0].plan == runs[1].plan == runs[2].plan
    assert runs[0].upper_bound == runs[1].upper_bound == runs[2].upper_bound


def test_no_time_still_gives_a_plan_and_a_bound():
    solution = drondel.solve(drondel.load(VALLEY), time_limit=0)
    assert 0 < solution.value < solution.upper_bound
    assert (solution.status, solution.stopped) == ("feasible", "time limit")


def test_the_search_stops_at_the_gap_asked_for():
    solution = drondel.solve(drondel.load(VALLEY), time_limit=300, gap=0.2)
    assert solution.stopped == "gap reached"
    assert 0 < solution.gap <= 0.2


@pytest.mark.parametrize("sites", [100, 900])
def test_local_search_makes_progress_with_no_limit_at_all(sites):
    instance, stop = make_map("plane", sites, reach=0.1), threading.Event()
    wanted = drondel.solve(instance, "lns", iterations=2000).value

    def watch(progress):
        if progress.value >= wanted * 0.99 or progress.seconds > 300:
            stop.set()

    solution = drondel.solve(instance, "lns", math.inf, on_progress=watch, stop=stop)
    assert solution.value >= wanted * 0.99


def test_at_the_memory_limit_plan_and_bound_are_kept():
    instance = drondel.load(VALLEY)
    solution = drondel.solve(instance, "bnb", 300, memory_limit=0.01)
    assert solution.stopped == "memory limit"
    assert 0 < solution.value < solution.upper_bound
    patient = drondel.solve(instance, "auto", iterations=5000, memory_limit=0.01)
    assert patient.details == {"bounding": "memory limit"}


def test_a_caller_can_stop_the_search_and_see_each_plan():
    instance, stop, plans = drondel.load(VALLEY), threading.Event(), []
    solution = drondel.solve(
        instance, "lns", 300, stop=stop, on_plan=lambda p: (plans.append(p), stop.set())
    )
    assert solution.stopped == "stopped by the caller"
    assert plans[-1] == solution.plan


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"fuel": 0.5}, "within its fuel"), ({"kits": 0}, "no agent has a kit")],
)
def test_with_nothing_reachable_the_plan_is_empty_and_says_why(change, reason):
    document = dict(SMALL_CASES[1]["instance"])
    document["agents"] = [document["agents"][0] | change]
    solution = drondel.solve(drondel.instance_from_dict(document))
    assert (solution.value, solution.status, solution.plan.agents[0].actions) == (0, "optimal", ())
    assert reason in solution.stopped


@pytest.mark.parametrize(
    "options",
    [
        {"time_limit": -1},
        {"time_limit": float("nan")},
        {"threads": 0},
        {"gap": 2},
        {"planner": "lsn"},
    ],
)
def test_bad_limits_are_input_errors(options):
    with pytest.raises(drondel.InputError):
        drondel.solve(drondel.load(VALLEY), **options)


def overclaim(problem, search):
    search.offer([(0, 0)])
    search.prove(0.01)


def test_a_bound_under_the_plans_own_value_is_never_passed_on():
    with pytest.raises(drondel.PlannerError, match="claims a bound"):
        drondel.solve(
            drondel.instance_from_dict(SMALL_CASES[1]["instance"]), f"{__name__}:overclaim"
        )
