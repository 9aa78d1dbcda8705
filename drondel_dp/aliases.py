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
    # A pickled Instance holds its network.
    "drondel_dp.airspace": "drondel_dp.travel.airspace",
    "drondel_dp.network": "drondel_dp.travel.network",
}


class _Importer:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def install() -> None:
    """Have Python look here for a module that it can't find."""
    sys.meta_path.append(_Importer())
