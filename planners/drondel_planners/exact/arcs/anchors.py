"""Sort the paths of a class by where they go, so that no path can lend its fuel to another.

One pool lets an agent that barely leaves its base hand its fuel to one that flies on for twice its
range. So take some regions in order, the deepest first. A path's *anchor* is the first of them in
which it has a site. The paths with one anchor get a network of their own, as a class does:

- It has no site of an earlier region, and none that fits into no flight with a site of its own.
- Its paths all enter each set that holds the whole region. So half the arcs that cross such a set
  sum to at least Σ u(k). These are the cuts that are `anchored`.
- A site is on no more paths than there are: y(v) ≤ Σ u(k).

A last network has the paths with no anchor, over the sites of no region. An agent has one path at
most, so the u(k) of all these networks add up to no more than the number of agents of kind k.

Which anchor a path has depends on the world, so row 5 of `formulation` may fail for one network.
This bound therefore pays for kits, at one price in all networks of a class, and is about single
worlds: see `branching`. If all sites are certain there is one world, and row 5 stays. A fleet with
`idle_kits` has no such price, and gets no anchors.
"""

import numpy as np

from drondel_dp.jit.arrays import Flags, Ints
from drondel_dp.space.reduction import Problem
from drondel_planners.exact.arcs.network import Network, make_network
from drondel_planners.exact.arcs.state import State, merge_arcs

_MOST_REGIONS = 8
_RADIUS, _LEAST_DEPTH = 0.14, 0.3
"""As shares of the fuel, and of the longest flight to one site and on to the end."""


def anchored_networks(problem: Problem, agents: Ints, whole: Network) -> list[Network]:
    """Those of a class, given its own network, which must have the table."""
    sites, first = np.unique(whole.site, return_index=True)
    legs = np.maximum(0, whole.table[np.ix_(sites, sites)] - whole.travel_bounds.loss)
    before, after = whole.before[first], whole.after[first]
    together = before[:, None] + legs + after <= whole.most_fuel
    together |= together.T
    depth = before + after
    left, networks = np.ones(len(sites), bool), list[Network]()

    def network_over(chosen: Flags) -> Network:
        network = make_network(problem, agents, sites[chosen])
        return network._replace(opening=whole.opening, closing=whole.closing)

    while len(networks) < _MOST_REGIONS and (depth * left).max() > _LEAST_DEPTH * depth.max():
        seed = (depth * left).argmax()
        region = left & (legs[seed] + legs[:, seed] <= 2 * _RADIUS * whole.most_fuel)
        network = network_over(region | (left & together[region].any(axis=0)))
        networks.append(
            network._replace(anchor=np.flatnonzero(np.isin(network.site, sites[region])))
        )
        left &= ~region
    return [*networks, network_over(left)] if left.any() else networks


def narrowed(state: State, whole: Network, network: Network) -> State:
    """A start for an anchor's network: the arcs, cuts and duals of the whole class, and no flow.

    A cut holds for the fewer sites too, since their weights still sum to 1 at most.
    """
    by_scan = np.argsort(whole.scan)
    sites = by_scan[np.searchsorted(whole.scan[by_scan], network.scan)]
    nodes = np.append(sites, np.arange(len(whole.site), len(whole.before)))
    number = np.full(len(whole.before), -1)
    number[nodes] = np.arange(len(nodes))
    arcs, cuts, members = state.arcs.copy(), state.cuts.copy(), state.members.copy()
    arcs["tail"], arcs["head"], arcs["flow"] = number[arcs["tail"]], number[arcs["head"]], 0
    members["site"] = number[members["site"]]
    kept, cut = members["site"] >= 0, np.repeat(np.arange(len(cuts)), cuts["members"])
    cuts["members"] = np.bincount(cut[kept], minlength=len(cuts))
    return state._replace(
        arcs=merge_arcs(arcs[:0], arcs.compress((arcs["tail"] >= 0) & (arcs["head"] >= 0))),
        cuts=cuts.compress(cuts["members"] > 0),
        members=members.compress(kept),
        visits=np.zeros(len(sites)),
        flying=0 * state.flying,
        leaving=state.leaving[nodes],
        entering=state.entering[nodes],
        cap_prices=np.zeros(len(sites) if len(network.anchor) else 0),
    )
