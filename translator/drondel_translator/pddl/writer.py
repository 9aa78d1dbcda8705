"""Write DRONDELDP as numeric PDDL."""

from decimal import Context
from fractions import Fraction

from drondel_dp.base.numbers import show_time
from drondel_dp.model.instance import Instance
from drondel_translator.names import INSTANCE, to_identifier
from drondel_translator.pddl.task import domain_text, to_task

_DIGITS = Context(prec=40)


def pddl_files(instance: Instance, threshold: Fraction | None = None) -> dict[str, str]:
    """The texts of ``domain.pddl`` and ``problem.pddl``.

    The metric maximises the survivors served; with a `threshold`, the goal asks for that many.
    """
    task = to_task(instance, threshold)
    lines = [
        f"; One tick is {show_time(instance.tick)} in the instance's unit of time.",
        f"(define (problem {to_identifier(INSTANCE, instance.name or 'unnamed')})",
        "  (:domain drondeldp)",
        "  (:objects",
        *(f"    {' '.join(names)} - {kind}" for kind, names in task.objects.items() if names),
        "  )",
        "  (:init",
        *(f"    (= ({' '.join(atom)}) {_number(value)})" for atom, value in task.numbers.items()),
        *(f"    ({' '.join(atom)})" for atom in task.truths),
        "  )",
        "  (:goal (and",
        *([] if threshold is None else [f"    (>= (served) {_number(threshold)})"]),
        *(f"    ({' '.join(atom)})" for atom in task.goals),
        "  ))",
        *(["  (:metric maximize (served))"] if threshold is None else []),
        ")\n",
    ]
    return {
        "domain.pddl": domain_text(task.stocks, instance.misses),
        "problem.pddl": "\n".join(lines),
    }


def _number(value: Fraction | int) -> str:
    """Plain decimals, because PDDL has no exponents."""
    if value.denominator == 1:
        return str(value.numerator)
    return f"{_DIGITS.divide(value.numerator, value.denominator):f}"
