"""The RDDL translation that an external planner is given."""

from drondel_dp.base.numbers import show_time
from drondel_dp.errors import InputError
from drondel_planners.running.search import Search
from drondel_translator.coarsening import step_for
from drondel_translator.rddl.encoding import Encoding

MAX_TICKS = 500
ROUNDED_TICKS = 50


def encode(search: Search, *, turns: bool = False, determinized: bool = False) -> Encoding:
    """The instance itself or, if it has too many ticks to plan over, a rounding of it."""
    instance = search.problem.instance
    if max(agent.fuel for agent in instance.agents) // instance.tick <= MAX_TICKS:
        return Encoding(instance, turns=turns, determinized=determinized)

    def round_times(ticks: int) -> Encoding:
        step = step_for(instance, ticks)
        search.details["time_step"] = show_time(step)
        return Encoding(instance, turns=turns, determinized=determinized, time_step=step)

    try:
        return round_times(ROUNDED_TICKS)
    except InputError:  # That step may leave an agent short of its end.
        return round_times(MAX_TICKS)
