"""The parts of the model that an instance may use, and that a planner may lack."""

from collections.abc import Callable, Collection

from drondel_dp.errors import InputError, UnsupportedError
from drondel_dp.model.instance import Instance
from drondel_dp.text import shown, suggestion

FEATURES: dict[str, Callable[[Instance], object]] = {
    "several_agents": lambda instance: len(instance.agents) > 1,
    "uncertain_survivors": lambda instance: any(0 < v.chance < 1 for v in instance.vertices),
    "end": lambda instance: any(agent.end for agent in instance.agents),
    "drop_time": lambda instance: instance.drop_time,
    "earliest_drop": lambda instance: instance.earliest_drop,
    "directed": lambda instance: instance.network.directed,
    "travel": lambda instance: instance.travel,
    "no_fly": lambda instance: instance.travel and instance.travel.no_fly,
    "detection": lambda instance: instance.misses,
}
"""Each feature, with the test of whether an instance uses it."""


def check_supported(instance: Instance, planner: str, supports: Collection[str]) -> None:
    """Raise UnsupportedError if the instance uses a feature that the planner doesn't support."""
    for name in supports:
        if name not in FEATURES:
            hint = suggestion(name, FEATURES) or f"; choose from {', '.join(FEATURES)}"
            raise InputError(f"{planner} names an unknown feature, {shown(name)}{hint}")
    lacking = [name for name, uses in FEATURES.items() if name not in supports and uses(instance)]
    if lacking:
        cause = f"{planner} does not support {', '.join(lacking)}, which this instance uses"
        raise UnsupportedError(f"{cause}; choose another planner, such as auto")
