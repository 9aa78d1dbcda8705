"""An instance as legs between sites in whole ticks, which is what classical PDDL can count.

Durations are rounded up and fuel down, so whatever fits here is legal in the instance.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drondel_dp.base.numbers import show_time
from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import FAR, Ints
from drondel_dp.model.instance import Instance
from drondel_dp.space.reduction import Arrays, Problem, reduce
from drondel_dp.text import counted

MAX_SITES = 1000
MAX_LEGS = 20_000
MAX_EXACT_CLOCK_FACTS = 100_000
MAX_CLOCK_FACTS = 20_000
"""Past the first, times are rounded to fit the second. Each fact becomes a ground action."""
MAX_CHOSEN_CLOCK_FACTS = 2_000_000
"""The limit with a time step of the user's choice."""

_STOPS_TRIED = 48


class Leg(NamedTuple):
    """From a place to a site. The places are the sites, and then the teams' starts."""

    source: int
    site: int
    ticks: int


class Team(NamedTuple):
    """An agent."""

    number: int
    """Its position in the instance."""
    start: int
    """A place of its own, even at a site, since a first leg also waits for `earliest_drop`."""
    end: int
    """A column of `LegMap.home`."""
    fuel: int


class LegMap(NamedTuple):
    """What the teams can fly."""

    problem: Problem
    tick: Fraction
    teams: list[Team]
    """Those with least fuel first, so that they get the near sites."""
    flights: list[Leg]
    deliveries: list[Leg]
    """These end with a drop."""
    home: Ints
    """By site and end, in ticks."""
    left_out: list[str]
    """What the instance allows and this does not."""


