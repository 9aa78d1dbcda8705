"""Round an instance's times to a coarser step, so that its plans stay legal in the original."""

import dataclasses
import math
from fractions import Fraction

from drondel_dp.base.numbers import show_time
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.model.instance import Edge, Instance

MAX_STRAIGHT_VERTICES = 700
"""Rounding lists every straight line as an edge."""


def coarsen(instance: Instance, step: Fraction) -> Instance:
    """Round each duration up to a multiple of `step`, which then divides the tick."""
    if step <= 0:
        raise InputError("must be more than 0", "`time_step`")
    if step % instance.tick:  # A wait of one step must be legal in the original.
        asked, step = step, _round_up(step, instance.tick)
        tick = f"no multiple of the tick, {show_time(instance.tick)}"
        warn_of_input(f"the time step {show_time(asked)} is {tick}, so it is {show_time(step)}")
    if step == instance.tick:
        return instance
    edges = _listed_edges(instance)
    try:
        return dataclasses.replace(
            instance,
            travel=None,
            directed=_one_way(instance),
            edges=tuple(Edge(e.source, e.target, _round_up(e.cost, step)) for e in edges),
            drop_time=_round_up(instance.drop_time, step),
            earliest_drop=_safe_earliest_drop(instance, edges, step),
        )
    except InputError as error:
        cause = f"a time step of {show_time(step)} is too coarse: {error.cause}"
        raise InputError(cause) from None


def step_for(instance: Instance, steps: int) -> Fraction:
    """A round multiple of the tick that cuts the largest fuel into at most this many steps."""
    least = max(agent.fuel for agent in instance.agents) / steps
    if least <= instance.tick:
        return instance.tick
    digit = Fraction(10) ** math.floor(math.log10(least))
    return _round_up(_round_up(least, digit), instance.tick)


def _listed_edges(instance: Instance) -> tuple[Edge, ...]:
    if not instance.travel:
        return instance.edges
    ids = [vertex.id for vertex in instance.vertices]
    if len(ids) > MAX_STRAIGHT_VERTICES:
        limit = f"straight-line travel is rounded for at most {MAX_STRAIGHT_VERTICES} vertices"
        raise InputError(f"{limit}, and this map has {len(ids):,}", "`time_step`")
    return tuple(
        Edge(name, ids[target], cost)
        for source, name in enumerate(ids)
        for target, cost in instance.network.moves(source)
        if _one_way(instance) or source < target
    )


def _one_way(instance: Instance) -> bool:
    return instance.directed or bool(instance.travel and instance.travel.flight)


def _safe_earliest_drop(instance: Instance, edges: tuple[Edge, ...], step: Fraction) -> Fraction:
    """In the original an agent arrives sooner than the rounded times say, yet must not drop early.

    A flight that ends before `earliest_drop` has only shorter edges, and is stretched no more than
    the most stretched of those.
    """
    earliest = instance.earliest_drop
    costs = {edge.cost for edge in edges if 0 < edge.cost < earliest}
    stretch = max((_round_up(cost, step) / cost for cost in costs), default=Fraction(1))
    safe = _round_up(earliest * stretch, step)
    if safe > _round_up(earliest, step):
        warn_of_input(
            f"earliest_drop moves from {show_time(earliest)} to {show_time(safe)}, because short "
            "edges are quicker than their rounded cost; a finer time step loses less"
        )
    return safe


def _round_up(time: Fraction, step: Fraction) -> Fraction:
    return -(-time // step) * step
