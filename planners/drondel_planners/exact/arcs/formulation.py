"""The linear program, and why no plan is worth more than its optimum.

Take a plan and one world, that is, one draw of the survivors. A site is checked by the first
drop there of an agent that still has a kit, so at most once. As no drop misses, that serves all
who are there.

For each agent that checks any, take the path from its start through the sites that it checks, in
order, to its end. Let x(i, j) be 1 for the arcs on these paths, y(v) 1 for their sites, and
u(k) the number of agents of kind k that have a path. Then:

1. *Degrees.* y(v) arcs enter a site, and as many leave it. Σ u(k) leave a start or enter an end.
2. *Windows.* An arc stands for a stretch of flight at least as long as its `length`, from when the
   agent leaves i until it begins to drop at j. That stretch begins no earlier than before(i), and
   ends at least after(j) short of the fuel, which shows how much of it must lie in a given window.
   The same goes for drops. An agent's stretches don't overlap, so all these parts add up to no more
   than Σ u(k) · (the window's length for kind k).
3. *Pairs.* x(i, j) + x(j, i) ≤ y(i), since a path has no cycle.
4. *Cuts.* A path enters and leaves every set S of sites that it visits. So half the arcs that
   cross S sum to at least each y(v) in S, and so to at least any weighted mean of these.
5. *Kits.* The checked sites that hold somebody number at most Σ u(k) · kits(k).

Now average over the worlds. Rows 1 to 4 are linear, so they hold for the means. Whether a site is
checked doesn't depend on its own survivors. So row 5 becomes Σ chance(v) · y(v) ≤ Σ u(k) · kits(k),
and the plan's value is Σ expected(v) · y(v). Nothing else need be independent, so this holds
however the agents share sites and wait for each other.

Where scans miss, the sites here are the copies that `fluid` describes. Fix a world, with the misses
in it. For each true site, see which agents come with a kit if all scans at that one site miss
instead, and give them its copies in order. The paths through these obey rows 1 to 4, and never join
two copies of one site. Their means give the plan's value and its use of kits. An agent that really
finds somebody at a site gets a copy of it, since the two processes agree up to that scan. So each
agent that uses a kit has a path, and row 5 holds too. The last copy, the m-th, may have to stand
for all later ones. It is then worth as much as they all are, and goes to the j-th agent that comes,
for j ≥ m, with a chance in proportion to miss^j. That keeps each agent's means as they are. But one
that uses kits may then have no path, so row 5 takes all the agents' kits as its limit.

A network may also be for some of the paths alone: see `classes` and `anchors`.

The program holds only some arcs, windows, pairs and cuts; `pricing` answers for the other arcs.
Windows are nested, and nearly equal rows are slow to solve. So it has the *bands* between them
instead, and a column for each window that hands its unused time to the next wider one.
"""

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints, Records
from drondel_dp.jit.compiling import kernel
from drondel_planners.exact.arcs.first_order import Point, Program, by_column, dot, products
from drondel_planners.exact.arcs.lists import Lists, lists_of
from drondel_planners.exact.arcs.network import Network
from drondel_planners.exact.arcs.state import Choices, State, find


