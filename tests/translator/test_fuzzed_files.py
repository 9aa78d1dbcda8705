"""A damaged file is read or refused; nothing else may happen. DRONDEL_FUZZ sets the rounds."""

import json
import os
import random
import re

import pytest

from drondel_dp.errors import IllegalPlanError, InputError
from drondel_dp.io.instance_json import format_instance
from drondel_dp.value.evaluation import evaluate
from drondel_translator.loading import load, load_plan
from tests.helpers import DATA

ROUNDS = int(os.environ.get("DRONDEL_FUZZ", "400"))
STORED = DATA / "format-1"

GEODESIC = {
    "travel": {
        "metric": "geodesic",
        "speed": 15,
        "no_fly": [[[8.004, 45.999], [8.006, 45.999], [8.005, 46.002]]],
        "clearance": 5,
    },
    "vertices": [{"id": 1, "lat": 46, "lon": 8}, {"id": 2, "lat": 46, "lon": 8.01}],
    "agents": [{"id": 1, "start": 1, "end": 2, "kits": 1, "fuel": 600}],
}
INSTANCES = {
    "edges": (STORED / "instance.json").read_text("utf-8"),
    "geodesic": json.dumps(GEODESIC),
    "authors": "m 8 X A 0 1 5 1 V 1 N 2 D 1.0 V 2 N 1 D 0.25 0.5 0.25".replace(" ", "\n"),
    "orienteering": "n 3\nm 2\ntmax 40.5\n0.0 0.0 0\n3.5 4.25 7\n9.0 0.0 0\n",
}
VALUES = [
    *"null true false [] {} [[]] [null] 0 -0.0 -1 1 0.5 2 90 180 1e15 -1e15 1e16 1e-9".split(),  # noqa: SIM905
    *"1e-60 1e-320 1e999 NaN -Infinity 0e999999999999999 1e-999999999999999".split(),  # noqa: SIM905
    *"1e99999999999999999999 0.33333333333333333333333 -0.00000000000000000001".split(),  # noqa: SIM905
    *r'"" "1/3" "1/0" "-1/3" "1,234" "5%" "1e999%" "٣" "²" "\ud800" "\u0000" "e\u0301"'.split(),  # noqa: SIM905
    *r'"a\nb" "\u001f" "drop" "wait" "euclidean" "base" "drondel-plan/²" {"\ud800":1}'.split(),  # noqa: SIM905
    *("9" * 5000, "9" * 400, f'"{"x" * 1001}"', "[" * 60 + "]" * 60),
]
SCRAPS = [*VALUES, *'{}[]":,;%\\\n\r\t \0\x1a\x85\ufeff', *"AVNDnm", "tmax", '"details":']
TOKEN = re.compile(r'"[^"]*"|[\w.+-]+|\[[^][]*\]|\{[^{}]*\}')


def damaged(text, chance):
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        tokens = [m for _ in range(3) if (m := TOKEN.search(text, chance.randint(0, len(text))))]
        values = list(re.finditer(r'(?<=: )"[^"]*"|-?\d[\d.]*', text))
        if not tokens or not values:
            break
        start, end = chance.choice(chance.choice([tokens, values, values])).span()
        scrap = chance.choice(chance.choice([VALUES, VALUES, SCRAPS, ["", tokens[-1][0]]]))
        text = text[:start] + scrap + text[chance.choice([start, end, end, end, end]) :]
    data = bytearray(text.encode(chance.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace"))
    if data and chance.random() < 0.1:
        data[chance.randrange(len(data))] = chance.randrange(256)
    return data[: chance.randint(0, len(data))] if chance.random() < 0.05 else data


def check_message(error, path):
    assert str(error).startswith(str(path))
    assert "\n" not in str(error)
    assert len(str(error).encode()) < 3000


@pytest.mark.filterwarnings("ignore::drondel_dp.errors.InputWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", INSTANCES)
def test_a_damaged_instance_is_refused_or_survives_a_round_trip(kind, tmp_path):
    path, copy, read = tmp_path / "damaged", tmp_path / "copy", 0
    for seed in range(ROUNDS):
        path.write_bytes(damaged(INSTANCES[kind], random.Random(seed)))
        try:
            instance = load(path)
        except InputError as error:
            check_message(error, path)
            continue
        copy.write_bytes(format_instance(instance).encode())
        assert load(copy) == instance, seed
        read += 1
    assert 0 < read < ROUNDS


@pytest.mark.filterwarnings("ignore::drondel_dp.errors.InputWarning")
def test_a_damaged_plan_is_refused_or_has_a_possible_value(tmp_path):
    instance, text = load(STORED / "instance.json"), (STORED / "plan.json").read_text("utf-8")
    path, read = tmp_path / "damaged", 0
    for seed in range(ROUNDS):
        path.write_bytes(damaged(text, random.Random(seed)))
        try:
            assert 0 <= evaluate(instance, load_plan(path, instance)).value <= 3.5
            read += 1
        except InputError as error:
            check_message(error, path)
        except IllegalPlanError:
            pass
    assert 0 < read < ROUNDS