@dataclass(frozen=True)
class _Times:
    """In any one unit. A duration that no fuel covers is FAR."""

    flight: Ints
    """By place and site, as is `delivery`."""
    delivery: Ints
    home: Ints
    fuel: Ints

    @cached_property
    def durations(self) -> Ints:
        """Those that occur."""
        every = np.concatenate([self.flight.ravel(), self.delivery.ravel(), self.home.ravel()])
        return np.unique(every[every < FAR])

    def in_units_of(self, unit: int) -> "_Times":
        """The same in a longer unit, rounded to the safe side."""
        fuel = self.fuel // unit
        rounded = (-(-table // unit) for table in (self.flight, self.delivery, self.home))
        flight, delivery, home = (_within(table, fuel) for table in rounded)
        return _Times(flight, delivery, home, fuel)


def leg_map(instance: Instance, time_step: Fraction | None = None) -> LegMap:
    """Exact if the instance is small enough. With `time_step`, times are rounded to that."""
    problem = reduce(instance, max_sites=MAX_SITES)
    arrays, step = problem.arrays, problem.travel_steps.step
    starts, start_of = np.unique(arrays.start, return_inverse=True)
    ends, end_of = np.unique(arrays.end, return_inverse=True)
    exact = _exact_times(arrays, starts, ends)
    exact_unit = int(np.gcd.reduce(exact.durations, initial=0)) or 1
    unit = exact_unit if time_step is None else math.ceil(time_step / step)
    times = _without_detours(exact.in_units_of(unit))
    if time_step is None and _clock_facts(times) > MAX_EXACT_CLOCK_FACTS:
        unit = _affordable_unit(exact)
        times = _without_detours(exact.in_units_of(unit))
    elif _clock_facts(times) > MAX_CHOSEN_CLOCK_FACTS:
        advice = show_time(_affordable_unit(exact) * step)
        raise InputError(f"too fine for classical PDDL; try {advice}", "`time_step`")

    sites = len(arrays.chance)
    left_out = []
    if exact_unit % unit:
        left_out.append(
            f"legs are rounded up to multiples of {show_time(unit * step)}, so plans that need "
            "the last of the fuel are left out; translate's `time_step` sets that step"
        )
    if cut := len(problem.reach.chance) - sites:
        left_out.append(f"the least promising {counted(cut, 'site')} are left out")
    elif not problem.complete or (problem.travel_steps.slack and not left_out):
        left_out.append("ways that are quicker than the direct leg may be left out")

    flights, deliveries = times.flight.copy(), times.delivery.copy()
    most = max(2, MAX_LEGS // max(1, sites * len(ends)))
    if (deliveries[:sites] < FAR).sum() > most * sites:
        flights[:sites], deliveries[:sites] = (
            _nearest_only(table[:sites], most) for table in (flights, deliveries)
        )
        left_out.append(f"from each site, all but the {most} shortest legs are left out")
    if np.array_equal(deliveries, exact.in_units_of(unit).delivery):
        flights[:] = FAR  # No team needs to pass a site without a drop.
    columns = np.arange(len(start_of)), sites + start_of, end_of, times.fuel
    teams = sorted(map(Team, *(column.tolist() for column in columns)), key=lambda team: team.fuel)
    return LegMap(
        problem, unit * step, teams, _listed(flights), _listed(deliveries), times.home, left_out
    )


def _exact_times(arrays: Arrays, starts: Ints, ends: Ints) -> _Times:
    sites, fuel = len(arrays.chance), np.where(arrays.kits > 0, arrays.fuel, 0)
    first_legs = np.maximum(arrays.travel[starts, :sites], arrays.earliest_drop)
    flight = _within(np.vstack([arrays.travel[:sites, :sites], first_legs]), fuel)
    np.fill_diagonal(flight[:sites], FAR)
    delivery = _within(flight + _within(np.array([arrays.drop_time]), fuel), fuel)
    home = _within(arrays.travel[:sites, ends], fuel)
    # No route is longer than the longest leg to each site, and then the longest way home.
    longest_legs = np.where(delivery < FAR, delivery, 0).max(axis=0, initial=0)
    enough = sum(longest_legs.tolist()) + int(home[home < FAR].max(initial=0))
    return _Times(flight, delivery, home, np.minimum(fuel, min(enough, FAR)))


def _within(durations: Ints, fuel: Ints) -> Ints:
    return np.where(durations <= fuel.max(initial=0), durations, FAR)


def _clock_facts(times: _Times, unit: int = 1) -> int:
    """How many pairs there are of a moment and a duration that fits after it, in that unit."""
    durations = np.union1d(-(-times.durations // unit), [1])
    fuels = (times.fuel // unit).tolist()
    return sum(sum((fuel + 1 - durations[durations <= fuel]).tolist()) for fuel in fuels)


def _affordable_unit(times: _Times) -> int:
    """The least unit of one significant digit with which the clock stays small."""
    unit = max(1, int(times.fuel.max()) // MAX_CLOCK_FACTS)
    while True:
        digit: int = 10 ** (len(str(unit)) - 1)
        unit = (unit // digit + 1) * digit
        if _clock_facts(times, unit) <= MAX_CLOCK_FACTS:
            return unit


def _without_detours(times: _Times) -> _Times:
    """Leave out each leg that is as quick by way of a site near its source.

    Both parts must take time. So they are shorter than the leg, and by induction can be flown.
    """
    flight, delivery = times.flight.copy(), times.delivery.copy()
    first_parts = np.where(times.flight > 0, times.flight, FAR)
    sites = flight.shape[1]
    nearest = first_parts.argsort(axis=1, kind="stable")[:, :_STOPS_TRIED]
    for direct, kept in ((times.flight, flight), (times.delivery, delivery)):
        second_parts = np.where(times.flight[:sites] > 0, direct[:sites], FAR)
        for source, stops in enumerate(nearest):
            by_stop = first_parts[source, stops, None] + second_parts[stops]
            kept[source, by_stop.min(axis=0, initial=FAR) <= direct[source]] = FAR
    return _Times(flight, delivery, times.home, times.fuel)


def _nearest_only(legs: Ints, most: int) -> Ints:
    rank = legs.argsort(axis=1, kind="stable").argsort(axis=1)
    return np.where(rank < most, legs, FAR)


def _listed(legs: Ints) -> list[Leg]:
    sources, sites = np.nonzero(legs < FAR)
    return list(map(Leg, sources.tolist(), sites.tolist(), legs[sources, sites].tolist()))
