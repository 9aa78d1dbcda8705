"""Choose prices by column generation. Any prices give a sound bound; good ones give a tight one."""

from itertools import compress
from typing import NamedTuple

import highspy
import numpy as np

from drondel_dp.jit.arrays import Flags, Floats
from drondel_planners.exact.routes.capacity import Capacity
from drondel_planners.exact.routes.level import Routes, towards_level
from drondel_planners.exact.routes.ng_memory import Cycle, NgMemory
from drondel_planners.exact.routes.preprocessing import Preprocessed
from drondel_planners.exact.routes.relaxation import Relaxation

_BOX = 0.15
"""How far a price may lie from the centre, as a share of the site's expected reward."""

_ROUTES_A_ROUND, _ROUTES_A_ROW = 4, 6


class _Column(NamedTuple):
    kind: int
    checks: Floats
    """As `Relaxation.checks` gives them."""
    usage: Floats
    value: float
    cycles: list[Cycle]
    merge_tolerance: float


class Master:
    """A linear program that mixes the root's priced routes within the sites' `Capacity`.

    Its duals are prices. They are held in a box around the best prices so far, the centre, since
    they swing wildly while there are few routes. Equal agents are of one *kind*.
    """

    def __init__(self, data: Preprocessed, capacity: Capacity, centre: Floats) -> None:
        self.next = self._centre = centre
        """The prices to try."""
        self.promise = -np.inf
        """As far as the routes so far show, no prices in the box give a lower bound."""
        self.idle = 0
        """For how many rounds no route has improved the program."""
        self._capacity, self._scale = capacity, float(data.expected.mean())
        first = np.arange(len(data.profiles))
        for agent, twin in enumerate(data.profiles["twin"].tolist()):
            first[agent] = first[twin] if twin >= 0 else agent
        kinds = np.unique(first, return_inverse=True, return_counts=True)
        self._leaders, self._kind, self._number = kinds
        self._ng_memory = NgMemory(data.remembers, first)
        self._duals: Floats | None = None
        self._columns: list[_Column] = []
        self._used: list[_Column] = []
        self._lp = lp = highspy.Highs()
        for option, value in (
            ("output_flag", False),
            ("threads", 1),
            ("presolve", "off"),
            ("simplex_strategy", 4),
            ("simplex_iteration_limit", 3000),
            ("dual_feasibility_tolerance", 1e-10),
        ):
            lp.setOptionValue(option, value)
        sites, none = len(centre), np.zeros(0, np.int32)
        limits = np.append(np.ones(sites), self._number)
        rows = len(limits)
        lp.addRows(
            rows, np.full(rows, -np.inf), limits, 0, np.zeros(rows, np.int32), none, np.zeros(0)
        )
        self._box = np.arange(2 * sites, dtype=np.int32)
        zeros, signs = np.zeros(2 * sites), np.repeat([-1.0, 1.0], sites)
        lp.addCols(
            2 * sites, zeros, zeros, zeros + np.inf, 2 * sites, self._box, self._box % sites, signs
        )

    def gains(self, prices: Floats) -> Floats:
        """The most that each agent gains at these prices by one of the routes so far."""
        return self._routes().gains(prices)[self._kind]

    def lowest_alike(self, numbers: Floats) -> Floats:
        """For each agent, the lowest number of any of its kind."""
        lowest = np.full(len(self._leaders), np.inf)
        np.minimum.at(lowest, self._kind, numbers)
        return lowest[self._kind]

    def seed(self, checks: dict[tuple[int, int], float]) -> None:
        """Add the routes of a plan, given the chance that each of its drops is live."""
        rows = np.zeros((len(self._kind), 2, len(self._capacity.expected)))
        for (agent, site), check in checks.items():
            rows[agent, :, site] = check, 1
        for kind, row in zip(self._kind.tolist(), rows, strict=True):
            self._add(kind, row, [], 0.0)

    def step(self, relaxation: Relaxation, prices: Floats, merge_tolerance: float) -> int:
        """Add the best routes of these labels, and choose the next prices. Returns its work."""
        improving = self._add_routes(relaxation, merge_tolerance)
        self.idle = 0 if improving else self.idle + 1
        routes, expected = self._routes(), self._capacity.scale
        centre = self._centre = min(self._centre, prices, key=routes.bound)
        highest = np.minimum(centre + _BOX * expected, expected)
        costs = np.concatenate([highest, -np.maximum(centre - _BOX * expected, 0)]) / self._scale
        self._lp.changeColsCost(len(self._box), self._box, costs)
        self._lp.run()
        solution, pivots = self._lp.getSolution(), self._lp.getInfo().simplex_iteration_count
        self._duals = np.maximum(0, -np.array(solution.row_dual)) * self._scale
        self.promise = -self._lp.getObjectiveValue() * self._scale
        self.next = self._duals[: len(centre)]
        if improving:
            self.next = towards_level(routes, expected, centre, self.next)
        shares = np.array(solution.col_value[len(self._box) :])
        self._used = list(compress(self._columns, shares > 1e-6))
        if len(self._columns) > _ROUTES_A_ROW * len(self._duals) + 100:
            losses = np.array(solution.col_dual[len(self._box) :])
            self._discard(losses > max(1e-9, np.quantile(losses, 0.6)))
        return 10**6 + int(100 + pivots) * (10_000 + routes.usage.size // 4)

    def tighten(self, merge_tolerance: float, remember: bool) -> bool:
        """Replace the routes that repeat drops, and discard those that owe much to merging.

        False if no such route is in use. Unless it may `remember` more, repeats stay.
        """
        cycles = [
            (self._leaders[route.kind], cycle) for route in self._used for cycle in route.cycles
        ]
        grown = remember and self._ng_memory.forbid(cycles)
        if not grown and all(route.merge_tolerance <= 2 * merge_tolerance for route in self._used):
            return False
        columns = self._columns
        coarse = np.array([column.merge_tolerance > 2 * merge_tolerance for column in columns])
        forbidden = np.array(
            [self._ng_memory.forbids(self._leaders[route.kind], route.cycles) for route in columns]
        )
        self._discard(coarse | forbidden)
        for column in compress(columns, forbidden & ~coarse):
            self._add(column.kind, np.minimum(1, column.checks), [], column.merge_tolerance)
        self._duals, self.next, self.promise = None, self._centre, -np.inf
        return True

    def _routes(self) -> Routes:
        usage = np.array([column.usage for column in self._columns])
        values = np.array([column.value for column in self._columns], float)
        kinds = np.array([column.kind for column in self._columns], np.int64)
        return Routes(
            usage.reshape(-1, len(self._centre)).T.copy(), values, kinds, self._number.astype(float)
        )

    def _add_routes(self, relaxation: Relaxation, merge_tolerance: float) -> bool:
        """Add each kind's best route, and others that improve the program. True if any does."""
        sites, duals, improving = len(self._centre), self._duals, False
        for kind, agent in enumerate(self._leaders.tolist()):
            count = _ROUTES_A_ROUND * min(3, self._number[kind])
            merged = merge_tolerance * (relaxation.data.profiles["top"][agent] > 1)
            for rank, decision in enumerate(relaxation.best_decisions(agent, count)):
                checks = relaxation.checks(agent, decision)
                improves = duals is None or (
                    checks[0] @ self._capacity.expected
                    - self._capacity.usage(checks) @ duals[:sites]
                    - duals[sites + kind]
                    > 1e-11 * self._scale
                )
                if improves or not rank:
                    self._add(kind, checks, relaxation.cycles(agent, decision), merged)
                improving |= bool(improves)
        return improving

    def _add(self, kind: int, checks: Floats, cycles: list[Cycle], merge_tolerance: float) -> None:
        usage, value = self._capacity.usage(checks), float(checks[0] @ self._capacity.expected)
        rows = np.flatnonzero(np.abs(usage) > 1e-9)
        entries = np.append(usage[rows], 1.0)
        rows = np.append(rows, len(usage) + kind).astype(np.int32)
        self._lp.addCol(-value / self._scale, 0, np.inf, len(rows), rows, entries)
        self._columns.append(_Column(kind, checks, usage, value, cycles, merge_tolerance))

    def _discard(self, dead: Flags) -> None:
        numbers = np.flatnonzero(dead).astype(np.int32) + len(self._box)
        self._lp.deleteCols(len(numbers), numbers)
        self._columns = list(compress(self._columns, ~dead))
