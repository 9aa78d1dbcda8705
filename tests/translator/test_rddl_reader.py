"""Our RDDL reads back as an equivalent instance, or is refused. DRONDEL_FUZZ sets the rounds."""

import os
import random
import re
from fractions import Fraction

import pytest

import drondel
from drondel_translator.rddl.reader import parse_rddl
from drondel_translator.rddl.writer import rddl_files
from tests import reference
from tests.helpers import plan_from

MODES = [{}, {"turns": True}, {"determinized": True}, {"turns": True, "determinized": True}]

MISSION = {
    "name": "Valle d'Aosta; {north}",
    "drop_time": "1/3",
    "earliest_drop": 1,
    "vertices": [
        {"id": "base"},
        {"id": "farm", "survivors": [{"count": 4, "probability": 0.5}]},
        {"id": "São // Miguel", "survivors": [{"count": 1, "probability": 0.00001}]},
    ],
    "edges": [
        {"from": "base", "to": "farm", "cost": 1},
        {"from": "farm", "to": "São // Miguel", "cost": "2/3"},
    ],
    "agents": [{"id": "red", "start": "base", "kits": 1, "fuel": 4, "end": "base"}],
}
FILES = rddl_files(drondel.instance_from_dict(MISSION))
TEXT = FILES["instance.rddl"]