class Formulation:
    """The program for a state, and the way back. Its columns are x, y, u and the unused times."""

    def __init__(self, network: Network, state: State, choices: Choices, unit: float) -> None:
        """`unit` is a typical leg, in steps."""
        self._network, self._state, self._unit = network, state, unit
        self._parts: list[tuple[Ints, Ints, Floats]] = []
        self._duals: list[Floats] = []
        self._height = 0
        fleet, count = network.fleet, len(state.arcs)
        self._tail, self._head = (state.arcs[end].astype(np.int64) for end in ("tail", "head"))
        primal = np.concatenate([state.arcs["flow"], state.visits, state.flying])
        self.visits = slice(count, count + len(state.visits))
        self.flying = slice(self.visits.stop, len(primal))
        self._fresh = not state.visits.any()
        self.unused = slice(len(primal), None)

        self._add_degrees()
        unused, room = self._add_bands(primal)
        equations, width = self._height, len(primal) + len(unused)
        gain, low, high = np.zeros(width), np.zeros(width), np.ones(width)
        gain[self.visits], low[self.visits] = network.expected, choices.low
        high[count:] = np.concatenate([choices.high, fleet.number, room])
        self._add_kits(choices.kit_price, gain)
        self._add_links(choices)
        self._add_pairs()
        self._add_cuts()
        self._add_anchor()

        limit = np.zeros(self._height)
        limit[self.kits] = dot(fleet.kits, fleet.number) if fleet.idle_kits else 0.0
        limit[self._links] = [-float(link.taken) for link in choices.links]
        limit[self._cuts] = -state.cuts["required"]
        rows, columns, entries = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts.clear()
        matrix = by_column(rows, columns, entries, width)
        self.program = Program(matrix, gain, low, high, limit, equations)
        self.point = Point(np.concatenate([primal, unused]), np.concatenate(self._duals))

    def settle(self) -> State:
        """Give the point's duals the signs and the form that `pricing` needs; return its state."""
        state, (primal, dual) = self._state, self.point
        dual[self.program.equations :] = np.maximum(0, dual[self.program.equations :])
        dual[self.bands] = np.maximum.accumulate(np.maximum(0, dual[self.bands]))
        # Sums of these stay exact, however many are added and taken away.
        grid = 2.0 ** (np.frexp(dual[self._cuts].sum() + 1e-100)[1] - 50)
        dual[self._cuts] = np.floor(dual[self._cuts] / grid) * grid
        arcs, cuts, time_prices = state.arcs.copy(), state.cuts.copy(), 0 * state.time_prices
        arcs["flow"], arcs["pair"] = primal[: len(arcs)], 0
        arcs["pair"][self._paired], cuts["dual"] = dual[self._pairs], dual[self._cuts]
        flows = Point(np.where(np.arange(len(primal)) < len(arcs), primal, 0), dual)
        cuts["inflow"] = -products(self.program, flows).dual[self._cuts]
        time_prices[self._windows] = np.diff(dual[self.bands], prepend=0) / self._unit
        leaving, entering = dual[self._degrees].reshape(2, -1).copy()
        return State(
            arcs,
            cuts,
            state.members,
            primal[self.visits].copy(),
            primal[self.flying].copy(),
            leaving,
            entering,
            float(dual[self.kits].sum()),
            time_prices,
            dual[self._links].copy(),
            dual[self._caps].copy(),
        )

    def _rows(self, duals: Floats) -> slice:
        self._duals.append(duals)
        self._height += len(duals)
        return slice(self._height - len(duals), self._height)

    def _put(self, rows: slice, row: Ints, column: Ints, entry: Floats | float) -> None:
        self._parts.append((rows.start + row, column, entry + np.zeros(len(row))))

    def _add_degrees(self) -> None:
        state, fleet, nodes = self._state, self._network.fleet, len(self._network.before)
        self._degrees = self._rows(np.concatenate([state.leaving, state.entering]))
        site, columns = np.arange(len(state.visits)), np.arange(self.flying.stop)
        signs = np.where(columns < self.visits.start, 1.0, -1.0)
        self._put(self._degrees, np.concatenate([self._tail, site, fleet.start]), columns, signs)
        heads = np.concatenate([self._head, site, fleet.end])
        self._put(self._degrees, nodes + heads, columns, signs)

    def _add_bands(self, primal: Floats) -> tuple[Floats, Floats]:
        """Returns each window's unused time, and the most that it can be."""
        network, state, fuel = self._network, self._state, self._network.fleet.fuel
        sites, drop = len(state.visits), network.drop_time
        length = np.concatenate([state.arcs["length"], np.full(sites, drop), fuel])
        before, after = (
            np.concatenate([times[nodes], times[:sites] - drop, 0 * fuel])
            for times, nodes in ((network.before, self._tail), (network.after, self._head))
        )
        signs = np.where(np.arange(len(length)) < self.flying.start, 1, -1) / self._unit

        def within(windows: Ints | slice, columns: Ints | slice) -> Floats:
            early = np.maximum(0, network.opening[windows, None] - before[columns])
            early += np.maximum(0, network.closing[windows, None] - after[columns])
            return np.asarray(np.maximum(0, length[columns] - early) * signs[columns])

        used = np.flatnonzero(primal)
        unused = -(within(slice(None), used) * primal[used]).sum(axis=1)
        room = -(within(slice(None), self.flying) * network.fleet.number).sum(axis=1)
        chosen = ((state.time_prices > 0) | (unused < 0.01 * room) | self._fresh) & (room > 0)
        chosen[0] = True
        self._windows = windows = np.flatnonzero(chosen)
        self.bands = self._rows(np.cumsum(state.time_prices[windows]) * self._unit)
        inner = np.zeros(len(length))
        for row in range(len(windows) - 1, -1, -1):
            outer = within(windows[row : row + 1], slice(None))[0]
            columns = np.flatnonzero(outer != inner)
            self._put(self.bands, np.full(len(columns), row), columns, (outer - inner)[columns])
            inner = outer
        bands = np.arange(len(windows))
        self._put(self.bands, bands, len(length) + bands, 1.0)
        self._put(self.bands, bands[:-1], len(length) + bands[1:], -1.0)
        return np.maximum(0, unused[windows]), room[windows]

    def _add_kits(self, price: float | None, gain: Floats) -> None:
        chance, fleet = self._network.chance, self._network.fleet
        assert price is None or not fleet.idle_kits, "the bound would lack the price of the limit"
        columns = np.arange(self.visits.start, self.flying.stop)
        used = np.append(chance, 0 * fleet.kits if fleet.idle_kits else -fleet.kits)
        needed = price is None and chance.sum() > fleet.kits.min()
        self.kits = self._rows(np.full(int(needed), self._state.kit_price))
        if needed:
            self._put(self.kits, 0 * columns, columns, used)
        gain[columns] -= (price or 0.0) * used

    def _add_links(self, choices: Choices) -> None:
        self._links = self._rows(self._state.link_prices)
        for row, link in enumerate(choices.links):
            columns = find(self._state.arcs, link.tails, link.heads)
            assert (columns >= 0).all(), "pricing knows nothing of links"
            self._put(self._links, np.full(len(columns), row), columns, -1.0 if link.taken else 1.0)

    def _add_pairs(self) -> None:
        arcs, visits = self._state.arcs, self._state.visits
        back = find(arcs, self._head, self._tail)
        load = arcs["flow"] + arcs["flow"][back]
        close = (load > 0.02) & (load > 0.7 * visits.take(self._tail, mode="clip"))
        self._paired = paired = np.flatnonzero(
            (back >= 0) & (close | self._fresh | (arcs["pair"] > 0))
        )
        self._pairs, rows = self._rows(arcs["pair"][paired]), np.arange(len(paired))
        self._put(self._pairs, rows, paired, 1.0)
        self._put(self._pairs, rows, back[paired], 1.0)
        self._put(self._pairs, rows, self.visits.start + self._tail[paired], -1.0)

    def _add_cuts(self) -> None:
        cuts, members, nodes = self._state.cuts, self._state.members, len(self._network.before)
        self._cuts = self._rows(cuts["dual"])
        weighted = np.flatnonzero(members["weight"])
        rows = np.repeat(np.arange(len(cuts)), cuts["members"])[weighted]
        columns = self.visits.start + members["site"][weighted]
        self._put(self._cuts, rows, columns, members["weight"][weighted])
        ends, others = np.append(self._head, self._tail), np.append(self._tail, self._head)
        touching = lists_of(ends, np.arange(len(ends)), nodes)
        found = np.empty((2, np.diff(touching.first)[members["site"]].sum()), np.int64)
        count = _list_crossing(touching, others, cuts, members, np.full(nodes, -1), found)
        self._put(self._cuts, found[0, :count], found[1, :count] % max(1, len(self._tail)), -0.5)

    def _add_anchor(self) -> None:
        self._caps = self._rows(self._state.cap_prices)
        sites = np.arange(len(self._state.cap_prices))
        self._put(self._caps, sites, self.visits.start + sites, 1.0)
        anchored = np.flatnonzero(self._state.cuts["anchored"])
        for column in range(self.flying.start, self.flying.stop) if len(sites) else ():
            self._put(self._caps, sites, np.full(len(sites), column), -1.0)
            self._put(self._cuts, anchored, np.full(len(anchored), column), 1.0)


@kernel
def _list_crossing(
    touching: Lists, other_end: Ints, cuts: Records, members: Records, mark: Ints, found: Ints
) -> int:
    """List each cut with each end of an arc that crosses it, and count them."""
    count = begin = 0
    for cut in range(len(cuts)):
        inside = members[begin : begin + cuts[cut].members]
        begin += len(inside)
        for member in inside:
            mark[member.site] = cut
        for member in inside:
            for end in touching.items[
                touching.first[member.site] : touching.first[member.site + 1]
            ]:
                found[0, count], found[1, count] = cut, end
                count += mark[other_end[end]] != cut
    return count
