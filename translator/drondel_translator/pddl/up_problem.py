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
    Fluent,
    InstantaneousAction,
    MaximizeExpressionOnFinalState,
    MinimizeActionCosts,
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
from drondel_translator.pddl.classical import Classical, to_classical_with_warnings
from drondel_translator.pddl.task import (
    CLASSICAL,
    Atom,
    Task,
    domain_file,
    domain_text,
    spans,
    stocks,
    to_task,
)

_NO_CLASSICAL_PROBLEM = f"""(define (problem empty) (:domain {CLASSICAL})
    (:init (= (total-cost) 0)) (:goal (and)) (:metric minimize (total-cost)))"""
"""The reader takes (total-cost) for action costs only if it sees this metric."""


@lru_cache(maxsize=32)
def _domain(environment: Environment, misses: bool, edges: bool, *stock_names: str) -> Problem:
    """The PDDL domain as a problem. It is shared, so clone it before a change."""
    return PDDLReader(environment).parse_problem_string(domain_text(stock_names, misses, edges))


def to_problem(
    instance: Instance,
    threshold: Fraction | float | None = None,
    environment: Environment | None = None,
    *,
    classical: bool = False,
) -> Problem:
    """DRONDELDP as a numeric problem that maximises the survivors served.

    With a `threshold` it has no metric, and its goal asks for that many. A `classical` problem is
    STRIPS with action costs, and an InputWarning tells of each thing that it leaves out.
    """
    if classical:
        encoded = to_classical_with_warnings(instance, threshold)
        return classical_problem(instance, encoded, environment)
    if threshold is not None and threshold >= 0:
        threshold = to_time(threshold)
    task = to_task(instance, None if threshold is None else Fraction(threshold))
    return numeric_problem(instance, task, environment)


def numeric_problem(
    instance: Instance, task: Task, environment: Environment | None = None, edges: bool = True
) -> Problem:
    """The instance's task as a problem. `edges` is as in `domain_text`."""
    problem = _domain(get_environment(environment), instance.misses, edges, *task.stocks).clone()
    if not edges:
        task = task._replace(truths=[atom for atom in task.truths if atom[0] != "edge"])
    # Unified Planning's validator refuses undefined numbers, so a missing edge outlasts any fuel.
    endless = 10**9 * max(spans(instance).values())
    make, served = problem.environment.expression_manager, problem.fluent("served")()
    problem.fluents_defaults[problem.fluent("flight")] = make.Int(endless)
    _fill(problem, instance, task)
    if task.threshold is None:
        problem.add_quality_metric(MaximizeExpressionOnFinalState(served, problem.environment))
    else:
        problem.add_goal(make.GE(served, task.threshold))
    return problem


def classical_problem(
    instance: Instance, classical: Classical, environment: Environment | None = None
) -> Problem:
    """The classical form as a problem.

    The reader makes every function real, which Fast Downward refuses, so these are made anew.
    """
    environment = get_environment(environment)
    reader = PDDLReader(environment)
    domain = reader.parse_problem_string(domain_file(CLASSICAL), _NO_CLASSICAL_PROBLEM)
    problem, whole = Problem(environment=environment), environment.type_manager.IntType()
    for fluent in domain.fluents:
        if fluent.type.is_bool_type():
            problem.add_fluent(fluent, default_initial_value=False)
        else:
            problem.add_fluent(Fluent(fluent.name, whole, fluent.signature, environment))
    problem.add_actions(domain.actions)
    costs = {
        action: problem.fluent(cost.fluent().name)(*cost.args)
        for action, cost in domain.quality_metrics[0].costs.items()
    }
    problem.add_quality_metric(MinimizeActionCosts(costs, 0, environment))
    numbers = {atom: cost for atom, cost in classical.task.numbers.items() if atom[1:]}
    _fill(problem, instance, classical.task._replace(numbers=numbers))
    return problem


