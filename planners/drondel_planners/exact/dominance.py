"""Moves that the search may skip, because a plan that is as good starts with another.

Take the optimal plans with the fewest drops at shared sites, and of those the ones with the fewest
drops by agents that aren't ample. Each rule below turns such a plan into another one. They can all
be met at once: sort the equal agents, which fixes their first sites; give the others their
quickest orders, which changes nobody else's route; then let the ample agents pick up what they
pass, in the order of the search. That last step changes no earlier decision, and takes drops only
from ample agents. A lone ample agent is reordered too: each pick-up adds to its drops, so that ends.
"""

from drondel_dp.compiling import subkernel
from drondel_dp.distances import FAR, Ints
from drondel_planners.exact.prefix import YIELDING, Prefix
from drondel_planners.exact.setting import Setting


@subkernel
def lowest_first_site(setting: Setting, prefix: Prefix, depth: int, number: int) -> int:
    """Equal agents that never share can swap routes, so their first sites may as well ascend.

    Agents that may share can't: the order of agents breaks ties between their drops.
    """
    twin, agents = setting.teams[number].twin, prefix.agents[depth]
    if twin < 0 or agents[number].made or not (setting.certain or setting.teams[number].ample):
        return 0
    return int(agents[twin].first)


@subkernel
def passes_a_site(setting: Setting, prefix: Prefix, depth: int, number: int, site: int, time: int) -> bool:
    """Whether this ample agent could serve a fresh site on the way, at no cost in time.

    Then it may as well: by the lemma in `prefix`, adding that drop and deleting those decided
    later at its site loses nothing. First drops are exempt, and all are decided before any other.
    """
    agent = prefix.agents[depth, number]
    for other in range(len(prefix.sites) if agent.made else 0):
        onward = setting.drop_time + setting.travel[other, site]
        if agent.clock + setting.travel[agent.here, other] + onward <= time:
            fresh = not (prefix.sites[other].visits or prefix.sites[other].awaited)
            if fresh and ((onward > 0 and other != site) or other < site):
                return True
    return False


@subkernel
def has_quicker_order(setting: Setting, prefix: Prefix, route: Ints, depth: int, number: int, site: int) -> bool:
    """Whether another order of the agent's drops so far gets it to `site` sooner.

    If these drops are all sure and first at their sites, nobody else drops there, and their order
    has no effect on kits or value. So of two orders the quicker will do, and of two equally quick
    the one that comes first by site numbers. This tries reversing an end of the order, and moving
    one drop to or from its end, from the position `reorders_from` on.
    """
    agent, first = prefix.agents[depth, number], setting.teams[number].reorders_from
    last = agent.made
    if agent.status == YIELDING or not first < last <= setting.kits[number]:
        return False
    route[0], length = prefix.agents[0, number].here, 0
    for drop in prefix.drops[: prefix.levels[depth].drops]:
        if drop.agent == number:
            if prefix.sites[drop.site].visits > 1:
                return False
            length += 1
            route[length] = drop.site
    end, travel = route[last], setting.travel
    onward = travel[end, site]
    backward = 0  # How much longer the stretch from position `at` to the end is in reverse.
    for at in range(last - 1, first - 1, -1):
        before, here, after = route[at - 1], route[at], route[at + 1]
        wait = setting.earliest_drop if at == 1 else 0
        old = max(wait, travel[before, here]) + onward
        backward = min(FAR, backward + travel[after, here] - travel[here, after])
        to_end = max(wait, travel[before, end])
        reversal = to_end + backward + travel[here, site]
        closed = travel[route[last - 1], site] - travel[route[last - 1], end]
        advanced = to_end + travel[end, here] + closed
        postponed = max(wait, travel[before, after]) - travel[here, after] + travel[end, here] + travel[here, site]
        if min(reversal, advanced) < old + (end < here) or postponed < old + (after < here):
            return True
    return False
