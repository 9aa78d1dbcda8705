"""Keep the machine's load from favouring a planner, and tell when it has."""

from collections.abc import Mapping, Sequence
from itertools import product

from drondel.bench.records import Run, RunKey

_FAIR_RATIO = 0.8
"""The least share of the processor, over the greatest, that passes as equal."""

_LEAST_SECONDS = 0.1
"""In a shorter run, starting and ending hide the planner's share."""


def interleaved(
    instances: Sequence[str], threads: Mapping[str, int], seeds: Sequence[int]
) -> list[RunKey]:
    """All planners on one instance, then on the next, with another planner first each time.

    `threads` has each planner's. Those with as many stay together, so that they fill the cores.
    """
    planners = list(threads)
    keys: list[RunKey] = []
    for number, (seed, instance) in enumerate(product(seeds, instances)):
        first = number % len(planners)
        in_turn = sorted(planners[first:] + planners[:first], key=threads.__getitem__)
        keys += (RunKey(instance, planner, seed) for planner in in_turn)
    return keys


def unequal_shares(runs: Sequence[Run]) -> dict[str, float]:
    """Each planner's processor seconds for a second of a thread. Empty if they are much alike."""
    used: dict[str, float] = {}
    offered: dict[str, float] = {}
    for run in runs:
        if run.cpu_seconds is not None and run.seconds and run.seconds >= _LEAST_SECONDS:
            span = (run.seconds + run.setup_seconds) * run.threads
            used[run.planner] = used.get(run.planner, 0) + min(run.cpu_seconds, span)
            offered[run.planner] = offered.get(run.planner, 0) + span
    shares = {planner: used[planner] / offered[planner] for planner in used}
    if shares and min(shares.values()) < _FAIR_RATIO * max(shares.values()):
        return shares
    return {}
