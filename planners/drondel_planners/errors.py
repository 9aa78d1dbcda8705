"""The ways in which a search can end without a solution to return."""

import traceback
from pathlib import Path
from typing import ClassVar, Self

from drondel_dp.errors import DrondelError
from drondel_dp.model.solution import Solution


class PlannerError(DrondelError):
    """A planner gave no usable plan. `outcome` names the way; `log` is its output, if kept."""

    outcome: ClassVar[str] = "failed"
    trace = ""
    """The traceback of what the planner raised, if it did."""

    def __init__(self, message: str, log: Path | None = None) -> None:
        super().__init__(message, log)
        self.message, self.log = message, log

    def __str__(self) -> str:
        return f"{self.message} (log: {self.log})" if self.log else self.message

    def caused_by(self, error: BaseException) -> Self:
        """Keep the error's traceback, from the first frame that is the planner's own."""
        told = traceback.TracebackException.from_exception(error)
        machinery = ("registry.py", "running/supervisor.py", "running/user_planners.py")
        ours = tuple(str(Path(__file__).parent / name) for name in machinery)
        told.stack[:] = (
            frame
            for frame in told.stack
            if frame.filename not in ours and "importlib" not in frame.filename
        )
        self.trace = "".join(told.format()) if told.stack or isinstance(error, SyntaxError) else ""
        self.__cause__ = error
        return self


class PlannerMissingError(PlannerError):
    """The planner is not installed."""

    outcome = "missing"


class PlannerCrashError(PlannerError):
    """The planner failed, or broke its protocol."""

    outcome = "crash"


class PlannerTimeoutError(PlannerError):
    """The time ran out before the planner gave any plan."""

    outcome = "timeout"


class PlannerMemoryError(PlannerError):
    """The planner passed its memory limit before it gave any plan."""

    outcome = "memory"


class PlannerIllegalPlanError(PlannerError):
    """The planner's answer breaks the rules."""

    outcome = "illegal"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a search. `solution` is the best that it had found."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution)
        self.solution = solution
