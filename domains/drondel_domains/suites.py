"""The benchmark suites: on open grids, so that nothing has to be downloaded, or on given maps."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from drondel_domains.families import Recipe, Span, generate
from drondel_domains.grid import Grid, Mask, grid_of, open_grid, two_arms
from drondel_dp.errors import InputError
from drondel_dp.model.instance import Instance

Maps = Mapping[str, Mask] | None
"""The open cells of each map, by name."""


def _scattered(grid: Grid, teams: int, horizon: int, seed: int) -> Iterator[Instance]:
    fuel, kits = Span(math.ceil(horizon / 2), horizon), Span(min(3, horizon // 2), horizon)
    for family in ("mountain-top", "full-random"):
        yield generate(family, grid, Recipe(seed, teams=teams, fuel=fuel, kits=kits))


def _ladder(
    count: int, cells: range, teams: range, horizons: range, maps: Maps
) -> Iterator[Instance]:
    """Mountain-top and full-random maps that grow from the least to the most of each range.

    Larger `maps` go to higher rungs.
    """
    ranked = sorted((maps or {}).items(), key=lambda named: (named[1].sum(), named[0]))
    for rung in range(count):
        share = rung / (count - 1)
        size, agents, horizon = (
            span.start + round(share**1.5 * (len(span) - 1)) for span in (cells, teams, horizons)
        )
        if ranked:
            grid = _coarsened(*ranked[rung * len(ranked) // count], size, cells)
        else:
            heights = range(max(2, math.isqrt(size // 2)), math.isqrt(size) + 1)
            height = min(heights, key=lambda rows: (size % rows, -rows))
            grid = open_grid(size // height, height)
        yield from _scattered(grid, agents, horizon, rung)


def _coarsened(name: str, is_open: Mask, size: int, cells: range) -> Grid:
    """The map in blocks, with as near to `size` cells as it can have within the range."""
    if not is_open.any():
        raise InputError("the map has no open cell", file=name)
    grids = []
    for side in range(max(1, math.isqrt(int(is_open.sum()) // size) // 2), max(is_open.shape) + 1):
        grids.append(grid_of(is_open, name, coarsen=side))
        if len(grids[-1]) <= size:
            break
    grid = min(grids, key=lambda grid: (len(grid) not in cells, abs(len(grid) - size)))
    return replace(grid, name=f"{name}-{len(grid)}")


def _sanity_check(side: int, seed: int = 0) -> Instance:
    kits = Span(min(3, 2 * side - 3), 2 * side - 3)
    return generate("sanity-check", open_grid(side, side), Recipe(seed, kits=kits))


def _anti_greedy(side: int, chance: float) -> Instance:
    recipe = Recipe(chance=chance, name=f"anti-greedy-{side}x{side}-p{chance}")
    return generate("anti-greedy", two_arms(side, side), recipe)


def smoke(maps: Maps = None) -> list[Instance]:
    """Two small instances of each family."""
    small, large = open_grid(4, 3), open_grid(8, 7)
    if maps:
        small, large = (_coarsened(*min(maps.items()), n, range(4, 100)) for n in (12, 56))
    return [
        *_scattered(small, teams=2, horizon=5, seed=0),
        *_scattered(large, teams=3, horizon=14, seed=1 if maps else 0),
        *map(_sanity_check, (4, 7)),
        _anti_greedy(8, 0.5),
        _anti_greedy(20, 0.1),
    ]


def anytime(maps: Maps = None) -> list[Instance]:
    """The paper's sizes: 135 maps, 30 to 345 vertices, 1 to 9 teams, horizons of 5 to 59."""
    return [
        *_ladder(55, cells=range(30, 346), teams=range(1, 10), horizons=range(5, 60), maps=maps),
        *map(_sanity_check, range(6, 19)),
        *(_anti_greedy(side, p) for side in (16, 25, 35, 45) for p in (0.5, 0.1, 0.01)),
    ]


def optimal(maps: Maps = None) -> list[Instance]:
    """The paper's sizes: 72 maps, 4 to 139 vertices, 1 to 3 teams, and horizons of 5 to 25.

    As in the paper, the anti-greedy maps have longer horizons.
    """
    return [
        *_ladder(24, cells=range(4, 133), teams=range(1, 4), horizons=range(5, 26), maps=maps),
        *map(_sanity_check, range(4, 12)),
        *(_anti_greedy(side, p) for side in (6, *range(10, 71, 10)) for p in (0.5, 0.1)),
    ]


SUITES: dict[str, Callable[..., list[Instance]]] = {
    "smoke": smoke,
    "anytime": anytime,
    "optimal": optimal,
}
