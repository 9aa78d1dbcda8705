"""Split a node of the arc bound's tree, and why its children cover all that it does.

Row 5 of `formulation` holds only on average over the worlds, so it can't be kept in a branch. But
at any price κ ≥ 0 for a kit, that row shows that a plan is worth at most the mean of

    Σ (expected(v) − κ · chance(v)) · y(v)  +  κ · Σ u(k) · kits(k),

and so at most the largest such sum in any one world. There x, y and u are whole numbers, and obey
rows 1 to 4. So with one κ for the whole tree, it may branch on them like any integer program. If
all sites are certain there is only one world, and row 5 stays.

A node's bound is thus about worlds, not plans. It may still be capped at the root's, which is about
plans, since the highest of the capped bounds is the lower of the root's and the highest uncapped.

In one world, a site is on a path or it isn't; a set of sites has none on a path, or is entered and
left; and an arc, or one of two opposite arcs, is taken or it isn't. Those are the three branchings.
A site is also settled at once if its margin shows that the other choice can't pass the cutoff.
And no node is worth more than its `ceiling`. The child that stays out of a set is left out if that
is no more than the cutoff, which the caller records as pruned.
"""

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints
from drondel_planners.exact.arcs.first_order import dot
from drondel_planners.exact.arcs.network import Network
from drondel_planners.exact.arcs.pricing import Certificate
from drondel_planners.exact.arcs.state import (
    CUT,
    Choices,
    Link,
    State,
    find,
    join_records,
    merge_arcs,
)

Node = tuple[State, Choices]


def settle_sites(choices: Choices, certificate: Certificate, cutoff: float) -> Choices:
    """The choices, less those that take the bound to the cutoff or under it."""
    free, room = choices.low < choices.high, certificate.bound - cutoff
    low = np.where(free & (certificate.margins >= room), 1.0, choices.low)
    high = np.where(free & (certificate.margins <= -room), 0.0, choices.high)
    return choices._replace(low=low, high=high)


def ceiling(network: Network, choices: Choices) -> float:
    """The sum above if all agents fly and visit all allowed sites that gain. With row 5, κ is 0."""
    price, fleet = choices.kit_price or 0.0, network.fleet
    gains = np.maximum(0, network.expected - price * network.chance)
    return dot(gains, choices.high) + price * dot(fleet.kits, fleet.number)


def beyond(network: Network, state: State, choices: Choices, cutoff: float) -> list[Node]:
    """If the point's own sites can't pass the cutoff, the one child that visits another.

    That takes no precise duals, which are slow to come where a route only just fits the fuel.
    """
    unvisited, cuts = (state.visits < 0.5) & (choices.low < choices.high), state.cuts
    cut = np.repeat(np.arange(len(cuts)), cuts["members"])
    elsewhere = np.bincount(cut, ~unvisited[state.members["site"]], len(cuts))
    if (cuts["required"] > elsewhere).any():  # It would rule out nothing new.
        return []
    others = np.flatnonzero(unvisited)
    entered, (_, without) = _on_set(state, choices, others)
    return [entered] if len(others) and ceiling(network, without) <= cutoff else []


def split(network: Network, state: State, choices: Choices, whole: float) -> list[Node]:
    """Two children, or none if all numbers of the point are within `whole` of 0 or 1."""
    cuts, members, visits = state.cuts, state.members, state.visits
    site_scores = _doubt(visits, whole) * network.expected * (choices.low < choices.high)
    if len(cuts):
        first, sites = np.cumsum(cuts["members"]) - cuts["members"], members["site"]
        mass = np.add.reduceat((network.expected * visits)[sites], first)
        open_ = (np.maximum.reduceat(choices.low[sites], first) == 0) & (cuts["required"] == 0)
        # Entering costs about the duals of the cuts around the set, and staying out its sites.
        moats = np.bincount(sites, np.repeat(cuts["dual"], cuts["members"]))[sites]
        moat = np.add.reduceat(moats * members["weight"], first)
        worth = mass / np.maximum(whole, cuts["inflow"])
        scores = _doubt(cuts["inflow"], whole) * open_ * np.sqrt(moat) * worth
        if scores.max() > site_scores.max():
            best = int(scores.argmax())
            return _on_set(state, choices, sites[first[best] :][: cuts["members"][best]])
    if site_scores.any():
        site = np.arange(len(visits)) == site_scores.argmax()
        low, high = np.maximum(choices.low, site), np.minimum(choices.high, ~site)
        return [(state, choices._replace(low=low)), (state, choices._replace(high=high))]
    return _on_link(network, state, choices, whole)


def _doubt(numbers: Floats, whole: float) -> Floats:
    return np.maximum(0, np.minimum(numbers, 1 - numbers) - whole)


def _on_set(state: State, choices: Choices, sites: Ints) -> list[Node]:
    cut, members = np.zeros(1, CUT), np.zeros(len(sites), state.members.dtype)
    cut["members"], cut["required"], members["site"] = len(sites), 1, sites
    entered = state._replace(
        cuts=join_records(state.cuts, cut), members=join_records(state.members, members)
    )
    high = choices.high.copy()
    high[sites] = 0
    return [(entered, choices), (state, choices._replace(high=high))]


def _on_link(network: Network, state: State, choices: Choices, whole: float) -> list[Node]:
    arcs, sites = state.arcs, len(state.visits)
    scores = _doubt(loads(network, state), whole) * (1 + arcs["length"])
    scores *= (arcs["tail"] < sites) & (arcs["head"] < sites)
    for link in choices.links:
        scores[find(arcs, link.tails, link.heads)] = 0
    if not scores.any():
        return []
    chosen = arcs[[scores.argmax()] * (1 if network.directed else 2)]
    chosen["tail"][1:], chosen["head"][1:] = chosen["head"][0], chosen["tail"][0]
    state = state._replace(
        arcs=merge_arcs(arcs, chosen), link_prices=np.append(state.link_prices, 0)
    )
    links = (Link(chosen["tail"], chosen["head"], taken) for taken in (True, False))
    return [(state, choices._replace(links=(*choices.links, link))) for link in links]


def loads(network: Network, state: State) -> Floats:
    """Each arc's flow. Unless the map is directed, that of the opposite arc is added."""
    arcs = state.arcs
    if network.directed:
        return np.array(arcs["flow"])
    back = find(arcs, arcs["head"], arcs["tail"])
    return np.asarray(arcs["flow"] + np.where(back >= 0, arcs["flow"][back], 0.0))


def route(network: Network, state: State) -> list[int]:
    """The problem's sites along a whole point's one path, in one direction or the other."""
    arcs, sites = state.arcs, len(state.visits)
    taken = arcs[(loads(network, state) > 0.5) & (arcs["tail"] < sites) & (arcs["head"] < sites)]
    onward: dict[int, list[int]] = {}
    for tail, head in zip(taken["tail"].tolist(), taken["head"].tolist(), strict=True):
        onward.setdefault(tail, []).append(head)
        if not network.directed:
            onward.setdefault(head, []).append(tail)
    starts = arcs["flow"] * (arcs["tail"] >= sites)
    path: dict[int, None] = {}
    site = int(arcs["head"][starts.argmax()]) if starts.any() else None
    while site is not None:
        path[site] = None
        site = next((head for head in onward.get(site, ()) if head not in path), None)
    return list(network.site[list(path)].tolist())
