"""Decisions that the search may skip, because one particular optimal plan makes none of them.

Rank the ample agents, with equal agents alike. Of all optimal plans take those with, in turn:

1. the fewest drops at shared sites, as in `prefix`;
2. the fewest drops by agents that aren't ample;
3. the most drops by the agents of the first rank, then of the second, and so on;
4. for each agent, the quickest arrival at the end of its *loose* drops: those before its first
   drop that is shared or isn't sure. They can be put in any order with no effect on anybody;
5. for each agent, the earliest first drop, at the site with the lowest number, then the same for
   its second drop, and so on.

Each rule finds a change that would keep a plan optimal and improve it by the first of these that
it affects. Last, equal agents swap their routes, which affects none of them.

All of this rests on sure drops having no followers, so none of it applies if scans miss.
"""

from drondel_dp.jit.arrays import FAR, Ints
from drondel_dp.jit.compiling import subkernel
from drondel_planners.exact.routes.prefix import YIELDING, Prefix, drop_start
from drondel_planners.exact.routes.preprocessing import Preprocessed


@subkernel
def lowest_first_site(data: Preprocessed, prefix: Prefix, depth: int, number: int) -> int:
    """Equal agents that never share can swap routes, so their first sites may as well ascend.

    Agents that may share can't: the order of agents breaks ties between their drops.
    """
    twin, agents = data.profiles[number].twin, prefix.agents[depth]
    alone = (data.certain or data.profiles[number].ample) and not data.misses
    if twin < 0 or agents[number].made or not alone:
        return 0
    return int(agents[twin].first)


@subkernel
def passes_a_site(
    data: Preprocessed, prefix: Prefix, depth: int, number: int, site: int, time: int
) -> bool:
    """Whether this ample agent passes a site, at no cost in time, that it should serve itself.

    By the lemma in `prefix`, it loses nothing to drop there and delete all other drops there. That
    improves 2, 3, 4 or 5, unless the site goes to another agent that ranks no lower.
    """
    agent, profiles = prefix.agents[depth, number], data.profiles
    for passed in range(0 if data.misses else len(prefix.sites)):
        onward = data.drop_time + data.travel[passed, site]
        arrival = max(agent.clock + data.travel[agent.here, passed], data.earliest_drop)
        if arrival + onward > time or passed == site or (passed > site and not onward):
            continue
        state, rivals = prefix.sites[passed], False
        if state.visits:
            rivals = profiles[state.agent].rank <= profiles[number].rank
        else:
            for other in range(len(profiles)):
                if other != number and profiles[other].rank <= profiles[number].rank:
                    rivals |= drop_start(data, prefix, depth, other, passed) < FAR
        if not rivals:
            return True
    return False


@subkernel
def has_quicker_order(
    data: Preprocessed, prefix: Prefix, route: Ints, depth: int, number: int, site: int
) -> bool:
    """Whether the agent's drops so far are loose, and another order of them improves 4 or 5.

    This tries reversing an end of the order, and moving one drop to or from its end.
    """
    agent = prefix.agents[depth, number]
    last = agent.made
    if data.misses or agent.status == YIELDING or not 1 < last <= data.kits[number]:
        return False
    route[0], length = prefix.agents[0, number].here, 0
    for drop in prefix.drops[: prefix.levels[depth].drops]:
        if drop.agent == number:
            if prefix.sites[drop.site].visits > 1:
                return False
            length += 1
            route[length] = drop.site
    end, travel = route[last], data.travel
    shortcut = travel[route[last - 1], site] - travel[route[last - 1], end]
    backward = 0  # How much longer the stretch from position `at` to the end is in reverse.
    for at in range(last - 1, 0, -1):
        before, here, after = route[at - 1], route[at], route[at + 1]
        wait = data.earliest_drop if at == 1 else 0
        to_here, to_end = max(wait, travel[before, here]), max(wait, travel[before, end])
        to_after = max(wait, travel[before, after])
        backward = min(FAR, backward + travel[after, here] - travel[here, after])
        reversal = to_end + backward + travel[here, site]
        advanced = to_end + travel[end, here] + shortcut
        postponed = to_after - travel[here, after] + travel[end, here] + travel[here, site]
        kept = to_here + travel[end, site]
        if min(reversal, advanced) < kept + (to_end < to_here + (end < here)):
            return True
        if postponed < kept + (to_after < to_here + (after < here)):
            return True
    return False
