"""A plan: a fixed list of actions for each agent."""

from typing import Annotated, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from drondel_dp.base.fields import RECORD, Id, Time
from drondel_dp.base.validation import checked


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Move:
    """Fly along an edge."""

    to: Id
    do: Literal["move"] = "move"


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Wait:
    """Hold position for a multiple of the instance's tick."""

    duration: Time
    do: Literal["wait"] = "wait"


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Drop:
    """Scan the vertex, and leave a kit if somebody unserved is there."""

    do: Literal["drop"] = "drop"


Action = Move | Wait | Drop


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Route:
    """The actions of the agent with this `id`."""

    id: Id
    actions: Annotated[
        tuple[Annotated[Action, Field(discriminator="do")], ...], Field(fail_fast=True)
    ] = ()


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Plan:
    """One route an agent. An agent without a route stays where it is."""

    agents: Annotated[tuple[Route, ...], Field(fail_fast=True)]
