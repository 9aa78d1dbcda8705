"""The search tree that `bfs` and `bnb-paper` share: nodes, their queue, and the states seen.

A node is a sequence of drops in the order that they take effect, so each plan has one node. It
stores only its last drop, and its state is rebuilt from the root when needed.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints, Numbers
from drondel_dp.jit.compiling import subkernel
from drondel_dp.space.reduction import Arrays
from drondel_planners.paper.belief import Belief, check_chance
from drondel_planners.paper.flight import NEVER, Flight, present, restart, start_time, take

NODE_BYTES = 37
"""28 for the node and its place in the queue, 8 for the keys of states, 1 for their buckets."""

CLOSED = -1.0

# The entries of `Frontier.tally`.
NODES, QUEUED, JUDGED, KEY_WORDS, FULL = range(5)


class Frontier(NamedTuple):
    """Node 0 is the root."""

    tally: Ints
    parent: Numbers
    action: Numbers
    priority: Floats
    bound: Floats
    """No plan under the node is worth more. CLOSED once its children or another node cover it."""
    heap: Numbers
    buckets: Ints
    keys: Ints
    """For each expanded state: the next key in its bucket, the key's length, and its words."""
    scratch: Ints


def new_frontier(arrays: Arrays, nodes: int) -> Frontier:
    """Room for this many nodes, holding the root. It is not queued yet."""
    agents, sites = len(arrays.fuel), len(arrays.chance)
    frontier = Frontier(
        tally=np.zeros(5, np.int64),
        parent=np.empty(nodes, np.int32),
        action=np.empty(nodes, np.int32),
        priority=np.empty(nodes),
        bound=np.empty(nodes),
        heap=np.empty(nodes, np.int32),
        buckets=np.zeros(min(2**22, nodes // 8), np.int64),
        keys=np.empty(nodes + 2 * agents + 3, np.int64),
        scratch=np.empty(2 * agents * (sites + 1), np.int64),
    )
    frontier.tally[NODES] = frontier.tally[KEY_WORDS] = 1
    frontier.priority[0], frontier.bound[0] = 0.0, np.inf
    return frontier


@subkernel
def load(arrays: Arrays, flight: Flight, frontier: Frontier, node: int) -> None:
    """Set the flight to the node's drops."""
    depth = 0
    while node:
        frontier.scratch[depth], node = frontier.action[node], frontier.parent[node]
        depth += 1
    restart(arrays, flight)
    for step in range(depth - 1, -1, -1):
        take(arrays, flight, frontier.scratch[step])


@subkernel
def expand(arrays: Arrays, flight: Flight, belief: Belief, frontier: Frontier, node: int) -> None:
    """Close the loaded node, and add its children unless an equal state has had them.

    A child is a drop that can serve somebody and that takes effect after the node's last one.
    Leaving out any other loses nothing: a drop that never checks its site changes nothing, and one
    that can start earlier belongs to a node that has it earlier. Each child gets its drop's worth
    as `priority`, and is not queued yet. Without room for them all, the node stays open.
    """
    if _is_new(arrays, flight, frontier):
        for agent in range(len(arrays.kits)):
            now = present(flight, agent)
            for site in range(len(arrays.chance)):
                time = start_time(arrays, flight, agent, site)
                if time != NEVER and time >= now:
                    check = check_chance(arrays, flight, belief, agent, site)
                    if check > 0:
                        gain = check * arrays.chance[site] * arrays.reward[site]
                        _add_child(frontier, node, agent * len(arrays.chance) + site, gain)
    if not frontier.tally[FULL]:
        frontier.bound[node] = CLOSED


@subkernel
def _add_child(frontier: Frontier, node: int, action: int, gain: float) -> None:
    child = frontier.tally[NODES]
    if child == len(frontier.parent):
        frontier.tally[FULL] = 1
        return
    frontier.parent[child], frontier.action[child] = node, action
    frontier.priority[child], frontier.bound[child] = gain, frontier.bound[node]
    frontier.tally[NODES] += 1


@subkernel
def _write_key(arrays: Arrays, flight: Flight, key: Ints) -> int:
    """Describe the state in words that leave out what can't matter, and return their number.

    While an agent has made fewer drops than it has kits, it is sure to check a site that it visits
    first, if scans don't miss there. The order and the times of such drops affect neither the
    belief nor anyone's waits, so they are listed sorted, and negative to tell them apart. The
    others follow with their times.
    """
    agents, sites = len(arrays.kits), len(arrays.chance)
    for agent in range(agents):
        key[agent] = 0  # Counts the agent's drops for now.
    length = sure_end = 2 * agents
    for drop in range(flight.length[0]):
        agent, site = flight.agents[drop], flight.sites[drop]
        action, sure = agent * sites + site, key[agent] < arrays.kits[agent]
        key[agent] += 1
        sure &= arrays.detection[site] == 1
        for earlier in range(drop):
            sure &= flight.sites[earlier] != site
        if sure:
            place = length
            while place > sure_end or (place > 2 * agents and key[place - 1] > ~action):
                key[place] = key[place - 1]
                place -= 1
            key[place], sure_end, length = ~action, sure_end + 1, length + 1
        else:
            key[length], key[length + 1], length = action, flight.times[drop], length + 2
    for agent in range(agents):
        key[agent], key[agents + agent] = flight.here[agent], flight.clock[agent]
    return length


@subkernel
def _is_new(arrays: Arrays, flight: Flight, frontier: Frontier) -> bool:
    """Remember the state. Keys are compared in full, so no two states are ever confused."""
    key, keys = frontier.scratch, frontier.keys
    length, digest = _write_key(arrays, flight, key), 0
    for word in range(length):
        digest = _scramble(digest ^ key[word]) >> 1
    bucket = digest % len(frontier.buckets)
    entry = frontier.buckets[bucket]
    while entry:
        word = 0
        while word < length == keys[entry + 1] and keys[entry + 2 + word] == key[word]:
            word += 1
        if word == length:
            return False
        entry = keys[entry]
    entry = frontier.tally[KEY_WORDS]
    if entry + 2 + length > len(keys):
        frontier.tally[FULL] = 1
        return True
    keys[entry], keys[entry + 1] = frontier.buckets[bucket], length
    for word in range(length):
        keys[entry + 2 + word] = key[word]
    frontier.buckets[bucket], frontier.tally[KEY_WORDS] = entry, entry + 2 + length
    return True


@subkernel
def _scramble(code: int) -> int:
    """A hash in which the low bits depend on all bits of the code."""
    bits = np.uint64(code ^ (code >> 31)) * np.uint64(0x9E3779B97F4A7C15)
    return int(np.int64(bits ^ (bits >> np.uint64(32))))


@subkernel
def push(frontier: Frontier, node: int, priority: float) -> None:
    """Queue a node."""
    heap, hole = frontier.heap, frontier.tally[QUEUED]
    frontier.priority[node] = priority
    frontier.tally[QUEUED] += 1
    while hole and frontier.priority[heap[(hole - 1) // 2]] < priority:
        heap[hole], hole = heap[(hole - 1) // 2], (hole - 1) // 2
    heap[hole] = node


@subkernel
def pop(frontier: Frontier) -> int:
    """Take the queued node with the highest priority."""
    heap, priority = frontier.heap, frontier.priority
    frontier.tally[QUEUED] -= 1
    size = frontier.tally[QUEUED]
    top, last, hole = heap[0], heap[size], 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += priority[heap[child + 1]] > priority[heap[child]]
        if priority[last] >= priority[heap[child]]:
            break
        heap[hole], hole = heap[child], child
    heap[hole] = last
    return int(np.int64(top))
