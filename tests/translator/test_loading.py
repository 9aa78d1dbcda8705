"""Instances and plans in JSON, as people save them and as people break them."""

import json
import re
import resource
import sys

import pytest

from drondel import InputError, evaluate, load, load_plan
from drondel.cli.main import main
from drondel_dp.io.files import MAX_FILE_BYTES
from tests.helpers import DATA, run

STORED = DATA / "format-1"
CLEAN = {kind: (STORED / f"{kind}.json").read_text("utf-8") for kind in ("instance", "plan")}


def save(folder, change, encoding="utf-8", only=None):
    paths = [folder / f"mon {kind} é.txt" for kind in CLEAN]
    for path, (kind, text) in zip(paths, CLEAN.items(), strict=True):
        path.write_bytes((change(text) if only in (None, kind) else text).encode(encoding))
    return paths


def read(paths):
    instance = load(paths[0])
    return instance, load_plan(paths[1], instance)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: "\n\n" + text.replace("\n", " \r\n\r\n"),
        lambda text: re.sub(r'"(\w+)":', lambda key: f'" {key[1].upper()} ":', text),
        lambda text: re.sub('"(move|drop|feasible|drondel-.*?)"', lambda m: m[0].upper(), text),
        lambda text: text.replace('"café"', '" café "'),
        lambda text: text.replace("é", "e\\u0301"),
        lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
        lambda text: text.replace("0.25", '"25%"').replace('"kits": 1', '"kits": 1.0'),
        lambda text: text.replace('"y": 0}', '"y": 0, "survivors": null}'),
        lambda text: text.replace('"instance": "every-field"', '"instance": "Every-Field"'),
        lambda text: text.replace('"planner"', '"made_on": "Monday", "planner"'),
        lambda text: re.sub('"format": ".*?"', '"$schema": "schema.json"', text),
    ],
)
def test_files_as_people_save_them_read_alike(change, encoding, tmp_path):
    assert read(save(tmp_path, change, encoding)) == read(save(tmp_path, str))


def test_an_id_may_be_a_number_in_any_spelling(tmp_path):
    spellings = iter(["7", '"7"', "7.0"] * 9)
    instance, plan = read(save(tmp_path, lambda t: re.sub('"base"', lambda _: next(spellings), t)))
    assert instance.vertices[0].id == "7"
    assert evaluate(instance, plan).value == 2.75


def test_an_escaped_accent_in_the_name_is_composed(tmp_path):
    instance, _ = read(save(tmp_path, lambda text: text.replace("every-field", "e\\u0301")))
    assert instance.name == "é"


BROKEN_INSTANCES = [
    ('"kits": 1', '"kitz": 1', "agents[0]: unknown key 'kitz'; did you mean 'kits'?"),
    ('"drop_time"', '"droptime"', "unknown key 'droptime'; did you mean 'drop_time'?"),
    ('"kits": 0, ', "", "agents[1]: the key 'kits' is missing"),
    ('"kits": 0', '"kits": 0, "Kits": 1', "id 'blue': the key 'Kits' appears twice"),
    ('"to": "café"', '"to": "cafe"', "edges[0].to: unknown vertex 'cafe'; did you mean 'café'?"),
    ('"id": "café"', '"id": "base"', "vertices[1].id: duplicate id 'base', also at vertices[0]"),
    ('"blue"', '"red"', "agents[1].id: duplicate id 'red'"),
    ('"blue"', '" "', "agents[1].id: an id cannot be empty"),
    ('"blue"', '"\\ud800"', "agents[1].id: expected valid Unicode text"),
    ("0.25", "NaN", "vertices[2].survivors[0].probability: expected a finite number"),
    ("0.25", "25", "vertices[2].survivors[0].probability: should be less than or equal to 1"),
    ("0.25", "0.75", "vertices[2]: the probabilities of 'old mill' sum to 1.25, over 1"),
    ('"cost": 2', '"cost": -2', "edges[3].cost: a time cannot be negative"),
    ('"cost": 2', '"cost": "2,500"', "edges[3].cost: '2,500' is ambiguous; write 2500 or 2.500"),
    ('"drop_time": 0.1', '"drop_time": null', "drop_time: expected a number"),
    ('"kits": 1', '"kits": 1.5', "agents[0].kits: expected a whole number"),
    ('"x": 0, ', "", "vertices[0]: 'base' has half a position"),
    ("instance/1", "instance/2", "format: 'drondel-instance/2' is newer"),
    ("instance/1", "plan/1", "format: expected 'drondel-instance/1'"),
    ('"fuel": 2}]}', '"fuel": 2.', "line 12, column 65: the JSON ends too early"),
    ('"fuel": 2}', '"fuel": 2},', "remove the comma before the closing bracket"),
    ("true,", "true, // one way", "line 1, column 75: not valid JSON: JSON allows no comments"),
    ("true", "True", "JSON spells these true, false and null"),
    ('"red"', "“red”", "straight double quotes"),
    ("0.25", "25%", "a percentage needs quotes"),
    ("0.25", "0,25", "a decimal comma needs quotes"),
    ('{"format"', '```json\n{"format"', "line 1: JSON allows no title, comment or code fence"),
    (CLEAN["instance"], "", "the file is empty"),
    (CLEAN["instance"], "id,lat,lon\n", "line 1: not an instance"),
]
BROKEN_PLANS = [
    ('"agents"', '"agent"', "unknown key 'agent'; did you mean 'agents'?"),
    ('"duration"', '"durration"', "agents[0].actions[1]: unknown key 'durration'; did you mean"),
    ('"wait"', '"wiat"', "agents[0].actions[1]: an action needs"),
    ("0.3", "-0.3", "agents[0].actions[1].duration: a time cannot be negative"),
    ("0.3", "NaN", "agents[0].actions[1].duration: expected a finite number"),
    ('"old mill"', '"mill"', "agents[0].actions[3].to: unknown vertex 'mill'"),
    ('"blue"', '"blu"', "agents[1].id: unknown agent 'blu'; did you mean 'blue'?"),
    ('"blue"', '"red"', "agents[1].id: duplicate id 'red'"),
    ("every-field", "other", "instance: this plan is for 'other', not for 'every-field'"),
    ("plan/1", "plan/2", "format: 'drondel-plan/2' is newer"),
    ("[]}]}", "[", "the JSON ends too early"),
    ('{"format"', '// mine\n{"format"', "remove what is above line 2"),
    (CLEAN["plan"], "\n", "the file is empty"),
]
BROKEN = [("instance", *row) for row in BROKEN_INSTANCES] + [("plan", *row) for row in BROKEN_PLANS]


