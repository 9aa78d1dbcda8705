import random
import re
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
from unified_planning.engines import UPSequentialSimulator
from unified_planning.environment import Environment
from unified_planning.io import PDDLReader, PDDLWriter
from unified_planning.shortcuts import OneshotPlanner, PlanValidator, SequentialSimulator
from up_enhsp.enhsp_planner import ENHSP_JAR

import drondel
from drondel import Agent, Drop, Edge, Instance, Move, Outcome, Plan, Route, Travel, Vertex, Wait
from drondel_dp.model.timetable import timetable
from drondel_translator.pddl import plan_text, task
from drondel_translator.pddl.actions import ground_actions
from drondel_translator.pddl.plan_text import parse_pddl_plan
from drondel_translator.pddl.up_problem import from_plan, read_task, to_plan, to_problem
from drondel_translator.pddl.writer import pddl_files
from tests import reference
from tests.helpers import EXAMPLES, plan_from, run

EXAMPLE = drondel.load(EXAMPLES / "example-2.json")
STEPS = [
    f"{verb} a_a {to}"
    for n in range(3)
    for verb, to in [("move", f"v_v{n} v_v{n + 1}"), ("drop", f"v_v{n + 1}")]
]
TEXT = "".join(f"({step})\n" for step in STEPS)
NAMES = ["and", "Mill", "mill", "São João) (:goal", "k_1", "1e-05\n"]
AWKWARD = Instance(
    tuple(Vertex(name, (Outcome(3, 1e-5),)) for name in NAMES),
    (Agent("mill", "and", 2, Fraction(4, 10), "1e-05\n"), Agent("; x", "Mill", 0, Fraction(0))),
    tuple(Edge("and", name, Fraction(1, 10)) for name in NAMES),
    name="a name)\n(define",
)


def random_case(seed):
    document = reference.random_document(seed)
    return drondel.instance_from_dict(document), plan_from(reference.random_plan(document, seed))


def metric(problem, steps):
    """The plan's metric by Unified Planning's validator, or None if that rejects it."""
    with PlanValidator(name="sequential_plan_validator") as validator:
        validator.skip_checks = True
        result = validator.validate(problem, steps)
    return next(iter(result.metric_evaluations.values())) if result else None


def drops_in_time(instance, plan):
    steps = timetable(instance, plan)
    return [[(s.start, s.vertex) for s in own if s.action == Drop()] for own in steps]


@pytest.mark.parametrize("seed", range(60))
def test_the_validator_agrees_with_the_evaluator(seed):
    instance, plan = random_case(seed)
    problem, steps = to_problem(instance).clone(), from_plan(instance, plan)
    assert metric(problem, steps) == pytest.approx(
        drondel.evaluate(instance, plan).recurrence_value
    )
    assert drops_in_time(instance, to_plan(instance, steps)) == drops_in_time(instance, plan)
    rng = random.Random(seed)
    for _ in range(3):
        route = rng.choice(plan.agents)
        actions = list(route.actions)
        extra = [
            Drop(),
            Move(rng.choice(instance.vertices).id),
            Wait(instance.tick * rng.randint(1, 9)),
        ]
        place = rng.randint(0, len(actions))
        actions[place : place + rng.randint(0, 1)] = rng.sample(extra, rng.randint(0, 1))
        changed = Plan(tuple(Route(r.id, tuple(actions)) if r is route else r for r in plan.agents))
        try:
            expected = pytest.approx(drondel.evaluate(instance, changed).recurrence_value)
        except drondel.IllegalPlanError:
            expected = None
        assert metric(problem, from_plan(instance, changed)) == expected


@pytest.mark.parametrize("seed", range(60))
def test_the_instance_is_read_back_from_the_fluents(seed):
    instance, plan = random_case(seed)
    problem = to_problem(instance)
    assert problem.initial_values  # Fills in every default, as PDDLWriter does.
    twin = task.from_task(read_task(problem))
    same = drondel.evaluate(twin, to_plan(twin, from_plan(instance, plan)))
    assert same.value == pytest.approx(drondel.evaluate(instance, plan).value)


def test_the_metric_is_the_recurrence_and_drops_keep_their_order():
    convoy = drondel.load(EXAMPLES / "convoy.json")
    actions = parse_pddl_plan(TEXT, convoy).agents[0].actions
    problem = to_problem(convoy)
    steps = from_plan(convoy, Plan(tuple(Route(agent.id, actions) for agent in convoy.agents)))
    with PlanValidator(problem_kind=problem.kind) as validator:
        assert list(validator.validate(problem, steps).metric_evaluations.values()) == [45 / 32]
    steps.actions.sort(key=lambda step: str(step.actual_parameters[0]), reverse=True)
    assert metric(problem, steps) is None


