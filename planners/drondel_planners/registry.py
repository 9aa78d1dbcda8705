"""The one table of planners. The command line, the UP engines and the benchmark all read it."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from drondel_dp.errors import InputError
from drondel_dp.text import shown, suggestion
from drondel_planners.errors import PlannerMissingError
from drondel_planners.running.options import (
    Option,
    Options,
    label_of,
    parse_planner,
    refuse_unknown,
)

if TYPE_CHECKING:
    from drondel_dp.jit.warming import WarmUp
    from drondel_dp.model.plan import Plan

Planner = Callable[..., "Plan | None"]
"""A function of the problem, the search and its options as keywords.

It reports to the search as it goes, and may also return a plan."""


BASE_FEATURES = frozenset(
    {"several_agents", "uncertain_survivors", "end", "drop_time", "earliest_drop", "directed"}
    | {"travel", "no_fly"}
)
"""What a user's planner supports unless it says otherwise. A feature that is added to the model
never joins these, so no planner meets one that it was not written for."""


class Entry(NamedTuple):
    """A planner is the function `plan` of its module.

    The module may also have a `warm_up()`, which runs each kernel once before the clock starts,
    or `warm_ups(sites)`, which lists the groups of kernels for a map of that size, or of any.
    """

    module: str
    """Empty for a user's own planner."""
    summary: str
    proves: bool = False
    parallel: bool = False
    external: bool = False
    supports: frozenset[str] = BASE_FEATURES | {"detection"}
    """Names from `drondel_dp.model.features`. An instance that uses another is refused."""
    large_maps: bool = False
    """Whether it can do without the table of travel times. If not, it gets at most 6,000 sites."""
    carries_on: bool = False
    """Whether it starts from the search's `drops`, if there are any."""
    options: Mapping[str, Option] = MappingProxyType({})


class Loaded(NamedTuple):
    """An imported planner."""

    plan: Planner
    """It has its options, and takes the problem and the search."""
    warm_up: Callable[[], None] | None
    """That of a user's planner."""
    entry: Entry
    label: str
    """Its name, with the options that were given."""
    options: Options
    """Those, and the defaults of the others."""
    warm_ups: "Callable[[int | None], list[WarmUp]]" = lambda sites: []
    """Those of our own."""


_UCT = {"exploration": Option(0.25, "the weight of UCB1's bonus, as a share of the best return")}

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
        options={"local_share": Option(0.15, "the share of the time for local search", most=1)},
    ),
    "uct": Entry("paper.uct", "the paper's MaxUCT on the stochastic problem", options=_UCT),
    "uct-d": Entry("paper.uct_d", "the paper's MaxUCT on DRONDELDP", options=_UCT),
    "bfs": Entry("paper.bfs", "the paper's breadth-first search", proves=True),
    "bnb-paper": Entry("paper.bnb_paper", "the paper's branch and bound", proves=True),
    "prost": Entry(
        "external.prost",
        "PROST on the RDDL translation",
        external=True,
        options={
            "engine": Option("[IPC2014]", "its search configuration, as after its own -se"),
            "rounds": Option(30, "the most rounds to play", least=1, most=10**6),
        },
    ),
    "jaxplan": Entry(
        "external.jaxplan",
        "JaxPlan on the RDDL translation",
        external=True,
        options={
            "learning_rate": Option(0.1, "of its gradient descent", least=1e-9),
            "patience": Option(150, "steps without a better plan until it starts afresh", least=1),
        },
    ),
    "pyvrp": Entry(
        "external.pyvrp",
        "PyVRP on a prize-collecting model",
        external=True,
        options={
            "neighbours": Option(20, "the size of each client's neighbourhood", least=1),
            "overbooking": Option(1.0, "a team's capacity over its kits", least=0.1, most=100),
        },
    ),
}

UP_ENGINES = {
    "up:enhsp": Entry(
        "external.up_engine",
        "ENHSP on the PDDL translation",
        external=True,
        options={
            "heuristic": Option(
                "hadd",
                "its -h",
                choices=("hadd", "hradd", "hmax", "hrmax", "hmrp", "aibr", "blcost", "blind"),
            ),
            "strategy": Option(
                "gbfs", "its -s", choices=("gbfs", "lazygbfs", "WAStar", "wa_star_4")
            ),
        },
    ),
    "up:<engine>": Entry(
        "external.up_engine", "a Unified Planning engine; options are its params", external=True
    ),
}


