"""The bound that any duals prove, over all arcs, and the arcs that the program lacks most.

Take any duals, with those of inequalities ≥ 0. For each solution of the rows in `formulation`,

    value  ≤  duals · limits  +  Σ profit(column) · column,

where a column's *profit* is its gain less what its entries cost at the duals. The sum is over all
arcs that a path may take, so none that fits no fuel, and none at a site that branching has ruled
out. An arc outside the program has the same entries, but none for pairs, which only weakens those
rows, and it is in no link, since links keep their arcs. Any lower bound may serve as its length.

Exactly y(v) arcs leave a site v, so together they add at most y(v) times the best profit of any of
them. At most y(v) arcs from starts enter it, so these add at most y(v) times their best profit, if
that is positive. What is left are y, u and the unused times, each between its bounds. So the bound
needs neither optimal nor feasible duals, and no tolerance of the solver affects it.

The best arc from each site is found in the tree of boxes. An arc's cost in time only grows with its
length and with after(head). So with a box's least of both, and its best head, an arc's profit is no
lower than that of any in the box at its true length.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Halt, Ints, Records, record
from drondel_dp.jit.compiling import inlined, kernel, subkernel
from drondel_dp.space.travel_bounds import least_steps
from drondel_planners.exact.arcs.first_order import Point, dot, products
from drondel_planners.exact.arcs.formulation import Formulation
from drondel_planners.exact.arcs.lists import Lists, lists_of
from drondel_planners.exact.arcs.network import Network
from drondel_planners.exact.arcs.state import ARC, Choices, State

_WINDOW = record([("opening", np.float64), ("closing", np.float64), ("price", np.float64)])
_OFFER = record([("head", np.int64), ("length", np.float64), ("profit", np.float64)])

_NEW_ARCS = 4
"""A round adds at most so many arcs from a site, and into one, with their opposites."""

_ROUNDING = 1e-13
"""The bound is raised by this share of the size of its terms, for rounding in their sums."""


class Certificate(NamedTuple):
    """What the duals show."""

    bound: float
    """In units of the network's `worth`."""
    rest: float
    """The part of it that neither the margins nor `flying` give."""
    flying: Floats
    """By kind: what an agent with a path adds, if that is positive."""
    margins: Floats
    """By site: what a visit adds to the bound. It counts where it is positive or has to be made."""
    profits: Floats
    """By arc of the program."""
    wanted: Records
    """Other arcs that are profitable, or nearly so."""


class _Market(NamedTuple):
    """What the search for arcs reads, and its scratch."""

    windows: Records
    leaving: Floats
    entering: Floats
    moats: Floats
    """By site: the duals of the cuts that an arc from the current tail would enter there."""
    best: Floats
    """By box: the most that an arc gets for its head there."""
    hidden: Ints
    """By site: the last tail from which no new arc can lead there."""
    leaf: Ints
    stack: Ints


def certify(
    network: Network,
    formulation: Formulation,
    state: State,
    choices: Choices,
    shortfall: float,
    halt: Halt,
) -> Certificate:
    """Price all arcs at the duals of a settled formulation. If halted, the bound is infinite.

    Arcs are wanted if they are less than `shortfall` from raising the bound.
    """
    program, point, arcs, sites = (
        formulation.program,
        formulation.point,
        state.arcs,
        len(state.visits),
    )
    profit = program.gain - products(program, point).primal
    market, ports = _market(network, state, choices), np.zeros((2, sites), _OFFER)
    _price_ports(network, market, ports)
    arriving = profit[formulation.visits] + np.maximum(0, ports["profit"][0])
    leaving = np.append(ports["profit"][1], state.leaving[sites:])
    np.maximum.at(leaving, arcs["tail"], profit[: len(arcs)])
    leaving = leaving[:sites]
    offers = np.zeros((sites, _NEW_ARCS), _OFFER)
    offers["head"], offers["profit"] = (
        -1,
        np.where(choices.high > 0, leaving - shortfall, np.inf)[:, None],
    )
    present = lists_of(arcs["tail"], arcs["head"], len(state.leaving))
    if not _price_sites(network, market, present, *_cut_changes(state), offers, halt):
        return Certificate(
            np.inf,
            np.inf,
            profit[formulation.flying],
            np.zeros(sites),
            profit[: len(arcs)],
            arcs[:0],
        )
    margins = np.where(
        choices.high > 0, arriving + np.maximum(leaving, offers["profit"][:, 0]), 0.0
    )
    others = slice(formulation.flying.start, None)
    unused, flying = formulation.unused, profit[formulation.flying]
    rest = dot(np.maximum(0, profit[unused]), program.high[unused]) + dot(point.dual, program.limit)
    sizes = products(program, Point(point.primal, np.abs(point.dual)), absolute=True).primal
    sizes += np.abs(program.gain)
    size = (
        dot(sizes[others], program.high[others])
        + np.abs(point.dual).sum()
        + sites * sizes[: others.start].max()
    )
    rest += _ROUNDING * float(size)
    bound = rest + dot(np.maximum(0, flying), network.fleet.number)
    bound += float(np.where(choices.low > 0, margins, np.maximum(0, margins)).sum())
    floor = np.where(choices.low > 0, leaving, np.maximum(leaving, -arriving)) - shortfall
    wanted = _wanted_arcs(network, offers, ports, np.array([np.full(sites, -shortfall), floor]))
    return Certificate(bound, rest, flying, margins, profit[: len(arcs)], wanted)


