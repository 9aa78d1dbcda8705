"""The plan file, ``drondel-plan/1``."""

from typing import Annotated, Any

from pydantic import BeforeValidator, TypeAdapter
from pydantic.dataclasses import dataclass

from drondel_dp.base.fields import RECORD, Name, Number, to_keyword
from drondel_dp.base.numbers import time_to_json
from drondel_dp.base.validation import checked, validate
from drondel_dp.errors import InputError
from drondel_dp.io.files import PathLike, write_file
from drondel_dp.io.instance_json import body_of
from drondel_dp.io.json_text import bulk_allocation, format_json, parse_json
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Action, Move, Plan, Wait
from drondel_dp.model.solution import Solution, Status
from drondel_dp.text import shown, suggestion

PLAN_FORMAT = "drondel-plan/1"


@checked
@dataclass(frozen=True, config=RECORD)
class PlanFile(Plan):
    """A plan, and what its file claims about it. Only `agents` is needed."""

    instance: Name | None = None
    planner: str | None = None
    status: Annotated[Status, BeforeValidator(to_keyword)] | None = None
    value: Number | None = None
    value_error: Number | None = None
    upper_bound: Number | None = None
    stopped: str | None = None
    details: dict[str, float | str] | None = None


_ADAPTER = TypeAdapter(PlanFile)
_ACTION_KEYS = {"move": ["do", "to"], "wait": ["do", "duration"], "drop": ["do"]}
_KEYS = {"": ["format", *PlanFile.__dataclass_fields__], "agents": ["id", "actions"]} | _ACTION_KEYS


def parse_plan_file(text: str, instance: Instance | None = None) -> PlanFile:
    """Read the text of a plan file. Given an `instance`, refuse a plan made for another."""
    with bulk_allocation():
        body = body_of(parse_json(text), PLAN_FORMAT)
        # Other tools may add keys of their own; only a near miss of ours is a mistake.
        body = {k: v for k, v in body.items() if k in _KEYS[""] or _is_misspelt(k, body)}
        _normalise_verbs(body)
        stored = validate(_ADAPTER, body, _KEYS)
    if instance and _names_differ(stored.instance, instance.name):
        cause = f"this plan is for {shown(stored.instance)}, not for {shown(instance.name)}"
        raise InputError(cause, "instance")
    return stored


def _names_differ(*names: str | None) -> bool:
    return len({name.casefold() for name in names if name}) > 1


def _is_misspelt(key: str, body: dict[str, Any]) -> bool:
    absent = [known for known in _KEYS[""] if known not in body and abs(len(known) - len(key)) < 2]
    return bool(suggestion(key, absent))


def _normalise_verbs(body: dict[str, Any]) -> None:
    routes = body.get("agents")
    for agent, route in enumerate(routes if isinstance(routes, list) else ()):
        actions = route.get("actions") if isinstance(route, dict) else None
        for number, action in enumerate(actions if isinstance(actions, list) else ()):
            verb = to_keyword(action.get("do")) if isinstance(action, dict) else None
            if not isinstance(verb, str) or verb not in _ACTION_KEYS:
                cause = f'an action needs "do": move, wait or drop, but this is {shown(action)}'
                hint = suggestion(verb, _ACTION_KEYS) if isinstance(verb, str) else ""
                raise InputError(cause + hint, f"agents[{agent}].actions[{number}]")
            action["do"] = verb


def _action_to_dict(action: Action) -> dict[str, Any]:
    if isinstance(action, Move):
        return {"do": "move", "to": action.to}
    if isinstance(action, Wait):
        return {"do": "wait", "duration": time_to_json(action.duration)}
    return {"do": "drop"}


def plan_to_dict(result: Plan | Solution) -> dict[str, Any]:
    """A plan, or a solution with its value and bound, as JSON data."""
    document: dict[str, Any] = {"format": PLAN_FORMAT}
    if isinstance(result, Solution):
        document |= {
            "instance": result.instance,
            "planner": result.planner,
            "status": result.status,
            "value": result.value,
            "value_error": result.value_error,
            "upper_bound": result.upper_bound,
            "stopped": result.stopped,
        }
        if result.details:
            document["details"] = dict(result.details)
    plan = result.plan if isinstance(result, Solution) else result
    document["agents"] = [
        {"id": route.id, "actions": [_action_to_dict(action) for action in route.actions]}
        for route in plan.agents
    ]
    return document


def format_plan(result: Plan | Solution) -> str:
    """The text of a plan file."""
    return format_json(plan_to_dict(result))


def save_plan(result: Plan | Solution, path: PathLike) -> None:
    """Write a plan file."""
    write_file(path, format_plan(result))