def built_in() -> list[str]:
    """The names of the planners that need no other program."""
    return [name for name, entry in PLANNERS.items() if not entry.external]


def entry_of(planner: str) -> Entry | None:
    """The entry of a planner, named with or without options. None if it is the user's own."""
    name = parse_planner(planner)[0]
    module, _, function = name.partition(":")
    if name not in PLANNERS and not (module and function):
        known = f"; choose from {', '.join(PLANNERS)}, up:<engine> or module:function"
        raise InputError(f"unknown planner {shown(name)}{suggestion(name, PLANNERS) or known}")
    return UP_ENGINES.get(name, UP_ENGINES["up:<engine>"]) if module == "up" else PLANNERS.get(name)


def check_name(planner: str) -> str:
    """Raise InputError for a wrong name or option, without importing. Returns the label."""
    name, given = parse_planner(planner)
    entry = entry_of(name)
    return label_of(name, _check_options(name, entry, given) if entry else given)


def load_planner(planner: str | Planner, options: Options | None = None) -> Loaded:
    """Import a planner, and its warm-up if it has one. `options` override those in its name."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"expected a dict, not {shown(options)}", "options")
    if callable(planner):
        name = getattr(planner, "__name__", type(planner).__name__)
        return _user_planner(name, planner, planner, options or {})
    if not isinstance(planner, str):
        raise InputError(f"expected a name or a function, not {shown(planner)}", "planner")
    name, given = parse_planner(planner)
    given |= options or {}
    prefix, _, rest = name.partition(":")
    if not (entry := entry_of(name)):
        return _user_planner(name, *_import_user_planner(prefix, rest), given)
    given = _check_options(name, entry, given)
    chosen = {key: option.default for key, option in entry.options.items()} | given
    module = importlib.import_module(f"drondel_planners.{entry.module}")
    plan = partial(module.plan, **({"engine": rest, "params": chosen} if rest else chosen))
    loaded = Loaded(plan, None, entry, label_of(name, given), chosen)
    if hasattr(module, "warm_up"):
        from drondel_dp.jit.warming import WarmUp

        return loaded._replace(warm_ups=lambda sites: [WarmUp(name, module.warm_up)])
    return loaded._replace(warm_ups=getattr(module, "warm_ups", loaded.warm_ups))


def _check_options(name: str, entry: Entry, given: Options) -> dict[str, Any]:
    if entry is UP_ENGINES["up:<engine>"]:  # Only its worker can ask the engine.
        return dict(given)
    refuse_unknown(name, given, entry.options)
    return {key: entry.options[key].checked(given[key], f"{name}: {key}") for key in given}


def _import_user_planner(module_name: str, function: str) -> tuple[Planner, object]:
    from drondel_planners.running.user_planners import import_current

    failed = f"cannot load {module_name}:{function}"
    try:
        module = import_current(module_name)
    except Exception as error:
        raise PlannerMissingError(f"{failed}: {error}").caused_by(error) from error
    if not callable(plan := getattr(module, function, None)):
        hint = suggestion(function, vars(module))
        raise PlannerMissingError(f"{failed}: the module has no function {shown(function)}{hint}")
    return plan, module


def _user_planner(name: str, plan: Planner, owner: object, given: Options) -> Loaded:
    """`owner` is what may have a `warm_up` and `SUPPORTS`."""
    try:
        parameters = list(inspect.signature(plan).parameters.values())
    except (TypeError, ValueError):  # Some compiled functions have no signature.
        parameters = [inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)]
    named = (p for p in parameters[2:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
    defaults = {parameter.name: parameter.default for parameter in named}
    if not any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters):
        refuse_unknown(name, given, defaults)
    chosen = defaults | dict(given)
    for key in (key for key, value in chosen.items() if value is inspect.Parameter.empty):
        raise InputError(f"the option {key} has no default, so give it a value", name)
    supports = frozenset(getattr(owner, "SUPPORTS", BASE_FEATURES))
    entry = Entry("", "a planner of your own", supports=supports)
    warm_up = getattr(owner, "warm_up", None)
    return Loaded(partial(plan, **given), warm_up, entry, label_of(name, given), chosen)
