"""MaxUCT (Keller and Helmert, 2013) as the paper uses it. An iteration is one trial.

Nobody can react to what a drop finds, so the tree branches on actions alone and every path is a
fixed plan. A trial walks down the tree, adds one node, flies on at random, scores its drops, and
backs the scores up. `uct` scores them in one sampled world, and `uct-d` by their expectation.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drondel_dp.jit.arrays import Floats, Halt, Ints, Numbers
from drondel_dp.jit.compiling import kernel, subkernel
from drondel_dp.jit.randomness import RandomState, random_state, uniform
from drondel_dp.space.reduction import Arrays
from drondel_dp.value.joint import sample_drop
from drondel_planners.paper.batches import BATCH_EFFORT, Batches, allocate, effort
from drondel_planners.paper.belief import Belief, assess, collected_value, new_belief, recur
from drondel_planners.paper.flight import (
    NEVER,
    NOBODY,
    Flight,
    Record,
    count_actions,
    keep_if_better,
    new_flight,
    new_record,
    restart,
    start_time,
    take,
)
from drondel_planners.running.search import Search

_NODE_BYTES = 40


class Tree(NamedTuple):
    """Node 0 is the root, so 0 also ends a list of siblings."""

    size: Ints
    action: Numbers
    first_child: Numbers
    sibling: Numbers
    untried: Numbers
    """Where in `Trials.actions` the node's untried actions begin."""
    visits: Ints
    reward: Floats
    """The mean score of the drop that leads to the node."""
    future: Floats
    """The estimated score of the drops after it."""


class Trials(NamedTuple):
    """All that the kernel works on."""

    arrays: Arrays
    flight: Flight
    belief: Belief
    tree: Tree
    record: Record
    actions: Numbers
    """All actions, in the random order in which every node tries them."""
    trail: Ints
    """The current trial's nodes, from the root."""
    by_agent: Ints
    checked: NDArray[np.bool_]
    exploration: float
    """The weight of UCB1's bonus, as a share of the best return so far."""
    sampled: bool
    random: RandomState
    halt: Halt


def run_max_uct(arrays: Arrays, search: Search, exploration: float, *, sampled: bool) -> None:
    """Run trials. Offers the trial with the best score, and the line that the tree recommends."""
    most, seed = count_actions(arrays), search.budget.seed
    trials = Trials(
        arrays,
        new_flight(arrays),
        new_belief(arrays),
        allocate(_new_tree, _NODE_BYTES, search.budget.memory_limit),
        new_record(arrays),
        np.random.default_rng(seed % 2**64).permutation(np.arange(most, dtype=np.int32)),
        np.zeros(most + 1, np.int64),
        np.empty_like(arrays.kits),
        np.empty(len(arrays.chance), np.bool_),
        exploration,
        sampled,
        random_state(seed),
        search.halt,
    )
    tree, line, offered = trials.tree, np.empty(most, np.int64), set()
    for _ in Batches(search).run(partial(_run_trials, trials), trials.record):
        actions = tuple(line[: _recommend(tree, line)].tolist())
        if actions not in offered and search.running():
            offered.add(actions)
            search.offer([divmod(action, len(arrays.chance)) for action in actions])
    if tree.size[0] == len(tree.action):
        search.stop("memory limit")


def _new_tree(nodes: int) -> Tree:
    action, first_child, sibling, untried = (np.zeros(nodes, np.int32) for _ in range(4))
    size, visits = np.ones(1, np.int64), np.zeros(nodes, np.int64)
    return Tree(
        size, action, first_child, sibling, untried, visits, np.zeros(nodes), np.zeros(nodes)
    )


@kernel
def _run_trials(trials: Trials, iterations: int) -> int:
    arrays, flight, belief, tree = trials.arrays, trials.flight, trials.belief, trials.tree
    done = spent = 0
    while done < iterations and spent < BATCH_EFFORT and tree.size[0] < len(tree.action):
        depth = _descend(trials)
        if not trials.sampled:
            assess(arrays, flight, belief)
        _roll_out(trials)
        if trials.sampled:
            _score_in_one_world(trials)
        else:
            for drop in range(depth, flight.length[0]):
                belief.gains[drop] = recur(arrays, belief, flight.agents[drop], flight.sites[drop])
        keep_if_better(trials.record, flight, collected_value(flight, belief))
        _back_up(trials, depth)
        done, spent = done + 1, spent + effort(flight, belief) + 4 * depth * len(trials.actions)
        if trials.halt[0]:
            break
    return done


@subkernel
def _descend(trials: Trials) -> int:
    """Follow UCB1 to a node with an untried action, and add that child. Returns the depth."""
    tree, flight = trials.tree, trials.flight
    restart(trials.arrays, flight)
    node = trials.trail[0]
    while True:
        grows = _has_untried(trials, node)
        if grows:
            node = _add_child(trials, node)
        elif tree.first_child[node]:
            node = _best_child(tree, node, trials.exploration * trials.record.value[0])
        else:
            break
        take(trials.arrays, flight, int(np.int64(tree.action[node])))
        trials.trail[flight.length[0]] = node
        if grows:
            break
    return int(flight.length[0])


