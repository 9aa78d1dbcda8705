"""The nearest prices at which the routes so far give a lower bound. No bound depends on this.

The duals of a linear program jump from corner to corner, mostly in directions that don't matter. As
in the level method of Lemaréchal, Nemirovskii and Nesterov (1995), it takes far fewer rounds to aim
for a level between the best bound and the program's optimum, and move no further than that needs.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints
from drondel_dp.jit.compiling import kernel, subkernel

_STEPS = 100


class Routes(NamedTuple):
    """Priced routes, and the agents that may fly them."""

    usage: Floats
    """By row of the sites' capacity and by route."""
    value: Floats
    kind: Ints
    number: Floats
    """Of the agents of each kind."""

    def route_gains(self, prices: Floats) -> Floats:
        """What each route gains."""
        return np.asarray(self.value - np.einsum("sr,s->r", self.usage, prices))

    def gains(self, prices: Floats) -> Floats:
        """By kind: the most that a route gains."""
        best = np.zeros(len(self.number))
        np.maximum.at(best, self.kind, self.route_gains(prices))
        return best

    def bound(self, prices: Floats) -> float:
        """What the bound would be at these prices, if there were no other routes."""
        return float(prices.sum() + self.gains(prices) @ self.number)


def towards_level(routes: Routes, expected: Floats, centre: Floats, duals: Floats) -> Floats:
    """Prices near the centre, at which the bound lies halfway between that there and at `duals`."""
    lowest = routes.bound(duals)
    level = (routes.bound(centre) + lowest) / 2
    prices, gains = np.tile(centre, (4, 1)), routes.route_gains(centre)
    _descend(routes, expected, level, prices, gains, np.empty(len(routes.number), np.int64))
    reached = routes.bound(prices[0])
    # The bound is convex, so the rest of the way lies towards the duals.
    rest = min(1.0, max(0.0, reached - level) / max(1e-300, reached - lowest))
    return np.asarray((1 - rest) * prices[0] + rest * duals)


@kernel
def _descend(
    routes: Routes, expected: Floats, level: float, rows: Floats, gains: Floats, best: Ints
) -> None:
    """Polyak's subgradient steps, deflected as by Camerini, Fratta and Maffioli (1975).

    Each of the `rows` holds the centre at first. The first ends with the best prices met.
    """
    kept, prices, slope, direction = rows[0], rows[1], rows[2], rows[3]
    least, norm = np.inf, 0.0
    for _ in range(_STEPS):
        bound, turn = _slope(routes, prices, gains, best, slope), 0.0
        for site in range(len(prices)):
            kept[site] = prices[site] if bound < least else kept[site]
            turn += slope[site] * direction[site] * expected[site]
        least, keep, norm = min(least, bound), max(0.0, -turn / norm) if norm else 0.0, 0.0
        for site in range(len(prices)):
            way = slope[site] + keep * direction[site]
            direction[site] = way if prices[site] > 0 or way > 0 else 0.0
            norm += direction[site] ** 2 * expected[site]
        if bound <= level or not norm:
            return
        length = 1.2 * (bound - level) / norm
        for site in range(len(prices)):
            change = max(-prices[site], length * direction[site] * expected[site])
            prices[site] += change
            for route in range(len(gains) if change else 0):
                gains[route] -= change * routes.usage[site, route]


@subkernel
def _slope(routes: Routes, prices: Floats, gains: Floats, best: Ints, slope: Floats) -> float:
    """The bound, given each route's gain. Sets how much too often each site is then checked."""
    bound = 0.0
    for kind in range(len(best)):
        best[kind] = -1
    for route in range(len(gains)):
        leader = best[routes.kind[route]]
        if gains[route] > (gains[leader] if leader >= 0 else 0.0):
            best[routes.kind[route]] = route
    for site in range(len(prices)):
        bound, slope[site] = bound + prices[site], -1.0
    for kind in range(len(best)):
        if best[kind] >= 0:
            bound += routes.number[kind] * gains[best[kind]]
            for site in range(len(prices)):
                slope[site] += routes.number[kind] * routes.usage[site, best[kind]]
    return bound
