"""drondel in Unified Planning. Importing this registers the engines ``drondeldp-<planner>``."""

from importlib.util import find_spec

if find_spec("unified_planning") is None:
    raise ModuleNotFoundError(
        'drondel.up needs unified-planning; in a clone of drondel, run: pip install ".[up]"',
        name="unified_planning",
    )

from drondel_planners.up.engines import register
from drondel_translator.pddl.up_problem import from_plan, to_plan, to_problem

__all__ = ["from_plan", "to_plan", "to_problem"]

register()
