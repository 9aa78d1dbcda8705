"""The RDDL translation that an external planner is given."""

from drondel_dp.numbers import show_time
from drondel_planners.search import Search
from drondel_translator.coarsening import step_for
from drondel_translator.rddl.encoding import Encoding

MAX_EXACT_TICKS = 500
ROUNDED_TICKS = 50


def encode(search: Search, *, turns: bool = False, determinized: bool = False) -> Encoding:
    """The instance itself or, if it has too many ticks to plan over, a rounding of it."""
    instance, step = search.problem.instance, None
    if max(agent.fuel for agent in instance.agents) // instance.tick > MAX_EXACT_TICKS:
        step = step_for(instance, ROUNDED_TICKS)
        search.details["time_step"] = show_time(step)
    return Encoding(instance, turns=turns, determinized=determinized, time_step=step)
