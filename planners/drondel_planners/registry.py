"""The one table of planners. The command line, the UP engines and the benchmark all read it."""

import importlib
import os
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from drondel_dp.errors import InputError, shown, suggestion
from drondel_planners.outcomes import PlannerMissingError

if TYPE_CHECKING:
    from drondel_dp.plan import Plan
    from drondel_dp.reduction import Problem
    from drondel_planners.search import Search

Planner = Callable[["Problem", "Search"], "Plan | None"]
"""A planner reports to the search as it goes. It may also return a plan."""


class Entry(NamedTuple):
    """A planner is the function `plan` of its module.

    The module may also have a `warm_up()`, which runs each kernel once before the clock starts.
    """

    module: str
    summary: str
    proves: bool = False
    parallel: bool = False
    external: bool = False


PLANNERS = {
    "auto": Entry("auto", "local search and proofs together", proves=True, parallel=True),
    "greedy": Entry("local.greedy", "best insertion, once"),
    "lns": Entry("local.lns", "anytime local search", parallel=True),
    "bnb": Entry(
        "exact.bnb", "branch and bound with priced route bounds", proves=True, parallel=True
    ),
    "uct": Entry("paper.uct", "the paper's MaxUCT on the stochastic problem"),
    "uct-d": Entry("paper.uct_d", "the paper's MaxUCT on DRONDELDP"),
    "bfs": Entry("paper.bfs", "the paper's breadth-first search", proves=True),
    "bnb-paper": Entry("paper.bnb_paper", "the paper's branch and bound", proves=True),
    "prost": Entry("external.prost", "PROST on the RDDL translation", external=True),
    "jaxplan": Entry("external.jaxplan", "JaxPlan on the RDDL translation", external=True),
    "pyvrp": Entry("external.pyvrp", "PyVRP on a prize-collecting model", external=True),
}

_UP_ENGINE = Entry("external.up_engine", "a Unified Planning engine", external=True)


def built_in() -> list[str]:
    """The names of the planners that need no other program."""
    return [name for name, entry in PLANNERS.items() if not entry.external]


def check_name(name: str) -> None:
    """Raise InputError unless `name` is in the table, ``up:<engine>`` or ``module:function``."""
    module, _, function = name.partition(":")
    if name not in PLANNERS and not (module and function):
        known = f"; choose from {', '.join(PLANNERS)}, up:<engine> or module:function"
        raise InputError(f"unknown planner {shown(name)}{suggestion(name, PLANNERS) or known}")


def load_planner(name: str) -> tuple[Planner, Callable[[], None] | None]:
    """Import a planner, and its warm-up if it has one."""
    check_name(name)
    prefix, _, rest = name.partition(":")
    if name not in PLANNERS and prefix != "up":
        return _user_planner(prefix, rest)
    module = importlib.import_module(f"drondel_planners.{PLANNERS.get(name, _UP_ENGINE).module}")
    planner = partial(module.plan, engine=rest) if rest else module.plan
    return planner, getattr(module, "warm_up", None)


def _user_planner(module_name: str, function: str) -> tuple[Planner, Callable[[], None] | None]:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        module = importlib.import_module(module_name)
        return getattr(module, function), getattr(module, "warm_up", None)
    except Exception as error:
        raise PlannerMissingError(f"cannot load {module_name}:{function}: {error}") from error
