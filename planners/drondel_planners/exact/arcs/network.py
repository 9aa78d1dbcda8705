"""A problem as the arc bound sees it: nodes, windows of time, and one class of agents pooled.

Nodes are the sites, then the starts, then the ends. Every time here errs on the side that allows
more plans. Times are in steps, and rewards in units of `worth`.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import FAR, Floats, Ints
from drondel_dp.space.reduction import Problem, most_scans
from drondel_dp.space.travel_bounds import TravelBounds, landmark_bounds

_LEAF = 8
"""The least number of sites in a leaf of the tree of boxes."""

_WINDOWS, _LANDMARKS = 16, 4
_RARE, _MOST_COPIES, _MOST_NODES = 0.03, 8, 100_000

_PADDING = 1 + 1e-10
"""Fuel is raised by this factor, which covers the rounding of times to floats."""


class Fleet(NamedTuple):
    """The kinds of agent. Those of one kind have the same start, end, fuel and kits."""

    agent: Ints
    """The first of each."""
    start: Ints
    end: Ints
    fuel: Floats
    kits: Floats
    number: Floats
    idle_kits: bool
    """Whether an agent with no path may yet use kits: see `formulation`."""


class Boxes(NamedTuple):
    """A binary tree over the sites. Box 1 has them all, and box b's halves are 2b and 2b + 1."""

    first: Ints
    """Leaf k, which is box ``len(first) - 1 + k``, has the sites from first[k] to first[k + 1]."""
    lows: Floats
    highs: Floats
    after: Floats
    """The least `after` of a box's sites."""


class Network(NamedTuple):
    """Sites are numbered afresh, so that near ones mostly have near numbers."""

    site: Ints
    """Each one's number in the problem. Where scans miss, several are copies of one."""
    scan: Ints
    """A number for each copy, which is the same in the networks of all classes."""
    expected: Floats
    chance: Floats
    worth: float
    drop_time: float
    most_fuel: float
    before: Floats
    """By node: no agent leaves it earlier, having dropped there if it is a site."""
    after: Floats
    """By node: an agent that arrives to drop there, or to end, needs this much more time."""
    outward: Floats
    """By start and site: no drop there begins earlier. Infinite if it is out of reach."""
    homeward: Floats
    """By end and site."""
    opening: Floats
    closing: Floats
    """Window w opens at ``opening[w]``, and closes ``closing[w]`` before the fuel is gone."""
    fleet: Fleet
    travel_bounds: TravelBounds
    table: Ints
    """The problem's table of travel times, which may be empty."""
    boxes: Boxes
    directed: bool
    anchor: Ints
    """Sites of which each path has one, unless there are none: see `anchors`."""


