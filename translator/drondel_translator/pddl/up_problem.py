"""Instances and plans as Unified Planning objects, and back. This module imports that library."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import chain
from typing import Any

from unified_planning.environment import Environment, get_environment
from unified_planning.io import PDDLReader
from unified_planning.model import (
    InstantaneousAction,
    MaximizeExpressionOnFinalState,
    Object,
    OperatorKind,
    Problem,
)
from unified_planning.plans import ActionInstance, SequentialPlan

from drondel_dp.base.numbers import to_time
from drondel_dp.errors import InputError
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_translator.names import INSTANCE, to_identifier
from drondel_translator.pddl.actions import PlanBuilder, ground_actions
from drondel_translator.pddl.task import Atom, Task, domain_text, spans, stocks, to_task


@lru_cache(maxsize=32)
def _domain(environment: Environment, misses: bool, *stock_names: str) -> Problem:
    """The PDDL domain as a problem. It is shared, so clone it before a change."""
    return PDDLReader(environment).parse_problem_string(domain_text(stock_names, misses))


def to_problem(
    instance: Instance,
    threshold: Fraction | float | None = None,
    environment: Environment | None = None,
) -> Problem:
    """DRONDELDP as a numeric problem that maximises the survivors served.

    With a `threshold` it has no metric, and its goal asks for that many.
    """
    if threshold is not None and threshold >= 0:
        threshold = to_time(threshold)
    task = to_task(instance, None if threshold is None else Fraction(threshold))
    problem = _domain(get_environment(environment), instance.misses, *task.stocks).clone()
    problem.name = to_identifier(INSTANCE, instance.name or "unnamed")
    environment, make = problem.environment, problem.environment.expression_manager
    for kind, names in task.objects.items():
        problem.add_objects(Object(name, problem.user_type(kind), environment) for name in names)
    fluents = {fluent.name: fluent for fluent in problem.fluents}
    objects = {thing.name: make.ObjectExp(thing) for thing in problem.all_objects}

    def ground(atom: Atom) -> Any:
        return make.FluentExp(fluents[atom[0]], [objects[name] for name in atom[1:]])

    # Unified Planning's validator refuses undefined numbers, so a missing edge outlasts any fuel.
    never = 10**9 * max(spans(instance).values())
    problem.fluents_defaults[fluents["flight"]] = make.Int(never)
    for atom in task.truths:
        problem.set_initial_value(ground(atom), True)
    for atom, value in task.numbers.items():
        problem.set_initial_value(ground(atom), value)
    for atom in task.goals:
        problem.add_goal(ground(atom))
    if threshold is None:
        problem.add_quality_metric(MaximizeExpressionOnFinalState(ground(("served",)), environment))
    else:
        problem.add_goal(make.GE(ground(("served",)), task.threshold))
    return problem


def read_task(problem: Any) -> Task:
    """Read a problem of our domain from its fluents. Raises InputError for any other problem."""
    if type(problem) is not Problem or not problem.has_type("stock"):
        raise InputError("not a problem of the DRONDELDP domain")
    count = len(list(problem.objects(problem.user_type("stock"))))
    stock_names = [f"k_{kits}" for kits in range(1, max(1, count) + 1)]
    ours = _domain(problem.environment, problem.has_fluent("detection-ppm"), *stock_names)
    actions, known = (set(map(_meaning, own.actions)) for own in (problem, ours))
    if set(problem.fluents) != set(ours.fluents) or actions != known:
        raise InputError("not a problem of the DRONDELDP domain: its fluents or actions differ")
    timed = problem.timed_effects or problem.timed_goals or problem.processes or problem.events
    if timed or problem.trajectory_constraints:
        raise InputError("DRONDELDP has no timed effects, timed goals, events or constraints")
    objects = {
        kind.name: [thing.name for thing in problem.objects(kind)] for kind in ours.user_types
    }
    task = Task(objects, stock_names, [], {}, [], None)
    for fluent, value in problem.explicit_initial_values.items():
        if value.is_true():
            task.truths.append(_atom(fluent))
        elif value.is_int_constant() or value.is_real_constant():
            task.numbers[_atom(fluent)] = value.constant_value()
    if (never := problem.fluents_defaults.get(problem.fluent("flight"))) is not None:
        _remove_missing_edges(task, never.constant_value())
    return _with_objective(task, problem)


def _meaning(action: Any) -> Hashable:
    """The same for actions that differ only in the order of conditions, effects and operands."""
    if type(action) is not InstantaneousAction or action.simulated_effect:
        return id(action)
    places = {parameter.name: number for number, parameter in enumerate(action.parameters)}

    def operands(node: Any, operator: OperatorKind) -> Iterator[Any]:
        for part in node.args:
            yield from operands(part, operator) if part.node_type == operator else [part]

    def form(node: Any) -> Hashable:
        if node.node_type in (OperatorKind.PLUS, OperatorKind.TIMES, OperatorKind.AND):
            return node.node_type, unordered(map(form, operands(node, node.node_type)))
        if node.is_parameter_exp():
            return "parameter", places[node.parameter().name]
        if node.is_int_constant() or node.is_real_constant():
            return "number", node.constant_value()
        head = node.fluent().name if node.is_fluent_exp() else node.node_type
        return (head, *map(form, node.args)) if node.args else str(node)

    def unordered(parts: Iterable[Hashable]) -> Hashable:
        return frozenset(Counter(parts).items())

    conditions = action.environment.expression_manager.And(action.preconditions)
    effects = (
        (e.kind, form(e.fluent), form(e.value), form(e.condition), len(e.forall))
        for e in action.effects
    )
    kinds = tuple(parameter.type for parameter in action.parameters)
    return action.name, kinds, form(conditions), unordered(effects)


def _remove_missing_edges(task: Task, never: Fraction | int) -> None:
    """Asking a problem for its `initial_values` makes all defaults explicit."""
    for atom, value in list(task.numbers.items()):
        if atom[0] == "flight" and value == never:
            del task.numbers[atom]
        elif atom[0] == "fuel" and value >= never:
            raise InputError(f"{atom[1]} has the fuel to fly where there is no edge")


def _with_objective(task: Task, problem: Problem) -> Task:
    served, threshold = problem.fluent("served")(), Fraction(0)
    for goal in chain.from_iterable(g.args if g.is_and() else [g] for g in problem.goals):
        if goal.is_fluent_exp():
            task.goals.append(_atom(goal))
        elif goal.is_le() and goal.arg(0).is_constant() and goal.arg(1) == served:
            threshold = max(threshold, Fraction(goal.arg(0).constant_value()))
        else:
            raise InputError(f"the goal {goal} is neither an end nor a threshold")
    for metric in problem.quality_metrics:
        if not metric.is_maximize_expression_on_final_state() or metric.expression != served:
            raise InputError("the only metric of DRONDELDP is to maximise served")
    return task._replace(threshold=threshold if threshold or not problem.quality_metrics else None)


def _atom(fluent: Any) -> Atom:
    return (fluent.fluent().name, *map(str, fluent.args))


def to_plan(instance: Instance, plan: SequentialPlan) -> Plan:
    """A plan for ``to_problem(instance)`` as a drondel plan. `evaluate` checks and scores it."""
    if not isinstance(plan, SequentialPlan):
        raise InputError(f"expected a SequentialPlan, not {type(plan).__name__}")
    builder = PlanBuilder(instance)
    for step in plan.actions:
        builder.add((step.action.name, *map(str, step.actual_parameters)))
    return builder.plan()


def from_plan(instance: Instance, plan: Plan, problem: Problem | None = None) -> SequentialPlan:
    """A drondel plan as a plan for ``to_problem(instance)``.

    Pass that `problem` if it is not in the global environment.
    """
    if problem is None:
        problem, waits = (
            _domain(get_environment(), instance.misses, *stocks(instance)),
            spans(instance),
        )
    else:
        ticks = problem.fluent("ticks")
        waits = {
            span.name: int(problem.initial_value(ticks(span)).constant_value())
            for span in problem.objects(problem.user_type("span"))
        }
    steps = []
    for verb, *names in ground_actions(instance, plan, waits):
        action = problem.action(verb)
        objects = [
            Object(name, parameter.type, problem.environment)
            for name, parameter in zip(names, action.parameters, strict=True)
        ]
        steps.append(ActionInstance(action, objects))
    return SequentialPlan(steps, problem.environment)