@pytest.mark.parametrize(("kind", "right", "wrong", "message"), BROKEN, ids=lambda text: text[:24])
def test_a_broken_file_exits_2_with_one_message(
    kind, right, wrong, message, tmp_path, monkeypatch, capsys
):
    paths = save(tmp_path, lambda text: text.replace(right, wrong), only=kind)
    monkeypatch.setattr(sys, "argv", ["drondel", "evaluate", *map(str, paths)])
    monkeypatch.setattr("signal.signal", lambda *_: None)  # These two would outlive the test.
    monkeypatch.setattr("logging.Logger.addHandler", lambda *_: None)
    with pytest.raises(SystemExit) as stop:
        main()
    output, errors = capsys.readouterr()
    assert (stop.value.code, output, errors.count("\n")) == (2, "", 1)
    assert errors.startswith(f"error: {tmp_path / f'mon {kind} é.txt'}: ")
    assert message in errors


def test_a_file_cut_anywhere_is_refused(tmp_path):
    data = CLEAN["instance"].replace("é", "e").rstrip().encode()
    for length in range(1, len(data)):
        (tmp_path / "cut").write_bytes(data[:length])
        with pytest.raises(InputError, match="cut short"):
            load(tmp_path / "cut")


def cap_memory_and_time():
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


def with_vertex(fields):
    return '{"agents": [], "vertices": [{"id": 1, ' + fields + "}]}"


OVERSIZED = {
    "limit of 64 MiB": lambda: "{" + " " * MAX_FILE_BYTES,
    "limit of 4,000,000 JSON items": lambda: "[" + "[]," * 20_000_000,
    "limit of 64 levels": lambda: '{"a":' * 1_000_000,
    "limit of 10,000 keys": lambda: json.dumps(dict.fromkeys(range(500_000))),
    "limit of 2,000,000 lines": lambda: "n 5\nm 1\ntmax 1\n" + "1\n" * 30_000_000,
    "number that is too long": lambda: with_vertex('"x": ' + "9" * 30_000_000),
    "limited to 1e+15": lambda: with_vertex('"x": 1e999999999999999'),
    "'count' is missing": lambda: with_vertex('"survivors": [' + "{}," * 1_900_000 + "{}]"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize("message", OVERSIZED)
def test_a_file_past_a_limit_is_refused_within_2_gb(message, tmp_path):
    path = tmp_path / "large"
    path.write_text(OVERSIZED[message]())
    done = run("evaluate", path, STORED / "plan.json", preexec_fn=cap_memory_and_time)
    path.unlink()
    assert done.returncode == 2
    assert message in done.stderr