def test_the_simulator_follows_a_plan():
    problem, steps = to_problem(EXAMPLE, 1.375), from_plan(EXAMPLE, parse_pddl_plan(TEXT, EXAMPLE))
    with SequentialSimulator(problem) as simulator:
        state = simulator.get_initial_state()
        assert not simulator.is_applicable(state, steps.actions[1])
        for step in steps.actions:
            assert not simulator.is_goal(state)
            state = simulator.apply(state, step)
        assert simulator.is_goal(state)


def test_straight_travel_and_millions_of_ticks():
    vertices = (
        Vertex("a", x=0, y=0),
        Vertex("b", (Outcome(2, 0.5),), x=1, y=1),
        Vertex("c", x=0, y=1),
    )
    instance = Instance(vertices, (Agent("t", "a", 1, Fraction(5)),), travel=Travel("euclidean"))
    plan = Plan((Route("t", (Move("a"), Wait(Fraction("3.585786")), Move("b"), Drop())),))
    steps = from_plan(instance, plan)
    assert len(steps.actions) < 25 and metric(to_problem(instance), steps) == 1
    assert to_plan(instance, steps).agents[0].actions == plan.agents[0].actions[1:]
    with pytest.raises(drondel.IllegalPlanError, match="no multiple of the tick"):
        from_plan(instance, Plan((Route("t", (Wait(Fraction(1, 3)),)),)))


def test_another_environment():
    problem = to_problem(EXAMPLE, environment=(environment := Environment()))
    steps = from_plan(EXAMPLE, parse_pddl_plan(TEXT, EXAMPLE), problem)
    assert problem.environment is steps.environment is environment
    assert task.from_task(read_task(problem)).agents[0].kits == EXAMPLE.agents[0].kits


@pytest.mark.parametrize("instance", [AWKWARD, *(random_case(seed)[0] for seed in range(3))])
@pytest.mark.parametrize("threshold", [None, Fraction(1, 10**6)])
def test_the_files_are_the_same_problem(instance, threshold):
    read = read_task(PDDLReader().parse_problem_string(*pddl_files(instance, threshold).values()))
    built = read_task(to_problem(instance, threshold))
    assert (read.numbers, read.goals, read.threshold) == (built.numbers, built.goals, threshold)
    assert set(read.truths) == set(built.truths)
    assert [vertex.id for vertex in task.from_task(read).vertices] == list(instance.index)


def test_the_validator_judges_plans_for_the_files():
    problem = PDDLReader().parse_problem_string(*pddl_files(EXAMPLE).values())
    assert metric(problem, from_plan(EXAMPLE, parse_pddl_plan(TEXT, EXAMPLE), problem)) == 1.375
    leap = Plan((Route("a", (Move("v3"),)),))
    assert metric(problem, from_plan(EXAMPLE, leap, problem)) is None


def test_the_simulator_needs_no_undefined_flight():
    problem = PDDLReader().parse_problem_string(*pddl_files(EXAMPLE).values())
    simulator = UPSequentialSimulator(problem, error_on_failed_checks=False)
    actions = simulator.get_applicable_actions(simulator.get_initial_state())
    assert [str(objects) for action, objects in actions if action.name == "move"] == [
        "(a_a, v_v0, v_v1)"
    ]


@pytest.mark.parametrize(("fuel", "solved"), [(1, False), (2, True)])
def test_lpg_flies_only_along_edges(fuel, solved, tmp_path):
    program = Path(pytest.importorskip("up_lpg").__file__).with_name("lpg")
    vertices = Vertex("base"), Vertex("mid"), Vertex("far", (Outcome(1, 1),))
    edges = Edge("base", "mid", 1), Edge("mid", "far", 1)
    instance = Instance(vertices, (Agent("red", "base", 1, fuel),), edges)
    for name, text in pddl_files(instance, Fraction(1, 2)).items():
        (tmp_path / name).write_text(text)
    flags = "-o domain.pddl -f problem.pddl -n 1 -seed 1 -out plan -restarts 1 -repeats 1"
    subprocess.run([program, *flags.split(), "-nobestfirst"], cwd=tmp_path, capture_output=True)
    plans = [path for path in tmp_path.glob("plan*") if "(MOVE" in path.read_text()]
    values = {drondel.evaluate(instance, drondel.load_plan(p, instance)).value for p in plans}
    assert values == ({1} if solved else set())


def test_enhsp_solves_the_problem_object():
    with OneshotPlanner(name="enhsp") as engine:
        result = engine.solve(to_problem(EXAMPLE, 1.375))
    assert drondel.evaluate(EXAMPLE, to_plan(EXAMPLE, result.plan)).value == 1.375