def _market(network: Network, state: State, choices: Choices) -> _Market:
    sites, first = len(state.visits), network.boxes.first
    priced = np.flatnonzero(state.time_prices)
    windows = np.empty(len(priced), _WINDOW)
    windows["opening"], windows["closing"] = network.opening[priced], network.closing[priced]
    windows["price"] = state.time_prices[priced]
    duals = np.repeat(state.cuts["dual"], state.cuts["members"])
    moats = np.bincount(state.members["site"], duals, len(state.leaving)).astype(float)
    # An arc that leaves a cut gets half its dual, and so does one that enters. That is the same as
    # all of it for entering, plus half the duals of the cuts that hold the tail less the head's.
    entering = state.entering + moats / 2
    entering[:sites][choices.high == 0] = np.inf
    return _Market(
        windows,
        state.leaving - moats / 2,
        entering,
        moats,
        np.full(len(network.boxes.after), -np.inf),
        np.full(len(entering), -1),
        np.repeat(np.arange(len(first) - 1), np.diff(first)),
        np.empty(64, np.int64),
    )


def _cut_changes(state: State) -> tuple[Lists, Lists, Floats]:
    """Where cuts change from one site to the next, each cut's sites in order, and its dual.

    A site lists 2c if cut c holds it and not the site before, and 2c + 1 for the reverse.
    """
    sites, cuts = len(state.visits), state.cuts
    cut = np.repeat(np.arange(len(cuts)), cuts["members"])
    keys = np.sort((cut * (sites + 1) + state.members["site"])[cuts["dual"][cut] > 0])
    cut, site = np.divmod(keys, sites + 1)
    begins, ends = np.diff(keys, prepend=-2) > 1, np.diff(keys, append=2**62) > 1
    owners = np.concatenate([site[begins], site[ends] + 1])
    changes = lists_of(owners, np.concatenate([2 * cut[begins], 2 * cut[ends] + 1]), sites + 1)
    return changes, Lists(np.searchsorted(cut, np.arange(len(cuts) + 1)), site), cuts["dual"].copy()


def _wanted_arcs(network: Network, offers: Records, ports: Records, floors: Floats) -> Records:
    """The arcs on offer, and the best few of those that begin or end a path."""
    tails, columns = np.nonzero((offers["head"] >= 0) & (offers["profit"] > floors[1][:, None]))
    chosen = offers[tails, columns]
    order = np.argsort(floors[1][tails] - chosen["profit"], kind="stable")
    first, order = lists_of(chosen["head"][order], order, len(offers))
    order = order[np.arange(len(order)) - np.repeat(first[:-1], np.diff(first)) < _NEW_ARCS]
    tails, chosen = tails[order], chosen[order]
    parts = [(tails, chosen["head"], chosen["length"])]
    if not network.directed:
        parts.append((chosen["head"], tails, chosen["length"]))
    for side, (port, floor) in enumerate(zip(ports, floors, strict=True)):
        site = np.flatnonzero(port["profit"] > floor)
        most = 20 + 4 * int(network.fleet.number.sum()) + len(port) // 50
        site = site[np.argsort((floor - port["profit"])[site], kind="stable")[:most]]
        ends = (site, port["head"][site]) if side else (port["head"][site], site)
        parts.append((*ends, port["length"][site]))
    wanted = np.zeros(sum(len(part[0]) for part in parts), ARC)
    wanted["tail"], wanted["head"], wanted["length"] = map(np.concatenate, zip(*parts, strict=True))
    return wanted


@inlined
def _cost(windows: Records, most_fuel: float, length: float, before: float, after: float) -> float:
    """What an arc's time costs at the windows' prices. Infinite if no agent can fly it."""
    cost = 0.0 if before + length + after <= most_fuel else np.inf
    for window in windows:
        outside = max(0.0, window.opening - before) + max(0.0, window.closing - after)
        cost += window.price * max(0.0, length - outside)
    return cost


