"""Fly plans in pyRDDLGym, and turn what a policy did there into a plan."""

import threading
from collections.abc import Iterable, Mapping
from functools import cache
from operator import getitem
from typing import Any

import numpy as np

from drondel_dp.errors import DrondelError, InputError
from drondel_dp.extras import require_extra
from drondel_dp.model.plan import Plan
from drondel_translator.rddl.encoding import Encoding
from drondel_translator.rddl.episode import plan_from_steps, steps_from_plan
from drondel_translator.rddl.writer import Fact, Objects, files_of, objects_of

_PARSING = threading.Lock()
"""The parser is shared, and keeps its position in the text."""


def make_environment(encoding: Encoding, **options: Any) -> Any:
    """What ``pyRDDLGym.make`` gives for the translation's two files, with these options."""
    require_extra("pyRDDLGym", "rddl", "an RDDL environment", DrondelError)
    from pyRDDLGym.core.compiler.model import RDDLLiftedModel
    from pyRDDLGym.core.env import RDDLEnv

    text = "\n".join(files_of(encoding).values())
    with _PARSING:
        tree = _parser().parse(text)
    return RDDLEnv(RDDLLiftedModel(tree), None, **options)


@cache
def _parser() -> Any:
    """Building it takes longer than all the rest."""
    from pyRDDLGym.core.parser.parser import RDDLParser

    parser = RDDLParser(lexer=None, verbose=False)
    parser.build(debug=False, write_tables=False)
    return parser


def actions_from_plan(encoding: Encoding, plan: Plan) -> list[dict[str, bool]]:
    """What to pass to the environment's `step`, up to the horizon."""
    return [dict.fromkeys(map(ground_name, step), True) for step in steps_from_plan(encoding, plan)]


def plan_from_actions(encoding: Encoding, actions: Iterable[Mapping[str, Any]]) -> Plan:
    """The legal plan for the original instance that these calls of `step` amount to.

    They may name ground fluents, or hold arrays as in a `vectorized` environment.
    """
    names = objects_of(encoding)
    return plan_from_steps(encoding, (chosen_actions(names, step) for step in actions))


def chosen_actions(names: Objects, step: Mapping[str, Any]) -> list[Fact]:
    """The action fluents that are true in one call of `step`."""
    axes, facts = {"drop": [names.agent], "move": [names.agent, names.slot]}, []
    for name, chosen in step.items():
        shape = tuple(map(len, axes.get(name, ())))
        if np.shape(chosen) != shape and (shape or np.size(chosen) > 1):
            raise InputError(f"expected an array of shape {shape} for one environment", name)
        if name in axes:
            for place in np.argwhere(np.asarray(chosen)):
                facts.append(Fact(name, tuple(map(getitem, axes[name], place))))
        elif chosen:
            facts.append(_fact(name))
    return facts


def ground_name(fact: Fact) -> str:
    """pyRDDLGym's name for a ground fluent."""
    return f"{fact.name}___{'__'.join(fact.objects)}" if fact.objects else fact.name


def _fact(ground: str) -> Fact:
    name, _, objects = ground.partition("___")
    return Fact(name, tuple(objects.split("__")))
