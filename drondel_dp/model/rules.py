"""The order in which drops take effect: by start time, and then by the order of the agents.

Kernels call the same rule, compiled, as `drondel_dp.space.drop_order.follow_step`.
"""

from fractions import Fraction
from typing import TypeVar

Clock = TypeVar("Clock", int, Fraction)


def effect_order(start: Clock, agent: int) -> tuple[Clock, int]:
    """Drops take effect in the order of this key. An agent's own drops keep their order."""
    return start, agent


def follow_time(start: Clock, leader: int, agent: int, tick: Clock) -> Clock:
    """The earliest start of a drop by `agent` that takes effect after `leader`'s at `start`."""
    return start + tick * int(agent < leader)
