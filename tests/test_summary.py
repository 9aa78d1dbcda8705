"""One plan has one summary and one certified gap, whichever face shows it."""

import json
import re
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import drondel
from drondel import Agent, Drop, Edge, Instance, Move, Outcome, Plan, Progress, Route, Vertex
from drondel.report import write_report
from drondel.summary.terminal import describe_plan, describe_progress, describe_solution
from drondel_dp.model.gap import certified_gap, show_bound, show_gap
from tests.helpers import EXAMPLES, run


def tangle():
    """So many teams share so many sites that the value must be sampled."""
    sites = [Vertex(f"s{n}", [Outcome(1, 0.5)], x=n, y=n % 3, detection=0.3) for n in range(14)]
    agents = [Agent(f"t{n}", "s0", 3, 1000) for n in range(14)]
    routes = []
    for number, agent in enumerate(agents):
        order = sites[1 + number % 13 :] + sites[1 : 1 + number % 13]
        routes.append(Route(agent.id, [a for site in order for a in (Move(site.id), Drop())]))
    return Instance(sites, agents, travel=drondel.Travel("euclidean")), Plan(routes)


def test_terminal_json_and_report_show_the_same_gap_for_a_sampled_value(tmp_path):
    instance, plan = tangle()
    worth = drondel.evaluate(instance, plan)
    assert worth.value_error > 0.005
    solution = drondel.Solution(plan, worth.value, worth.value_error, upper_bound=7.0)
    gap = 1 - (worth.value - worth.value_error) / 7
    text = f"{-(-1000 * gap // 1) / 10}%"
    assert text != show_gap(1 - worth.value / 7)

    drondel.save_instance(instance, tmp_path / "instance.json")
    drondel.save_plan(solution, tmp_path / "plan.json")
    summary = drondel.summarize(instance, tmp_path / "plan.json")
    printed = run("evaluate", tmp_path / "instance.json", tmp_path / "plan.json", "--json").stdout
    assert json.loads(printed) == summary.to_dict()
    assert solution.gap == summary.gap == json.loads(printed)["gap"] == gap
    assert f"(gap {text})" in describe_solution(instance, solution, None)
    assert f"(gap {text})" in describe_plan(summary)
    assert f"gap {text}" in describe_progress(Progress(1, worth.value - worth.value_error, 7.0))
    write_report(instance, tmp_path / "plan.json", tmp_path / "report.svg")
    assert f">{text}<" in (tmp_path / "report.svg").read_text()


def test_a_bound_just_over_a_round_number_is_not_printed_as_that_number(tmp_path):
    sites = [Vertex("base"), Vertex("farm", [Outcome(70.00001, 1)])]
    instance = Instance(sites, [Agent("a", "base", 1, 1)], [Edge("base", "farm", 1)])
    plan = Plan([Route("a", [Move("farm"), Drop()])])
    solution = drondel.Solution(plan, 70.00001, upper_bound=70.00002)
    assert "more than 70.0001 (gap 0.1%)" in describe_solution(instance, solution, None)
    assert "bound 70.0001 " in describe_progress(Progress(0, 70.00001, 70.00002))
    write_report(instance, solution, tmp_path / "report.svg")
    assert "more than 70.01<" in (tmp_path / "report.svg").read_text()


@given(st.floats(1e-30, 1e14), st.floats(0, 1))
def test_printed_promises_are_never_too_low_and_hardly_too_high(bound, share):
    assert bound <= float(show_bound(bound)) <= bound * (1 + 1.01e-5)
    gap = certified_gap(share * bound, bound)
    assert gap - 1e-11 <= Fraction(show_gap(gap)[:-1]) / 100 <= gap + 0.001 + 1e-11


@pytest.mark.parametrize(
    ("value", "bound", "error", "gap"),
    [
        (3, 4, 0, 0.25),
        (3, 4, 1, 0.5),
        (1, 4, 2, 1),
        (0, 0, 0, 0),
        (4.1, 4, 0, 0),
        (3, None, 0, None),
    ],
)
def test_the_gap(value, bound, error, gap):
    assert certified_gap(value, bound, error) == gap


def test_a_summary_of_a_solution_a_bare_plan_and_a_changed_instance():
    instance = drondel.load(EXAMPLES / "example-1.json")
    solution = drondel.solve(instance, "bfs")
    summary = drondel.summarize(instance, solution, runs=50)
    assert (summary.value, summary.upper_bound, summary.gap) == (4.25, 4.25, 0)
    assert summary.certificate.optimal and len(summary.simulation.outcomes) == 50
    assert summary.value + sum(site.left for site in summary.unserved) == summary.expected
    drops = [sum(a == Drop() for a in route.actions) for route in solution.plan.agents]
    assert [len(team.drops) for team in summary.teams] == drops

    bare = drondel.summarize(instance, solution.plan)
    assert (bare.value, bare.gap, bare.simulation) == (4.25, None, None)
    assert list(bare.to_dict()) == ["legal", "value", "value_error", "recurrence_value", "by_agent"]

    emptied = replace(instance, vertices=[Vertex(vertex.id) for vertex in instance.vertices])
    doubted = drondel.summarize(emptied, solution)
    assert (doubted.gap, doubted.certificate.optimal) == (None, False)
    assert re.search("no gap is certified: .* not its stated 4.25", describe_plan(doubted))
    with pytest.raises(drondel.InputError, match="expected a Plan, a Solution or a plan file"):
        drondel.summarize(instance, {"agents": []})


def test_a_report_never_replaces_its_plan_file(tmp_path):
    instance = drondel.load(EXAMPLES / "example-1.json")
    drondel.save_plan(Plan([]), tmp_path / "plan.svg")
    with pytest.raises(drondel.InputError, match="also an input"):
        write_report(instance, tmp_path / "plan.svg", tmp_path / "plan.svg")
