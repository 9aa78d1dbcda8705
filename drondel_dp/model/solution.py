"""A plan together with what is known about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from drondel_dp.model.gap import certified_gap
from drondel_dp.model.plan import Plan

Status = Literal["optimal", "feasible"]


class Progress(NamedTuple):
    """The best value and bound after some seconds of search."""

    seconds: float
    value: float
    upper_bound: float | None


@dataclass(frozen=True)
class Solution:
    """What a planner found, scored by the evaluator."""

    plan: Plan
    value: float
    """The true expected number of survivors served."""
    value_error: float = 0.0
    """0 if `value` is exact, else the 99% half-width of its estimate."""
    upper_bound: float | None = None
    """A proven bound on the value of every legal plan."""
    status: Status = "feasible"
    recurrence_value: float | None = None
    """What the paper's recurrence makes of the plan."""
    instance: str = ""
    planner: str = ""
    stopped: str = ""
    """Why the search ended, such as ``"time limit"``."""
    seconds: float = 0.0
    """Search time, without reading files or compiling."""
    states: int = 0
    """States expanded, or iterations of a local search."""
    curve: tuple[Progress, ...] = ()
    details: Mapping[str, float | str] = field(default_factory=dict)
    """Whatever else the planner reports."""

    @property
    def gap(self) -> float | None:
        """The certified gap: 1 − (value − value_error) / upper_bound."""
        return certified_gap(self.value, self.upper_bound, self.value_error)
