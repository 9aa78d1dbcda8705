"""Grid against a plain search, and the families against their derived optima."""

import heapq
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import drondel
from drondel_domains.families import FAMILIES, Recipe, Span, generate
from drondel_domains.grid import grid_of, open_grid, two_arms
from drondel_domains.suites import anytime, optimal, smoke
from tests import reference


def drawn(*rows):
    return np.array([[cell == "." for cell in row] for row in rows])


def plain_distances(is_open, source, neighbours):
    def free(x, y):
        return 0 <= y < len(is_open) and 0 <= x < len(is_open[0]) and is_open[y][x]

    found, frontier = {}, [(0.0, source)]
    while frontier:
        length, (x, y) = heapq.heappop(frontier)
        if (x, y) in found:
            continue
        found[x, y] = length
        for dx, dy in itertools.product((-1, 0, 1), repeat=2):
            clear = free(x + dx, y + dy) and free(x + dx, y) and free(x, y + dy)
            if clear and (neighbours == 8 or not (dx and dy)):
                heapq.heappush(frontier, (length + math.hypot(dx, dy), (x + dx, y + dy)))
    return found


def optimum(instance):
    return float(reference.best_completion(drondel.instance_to_dict(instance)))


@pytest.mark.parametrize("neighbours", [4, 8])
@pytest.mark.parametrize("seed", range(5))
def test_distances_match_a_plain_search(seed, neighbours):
    is_open = np.random.default_rng(seed).random((9, 13)) < 0.72
    instance = generate("full-random", grid_of(is_open, "random", neighbours), Recipe())
    places = [(int(vertex.x), int(vertex.y)) for vertex in instance.vertices]
    expected = plain_distances(is_open.tolist(), places[0], neighbours)
    assert set(places) == set(expected)
    for number, place in enumerate(places):
        time = instance.network.shortest_way(0, number).time
        assert float(time) == pytest.approx(expected[place], abs=1e-5)


def test_only_the_largest_area_is_kept():
    grid = grid_of(drawn(".@...", "@@..."), "yard", 8)
    assert (len(grid), grid.x.min()) == (6, 2)


def test_coarsening_keeps_walls_and_corridors():
    grid = grid_of(drawn(".@..@", ".@..@", ".@@.@", "....."), "wall", 8, coarsen=2)
    places = list(zip(grid.x.tolist(), grid.y.tolist(), strict=True))
    links = {(places[one], places[other]) for one, other in grid.straight.tolist()}
    assert links == {((0, 0), (0, 1)), ((1, 0), (1, 1)), ((0, 1), (1, 1)), ((1, 1), (2, 1))}
    assert not len(grid.diagonal)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_seed_fixes_the_instance(family):
    def make(seed):
        return generate(family, open_grid(7, 6), Recipe(seed, teams=3, kits=Span(1, 99), name="a"))

    assert make(1) == make(1) != make(2)
    assert all(vertex.id == f"{vertex.x:g}_{vertex.y:g}" for vertex in make(1).vertices)


@pytest.mark.parametrize("family", ["mountain-top", "full-random"])
@pytest.mark.parametrize("sites", [1, 37, 120])
def test_the_number_of_sites_is_exact(family, sites):
    instance = generate(family, open_grid(12, 10), Recipe(sites=sites))
    assert sum(vertex.expected > 0 for vertex in instance.vertices) == sites
    assert max(o.count for vertex in instance.vertices for o in vertex.survivors) <= 7


def test_mountains_rise_to_their_peaks():
    grid = open_grid(20, 20)
    chances = [vertex.chance for vertex in generate("mountain-top", grid, Recipe()).vertices]
    assert set(chances) == {0, 0.25, 0.5, 0.75, 1}
    for cell, chance in enumerate(chances):
        if 0 < chance < 1:
            assert chance + 0.25 in [chances[near] for near in grid.neighbours[cell]]


def test_sanity_check_fills_the_borders():
    instance = generate("sanity-check", open_grid(6, 5), Recipe())
    border = {(x, y) for x in range(6) for y in range(5) if x in (0, 5) or y in (0, 4)}
    assert {(v.x, v.y) for v in instance.vertices if v.expected == 1} == border - {(0, 0), (5, 4)}


@pytest.mark.parametrize("neighbours", [4, 8])
@pytest.mark.parametrize("kits", [None, Span(1, 1), Span(1, 5)])
def test_the_optimum_of_sanity_check(kits, neighbours):
    instance = generate("sanity-check", open_grid(3, 3, neighbours), Recipe(kits=kits))
    assert optimum(instance) == sum(min(agent.kits, 3 + 3 - 3) for agent in instance.agents)


@pytest.mark.parametrize("chance", [0.5, 0.01])
@pytest.mark.parametrize(
    "grid",
    [two_arms(5, 5), two_arms(3, 6), open_grid(5, 4, 8), grid_of(drawn("....", ".@@."), "u")],
)
def test_the_optimum_of_anti_greedy_is_its_far_site(grid, chance):
    instance = generate("anti-greedy", grid, Recipe(chance=chance))
    certain = sum(vertex.chance == 1 for vertex in instance.vertices)
    assert certain >= 2
    assert optimum(instance) == pytest.approx(certain + 1)


@pytest.mark.parametrize(
    ("family", "grid", "value"),
    [("sanity-check", open_grid(9, 7), 2 * (9 + 7 - 3)), ("anti-greedy", two_arms(25, 25), 25)],
)
def test_search_reaches_the_derived_optima_at_size(family, grid, value):
    solution = drondel.solve(generate(family, grid, Recipe()), "lns", iterations=5000, threads=1)
    assert solution.value == pytest.approx(value)


def test_teams_follow_the_recipe():
    recipe = Recipe(
        teams=40, fuel=Span(Fraction(5, 2), 5), kits=Span(2, 3), start=7, round_trip=True
    )
    agents = generate("full-random", open_grid(4, 4), recipe).agents
    assert {agent.fuel for agent in agents} == {2.5, 3.5, 4.5}
    assert {(agent.kits, agent.start, agent.end) for agent in agents} == {
        (2, "3_1", "3_1"),
        (3, "3_1", "3_1"),
    }


@pytest.mark.parametrize(
    ("suite", "count", "vertices", "teams", "horizon"),
    [(smoke, 8, (12, 56), 3, 14), (anytime, 135, (30, 345), 9, 59), (optimal, 72, (4, 139), 3, 25)],
)
def test_suites_have_the_papers_sizes(suite, count, vertices, teams, horizon):
    instances = suite()
    sizes = [len(instance.vertices) for instance in instances]
    assert len({instance.name for instance in instances}) == len(instances) == count
    assert (min(sizes), max(sizes)) == vertices
    assert {len(instance.agents) for instance in instances} == set(range(1, teams + 1))
    fuels = [a.fuel for i in instances if "anti-greedy" not in i.name for a in i.agents]
    assert 0.85 * horizon <= max(fuels) <= horizon
    assert all(any(i.name.startswith(family) for i in instances) for family in FAMILIES)