@kernel
def _price_ports(network: Network, market: _Market, ports: Records) -> None:
    """For each site, the best arc from any start, and the best to any end."""
    sites, windows, fuel = len(network.site), market.windows, network.most_fuel
    for site in range(sites):
        ports[0, site].profit = ports[1, site].profit = -np.inf
    for port in range(len(network.outward) + len(network.homeward)):
        side, node = int(port >= len(network.outward)), sites + port
        lengths = network.homeward[port - len(network.outward)] if side else network.outward[port]
        for site in range(sites):
            if lengths[site] == np.inf:
                continue
            tail, head = (site, node) if side else (node, site)
            cost = _cost(windows, fuel, lengths[site], network.before[tail], network.after[head])
            profit = (0.0 if side else market.moats[site]) - market.entering[head]
            profit -= market.leaving[tail] + cost
            offer = ports[side, site]
            if profit > offer.profit:
                offer.head, offer.length, offer.profit = node, lengths[site], profit


@kernel
def _price_sites(
    network: Network,
    market: _Market,
    present: Lists,
    changes: Lists,
    members: Lists,
    duals: Floats,
    offers: Records,
    halt: Halt,
) -> bool:
    """For each site, the best new arcs to other sites, if they beat its offers. False if halted."""
    for leaf in range(len(network.boxes.first) - 1):
        _refresh(network, market, leaf)
    for tail in range(len(offers)):
        for change in changes.items[changes.first[tail] : changes.first[tail + 1]]:
            cut = change >> 1
            held = members.items[members.first[cut] : members.first[cut + 1]]
            for place in range(len(held)):
                site = held[place]
                market.moats[site] += duals[cut] if change & 1 else -duals[cut]
                if place + 1 == len(held) or market.leaf[held[place + 1]] != market.leaf[site]:
                    _refresh(network, market, market.leaf[site])
        market.hidden[tail] = tail
        for head in present.items[present.first[tail] : present.first[tail + 1]]:
            market.hidden[head] = tail
        if halt[0]:
            return False
        if offers[tail, 0].profit < np.inf:
            _search(network, market, tail, offers[tail])
    return True


@subkernel
def _refresh(network: Network, market: _Market, leaf: int) -> None:
    first, best = network.boxes.first, -np.inf
    for site in range(first[leaf], first[leaf + 1]):
        best = max(best, market.moats[site] - market.entering[site])
    box = len(first) - 1 + leaf
    while box and market.best[box] != best:
        market.best[box], best = best, max(best, market.best[box ^ 1])
        box >>= 1


@subkernel
def _search(network: Network, market: _Market, tail: int, offers: Records) -> None:
    travel_bounds, boxes, stack, windows = (
        network.travel_bounds,
        network.boxes,
        market.stack,
        market.windows,
    )
    leaves, before, fuel = len(boxes.first) - 1, network.before[tail], network.most_fuel
    beyond, last, leaf = 0.0, offers[len(offers) - 1], market.leaf[tail] + leaves
    for column in range(travel_bounds.near.shape[1]):
        head = travel_bounds.near[tail, column]
        beyond = max(0.0, travel_bounds.near_steps[tail, column] - travel_bounds.loss)
        if head >= 0 and market.hidden[head] != tail:
            _offer(network, market, tail, head, beyond, offers)
            market.hidden[head] = tail
    depth, box = 0, leaf  # Its own leaf comes first, then ever larger boxes around it.
    while box > 1:
        depth, box = depth + 1, box >> 1
    for level in range(depth):
        stack[level] = leaf >> depth - 1 - level ^ 1
    stack[depth] = leaf
    while depth >= 0:
        box = stack[depth]
        depth -= 1
        length = max(beyond, least_steps(travel_bounds, tail, boxes.lows, boxes.highs, box))
        cost = _cost(windows, fuel, length, before, boxes.after[box])
        if market.best[box] - market.leaving[tail] - cost <= last.profit:
            continue
        if box < leaves:
            stack[depth + 1], stack[depth + 2] = 2 * box, 2 * box + 1
            depth += 2
            continue
        for head in range(boxes.first[box - leaves], boxes.first[box - leaves + 1]):
            if market.hidden[head] == tail:
                continue
            if network.table.size:
                steps = network.table[network.site[tail], network.site[head]]
                length = max(0.0, steps - travel_bounds.loss)
            else:
                length = max(
                    beyond,
                    least_steps(
                        travel_bounds, tail, travel_bounds.points, travel_bounds.points, head
                    ),
                )
            _offer(network, market, tail, head, length, offers)


@inlined
def _offer(
    network: Network, market: _Market, tail: int, head: int, length: float, offers: Records
) -> None:
    """Put the arc among the offers, which are best first, if it beats the last."""
    cost = _cost(
        market.windows, network.most_fuel, length, network.before[tail], network.after[head]
    )
    profit = market.moats[head] - market.entering[head] - market.leaving[tail] - cost
    place = len(offers) - 1
    if profit > offers[place].profit and network.site[tail] != network.site[head]:
        while place and profit > offers[place - 1].profit:
            offers[place] = offers[place - 1]
            place -= 1
        offers[place].head, offers[place].length, offers[place].profit = head, length, profit
