"""A quick bound for maps of any size: kits and time as fluids.

Let x(a, v) be the chance that agent a checks site v. Every plan obeys

1. Σ_a x(a, v) ≤ 1;
2. Σ_v chance(v) · x(a, v) ≤ kits(a), since that is the expected number of kits used;
3. for any time d: Σ hop(v) · x(a, v) ≤ (its last possible drop there) − d + (the largest hop), over
   the sites where a can't drop before d. Here hop(v) is no more than the time from the start of
   any other drop to the start of one at v, so all of these drops but the first fit in that span.

Any prices ≥ 0 on rows 2 and 3 give a bound: what the rows' limits cost, plus for each site the
most that any agent gains there after paying. Subgradient steps look for good prices. Agents
with the same row of the Reach may count as one, with their rows added up.

Where scans miss, a site stands for *copies*: its first scan with a kit, its second, and so on. Let
x be the chance that a makes the j-th, in the process in which all scans at v miss. Up to the first
that doesn't, the two processes agree. So that scan is live with chance q^(j − 1) · x, where q is
the chance of a miss, and it finds and uses that share of what a first scan does. An agent makes at
most one of the copies, so row 3 holds as before.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import FAR, Floats, Ints, Numbers
from drondel_dp.jit.compiling import inlined, kernel
from drondel_dp.space.reduction import Problem
from drondel_planners.exact.proof import Goal, Job, Proof

_LEVELS = 12
_STEPS, _MOST_COPIES = 300, 30
QUICK_WORK = 5 * 10**7
_TARGETS = 0.5, 0.0, 0.7, 0.85
"""Shares of the first plan's value."""

_KITS = 0
"""The column of row 2. Those after it are the rows 3."""

# A subgradient step goes this share of the way to the target. The share shrinks whenever so many
# steps in a row have found no lower bound.
_STEP_SHARE, _SHRINKING, _PATIENCE = 0.3, 0.6, 8
# Its direction blends the last one with the rows' excess, and counts as no shorter than this.
_OLD_WEIGHT, _NEW_WEIGHT, _LEAST_NORM = 0.7, 0.3, 0.01


class _Rows(NamedTuple):
    """Rows 2 and 3. Column 0 of `limits` is the kits, and the others are the times d in order."""

    expected: Floats
    chance: Floats
    miss: Floats
    copies: Ints
    hop: Floats
    level: Numbers
    """By site and agent: how many of the rows 3 hold the site, or -1 if it is out of reach."""
    limits: Floats


class FluidBound(NamedTuple):
    """The bound, and what each of the reachable sites adds to it."""

    bound: float
    prices: Floats