def essence(instance):
    return (
        (instance.name, instance.tick, instance.drop_time, instance.earliest_drop),
        [
            (v.id, v.chance, round(v.expected, 12), v.chance and v.detection)
            for v in instance.vertices
        ],
        [sorted(instance.network.moves(n)) for n in range(len(instance.vertices))],
        [(a.id, a.start, a.end, a.kits, a.fuel // instance.tick) for a in instance.agents],
    )


@pytest.mark.parametrize("seed", range(120))
def test_an_instance_reads_back_with_the_same_plans_and_values(seed):
    document = reference.random_document(seed)
    instance = drondel.instance_from_dict(document)
    back = parse_rddl(rddl_files(instance, **MODES[seed % 4])["instance.rddl"])
    assert essence(back) == essence(instance)
    plan = plan_from(reference.random_plan(document, seed))
    assert drondel.evaluate(back, plan).value == pytest.approx(
        drondel.evaluate(instance, plan).value
    )


def test_a_tick_set_by_a_dearer_parallel_edge_survives():
    edges = [{"from": "base", "to": "farm", "cost": cost} for cost in (1, 1.5)]
    document = MISSION | {"drop_time": 0, "edges": edges}
    back = parse_rddl(rddl_files(drondel.instance_from_dict(document))["instance.rddl"])
    assert (back.tick, back.network.cost(0, 1)) == (Fraction(1, 2), 1)


@pytest.mark.parametrize(
    "text",
    [
        FILES["domain.rddl"] + TEXT,
        TEXT + FILES["domain.rddl"],
        "// a note with { and ;\n" + TEXT.replace("\n", "  // note\n\n"),
        TEXT.replace("HAS(v_base, s0)", "HAS ( v_base ,s0 ) = TRUE").replace("0.00001", "1e-5"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_layout_does_not_matter(tmp_path, text, encoding):
    (tmp_path / "a.rddl").write_text(text, encoding, newline="\r\n")
    assert essence(drondel.load(tmp_path / "a.rddl")) == essence(
        drondel.instance_from_dict(MISSION)
    )


def test_survivors_may_be_edited():
    assert (
        parse_rddl(TEXT.replace("PROB(v_farm) = 0.5", "PROB(v_farm) = 1")).vertices[1].expected == 4
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("PROB(v_farm) = 0.5", "PROB(v_farm) = 1.5", r"line \d+: PROB must lie between 0 and 1"),
        ("PROB(v_farm) = 0.5", "PROB(v_farm) = NaN", "'NaN' is not a number"),
        ("PROB(v_farm) = 0.5", "PROB(v_farm) = 0,5", r"line \d+, column \d+: unexpected ','"),
        ("PROB(v_farm) = 0.5", "PROB(v_farm)", "PROB must be a number"),
        ("PROB(v_farm)", "PROB(v_form)", "unknown vertex 'v_form'; did you mean 'v_farm'"),
        ("PROB(v_farm)", "PROB(v_farm, s0)", r"PROB takes \(vertex\)"),
        ("PROB(v_farm)", "PROBB(v_farm)", "did you mean 'PROB'"),
        ("COUNT(v_farm) = 4.0;", "", "has no COUNT"),
        ("FUEL(a_red) = 12", "FUEL(a_red) = -12", "FUEL must be a whole number"),
        ("FUEL(a_red) = 12", "FUEL(a_red) = 12; FUEL(a_red) = 9", "another value on line"),
        ("FUEL(a_red) = 12", "FUEL(a_red) = 13", r"imply 'TIME\(t14\) = 14'"),
        ("FUEL(a_red) = 12", "FUEL(a_red) = 1e99", r"line \d+: .*limited to 1e\+15"),
        ("COST(v_farm, s0) = 3", "COST(v_farm, s0) = 2", r"imply 'HOME\(a_red, v_farm\) = 2'"),
        ("TICK-DENOMINATOR = 3", "TICK-DENOMINATOR = 0", "1 or more"),
        ("START(a_red, v_base);", "", "has no START"),
        ("armed(a_red);", "", r"imply 'armed\(a_red\)'"),
        ("armed(a_red);", "armed(a_red); checked(v_farm);", "does not fit the other facts"),
        ("{v_base,", "{v_base, v_base,", "duplicate vertex"),
        ("a_red", "red", "not a name as drondel writes them"),
        ("horizon = 13", "horizon = 5", "imply a horizon of 13"),
        ("= drondel;", "= elevators_mdp;", "only its own domains"),
        (TEXT[300:], "", "cut short"),
        (TEXT[TEXT.index("instance ") :], "", "cut short"),
        (TEXT, FILES["domain.rddl"], "give instance.rddl instead"),
        (TEXT, "domain d {" * 50_000, "line 1"),
        (TEXT, "instance i {" + ";" * 2_000_001, "limit of 2,000,000"),
    ],
    ids=range(26),
)
def test_a_broken_file_names_the_place_and_the_cause(old, new, message):
    assert old in TEXT
    with pytest.raises(drondel.InputError, match=message):
        parse_rddl(TEXT.replace(old, new))


def test_a_damaged_file_is_read_or_refused():
    texts = [rddl_files(drondel.instance_from_dict(MISSION), **m)["instance.rddl"] for m in MODES]
    scraps = ["", "0", "1", "-1", "0.5", "1e999", "1e-999", "9" * 5000, "1e15", "true", "false"]
    scraps += [*"{}();,=:\n²é", "vx_ff", "vx_eda080", "vx_20", "vx", "ax", "ix_eda080", "domain"]
    rng, read = random.Random(0), 0
    for _ in range(int(os.environ.get("DRONDEL_FUZZ", "200"))):
        text = rng.choice(texts)
        for _ in range(rng.choice([1, 1, 2, 4])):
            pattern = rng.choice([r"[\w.-]+|\S", r"(?<== )[\d.]+", r".+\n"])
            spans = list(re.finditer(pattern, text)) or [re.match("", text)]
            found, scrap = rng.choice(spans), rng.choice([rng.choice(scraps), rng.choice(spans)[0]])
            if found[0] and rng.random() < 0.15:
                text = text.replace(found[0], scrap[:100])
            else:
                text = text[: found.start()] + scrap + text[found.end() :]
        try:
            instance = parse_rddl(text)
        except drondel.InputError as error:
            assert error.place.startswith("line "), text
        else:
            read += 1
            assert essence(parse_rddl(rddl_files(instance)["instance.rddl"])) == essence(instance)
    assert read


@pytest.mark.parametrize("mode", MODES)
def test_layout_comments_and_order_of_the_domain_may_differ(mode):
    files = rddl_files(drondel.instance_from_dict(MISSION), **mode)
    domain = re.sub(r"//.*", "", files["domain.rddl"]).replace("[", "(").replace("]", ")")
    domain = domain.replace("    agent : object;", "").replace(
        "unit : object;", "unit:object;agent:object;"
    )
    domain = " ".join(domain.replace("= 0.0", "= 0.00").split()).replace("cpfs {", "cpfs // {\n{")
    assert parse_rddl(f"{domain}\n{files['instance.rddl']}") == parse_rddl(files["instance.rddl"])


@pytest.mark.parametrize("mode", MODES[:3])
def test_any_changed_word_of_the_domain_is_refused(mode):
    files = rddl_files(drondel.instance_from_dict(MISSION), **mode)
    domain = re.sub(r"//.*", "", files["domain.rddl"])
    words = list(re.finditer(r"[\w.]+|[~^|*+<>]", domain))[2:]
    for word in random.Random(0).sample(words, 100):
        other = "7" if word[0] != "7" else "8"
        edited = domain[: word.start()] + other + domain[word.end() :]
        with pytest.raises(drondel.InputError, match="not drondel's domain"):
            parse_rddl(edited + files["instance.rddl"])


def test_the_difference_is_named_in_the_domain_beside_the_instance(tmp_path):
    (tmp_path / "instance.rddl").write_text(TEXT)
    for old, new, message in (
        ("reward = sum_", "reward = 0.5 * sum_", "reward has '= 0.5 \\* sum_.* for '= sum_"),
        ("  cpfs {", "  termination { ready(a_red); };\n  cpfs {", "it adds 'termination'"),
        ("    span : object;", "", "it lacks types span"),
    ):
        (tmp_path / "domain.rddl").write_text(FILES["domain.rddl"].replace(old, new))
        with pytest.raises(drondel.InputError, match=rf"domain\.rddl: line \d+: .*{message}"):
            drondel.load(tmp_path / "instance.rddl")
    (tmp_path / "domain.rddl").write_text("domain unrelated { reward = 1; }")
    assert drondel.load(tmp_path / "instance.rddl") == parse_rddl(TEXT)


@pytest.mark.parametrize(
    ("pattern", "new", "message"),
    [
        ("pos-inf", "1", "max-nondef-actions of 2, so 1 means another problem"),
        ("discount = 1.0", "discount = 0.9999999999999999999", "discount of 1"),
        ("discount = 1.0;", "discount = 0.9; discount = 1.0;", "another value"),
        (r"horizon = \d+", "horizon = 3", "horizon of 13"),
        (r"horizon = \d+;", "", "no horizon"),
        ("horizon", "horizn", "did you mean 'horizon'"),
        (r"non-fluents = \w+;", "", "those don't apply"),
        ("tick : {", "tick : {extra, ", "type tick .* 'extra'"),
        ("slot : {s0", "slot : {s0, s9", "type slot .* 's9'"),
    ],
)
def test_a_setting_with_another_meaning_is_refused(pattern, new, message):
    with pytest.raises(drondel.InputError, match=message):
        parse_rddl(re.sub(pattern, new, TEXT))
    assert parse_rddl(TEXT.replace("pos-inf", "2")) == parse_rddl(TEXT)
