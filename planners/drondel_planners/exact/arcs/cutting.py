"""One round of the arc bound: solve a little, prove a bound, then change the arcs and the cuts."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Halt, Records
from drondel_planners.exact.arcs.first_order import Point, dot, improve
from drondel_planners.exact.arcs.formulation import Formulation
from drondel_planners.exact.arcs.network import Network
from drondel_planners.exact.arcs.pricing import Certificate, certify
from drondel_planners.exact.arcs.separation import separate, separate_anchor
from drondel_planners.exact.arcs.state import (
    ARC,
    CUT,
    MEMBER,
    Choices,
    State,
    find,
    join_records,
    merge_arcs,
)

_NEARLY = 0.05
"""An arc is nearly profitable if it loses less than this share of a typical drop's worth."""

_PATIENCE = 2
"""Arcs and cuts leave the program after so many rounds of no use."""


class Round(NamedTuple):
    """What a round leaves."""

    state: State
    certificate: Certificate
    value: float
    """That of the point, which may be slightly infeasible."""
    new_cuts: int


class Cutter:
    """Makes rounds on one network. Any threads may use it at once."""

    def __init__(self, network: Network, value: float, drops: int, halt: Halt) -> None:
        """The `value` and the `drops` of some plan give the scales of the numbers."""
        self.network, self._halt = network, halt
        self._leg = max(1.0, dot(network.fleet.fuel, network.fleet.number)) / max(1, drops)
        self._drop = max(value / network.worth / max(1, drops), 1.0)

    def first_state(self, choices: Choices) -> State:
        """A guess at the duals, and each site's best few arcs at these."""
        network = self.network
        sites, time_prices = len(network.site), np.zeros(len(network.opening))
        time_prices[0] = 0.7 * self._drop / self._leg
        halves = np.zeros(len(network.before))
        halves[:sites] = -np.minimum(network.expected, 2 * self._drop) / 2
        arcs, cuts, members = (np.zeros(0, kind) for kind in (ARC, CUT, MEMBER))
        point = np.zeros(sites), network.fleet.number, halves, halves, 0.0, time_prices, np.zeros(0)
        caps = np.zeros(sites if len(network.anchor) else 0)
        first = State(arcs, cuts, members, *point, caps)
        formulation = Formulation(network, first, choices, self._leg)
        state = formulation.settle()
        found = certify(network, formulation, state, choices, 3 * self._drop, self._halt)
        return state._replace(arcs=merge_arcs(arcs, found.wanted))

    def round(
        self, state: State, choices: Choices, iterations: int, violation: float, haste: float = 1.0
    ) -> Generator[int, None, Round]:
        """Add the cuts that are violated by so much. Yields its work, wherever it can pause.

        The prices of time move `haste` times as fast as they would.
        """
        formulation, scale = self.formulate(state, choices)
        yield 100 * len(formulation.program.matrix.row) + 10**6
        scale.dual[formulation.bands] *= haste
        yield from improve(formulation.program, formulation.point, scale, iterations)
        return (yield from self.revise(formulation, choices, violation))

    def formulate(self, state: State, choices: Choices) -> tuple[Formulation, Point]:
        """The program with which a round begins, and the scale of its numbers."""
        formulation = Formulation(self.network, state, choices, self._leg)
        return formulation, self._scale(formulation, state.arcs)

    def revise(
        self, formulation: Formulation, choices: Choices, violation: float
    ) -> Generator[int, None, Round]:
        """The rest of a round, once the formulation's point has moved."""
        program, point, state = formulation.program, formulation.point, formulation.settle()
        found = certify(self.network, formulation, state, choices, _NEARLY * self._drop, self._halt)
        yield 4000 * len(state.visits)
        arcs, cuts, margins = state.arcs, state.cuts, found.margins / self._drop
        losses = np.append(np.minimum(0, margins), np.zeros(len(state.leaving) - len(margins)))
        losses = (losses[arcs["tail"]] + losses[arcs["head"]]) / 2
        creep = (
            0.06 * violation * np.exp((np.minimum(0, found.profits) / self._drop + losses) / 0.3)
        )
        surplus = np.maximum(0, margins) + 0.05
        value = dot(program.gain, point.primal)
        new, members, work = cuts[:0], state.members[:0], 0
        if found.bound - value < 0.1 * dot(self.network.expected, state.visits):
            new, members, work = separate(state, creep, surplus, violation, self._halt)
            if len(anchor := self.network.anchor):
                more = separate_anchor(state, anchor, creep, violation, self._halt)
                new, members = join_records(new, more[0]), join_records(members, more[1])
        yield 8 * work
        cuts["idle"] = np.where(cuts["dual"] + cuts["required"] > 0, 0, cuts["idle"] + 1)
        kept = cuts["idle"] < _PATIENCE
        state = state._replace(
            arcs=merge_arcs(self._useful_arcs(arcs, found.profits, choices), found.wanted),
            cuts=join_records(cuts.compress(kept), new),
            members=join_records(state.members.compress(np.repeat(kept, cuts["members"])), members),
        )
        return Round(state, found, value, len(new))

    def _scale(self, formulation: Formulation, arcs: Records) -> Point:
        """Large duals may have far to go, as round a distant cluster. Long, empty arcs stay so."""
        primal = np.maximum(1, 0.1 * formulation.program.high)
        lengths = np.maximum(1, 0.5 + arcs["length"] / self._leg)
        empty = np.where(arcs["idle"] > 0, 0.2, 1.0) / np.sqrt(lengths)
        primal[: len(arcs)] = np.maximum(np.minimum(1, 2 * arcs["flow"]), empty)
        dual = np.full(len(formulation.point.dual), self._drop)
        dual[formulation.kits] /= self.network.chance.mean()
        return Point(primal, np.maximum(dual, np.abs(formulation.point.dual)))

    def _useful_arcs(self, arcs: Records, profits: Floats, choices: Choices) -> Records:
        doubt = self._drop * (2 * _NEARLY + 0.3 * arcs["length"] / self._leg)
        useless = (arcs["flow"] < 1e-3) & (profits < -doubt) & (arcs["pair"] == 0)
        arcs["idle"] = np.where(useless, arcs["idle"] + 1, 0)
        stays = arcs["idle"] < _PATIENCE
        back = find(arcs, arcs["head"], arcs["tail"])
        stays |= (back >= 0) & (arcs["pair"][back] > 0)
        for link in choices.links:
            stays[find(arcs, link.tails, link.heads)] = True
        return arcs.compress(stays)
