"""The instance and plan files: numbers, round trips, schemas, and the stored files of format 1."""

import json
from fractions import Fraction

import pytest
from jsonschema import Draft202012Validator

import drondel
from drondel_dp.base.numbers import to_float, to_time
from drondel_dp.errors import InputError
from drondel_dp.io.instance_json import format_instance, parse_instance
from drondel_dp.io.json_text import MAX_JSON_DEPTH, parse_json
from drondel_dp.io.plan_json import format_plan, parse_plan_file
from drondel_dp.schema import schemas
from drondel_translator.loading import load_plan_file
from tests.helpers import DATA, EXAMPLES, ROOT, SMALL_CASES

STORED = DATA / "format-1"
INSTANCE_FILES = [*sorted(EXAMPLES.glob("*.json")), STORED / "instance.json"]


def published(kind):
    return json.loads((ROOT / "docs" / "schema" / f"{kind}.schema.json").read_text())


def faults(kind, text):
    return [e.message for e in Draft202012Validator(published(kind)).iter_errors(json.loads(text))]


@pytest.mark.parametrize("text", [0.125, "0.125", " 0,125 ", "12.5 %", "12,5%", "1/8", "1.25E-1"])
def test_numbers_are_read_as_people_write_them(text):
    assert (to_float(text), to_time(text)) == (0.125, Fraction(1, 8))


@pytest.mark.parametrize("text", ["1,250", "1.2.3", "1/0", "nan", "٣", "1_0", "", True, None, 1e16])
def test_what_is_no_clear_number_is_refused(text):
    with pytest.raises(InputError):
        to_time(text)


def test_times_are_exact():
    short, long = parse_json("[0.1, 0.10000000000000000001]")
    assert to_time(short) + to_time(0.2) == to_time(0.3)
    assert to_time(long) - to_time(short) == Fraction(1, 10**20)


def test_only_real_brackets_count_towards_the_depth():
    text = json.dumps('\\"' + "[" * 99 + "\\")
    assert parse_json("[" * MAX_JSON_DEPTH + text + "]" * MAX_JSON_DEPTH)
    with pytest.raises(InputError, match="limit of 64 levels"):
        parse_json(f"[{text}," + "[" * MAX_JSON_DEPTH + "]" * MAX_JSON_DEPTH + "]")


def test_format_1_still_reads_and_means_the_same():
    instance = drondel.load(STORED / "instance.json")
    stored = load_plan_file(STORED / "plan.json", instance)
    assert (instance.name, instance.directed, instance.tick) == (
        "every-field",
        True,
        Fraction(1, 30),
    )
    assert (stored.value, stored.upper_bound, stored.status) == (2.75, 3.5, "feasible")
    assert drondel.evaluate(instance, stored).value == 4 * 0.5 + 0.5 * (0.25 + 2.5 * 0.5)


def test_instances_survive_a_round_trip_and_match_the_schema():
    texts = [path.read_text("utf-8") for path in INSTANCE_FILES]
    for text in [*texts, *(json.dumps(case["instance"]) for case in SMALL_CASES)]:
        instance = parse_instance(text)
        written = format_instance(instance)
        assert parse_instance(written) == instance
        assert faults("instance", text) == faults("instance", written) == []


def test_no_fly_zones_survive_a_round_trip_and_match_the_schema():
    travel = drondel.Travel("euclidean", 2, (((1, -1), (2, -1), (2, 1)),), 0.1)
    instance = drondel.Instance([drondel.Vertex("a", x=0, y=0)], [], travel=travel)
    assert parse_instance(format_instance(instance)) == instance
    assert faults("instance", format_instance(instance)) == []


def test_plans_survive_a_round_trip_and_match_the_schema():
    solution = drondel.solve(drondel.load(EXAMPLES / "flooded-valley.json"), "greedy")
    waiting = drondel.Plan([drondel.Route("é", (drondel.Wait(Fraction(1, 3)),))])
    for result, plan in ((solution, solution.plan), (waiting, waiting)):
        assert parse_plan_file(format_plan(result)).agents == plan.agents
        assert faults("plan", format_plan(result)) == []
    assert parse_plan_file(format_plan(solution)).value == solution.value
    assert faults("plan", (STORED / "plan.json").read_text("utf-8")) == []


@pytest.mark.parametrize("kind", ["instance", "plan"])
def test_the_published_schemas_are_current(kind):
    Draft202012Validator.check_schema(published(kind))
    advice = "run: python -m drondel_dp.schema docs/schema"
    assert published(kind) == schemas()[f"{kind}.schema.json"], advice


@pytest.mark.parametrize(
    ("kind", "right", "wrong"),
    [
        ("instance", '"kits": 1', '"kit": 1'),
        ("instance", '"fuel": 3', '"fuel": -3'),
        ("instance", '"probability": 0.25', '"probability": 1.25'),
        ("instance", "instance/1", "instance/2"),
        ("plan", '{"do": "drop"}', "{}"),
        ("plan", '"wait"', '"hover"'),
    ],
)
def test_the_schemas_reject_mistakes(kind, right, wrong):
    assert faults(kind, (STORED / f"{kind}.json").read_text("utf-8").replace(right, wrong))


def test_the_examples_are_the_papers():
    for case in SMALL_CASES[:3]:
        example = drondel.load(EXAMPLES / f"{case['instance']['name']}.json")
        assert example == drondel.instance_from_dict(case["instance"])
