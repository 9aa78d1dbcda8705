"""The paper's upper and lower bounds on what can still be collected from a state."""

import math

from drondel_dp.jit.arrays import Ints
from drondel_dp.jit.compiling import subkernel
from drondel_dp.space.drop_order import follow_step
from drondel_dp.space.reduction import Arrays
from drondel_planners.paper.belief import Belief, recur
from drondel_planners.paper.flight import NEVER, NOBODY, Flight, fly, present, start_time


@subkernel
def upper_bound(arrays: Arrays, flight: Flight, belief: Belief, by_reward: Ints) -> float:
    """No drops that take effect after the flight's are worth more. `by_reward` orders sites by r.

    For each agent, take the sites that it can still reach and that may be unchecked. The bound is
    the lesser of their expected survivors, and the sum of the ⌈E[kits]⌉ largest r among them.

    Proof. Head counts don't affect the dynamics, so let an occupied site hold exactly r. Fix any
    continuation and any world. An agent serves only such sites, and only those that are occupied
    and unchecked in that world. That is the first limit; its expectation is Σ p·d·r·P(unchecked),
    because nobody has seen an unchecked site, and the agent scans it once, with detection d.
    With K kits in that world, the agent serves at
    most K sites, so at most top(K), the sum of the K largest r. Since top is concave and rising,
    E[top(K)] ≤ top(E[K]) ≤ top(⌈E[K]⌉) by Jensen's inequality. The agents' shares add up, and
    together they can't exceed Σ p·r·P(unchecked) over all sites.

    Both limits hold world by world, so no correlation can break them. They do need the *true*
    marginals: the recurrence can put E[K] and P(unchecked) too low. The paper sorts by p·r, which
    doesn't give top(K).
    """
    total = unserved = 0.0
    for site in range(len(arrays.chance)):
        occupied = arrays.chance[site] / arrays.detection[site]
        unserved += occupied * arrays.reward[site] * belief.unchecked[site]
    for agent in range(len(arrays.kits)):
        kits, now = _expected_kits(arrays, belief, agent), present(flight, agent)
        richest = expected = 0.0
        for site in by_reward:
            time = start_time(arrays, flight, agent, site)
            if time != NEVER and now <= flight.latest[agent, site] and belief.unchecked[site] > 0:
                expected += arrays.chance[site] * arrays.reward[site] * belief.unchecked[site]
                richest += arrays.reward[site] if kits > 0 else 0.0
                kits -= 1
        total += min(richest, expected)
    return min(total, unserved)


@subkernel
def _expected_kits(arrays: Arrays, belief: Belief, agent: int) -> int:
    """E[kits], rounded up."""
    kits, mean = arrays.kits[agent], 0.0
    for count in range(kits, max(0, kits - belief.risked[agent] - 1), -1):
        mean += belief.kits[agent, count] * count
    return int(min(kits, math.ceil(mean)))


@subkernel
def lower_bound(arrays: Arrays, flight: Flight, belief: Belief, queue: Ints) -> float:
    """Complete the flight greedily, and return the true worth of the added drops.

    The agents take turns, the one with the least fuel left first. Each claims unvisited sites for
    as long as it probably has a kit; in a second round, for as long as it may have one. An
    unvisited site is independent of everything so far, so the recurrence is exact for these drops.
    `queue` is scratch space, one entry an agent.
    """
    _sort_by_fuel_left(arrays, flight, queue)
    last, gain = flight.length[0] - 1, 0.0
    now, last_agent = (flight.times[last], flight.agents[last]) if last >= 0 else (0, 0)
    for doubt in (0.5, 0.0):
        for agent in queue:
            earliest = max(arrays.earliest_drop, follow_step(now, last_agent, agent))
            while belief.armed[agent] > doubt:
                site = _most_rewarding(arrays, flight, agent, earliest)
                if site < 0:
                    break
                time = max(start_time(arrays, flight, agent, site), earliest)
                fly(arrays, flight, agent, site, time)
                gain += recur(arrays, belief, agent, site)
    return gain


@subkernel
def _sort_by_fuel_left(arrays: Arrays, flight: Flight, queue: Ints) -> None:
    for agent in range(len(queue)):
        place, left = agent, arrays.fuel[agent] - flight.clock[agent]
        while place and arrays.fuel[queue[place - 1]] - flight.clock[queue[place - 1]] > left:
            queue[place] = queue[place - 1]
            place -= 1
        queue[place] = agent


@subkernel
def _most_rewarding(arrays: Arrays, flight: Flight, agent: int, earliest: int) -> int:
    """The unvisited site with the most expected survivors for the time that it takes, or -1."""
    here, clock = flight.here[agent], flight.clock[agent]
    best, best_rate = -1, -1.0
    for site in range(len(arrays.chance)):
        time = max(clock + arrays.travel[here, site], earliest)
        if time <= flight.latest[agent, site] and flight.visitor[site] == NOBODY:
            duration = time - clock + arrays.drop_time + 1e-3  # Ranks free drops by their worth.
            rate = arrays.chance[site] * arrays.reward[site] / duration
            if rate > best_rate:
                best, best_rate = site, rate
    return best