def test_no_writer_uses_an_exponent():
    for text in pddl_files(AWKWARD)["problem.pddl"], PDDLWriter(to_problem(AWKWARD)).get_problem():
        assert not re.search(r"\de-\d", text)


@pytest.mark.parametrize(
    ("instance", "threshold", "value"),
    [(EXAMPLE, "1.375", 1.375), (EXAMPLE, "1.38", None), (AWKWARD, None, 0)],
)
def test_enhsp_plans_on_the_files(instance, threshold, value, tmp_path):
    for name, text in pddl_files(instance, threshold and Fraction(threshold)).items():
        (tmp_path / name).write_text(text)
    command = ["java", "-jar", ENHSP_JAR, "-o", "domain.pddl", "-f", "problem.pddl", "-sp", "plan"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert ("Problem Solved" if value is not None else "Problem unsolvable") in result.stdout
    if value is not None:
        plan = drondel.load_plan(tmp_path / "plan", instance)
        assert drondel.evaluate(instance, plan).value >= value


def test_writing_needs_no_unified_planning():
    modules = "drondel_translator.pddl.writer, drondel_translator.pddl.plan_text"
    code = f"import sys, {modules}; assert 'unified_planning' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_limits(monkeypatch):
    many = tuple(Vertex(str(n), x=n, y=n % 7) for n in range(1001))
    with pytest.raises(drondel.InputError, match="1,001,000 directed edges"):
        pddl_files(Instance(many, (), travel=Travel("euclidean")))
    with pytest.raises(drondel.InputError, match="negative"):
        pddl_files(EXAMPLE, Fraction(-1))
    assert not task.from_task(task.to_task(replace(EXAMPLE, agents=()))).agents
    monkeypatch.setattr(plan_text, "MAX_ACTIONS", 5)
    with pytest.raises(drondel.InputError, match="line 6: more than the limit"):
        parse_pddl_plan(TEXT, EXAMPLE)


@pytest.mark.parametrize(
    "text",
    [
        TEXT.upper() + "; cost = 6 (unit cost)",
        "".join(f"{n}.0: ( {step} ) [1.0]\n\n" for n, step in enumerate(STEPS)),
        TEXT.replace(" ", "\u00a0"),
        str(from_plan(EXAMPLE, parse_pddl_plan(TEXT, EXAMPLE))),
    ],
)
def test_plan_dialects(text):
    assert drondel.evaluate(EXAMPLE, parse_pddl_plan(text, EXAMPLE)).value == 1.375


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        (TEXT, 0, "1.375"),
        (TEXT + "(drpo a_a v_v3)", 2, "line 7: unknown action 'drpo'; did you mean 'drop'?"),
        ("(drop a_a v_v1)", 1, "action 1: the drop starts at 'v1', but it is at 'v0'"),
    ],
)
def test_evaluate_reads_a_pddl_plan(text, status, words, tmp_path):
    (tmp_path / "plan").write_text(text, encoding="utf-16")
    result = run("evaluate", EXAMPLES / "example-2.json", tmp_path / "plan")
    assert result.returncode == status and words in result.stdout + result.stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("(move a_a v_v0", "expected a JSON plan or a PDDL action"),
        ("()", "expected a JSON plan or a PDDL action"),
        ("(move a_a v_v1)", "expected (move TEAM FROM TO)"),
        ("(drop somebody v_v0)", "for another instance?"),
        ("(wait a_a t_3)", "unknown span 't_3'"),
    ],
)
def test_broken_plans(text, words):
    with pytest.raises(drondel.InputError, match=f"^line 2: .*{re.escape(words)}"):
        parse_pddl_plan(f"; a comment\n{text}", EXAMPLE)


def test_fuzzed_plans_are_read_or_refused(rounds=20):
    pieces = [*"()[];:,. \n-_0é\u2028", "drop", "wait", "move", "a_a0", "v_v1", "t_1", "9" * 50]
    outcomes = set()
    for seed in range(rounds):
        rng, (instance, plan) = random.Random(seed), random_case(seed)
        atoms = ground_actions(instance, plan, task.spans(instance))
        clean = "".join(f"({' '.join(atom)})\n" for atom in atoms)
        for _ in range(100):
            text = clean
            for _ in range(rng.randint(1, 3)):
                place = rng.randint(0, len(text))
                text = text[:place] + rng.choice(pieces) + text[place + rng.randint(0, 6) :]
            try:
                outcomes.add(type(drondel.evaluate(instance, parse_pddl_plan(text, instance))))
            except (drondel.InputError, drondel.IllegalPlanError) as error:
                outcomes.add(type(error))
    assert len(outcomes) == 3
