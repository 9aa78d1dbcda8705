"""The one table of planners. The command line, the UP engines and the benchmark all read it."""

import importlib
import os
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from drondel_dp.errors import InputError, shown, suggestion
from drondel_planners.errors import PlannerMissingError

if TYPE_CHECKING:
    from drondel_dp.model.plan import Plan
    from drondel_dp.space.reduction import Problem
    from drondel_planners.search import Search

Planner = Callable[["Problem", "Search"], "Plan | None"]
"""A planner reports to the search as it goes. It may also return a plan."""


BASE_FEATURES = frozenset(
    {"several_agents", "uncertain_survivors", "end", "drop_time", "earliest_drop", "directed"}
    | {"travel", "no_fly"}
)
"""What a planner supports unless it says otherwise. A feature that is added to the model never
joins these, so no planner meets one that it was not written for."""


class Entry(NamedTuple):
    """A planner is the function `plan` of its module.

    The module may also have a `warm_up()`, which runs each kernel once before the clock starts.
    """

    module: str
    summary: str
    proves: bool = False
    parallel: bool = False
    external: bool = False
    supports: frozenset[str] = BASE_FEATURES
    """Names from `drondel_dp.model.features`. An instance that uses another is refused."""
    large_maps: bool = False
    """Whether it can do without the table of travel times. If not, it gets at most 6,000 sites."""
    carries_on: bool = False
    """Whether it starts from the search's `drops`, if there are any."""


class Loaded(NamedTuple):
    """An imported planner."""

    plan: Planner
    warm_up: Callable[[], None] | None
    entry: Entry


PLANNERS = {
    "auto": Entry(
        "auto",
        "local search and proofs together",
        proves=True,
        parallel=True,
        large_maps=True,
        carries_on=True,
    ),
    "greedy": Entry("greedy", "one quick plan", large_maps=True),
    "lns": Entry("lns", "anytime local search", parallel=True, large_maps=True, carries_on=True),
    "bnb": Entry(
        "exact.bnb",
        "branch and bound with priced route bounds",
        proves=True,
        parallel=True,
        large_maps=True,
        carries_on=True,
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


def load_planner(name: str) -> Loaded:
    """Import a planner, and its warm-up if it has one."""
    check_name(name)
    prefix, _, rest = name.partition(":")
    if name not in PLANNERS and prefix != "up":
        return _user_planner(prefix, rest)
    entry = PLANNERS.get(name, _UP_ENGINE)
    module = importlib.import_module(f"drondel_planners.{entry.module}")
    planner = partial(module.plan, engine=rest) if rest else module.plan
    return Loaded(planner, getattr(module, "warm_up", None), entry)


def _user_planner(module_name: str, function: str) -> Loaded:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        module = importlib.import_module(module_name)
        supports = frozenset(getattr(module, "SUPPORTS", BASE_FEATURES))
        entry = Entry(module_name, "a planner of your own", supports=supports)
        return Loaded(getattr(module, function), getattr(module, "warm_up", None), entry)
    except Exception as error:
        raise PlannerMissingError(f"cannot load {module_name}:{function}: {error}") from error
