"""Read the plan files that PDDL planners write."""

import re

from drondel_dp.errors import InputError
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.text import shown
from drondel_translator.lines import numbered_lines
from drondel_translator.pddl.actions import PlanBuilder

MAX_ACTIONS = 200_000

# Optional step or time stamp, then "(move a u v)" or "move(a, u, v)", then an optional duration.
_ACTION = re.compile(
    r"(?:[\d.,]++\s*+:)?\s*+([\w-]*+)\s*+\(([^()]*+)\)\s*+(?:\[[\d.,\s]*+\])?", re.ASCII
)
_HEADING = "sequentialplan:"
"""Unified Planning prints this above a plan."""


def parse_pddl_plan(text: str, instance: Instance) -> Plan:
    """Read one ground action a line. Each team's actions keep their order; stamps are ignored."""
    builder, count = PlanBuilder(instance), 0
    for number, line in numbered_lines(text):
        body = " ".join(line.partition(";")[0].lower().split())
        if not body or body == _HEADING:
            continue
        match = _ACTION.fullmatch(body)
        words = f"{match[1]} {match[2]}".replace(",", " ").split() if match else []
        count += 1
        try:
            if not words:
                example = "a JSON plan or a PDDL action such as (drop a_red v_farm)"
                raise InputError(f"expected {example}, not {shown(line)}")
            if count > MAX_ACTIONS:
                raise InputError(f"more than the limit of {MAX_ACTIONS:,} actions")
            builder.add(tuple(words))
        except InputError as error:
            raise InputError(error.cause, f"line {number}") from None
    return builder.plan()
