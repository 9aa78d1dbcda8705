"""A plan that grows by one drop at a time, with what each drop adds to its value."""

import numpy as np

from drondel_dp.jit.arrays import Flags, Floats, Ints
from drondel_dp.model.rules import follow_time
from drondel_dp.space.reduction import Problem
from drondel_dp.value import joint
from drondel_dp.value.expectation import drop_apart

_MAX_CELLS = 2**14


class PartialPlan:
    """An order of drops. A drop that is added changes nothing about those before it.

    The distributions of `kits` and `unchecked` follow the paper's recurrence. That is exact until
    the agents and the sites that they share form a cycle; from there on a gain takes the joint
    distribution, for as long as that fits.
    """

    def __init__(self, problem: Problem) -> None:
        self._arrays = arrays = problem.arrays
        agents, sites = len(arrays.kits), len(arrays.chance)
        self.drops: list[tuple[int, int]] = []
        self.exact = True
        """Whether all gains so far are true ones."""
        self.here, self.clock = arrays.start.copy(), np.zeros(agents, np.int64)
        self.kits: Floats = np.zeros((agents, int(arrays.kits.max(initial=0)) + 1))
        """By agent, the chance of each number of kits."""
        self.kits[np.arange(agents), arrays.kits] = 1
        self.unchecked: Floats = np.ones(sites)
        self.starts: Ints = np.maximum(arrays.travel[self.here, :sites], arrays.earliest_drop)
        """By agent and site, the earliest start of a next drop."""
        self._latest = arrays.fuel[:, None] - arrays.travel[:sites, arrays.end].T - arrays.drop_time
        self._latest[arrays.kits == 0] = -1
        self._released = np.full((agents, sites), arrays.earliest_drop)
        self._group = np.arange(agents + sites)
        """Agents and sites that drops have joined have the same number."""
        self._tangled = False

    @property
    def legal(self) -> Flags:
        """By agent and site, whether a drop fits the fuel and can serve anybody."""
        return self.starts <= self._latest

    def add(self, agent: int, site: int) -> float:
        """Add a legal drop, and give the expected number that it serves."""
        arrays, start = self._arrays, int(self.starts[agent, site])
        self.drops.append((agent, site))
        flags = np.array([self.unchecked[site], 0.0])
        check = drop_apart(self.kits[agent], flags, arrays.chance[site], arrays.detection[site])
        self.unchecked[site] = flags[0]
        if flags[0]:
            agents = range(len(self.here))
            self._released[:, site] = [follow_time(start, agent, other, 1) for other in agents]
            np.maximum(self.starts[:, site], self._released[:, site], out=self.starts[:, site])
        self._latest[agent if flags[0] else slice(None), site] = -1
        if not self.kits[agent, 1:].any():
            self._latest[agent] = -1
        self.here[agent], self.clock[agent] = site, start + arrays.drop_time
        arrivals = arrays.travel[site, : len(self.unchecked)] + self.clock[agent]
        np.maximum(arrivals, self._released[agent], out=self.starts[agent])
        group, other = self._group[agent], self._group[len(self.here) + site]
        self._tangled |= bool(group == other)
        self._group[self._group == other] = group
        if self._tangled and self.exact:
            check = self._joint_check(check)
        return float(check * arrays.chance[site] * arrays.reward[site])

    def _joint_check(self, estimate: float) -> float:
        arrays, drops = self._arrays, np.zeros(len(self.drops), joint.DROP)
        drops["agent"], drops["site"] = np.transpose(self.drops)
        tables = joint.make_tables(len(arrays.kits), len(arrays.chance), _MAX_CELLS)
        self.exact = (
            joint.joint_checks(
                drops, arrays.chance, arrays.detection, arrays.kits, tables, True, -1
            )
            >= 0
        )
        return float(drops["check"][-1]) if self.exact else estimate
