"""Built-in benchmark suites, generated on open grids so that nothing has to be downloaded."""

import math
from collections.abc import Callable, Iterator

from drondel_domains.families import Recipe, Span, generate
from drondel_domains.grid import open_grid, two_arms
from drondel_dp.model.instance import Instance


def _scattered(width: int, height: int, teams: int, horizon: int, seed: int) -> Iterator[Instance]:
    fuel, kits = Span(math.ceil(horizon / 2), horizon), Span(min(3, horizon // 2), horizon)
    for family in ("mountain-top", "full-random"):
        recipe = Recipe(seed, teams=teams, fuel=fuel, kits=kits)
        yield generate(family, open_grid(width, height), recipe)


def _ladder(count: int, cells: range, teams: range, horizons: range) -> Iterator[Instance]:
    """Mountain-top and full-random maps that grow from the least to the most of each range."""
    for rung in range(count):
        share = rung / (count - 1)
        size, agents, horizon = (
            span.start + round(share**1.5 * (len(span) - 1)) for span in (cells, teams, horizons)
        )
        heights = range(max(2, math.isqrt(size // 2)), math.isqrt(size) + 1)
        height = min(heights, key=lambda rows: (size % rows, -rows))
        yield from _scattered(size // height, height, agents, horizon, rung)


def _sanity_check(side: int, seed: int = 0) -> Instance:
    kits = Span(min(3, 2 * side - 3), 2 * side - 3)
    return generate("sanity-check", open_grid(side, side), Recipe(seed, kits=kits))


def _anti_greedy(side: int, chance: float) -> Instance:
    recipe = Recipe(chance=chance, name=f"anti-greedy-{side}x{side}-p{chance}")
    return generate("anti-greedy", two_arms(side, side), recipe)


def smoke() -> list[Instance]:
    """Two small instances of each family."""
    return [
        *_scattered(4, 3, teams=2, horizon=5, seed=0),
        *_scattered(8, 7, teams=3, horizon=14, seed=0),
        *map(_sanity_check, (4, 7)),
        _anti_greedy(8, 0.5),
        _anti_greedy(20, 0.1),
    ]


def anytime() -> list[Instance]:
    """The paper's sizes: 135 maps, 30 to 345 vertices, 1 to 9 teams, horizons of 5 to 59."""
    return [
        *_ladder(55, cells=range(30, 346), teams=range(1, 10), horizons=range(5, 60)),
        *map(_sanity_check, range(6, 19)),
        *(_anti_greedy(side, p) for side in (16, 25, 35, 45) for p in (0.5, 0.1, 0.01)),
    ]


def optimal() -> list[Instance]:
    """The paper's sizes: 72 maps, 4 to 139 vertices, 1 to 3 teams, and horizons of 5 to 25.

    As in the paper, the anti-greedy maps have longer horizons.
    """
    return [
        *_ladder(24, cells=range(4, 133), teams=range(1, 4), horizons=range(5, 26)),
        *map(_sanity_check, range(4, 12)),
        *(_anti_greedy(side, p) for side in (6, *range(10, 71, 10)) for p in (0.5, 0.1)),
    ]


SUITES: dict[str, Callable[[], list[Instance]]] = {
    "smoke": smoke,
    "anytime": anytime,
    "optimal": optimal,
}