def _fill(problem: Problem, instance: Instance, task: Task) -> None:
    problem.name = to_identifier(INSTANCE, instance.name or "unnamed")
    environment, make = problem.environment, problem.environment.expression_manager
    for kind, names in task.objects.items():
        problem.add_objects(Object(name, problem.user_type(kind), environment) for name in names)
    fluents = {fluent.name: fluent for fluent in problem.fluents}
    objects = {thing.name: make.ObjectExp(thing) for thing in problem.all_objects}

    def ground(atom: Atom) -> Any:
        return make.FluentExp(fluents[atom[0]], [objects[name] for name in atom[1:]])

    for atom in task.truths:
        problem.set_initial_value(ground(atom), True)
    for atom, value in task.numbers.items():
        problem.set_initial_value(ground(atom), value)
    for atom in task.goals:
        problem.add_goal(ground(atom))


def read_task(problem: Any) -> Task:
    """Read a problem of DRONDELDP from its fluents. Raises InputError for any other problem."""
    if type(problem) is not Problem or not problem.has_type("stock"):
        raise InputError("not a problem of the DRONDELDP domain")
    count = len(list(problem.objects(problem.user_type("stock"))))
    stock_names = [f"k_{kits}" for kits in range(1, max(1, count) + 1)]
    misses, edges = problem.has_fluent("detection-ppm"), problem.has_fluent("edge")
    ours = _domain(problem.environment, misses, edges, *stock_names)
    actions, known = (set(map(_meaning, side.actions)) for side in (problem, ours))
    if set(problem.fluents) != set(ours.fluents) or actions != known:
        raise InputError("not a problem of the DRONDELDP domain: its fluents or actions differ")
    timed = problem.timed_effects or problem.timed_goals or problem.processes or problem.events
    if timed or problem.trajectory_constraints:
        raise InputError("DRONDELDP has no timed effects, timed goals, events or constraints")
    for fluent in ours.fluents:
        default = problem.fluents_defaults.get(fluent)
        if fluent.name != "flight" and default != ours.fluents_defaults.get(fluent):
            raise InputError(f"DRONDELDP does not have {default} as the default of {fluent.name}")
    objects = {
        kind.name: [thing.name for thing in problem.objects(kind)] for kind in ours.user_types
    }
    task = Task(objects, stock_names, [], {}, [], None)
    for fluent, value in problem.explicit_initial_values.items():
        if value.is_true():
            task.truths.append(_atom(fluent))
        elif value.is_int_constant() or value.is_real_constant():
            task.numbers[_atom(fluent)] = value.constant_value()
    if (endless := problem.fluents_defaults.get(problem.fluent("flight"))) is not None:
        _remove_endless_flights(task, endless.constant_value())
    _match_edges_and_flights(task, edges)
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


def _remove_endless_flights(task: Task, endless: Fraction | int) -> None:
    """Asking a problem for its `initial_values` makes all defaults explicit."""
    for atom, value in list(task.numbers.items()):
        if atom[0] == "flight" and value == endless:
            del task.numbers[atom]
        elif atom[0] == "fuel" and value >= endless:
            raise InputError(f"{atom[1]} has the fuel for the default flight")


def _match_edges_and_flights(task: Task, has_edges: bool) -> None:
    """A flight counts only on an edge. In a domain without edges, each flight is one."""
    edges = {("edge", *atom[1:]) for atom in task.numbers if atom[0] == "flight"}
    if not has_edges:
        task.truths.extend(edges)
    for _, source, target in edges.difference(task.truths):
        del task.numbers["flight", source, target]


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
    """A plan for either form of `to_problem` as a drondel plan, for `evaluate` to check."""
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
            _domain(get_environment(), instance.misses, True, *stocks(instance)),
            spans(instance),
        )
    elif not problem.has_fluent("ticks"):
        raise InputError("only a numeric problem can express every plan", "problem")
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
