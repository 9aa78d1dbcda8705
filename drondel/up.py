"""drondel in Unified Planning. Importing this registers the engines ``drondeldp-<planner>``."""

from functools import partial

from drondel_dp.extras import require_extra

_missing = partial(ModuleNotFoundError, name="unified_planning")
require_extra("unified_planning", "up", "drondel.up", _missing)

from drondel_planners.up.engines import register  # noqa: E402
from drondel_translator.pddl.up_problem import from_plan, to_plan, to_problem  # noqa: E402

__all__ = ["from_plan", "to_plan", "to_problem"]

register()
