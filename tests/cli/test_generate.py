"""``drondel generate``."""

import json
from fractions import Fraction

import numpy as np
import pytest
import typer

import drondel
from drondel.cli.generate import command
from drondel_domains.suites import smoke
from drondel_dp.text import with_flags
from tests.helpers import run


def generate(*arguments):
    application = typer.Typer(add_completion=False)
    application.command()(command)
    typer.main.get_command(application)(list(map(str, arguments)), standalone_mode=False)


def test_sites_on_a_map(tmp_path):
    (tmp_path / "yard.map").write_text("type octile\nheight 3\nwidth 4\nmap\n....\n..@.\n....\n")
    options = "--neighbours 8 --sites 5 --teams 3 --fuel 4,5 --kits 2 --start 3,1 --drop-time 0.5"
    done = run("generate", "full-random", "--map", tmp_path / "yard.map", *options.split())
    instance = drondel.instance_from_dict(json.loads(done.stdout))
    assert (instance.name, instance.drop_time) == ("full-random-yard-seed0", 0.5)
    assert sum(vertex.expected > 0 for vertex in instance.vertices) == 5
    assert [(a.start, a.kits, a.fuel) for a in instance.agents] == [("3_1", 2, 4.5)] * 3
    assert {edge.cost for edge in instance.edges} == {1, Fraction("1.414214")}


@pytest.mark.parametrize("family", ["mountain-top", "full-random"])
def test_the_grid_grows_to_fit_the_sites(tmp_path, family):
    generate(family, "--sites", 400, "--start", "centre", "-o", tmp_path / "a.json")
    assert sum(vertex.expected > 0 for vertex in drondel.load(tmp_path / "a.json").vertices) == 400


def test_the_call_gives_what_the_command_writes(tmp_path, capsys):
    pairs = {"size": (9, 7), "fuel": (8, 12), "kits": np.array([2, 3]), "start": (1, 2)}
    instance = drondel.generate("mountain-top", teams=np.int8(3), seed=5, **pairs)
    assert capsys.readouterr() == ("", "")
    flags = "--size 9x7 --teams 3 --fuel 8-12 --kits 2-3 --start 1,2 --seed 5"
    generate("mountain-top", *flags.split(), "-o", tmp_path / "a.json")
    assert drondel.load(tmp_path / "a.json") == instance
    assert (len(instance.vertices), instance.agents[0].start) == (63, "1_2")
    assert drondel.generate("full-random", fuel=Fraction(1, 3)).agents[0].fuel == Fraction(1, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"team": 3}, "did you mean 'teams'"),
        ({"size": (1, 2, 3)}, "`size`: expected one value or a pair"),
        ({"size": 2.5}, "`size`: expected a size"),
        ({"fuel": (9, 3)}, "`fuel`: a range goes from low to high"),
        ({"kits": (1, 2.5)}, "`kits`: expected a whole number"),
        ({"teams": 1.5}, "`teams`: expected a whole number"),
        ({"start": 3}, "`start`: expected X,Y"),
        ({"round_trip": "no"}, "`round_trip`: expected true or false"),
        ({"radius": 2}, "`radius`: does not apply"),
    ],
)
def test_bad_arguments_name_the_cause(options, message):
    with pytest.raises(drondel.InputError, match=message):
        drondel.generate("full-random", **options)


def test_several_seeds_make_a_suite(tmp_path):
    generate("full-random", "--size", 4, "--seeds", "3-5", "--name", "../a", "-o", tmp_path)
    written = [drondel.load(path) for path in sorted(tmp_path.iterdir())]
    singles = [
        drondel.generate("full-random", size=4, seed=n, name=f"../a-seed{n}") for n in (3, 4, 5)
    ]
    suite = drondel.generate_suite("full-random", size=4, seeds=[3, 4, 5], name="../a")
    assert written == singles == suite and not suite.warnings
    (warning,) = drondel.generate_suite("anti-greedy", seeds=3).warnings
    assert "2 of the 3 instances only repeat another" in warning


def test_a_suite_is_written_to_a_folder(tmp_path):
    generate("smoke", "-o", tmp_path)
    assert (
        [drondel.load(tmp_path / f"{i.name}.json") for i in smoke()]
        == drondel.generate_suite("smoke")
        == smoke()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("mountaintop", "did you mean 'mountain-top'"),
        ("full-random --size 0", "--size: expected a size"),
        ("full-random --size 9999", "more than the limit"),
        ("full-random --sites 999999999999", "more than the limit"),
        ("full-random --size 3 --sites 10", "sites must be from 1 to the 9 open cells"),
        ("full-random --sites 0", "sites must be from 1"),
        ("full-random --teams 0", "teams must be from 1"),
        ("full-random --fuel 9-3", "--fuel: a range goes from low to high"),
        ("full-random --fuel -3", "--fuel: a time cannot be negative"),
        ("full-random --kits 1.5", "--kits: expected a whole number"),
        ("full-random --start 50,50", "--start: 50,50 is not an open cell"),
        ("full-random --neighbours 6", "4 or 8"),
        ("full-random --coarsen 2", "only a --map"),
        ("full-random --map absent.map", "absent.map: cannot read it"),
        ("full-random -o absent/a.json", "its folder does not exist"),
        ("sanity-check --sites 5", "--sites: does not apply to sanity-check"),
        ("anti-greedy --size 1", "at least 3 cells"),
        ("anti-greedy --chance nan", "the chance must be"),
        ("smoke --seed 3 -o folder", "--seed: does not apply to smoke"),
        ("smoke --seeds 3 -o folder", "--seeds: does not apply to smoke"),
        ("full-random --seeds 3 --seed 1 -o folder", "either --seed or --seeds"),
        ("smoke", "a suite needs a folder"),
    ],
)
def test_bad_options_name_the_cause(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(drondel.InputError) as caught:
        generate(*arguments.split())
    assert message in with_flags(str(caught.value))
    assert not list(tmp_path.iterdir())


def test_a_suite_on_a_folder_of_maps(tmp_path):
    (tmp_path / "maps").mkdir()
    for name, side in ("hall", 30), ("town", 120):
        rows = ["".join(".@"[x % 5 == 4 and y % 7 > 2] for x in range(side)) for y in range(side)]
        header = f"type octile\nheight {side}\nwidth {side}\nmap\n"
        (tmp_path / "maps" / f"{name}.map").write_text(header + "\n".join(rows))
    assert run("generate", "anytime", "--map", "maps", "-o", "out", cwd=tmp_path).returncode == 0
    assert len(list(tmp_path.glob("out/*.json"))) == 135
    for name in "hall", "town":
        sizes = [len(drondel.load(path).vertices) for path in tmp_path.glob(f"out/full*{name}*")]
        assert len(sizes) > 25 and min(sizes) >= 30 and max(sizes) <= 345 and len(set(sizes)) > 2
    assert (
        "no .map file" in run("generate", "smoke", "--map", "out", "-o", "x", cwd=tmp_path).stderr
    )
