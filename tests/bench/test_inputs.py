"""Folders of instances, and reference tables."""

import json
from pathlib import Path

import pytest

from drondel import InputError, InputWarning
from drondel.bench.instances import gather
from drondel.bench.records import RunKey
from drondel.bench.reference import load_references, parse_reference
from tests.translator.test_movingai import mutated

TABLE = "instance,reference_value,lp_bound,published_old\np4.2.b,341.5,400,12.125\ncafé,2,3,\n"
ORIENTEERING = "n 3\nm 1\ntmax 5\n0 0 0\n1 0 7\n2 0 0\n"


def names(*paths):
    return [(entry.facts.name, entry.facts.family) for entry in gather(paths, Path("out"))]


def test_other_files_are_skipped_with_a_note(folder):
    others = {
        "LICENSE": "Permission is hereby granted",
        "README.md": "[![badge](x)](y)",
        "a.csv": TABLE,
        "plan.json": json.dumps({"format": "drondel-plan/1", "agents": []}),
        "bare-plan.json": json.dumps({"agents": [{"id": "a", "actions": []}]}),
        "picture.png": "\0\1\2",
    }
    instances = {"p4.2.b.txt": ORIENTEERING, "deep/i_3_1_5_AG01_X.txt": ORIENTEERING}
    (folder / "maps" / "deep").mkdir()
    for name, text in (others | instances).items():
        (folder / "maps" / name).write_text(text)
    found = [("p4.2.b", "maps"), ("tiny", "maps"), ("i_3_1_5_AG01_X", "anti-greedy")]
    skipped = "LICENSE, README.md, a.csv, bare-plan.json, picture.png and 1 more"
    with pytest.warns(InputWarning, match=skipped):
        assert names("maps", "maps/tiny.json") == found


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("a.json", lambda text: text[:200]),
        ("a.json", lambda text: ""),
        ("a.json", lambda text: text.replace('"kits"', '"kit"')),
        ("a.json", lambda text: text.replace("instance/1", "instance/2")),
        ("a.txt", lambda text: ORIENTEERING[:-6]),
        ("a.top", lambda text: ORIENTEERING[:-6]),
    ],
)
def test_a_broken_instance_is_an_error(folder, name, damage):
    (folder / "maps" / name).write_text(damage((folder / "maps" / "tiny.json").read_text()))
    with pytest.raises(InputError, match=f"maps/{name}"):
        names("maps")


def test_paths_that_name_nothing_or_one_name_twice(folder):
    (folder / "tiny.txt").write_text(ORIENTEERING)
    (folder / "empty").mkdir()
    for paths, message in [
        (["maps", "tiny.txt"], "maps/tiny.json has this one too"),
        (["smok"], "did you mean 'smoke'"),
        (["empty"], "holds no instance"),
        (["own.py"], "not an instance"),
    ]:
        with pytest.raises(InputError, match=message):
            names(*paths)
    assert len(names("smoke")) == 8


def test_file_names_are_safe_and_distinct():
    keys = [RunKey(name, "a:b", 0) for name in ("../x", "__x", "__X", "é" * 300, "ü" * 300)]
    stems = {key.file_stem.lower() for key in keys}
    assert len(stems) == len(keys)
    assert all(stem.isascii() and len(stem) < 200 and "/" not in stem for stem in stems)


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        TABLE.encode("utf-16"),
        TABLE.upper().replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        (
            "Best values\n" + TABLE.replace(",", ";").replace(".5", ",5").replace(".1", ",1")
        ).encode(),
        TABLE.replace("reference_value", " Best known").replace(".b,", ".b.txt,").encode(),
    ],
)
def test_reference_tables_as_people_save_them(tmp_path, data):
    (tmp_path / "best.csv").write_bytes(data)
    figures = load_references([tmp_path / "best.csv"], {"p4.2.b", "café"})
    assert {(figure.instance, figure.column): figure.value for figure in figures} == {
        ("p4.2.b", "reference"): 341.5,
        ("p4.2.b", "published_old"): 12.125,
        ("café", "reference"): 2,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instance,score\na,1", "line 1: no header"),
        ("instance,value\na,NaN", "line 2, column 'value': 'NaN' is not a number"),
        ("instance,value\na,-1", "line 2, column 'value': a value cannot be negative"),
        ("instance,value\na,1,5", "line 2: 3 cells"),
        ("instance;value\na;1,234", "ambiguous"),
        ("instance,value\nb,1", "none of the instances"),
    ],
)
def test_broken_reference_tables(tmp_path, text, message):
    (tmp_path / "best.csv").write_text(text)
    with pytest.raises(InputError, match=f"best.csv: .*{message}"):
        load_references([tmp_path / "best.csv"], {"a"})


def test_damaged_reference_tables_are_read_or_refused():
    read = 0
    for seed in range(500):
        try:
            assert all(figure.value >= 0 for figure in parse_reference(mutated(TABLE, seed)))
            read += 1
        except InputError as error:
            assert error.place.startswith("line")
    assert 0 < read < 500
