"""A planner runs in a thread, so that the caller's can keep time and answer signals."""

import contextvars
import ctypes
import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from drondel_dp.errors import DrondelError, IllegalPlanError
from drondel_dp.model.solution import Progress
from drondel_planners.errors import PlannerCrashError, PlannerIllegalPlanError, PlannerTimeoutError
from drondel_planners.registry import Planner
from drondel_planners.running.search import Search, SearchEnded

log = logging.getLogger("drondel")


@dataclass
class Supervisor:
    """One run of a planner."""

    name: str
    planner: Planner
    search: Search
    on_progress: Callable[[Progress], None] | None
    stop: threading.Event | None
    grace: float
    """The seconds that the planner has to return, once the search has ended."""
    failure: BaseException | None = None

    def run(self) -> None:
        """Return when the planner does, or has had its grace. Raises what it failed with."""
        search, done, deadline = self.search, threading.Event(), math.inf
        context = contextvars.copy_context()  # The planner's warnings go where the caller's do.
        thread = threading.Thread(target=context.run, args=(self._plan, done), daemon=True)
        thread.start()
        try:
            while not done.wait(min(0.05, search.remaining) if search.running() else 0.05):
                if self.stop and self.stop.is_set():
                    search.stop("stopped by the caller")
                if self.on_progress:
                    self.on_progress(Progress(search.seconds, search.value, search.upper_bound))
                if not search.running():
                    deadline = min(deadline, time.monotonic() + self.grace)
                if time.monotonic() > deadline:
                    self._abandon(thread)
                    return
        except KeyboardInterrupt:
            search.stop("interrupted")
            search.stopped = "interrupted"
            done.wait(min(5, self.grace))
            return
        finally:
            limited = search.budget.iterations is not None
            search.stop("iteration limit" if limited else "finished")
        if self.failure:
            raise self.failure

    def _plan(self, done: threading.Event) -> None:
        try:
            plan = self.planner(self.search.problem, self.search)
            if plan is not None:
                self.search.offer_plan(plan)
        except SearchEnded:
            pass
        except IllegalPlanError as error:
            self.failure = PlannerIllegalPlanError(f"{self.name} gave an illegal plan: {error}")
        except DrondelError as error:
            self.failure = error
        except BaseException as error:
            self.failure = PlannerCrashError(f"{self.name} crashed: {error!r}").caused_by(error)
        finally:
            done.set()

    def _abandon(self, thread: threading.Thread) -> None:
        """The thread ends at its next line of Python, which may never come."""
        self.search.close()
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
        )
        late = f"{self.name} was still running {self.grace:g} s after the search had ended"
        if not self.search.value:
            raise PlannerTimeoutError(f"{late}, with no plan; it must watch search.running()")
        log.warning("warning: %s; its best plan until then is kept", late)
        self.search.details["failure"] = "timeout"
