import itertools
from collections import Counter
from fractions import Fraction

import pytest

import drondel
from drondel import Agent, Instance, Outcome, Travel, Vertex
from drondel_dp.space.drop_order import flight_time
from drondel_dp.space.reduction import reduce
from drondel_planners.external.pyvrp_worker import work
from tests import reference
from tests.helpers import EXAMPLES
from tests.planners.external.shapes import SHAPES, everybody


def fits_the_model(problem, drops):
    arrays, load = problem.arrays, Counter()
    for agent, site in drops:
        load[agent] += arrays.chance[site]
    within_kits = all(load[agent] <= arrays.kits[agent] + 1e-9 for agent in load)
    return within_kits and flight_time(problem, drops) is not None


def prize(arrays, drops):
    return sum(arrays.chance[site] * arrays.reward[site] for _, site in drops)


@pytest.mark.parametrize("seed", range(40))
def test_pyvrp_reaches_the_optimum_of_its_model(seed):
    document = reference.random_document(seed, vertices=4)
    problem = reduce(drondel.instance_from_dict(document))
    arrays = problem.arrays
    sites, agents = range(len(arrays.chance)), range(len(arrays.kits))
    if not sites:
        pytest.skip("nothing to serve")
    orders = (
        list(zip(who, where, strict=True))
        for size in range(len(sites) + 1)
        for where in itertools.permutations(sites, size)
        for who in itertools.combinations_with_replacement(agents, size)
    )
    best = max(prize(arrays, drops) for drops in orders if fits_the_model(problem, drops))
    found = list(work((arrays._asdict(), seed, 1000, 20, 1.0)))
    assert all(fits_the_model(problem, drops) for drops in found)
    assert prize(arrays, found[-1]) == pytest.approx(best)


def test_the_value_is_ours_and_not_the_prize(tmp_path):
    instance = drondel.load(EXAMPLES / "example-2.json")
    solution = drondel.solve(instance, "pyvrp", iterations=200, log_folder=tmp_path)
    assert solution.value == drondel.evaluate(instance, solution.plan).value == 1.375
    assert (solution.status, solution.upper_bound) == ("feasible", None)


def test_a_tour_that_uses_the_last_millionth(tmp_path):
    corners = [(0, 0), (1, 1), (2, 0), (9, 9)]
    vertices = tuple(Vertex(str(n), (Outcome(n, 1),), x, y) for n, (x, y) in enumerate(corners))
    agents = (Agent("a", "0", 9, Fraction("4.828428"), "0"),)
    instance = Instance(vertices, agents, travel=Travel("euclidean"))
    assert drondel.solve(instance, "pyvrp", iterations=200, log_folder=tmp_path).value == 3


@pytest.mark.parametrize("shape", SHAPES)
def test_pyvrp_serves_everybody_whatever_the_scale(shape, tmp_path):
    solution = drondel.solve(SHAPES[shape], "pyvrp", iterations=3000, log_folder=tmp_path)
    assert solution.value / everybody(SHAPES[shape]) == pytest.approx(1)
