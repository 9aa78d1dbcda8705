"""The options of a translation, each declared once for the function and its flag."""

from fractions import Fraction
from typing import Annotated, TypedDict

from drondel_dp.base.options import Option

Exact = str | float | Fraction

LANGUAGES = ("rddl", "pddl", "json")
RDDL, PDDL = "RDDL", "PDDL"
"""The options in such a section apply to that language alone."""


class TranslateOptions(TypedDict, total=False):
    """Which form of a language is written."""

    time_step: Annotated[
        Exact | None, Option("TIME", "Round durations up to this; plans stay legal.")
    ]

    turns: Annotated[
        bool | None, Option("", "One agent acts in each step, which suits PROST.", section=RDDL)
    ]
    determinized: Annotated[
        bool | None, Option("", "Write DRONDELDP, with real fluents.", section=RDDL)
    ]
    no_communication: Annotated[
        bool | None, Option("", "Let a policy observe nothing of survivors or kits.", section=RDDL)
    ]

    classical: Annotated[
        bool | None, Option("", "Write STRIPS with action costs, and no numbers.", section=PDDL)
    ]
    threshold: Annotated[
        Exact | None, Option("VALUE", "Make this value the goal, with no metric.", section=PDDL)
    ]
