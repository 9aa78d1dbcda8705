"""The names of modules in earlier releases. Programs and pickles that use them keep working.

An old name gives the module that is now in its place, on first use.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "drondel.bench.contestant": "drondel.bench.planner_process",
    "drondel.bench.warden": "drondel.bench.monitor",
    "drondel_dp.beliefs": "drondel_dp.space.beliefs",
    "drondel_dp.compiling": "drondel_dp.jit.compiling",
    "drondel_dp.evaluation": "drondel_dp.value.evaluation",
    "drondel_dp.files": "drondel_dp.io.files",
    "drondel_dp.instance": "drondel_dp.model.instance",
    "drondel_dp.instance_json": "drondel_dp.io.instance_json",
    "drondel_dp.plan": "drondel_dp.model.plan",
    "drondel_dp.plan_json": "drondel_dp.io.plan_json",
    "drondel_dp.reduction": "drondel_dp.space.reduction",
    "drondel_dp.simulation": "drondel_dp.value.simulation",
    "drondel_dp.solution": "drondel_dp.model.solution",
    "drondel_dp.state_space": "drondel_dp.space.state_space",
    "drondel_planners.exact.outlook": "drondel_planners.exact.routes.completion",
    "drondel_planners.external.process": "drondel_planners.external.run",
    "drondel_planners.outcomes": "drondel_planners.errors",
    "drondel_planners.rehearsal": "drondel_planners.warm_up",
    "drondel_planners.solving": "drondel_planners.running.solving",
    # An Instance that version 0.1.0 pickled holds its network.
    "drondel_dp.airspace": "drondel_dp.travel.airspace",
    "drondel_dp.network": "drondel_dp.travel.network",
}
_CACHES_ONLY = {
    "drondel_dp.no_fly",
    "drondel_dp.no_fly.detours",
    "drondel_dp.no_fly.obstacles",
    "drondel_dp.no_fly.sight",
    "drondel_dp.surface",
}
"""Old pickles name these for parts of a network, which the Instance drops on loading."""


class _Dropped:
    """Stands for any class of those modules."""

    def __new__(cls, *_: object) -> "_Dropped":
        return super().__new__(cls)


def _dropped_class(name: str) -> type[_Dropped]:
    if not name[0].isupper():
        raise AttributeError(name)
    return _Dropped


class _Importer:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED and name not in _CACHES_ONLY:
            return None
        return ModuleSpec(name, self, is_package=name in _CACHES_ONLY)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in _CACHES_ONLY:
            vars(module)["__getattr__"] = _dropped_class
        else:
            sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def install() -> None:
    """Have Python look here for a module that it can't find."""
    sys.meta_path.append(_Importer())