@subkernel
def _has_untried(trials: Trials, node: int) -> bool:
    """Skip to the node's next legal action that has no child yet."""
    untried, sites = trials.tree.untried, len(trials.arrays.chance)
    while untried[node] < len(trials.actions):
        action = trials.actions[untried[node]]
        if start_time(trials.arrays, trials.flight, action // sites, action % sites) != NEVER:
            return True
        untried[node] += 1
    return False


@subkernel
def _add_child(trials: Trials, node: int) -> int:
    tree = trials.tree
    child = tree.size[0]
    tree.size[0] += 1
    tree.action[child] = trials.actions[tree.untried[node]]
    tree.sibling[child], tree.first_child[node] = tree.first_child[node], child
    tree.untried[node] += 1
    _has_untried(trials, node)  # So that the backup knows whether this child was the last.
    return int(child)


@subkernel
def _best_child(tree: Tree, node: int, exploration: float) -> int:
    bonus = exploration * math.sqrt(math.log(tree.visits[node]))
    child = best = np.int64(tree.first_child[node])
    best_score = -1.0
    while child:
        score = tree.reward[child] + tree.future[child] + bonus / math.sqrt(tree.visits[child])
        if score > best_score:
            best, best_score = child, score
        child = tree.sibling[child]
    return int(best)


@subkernel
def _roll_out(trials: Trials) -> None:
    """Let the agents take turns on a random walk over unvisited sites, until none can go on."""
    arrays, retired = trials.arrays, trials.by_agent
    flying = len(retired)
    for agent in range(flying):
        retired[agent] = 0
    while flying:
        for agent in range(len(retired)):
            site = -1 if retired[agent] else _random_neighbour(trials, agent)
            if site >= 0:
                take(arrays, trials.flight, agent * len(arrays.chance) + site)
            elif not retired[agent]:
                retired[agent], flying = 1, flying - 1


@subkernel
def _random_neighbour(trials: Trials, agent: int) -> int:
    """The nearest unvisited site once each distance is stretched by up to 2 at random, or -1."""
    arrays, flight = trials.arrays, trials.flight
    here, clock = flight.here[agent], flight.clock[agent]
    nearest, shortest = -1, math.inf
    for site in range(len(arrays.chance)):
        leg = arrays.travel[here, site]
        if leg < shortest and flight.visitor[site] == NOBODY:
            fits = max(clock + leg, arrays.earliest_drop) <= flight.latest[agent, site]
            stretched = (leg + 1e-3) * (1 + uniform(trials.random)) if fits else math.inf
            if stretched < shortest:
                nearest, shortest = site, stretched
    return nearest


@subkernel
def _score_in_one_world(trials: Trials) -> None:
    """Draw who is at each site when a kit first gets there, and note what each drop serves."""
    arrays, flight, kits = trials.arrays, trials.flight, trials.by_agent
    for agent in range(len(kits)):
        kits[agent] = arrays.kits[agent]
    for drop in range(flight.length[0]):
        trials.checked[flight.sites[drop]] = False
    for drop in range(flight.length[0]):
        agent, site = flight.agents[drop], flight.sites[drop]
        chance, detection = arrays.chance[site], arrays.detection[site]
        found = sample_drop(kits, agent, trials.checked, site, chance, detection, trials.random)
        trials.belief.gains[drop] = arrays.reward[site] if found else 0.0


@subkernel
def _back_up(trials: Trials, depth: int) -> None:
    """A node is worth its best child, or the mean of its children while some are untried."""
    tree, gains = trials.tree, trials.belief.gains
    leaf = trials.trail[depth]
    tree.future[leaf] = 0.0
    for drop in range(depth, trials.flight.length[0]):
        tree.future[leaf] += gains[drop]
    for level in range(depth, -1, -1):
        node = trials.trail[level]
        tree.visits[node] += 1
        if level:
            tree.reward[node] += (gains[level - 1] - tree.reward[node]) / tree.visits[node]
        child, children, total, best = tree.first_child[node], 0, 0.0, 0.0
        while child:
            worth = tree.reward[child] + tree.future[child]
            children, total, best = children + 1, total + worth, max(best, worth)
            child = tree.sibling[child]
        if children:
            all_tried = tree.untried[node] == len(trials.actions)
            tree.future[node] = best if all_tried else total / children


@kernel
def _recommend(tree: Tree, line: Ints) -> int:
    """Write the actions of the best child at each level into `line`, and return their number."""
    node = length = tree.size[0] * 0
    while tree.first_child[node]:
        node = _best_child(tree, node, 0.0)
        line[length] = tree.action[node]
        length += 1
    return int(length)
