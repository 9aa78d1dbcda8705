"""Write PDDL: DRONDELDP with numbers, or the classical form."""

from decimal import Context
from fractions import Fraction
from typing import TYPE_CHECKING

from drondel_dp.base.numbers import show_time
from drondel_dp.model.instance import Instance
from drondel_dp.text import with_flags
from drondel_translator.names import INSTANCE, to_identifier
from drondel_translator.pddl.task import CLASSICAL, NUMERIC, Task, domain_file, domain_text, to_task

if TYPE_CHECKING:  # It imports the compiled shortest paths, which the numeric form does without.
    from drondel_translator.pddl.classical import Classical

_DIGITS = Context(prec=40)


def pddl_files(instance: Instance, threshold: Fraction | None = None) -> dict[str, str]:
    """The texts of ``domain.pddl`` and ``problem.pddl``.

    The metric maximises the survivors served; with a `threshold`, the goal asks for that many.
    """
    task = to_task(instance, threshold)
    comments = [f"One tick is {show_time(instance.tick)} in the instance's unit of time."]
    metric = "maximize (served)" if threshold is None else None
    return {
        "domain.pddl": domain_text(task.stocks, instance.misses),
        "problem.pddl": _problem_text(instance, NUMERIC, comments, task, metric),
    }


def classical_files(instance: Instance, classical: "Classical") -> dict[str, str]:
    """The same files for the instance's classical form."""
    comments = [*classical.legend]
    comments += (f"Simplified: {with_flags(note)}." for note in classical.simplifications)
    if not classical.simplifications:
        comments.append("Nothing is left out: a cheapest plan is optimal for the instance.")
    comments.append("Every plan is legal in the instance; drondel evaluate gives its true value.")
    problem = _problem_text(instance, CLASSICAL, comments, classical.task, "minimize (total-cost)")
    return {"domain.pddl": domain_file(CLASSICAL), "problem.pddl": problem}


def _problem_text(
    instance: Instance, domain: str, comments: list[str], task: Task, metric: str | None
) -> str:
    lines = [
        *(f"; {comment}" for comment in comments),
        f"(define (problem {to_identifier(INSTANCE, instance.name or 'unnamed')})",
        f"  (:domain {domain})",
        "  (:objects",
        *(f"    {' '.join(names)} - {kind}" for kind, names in task.objects.items() if names),
        "  )",
        "  (:init",
        *(f"    (= ({' '.join(atom)}) {_number(value)})" for atom, value in task.numbers.items()),
        *(f"    ({' '.join(atom)})" for atom in task.truths),
        "  )",
        "  (:goal (and",
        *([] if task.threshold is None else [f"    (>= (served) {_number(task.threshold)})"]),
        *(f"    ({' '.join(atom)})" for atom in task.goals),
        "  ))",
        *([f"  (:metric {metric})"] if metric else []),
        ")\n",
    ]
    return "\n".join(lines)


def _number(value: Fraction | int) -> str:
    """Plain decimals, because PDDL has no exponents."""
    if value.denominator == 1:
        return str(value.numerator)
    return f"{_DIGITS.divide(value.numerator, value.denominator):f}"
