"""The certain part of a state: a sequence of drops, and where and when it leaves each agent.

An action is one agent's next drop. The agent flies there by a shortest path and waits only for
`earliest_drop` and for the drops that the sequence puts before it at that site. Every legal plan
has such a sequence with the same order for each agent and at each site, so with the same value.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drondel_dp.jit.arrays import Floats, Ints
from drondel_dp.jit.compiling import subkernel
from drondel_dp.space.drop_order import Drops, follow_step
from drondel_dp.space.reduction import Arrays

NOBODY = -1
NEVER = -1


class Flight(NamedTuple):
    """The first ``length[0]`` entries of `agents`, `sites` and `times` are the drops so far."""

    length: Ints
    agents: Ints
    sites: Ints
    times: Ints
    here: Ints
    clock: Ints
    dropped: NDArray[np.bool_]
    latest: Ints
    """By agent and site: the last start of a drop that leaves the fuel to reach the end."""
    visitor: Ints
    """By site: who dropped there last, or NOBODY."""
    visited_at: Ints


class Record(NamedTuple):
    """A copy of a flight's drops, with their value."""

    value: Floats
    length: Ints
    agents: Ints
    sites: Ints

    def drops(self) -> Drops:
        """The drops as a search takes them."""
        length = self.length[0]
        return list(zip(self.agents[:length].tolist(), self.sites[:length].tolist(), strict=True))


def count_actions(arrays: Arrays) -> int:
    """The number of (agent, site) pairs. No sequence of drops is longer."""
    return len(arrays.fuel) * len(arrays.chance)


def new_flight(arrays: Arrays) -> Flight:
    """No drops yet."""
    sites, most = len(arrays.chance), count_actions(arrays)
    latest = (arrays.fuel - arrays.drop_time - arrays.travel[:sites, arrays.end]).T.copy()
    latest[arrays.kits == 0] = NEVER
    return Flight(
        length=np.zeros(1, np.int64),
        agents=np.empty(most, np.int64),
        sites=np.empty(most, np.int64),
        times=np.empty(most, np.int64),
        here=arrays.start.copy(),
        clock=np.zeros_like(arrays.start),
        dropped=np.zeros(latest.shape, np.bool_),
        latest=latest,
        visitor=np.full(sites, NOBODY, np.int64),
        visited_at=np.zeros(sites, np.int64),
    )


def new_record(arrays: Arrays) -> Record:
    """The empty plan."""
    most = count_actions(arrays)
    length = np.zeros(1, np.int64)
    return Record(np.zeros(1), length, np.empty(most, np.int64), np.empty(most, np.int64))


@subkernel
def restart(arrays: Arrays, flight: Flight) -> None:
    """Take back all drops."""
    for drop in range(flight.length[0]):
        agent, site = flight.agents[drop], flight.sites[drop]
        flight.here[agent], flight.clock[agent] = arrays.start[agent], 0
        flight.dropped[agent, site], flight.visitor[site] = False, NOBODY
    flight.length[0] = 0


@subkernel
def start_time(arrays: Arrays, flight: Flight, agent: int, site: int) -> int:
    """When this drop would start, or NEVER if it is not legal."""
    time: int = flight.clock[agent] + arrays.travel[flight.here[agent], site]
    time = max(time, arrays.earliest_drop)
    if flight.visitor[site] != NOBODY:
        if flight.dropped[agent, site]:
            return NEVER
        time = max(time, follow_step(flight.visited_at[site], flight.visitor[site], agent))
    return time if time <= flight.latest[agent, site] else NEVER


@subkernel
def present(flight: Flight, agent: int) -> int:
    """The earliest time at which a drop by this agent takes effect after the flight's last."""
    last = flight.length[0] - 1
    return follow_step(flight.times[last], flight.agents[last], agent) if last >= 0 else 0


@subkernel
def fly(arrays: Arrays, flight: Flight, agent: int, site: int, time: int) -> None:
    """Add a drop that starts at `time`."""
    drop = flight.length[0]
    flight.agents[drop], flight.sites[drop], flight.times[drop] = agent, site, time
    flight.length[0] += 1
    flight.here[agent], flight.clock[agent] = site, time + arrays.drop_time
    flight.dropped[agent, site] = True
    flight.visitor[site], flight.visited_at[site] = agent, time


@subkernel
def take(arrays: Arrays, flight: Flight, action: int) -> None:
    """Add the legal drop numbered ``agent * sites + site``, as early as it can start."""
    agent, site = action // len(arrays.chance), action % len(arrays.chance)
    fly(arrays, flight, agent, site, start_time(arrays, flight, agent, site))


@subkernel
def keep_if_better(record: Record, flight: Flight, value: float) -> None:
    """Copy the flight into the record if it is worth more, by more than rounding."""
    if value > record.value[0] * (1 + 1e-13):
        record.value[0], record.length[0] = value, flight.length[0]
        for drop in range(flight.length[0]):
            record.agents[drop], record.sites[drop] = flight.agents[drop], flight.sites[drop]