def fluid_bound(problem: Problem, target: float, work: int = QUICK_WORK) -> FluidBound:
    """Bound every plan's value. `target` is the value of some plan; it guides the steps.

    `work` limits the steps, counted once for each site and kind of agent.
    """
    rows = _rows(problem)
    most = max(10, min(_STEPS, work // (rows.level.size * min(3, rows.copies.max()))))
    best = FluidBound(np.inf, np.zeros(0))
    # Scarce kits and plenty of both are met exactly by the first two starts.
    for kit_price, steps in (float(problem.reach.reward.max()), 1), (0.0, most):
        shares, prices = np.zeros_like(rows.limits), np.empty_like(rows.expected)
        shares[:, _KITS] = kit_price * rows.limits[:, _KITS]
        scratch = np.zeros((3, *shares.shape))
        bound = _descend(rows, shares, target, steps, scratch, np.empty_like(prices), prices)
        best = min(best, FluidBound(bound, prices), key=lambda found: found.bound)
    return best


class FluidProof(Proof):
    """Tries the fluid bound with other targets, at each of which its steps settle elsewhere."""

    def __init__(self, goal: Goal, seconds: float) -> None:
        """`seconds` is what the first try took."""
        super().__init__(goal, 0)
        self.start(self._descend_again(seconds))

    def next_job(self) -> None:
        """It has only the one."""

    def _descend_again(self, seconds: float) -> Job:
        search = self.goal.search
        for target in [share * search.value for share in _TARGETS]:
            if search.remaining > 15 * seconds:  # It can't pause.
                self.lower(fluid_bound(search.problem, target, 4 * QUICK_WORK).bound)
                yield 3 * min(_STEPS * search.problem.reach.outward.size, 4 * QUICK_WORK)
        self.settled = self.exhausted = True


def _rows(problem: Problem) -> _Rows:
    reach, arrays, slack = problem.reach, problem.arrays, problem.travel_steps.slack
    drop_time = min(FAR, problem.instance.drop_time // problem.travel_steps.step)
    leg = np.zeros(len(reach.chance), np.int64)
    if len(leg) == len(arrays.chance):
        if problem.bounded_by_table:
            _shortest_legs(arrays.travel, leg)
        else:
            leg = problem.travel_steps.least_legs(problem.vertices[: len(leg)])
        leg = np.maximum(leg - slack, 0)
    longest = max(1, int(arrays.fuel.max()))
    hop = np.minimum(np.minimum(leg, np.quantile(leg, 0.9, method="lower")) + drop_time, longest)
    groups = [problem.serving] if reach.pooled else problem.kinds(problem.serving)
    level = np.full((len(groups), len(leg)), -1, np.int32)
    limits = np.ones((len(groups), 1 + _LEVELS))
    spacing, first_hop = np.linspace(0, 1, _LEVELS, endpoint=False) ** 1.5, hop.max()
    for kind, agents in enumerate(groups):
        near = np.flatnonzero(reach.outward[agents[0]] < FAR)
        outward, homeward = reach.outward[agents[0], near], np.full(1 + _LEVELS, FAR)
        times = outward.min() + (spacing * (outward.max() - outward.min())).astype(np.int64)
        level[kind, near] = depth = np.searchsorted(times, outward, side="right")
        np.minimum.at(homeward, depth, reach.homeward[agents[0], near])
        homeward = np.minimum.accumulate(homeward[::-1])[-2::-1]
        spans = arrays.fuel[agents, None] - drop_time - homeward - times + first_hop
        limits[kind, _KITS] = arrays.kits[agents].sum()
        limits[kind, 1:] = np.maximum(1.0, spans).sum(axis=0)
    level = level.T.copy()
    miss, copies = 1 - reach.detection, np.where(reach.detection < 1, reach.visitors, 1)
    expected = reach.chance * reach.reward
    return _Rows(expected, reach.chance, miss, copies, hop.astype(float), level, limits)


@kernel
def _shortest_legs(travel: Ints, legs: Ints) -> None:
    for site in range(len(legs)):
        legs[site] = FAR
    for source in range(len(legs)):
        from_others = legs[source]
        for site in range(len(legs)):
            legs[site] = min(legs[site], travel[source, site])
        legs[source] = from_others


@kernel
def _descend(
    rows: _Rows,
    shares: Floats,
    target: float,
    steps: int,
    scratch: Floats,
    gains: Floats,
    prices: Floats,
) -> float:
    """`shares` are the prices times the limits, so that all rows weigh alike."""
    rates, used, direction = scratch[0], scratch[1], scratch[2]
    agents, columns = shares.shape
    best, stride, stalled = np.inf, 1.0, 0
    for _ in range(steps):
        bound = _bound_at(rows, shares, rates, used, gains)
        if bound < best:
            best, stalled = bound, 0
            for site in range(len(gains)):
                prices[site] = gains[site]
        else:
            stalled += 1
        if stalled > _PATIENCE:
            stride, stalled = stride * _SHRINKING, 0
        norm = _turn(direction, rows, shares, used)
        if not norm or bound <= target:
            break
        length = _STEP_SHARE * stride * (best - target) / max(norm, _LEAST_NORM)
        for agent in range(agents):
            for column in range(columns):
                moved = shares[agent, column] + length * direction[agent, column]
                shares[agent, column] = max(0.0, moved)
    return best


@inlined
def _bound_at(rows: _Rows, shares: Floats, rates: Floats, used: Floats, gains: Floats) -> float:
    """Also fills in what each site `gains`, and how much of each column its takers have `used`."""
    agents, columns = shares.shape
    bound = 0.0
    for agent in range(agents):
        for column in range(columns):
            bound += shares[agent, column]
            rates[agent, column] = shares[agent, column] / rows.limits[agent, column]
            if column > _KITS + 1:  # A site in one of the rows 3 is in all those before it.
                rates[agent, column] += rates[agent, column - 1]
            used[agent, column] = 0.0
    for site in range(len(gains)):
        live, gains[site] = 1.0, 0.0
        for copy in range(rows.copies[site]):
            taker, most = -1, 0.0
            for agent in range(agents):
                level = rows.level[site, agent]
                gain = live * (rows.expected[site] - rates[agent, _KITS] * rows.chance[site])
                gain -= rates[agent, max(level, 1)] * rows.hop[site]
                if level > 0 and gain > most:
                    taker, most = agent, gain
            if taker < 0:
                break
            # The later copies gain less and less, so past some they count as one.
            last = copy == _MOST_COPIES
            bound += most / (1 - rows.miss[site]) if last else most
            gains[site] = max(gains[site], most)
            used[taker, _KITS] += live * rows.chance[site]
            used[taker, rows.level[site, taker]] += rows.hop[site]
            live *= rows.miss[site]
            if last:
                break
    return bound


@inlined
def _turn(direction: Floats, rows: _Rows, shares: Floats, used: Floats) -> float:
    """Turn towards the overused rows. Returns the squared length of the part that can move."""
    agents, columns = shares.shape
    norm = 0.0
    for agent in range(agents):
        for column in range(columns - 1, -1, -1):
            if _KITS < column < columns - 1:
                used[agent, column] += used[agent, column + 1]
            excess = used[agent, column] / rows.limits[agent, column] - 1
            slope = _OLD_WEIGHT * direction[agent, column] + _NEW_WEIGHT * excess
            direction[agent, column] = slope
            if slope > 0 or shares[agent, column] > 0:
                norm += slope * slope
    return norm
