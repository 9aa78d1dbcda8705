"""Choose prices by column generation. Any prices give a sound bound; good ones give a tight one."""

from typing import NamedTuple

import highspy
import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_planners.exact.relaxation import Cycle, Relaxation

_BOX = 0.15
"""How far a price may lie from the centre, as a share of the site's expected reward."""

_ROUTES_A_ROUND = 4


class _Column(NamedTuple):
    agent: int
    cycles: list[Cycle]
    merge_tolerance: float


class Master:
    """A linear program that mixes the root's priced routes so that no site is checked twice.

    Its duals are the next prices. They are held in a box around the best prices so far, the
    `centre`, since they swing wildly while there are few routes.
    """

    def __init__(self, relaxation: Relaxation, centre: Floats) -> None:
        self.relaxation, self.centre = relaxation, centre
        self.bound = np.inf
        """The bound at the centre."""
        self.promise = -np.inf
        """As far as the routes so far show, no prices in the box give a lower bound."""
        data = relaxation.data
        self._expected = data.expected
        self._scale = float(data.expected.mean())
        self._next = centre
        self._duals: Floats | None = None
        self._columns: list[_Column] = []
        sites, agents = len(centre), len(data.profiles)
        self._lp = lp = highspy.Highs()
        for option, value in (
            ("output_flag", False),
            ("threads", 1),
            ("presolve", "off"),
            ("simplex_strategy", 4),
            ("dual_feasibility_tolerance", 1e-10),
        ):
            lp.setOptionValue(option, value)
        rows, none = sites + agents, np.zeros(0, np.int32)
        limits = np.ones(rows)
        lp.addRows(
            rows, np.full(rows, -np.inf), limits, 0, np.zeros(rows, np.int32), none, np.zeros(0)
        )
        self._box = np.arange(2 * sites, dtype=np.int32)
        zeros, signs = np.zeros(2 * sites), np.repeat([-1.0, 1.0], sites)
        lp.addCols(
            2 * sites, zeros, zeros, zeros + np.inf, 2 * sites, self._box, self._box % sites, signs
        )

    def step(self, merge_tolerance: float) -> None:
        """Label at the next prices, add the best routes, and solve for new prices."""
        relaxation, prices = self.relaxation, self._next
        bound = relaxation.bound(prices, merge_tolerance)
        if bound < self.bound:
            self.bound, self.centre = bound, prices
        added = self._add_routes(merge_tolerance)
        width = _BOX * self._expected
        highest = np.minimum(self.centre + width, self._expected)
        lowest = np.maximum(self.centre - width, 0)
        costs = np.concatenate([highest, -lowest]) / self._scale
        self._lp.changeColsCost(len(self._box), self._box, costs)
        self._lp.run()
        self._duals = np.maximum(0, -np.array(self._lp.getSolution().row_dual)) * self._scale
        self.promise = -self._lp.getObjectiveValue() * self._scale
        caution = 0.5 if added else 0.0
        self._next = caution * self.centre + (1 - caution) * self._duals[: len(prices)]

    def _add_routes(self, merge_tolerance: float) -> int:
        relaxation, sites, added = self.relaxation, len(self.centre), 0
        for agent in range(len(relaxation.worth)):
            for decision in relaxation.best_decisions(agent, _ROUTES_A_ROUND):
                checks = relaxation.checks(agent, decision)
                value = relaxation.worth[agent, decision] + checks @ relaxation.prices
                if self._duals is not None:
                    cost = checks @ self._duals[:sites] + self._duals[sites + agent]
                    if value - cost < 1e-11 * self._scale:
                        continue
                rows = np.flatnonzero(checks > 1e-9)
                entries = np.append(checks[rows], 1.0)
                rows = np.append(rows, sites + agent).astype(np.int32)
                self._lp.addCol(-value / self._scale, 0, np.inf, len(rows), rows, entries)
                merged = relaxation.data.profiles["top"][agent] > 1
                self._columns.append(
                    _Column(agent, relaxation.cycles(agent, decision), merge_tolerance * merged)
                )
                added += 1
        return added

    def tighten(self, merge_tolerance: float) -> bool:
        """Discard the routes that repeat drops or owe much to merging. False if none is in use."""
        shares = np.array(self._lp.getSolution().col_value[len(self._box) :])
        used = [column for column, share in zip(self._columns, shares, strict=True) if share > 1e-6]
        if not self._remember(used) and all(
            column.merge_tolerance <= 2 * merge_tolerance for column in used
        ):
            return False
        dead = [
            column.merge_tolerance > 2 * merge_tolerance or self._is_forbidden(column)
            for column in self._columns
        ]
        numbers = np.flatnonzero(dead).astype(np.int32) + len(self._box)
        self._lp.deleteCols(len(numbers), numbers)
        self._columns = [
            column for column, gone in zip(self._columns, dead, strict=True) if not gone
        ]
        self._duals, self._next, self.promise = None, self.centre, -np.inf
        return True

    def _remember(self, columns: list[_Column]) -> bool:
        """Lengthen memories so that these routes can't repeat their drops."""
        data, grown = self.relaxation.data, False
        for column in columns:
            for site, between in column.cycles:
                known = data.remembers[column.agent, :, site >> 6]
                bit = np.uint64(1 << site % 64)
                grown |= not (known[between] & bit).all()
                known[between] |= bit
        twins = data.profiles["twin"].tolist()
        pairs = [(agent, twin) for agent, twin in enumerate(twins) if twin >= 0]
        for agent, twin in pairs[::-1] + pairs:
            data.remembers[[agent, twin]] = data.remembers[agent] | data.remembers[twin]
        return grown

    def _is_forbidden(self, column: _Column) -> bool:
        known = self.relaxation.data.remembers[column.agent]
        return any(
            (known[between, site >> 6] & np.uint64(1 << site % 64)).all()
            for site, between in column.cycles
        )