def make_network(
    problem: Problem, agents: Ints | None = None, sites: Ints | None = None
) -> Network:
    """For these agents or all, over these sites or all that they can serve.

    The problem must have kept all its sites.
    """
    arrays, reach, travel_steps = problem.arrays, problem.reach, problem.travel_steps
    assert len(arrays.chance) == len(reach.chance)
    kinds = problem.kinds(problem.serving if agents is None else agents)
    leaders, copies = np.array([agents[0] for agents in kinds]), _copies(problem)
    in_reach = reach.outward[leaders[: 1 if reach.pooled else None]].min(axis=0) < FAR
    if sites is not None:
        in_reach &= np.isin(np.arange(len(copies)), sites)
    travel_bounds, site, copy = _order_copies(problem, copies * in_reach)
    miss, last = 1 - reach.detection[site], copy == copies[site] - 1
    live = miss**copy * np.where(last, most_scans(1 - miss, reach.visitors[site] - copy), 1)
    if reach.pooled:
        start = end = np.zeros(len(leaders), np.int64)
    else:
        start = np.unique(arrays.start[leaders], return_inverse=True)[1]
        end = np.unique(arrays.end[leaders], return_inverse=True)[1]
    outward, homeward = (np.full((ports.max() + 1, len(site)), np.inf) for ports in (start, end))
    for kind in range(1 if reach.pooled else len(kinds)):
        there, back = reach.outward[leaders[kind], site], reach.homeward[leaders[kind], site]
        np.minimum(outward[start[kind]], there, out=outward[start[kind]], where=there < FAR)
        np.minimum(homeward[end[kind]], back, out=homeward[end[kind]], where=there < FAR)
    drop_time = float(min(FAR, problem.instance.drop_time // travel_steps.step))
    ports = np.zeros(len(outward) + len(homeward))
    earliest, home = outward.min(axis=0), homeward.min(axis=0)
    fleet = Fleet(
        leaders,
        len(site) + start,
        len(site) + len(outward) + end,
        (arrays.fuel[leaders] + min(1, travel_steps.slack)) * _PADDING,
        arrays.kits[leaders].astype(float),
        np.array([len(agents) for agents in kinds], float),
        bool((copies < reach.visitors)[reach.detection < 1].any()),
    )
    expected = arrays.chance * arrays.reward
    worth = float((expected * most_scans(reach.detection, reach.visitors)).sum() / copies.sum())
    return Network(
        site,
        (np.cumsum(copies) - copies)[site] + copy,
        expected[site] * live / worth,
        arrays.chance[site] * live,
        worth,
        drop_time,
        float(fleet.fuel.max()),
        np.append(earliest + drop_time, ports),
        np.append(home + drop_time, ports),
        outward,
        homeward,
        _spread(earliest),
        _spread(home),
        fleet,
        travel_bounds,
        arrays.travel if problem.bounded_by_table else np.empty((0, 0), np.int64),
        _boxes(travel_bounds.points, home + drop_time),
        problem.directed,
        np.zeros(0, np.int64),
    )


def _spread(times: Floats) -> Floats:
    return np.append(0, np.linspace(times.min(), times.max(), _WINDOWS)[:-1])


def _copies(problem: Problem) -> Ints:
    """For each site: enough that the scans past them find little, if the map has room."""
    reach = problem.reach
    needed = np.ceil(np.log(_RARE) / np.log(np.maximum(1 - reach.detection, 1e-9)))
    most = max(1, min(_MOST_COPIES, _MOST_NODES // len(needed)))
    return np.asarray(np.minimum(np.minimum(needed, most), reach.visitors), np.int64)


def _order_copies(problem: Problem, copies: Ints) -> tuple[TravelBounds, Ints, Ints]:
    """The copies in a new order: their travel bounds, and each one's site and its rank there."""
    sites = len(problem.arrays.chance)
    if problem.bounded_by_table:
        table, marks = problem.arrays.travel[:sites, :sites], [0]
        for _ in range(_LANDMARKS):
            marks.append(int(table[marks].min(axis=0).argmax()))
        # Legs past the fuel may be marked FAR. Capped times still obey the triangle inequality.
        cap = problem.arrays.fuel.max()
        outward, inward = np.minimum(table[marks[1:]].T, cap), np.minimum(table[:, marks[1:]], cap)
        travel_bounds = landmark_bounds(outward, inward, problem.travel_steps.slack)
    else:
        travel_bounds = problem.travel_steps.travel_bounds(problem.vertices[:sites])
    site, copy = np.nonzero(np.arange(copies.max()) < copies[:, None])
    order = _halving_order(travel_bounds.points[site])
    site, copy, number = site[order], copy[order], np.full((sites + 1, copies.max()), -1, np.int32)
    number[site, copy] = np.arange(len(site))
    near = number[travel_bounds.near[site]].reshape(len(site), -1)
    steps, points = (
        travel_bounds.near_steps[site].repeat(copies.max(), axis=1),
        travel_bounds.points[site],
    )
    return (
        travel_bounds._replace(points=np.ascontiguousarray(points), near=near, near_steps=steps),
        site,
        copy,
    )


def _leaves(sites: int) -> int:
    return 1 << max(1, sites // _LEAF).bit_length() - 1


def _halving_order(points: Floats) -> Ints:
    """The order of a k-d tree: each box is halved along its widest axis."""
    order, parts = np.arange(len(points)), 1
    while parts < _leaves(len(points)):
        first, ordered = np.arange(parts + 1) * len(points) // parts, points[order]
        lows = np.minimum.reduceat(ordered, first[:-1])
        widths = np.maximum.reduceat(ordered, first[:-1]) - lows
        part = np.repeat(np.arange(parts), np.diff(first))
        axis = widths.argmax(axis=1)[part]
        along = (ordered[np.arange(len(ordered)), axis] - lows[part, axis]) / (
            widths[part, axis] + 1e-300
        )
        order, parts = order[np.argsort(2 * part + along, kind="stable")], 2 * parts
    return order


def _boxes(points: Floats, after: Floats) -> Boxes:
    leaves = _leaves(len(points))
    first = np.arange(leaves + 1) * len(points) // leaves

    def gather(extreme: np.ufunc, values: Floats) -> Floats:
        levels = [extreme.reduceat(values, first[:-1])]
        while len(levels[0]) > 1:
            levels.insert(0, extreme(levels[0][::2], levels[0][1::2]))
        return np.concatenate([levels[0], *levels])

    lows, highs = gather(np.minimum, points), gather(np.maximum, points)
    return Boxes(first, lows, highs, gather(np.minimum, after))
