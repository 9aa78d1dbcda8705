"""The paper authors' format and team orienteering."""

import warnings
from fractions import Fraction

import pytest

from drondel import Agent, InputError, InputWarning, Outcome, load

AUTHORS = "tiny 4 X A 0 07 5 9 V 07 N b D 1.0 V b N 07 c D 0.25 0.5 0.25 V c N b D 0.5 0 5e-01"
ORIENTEERING = "n 3\nm 2\ntmax 10.5\n0.000\t0.000\t0\n3.000\t4.000\t7\n6.000\t0.125\t0\n"


def one_a_line(text):
    return text.replace(" ", "\n")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "map.txt").write_bytes(text.encode(encoding))
        return load(tmp_path / "map.txt")

    return read


@pytest.mark.filterwarnings("error")
def test_the_authors_format_means_what_their_code_does(read):
    instance = read(one_a_line(AUTHORS))
    assert instance.agents == (Agent("0", "07", kits=9, fuel=4),)
    assert (instance.name, instance.drop_time, instance.earliest_drop) == ("tiny", 0, 1)
    assert [v.survivors for v in instance.vertices] == [
        (),
        (Outcome(1, 0.5), Outcome(2, 0.25)),
        (Outcome(2, 0.5),),
    ]
    assert [instance.network.cost(1, other) for other in range(3)] == [1, None, 1]


def test_a_neighbour_listed_one_way_is_a_one_way_edge(read):
    network = read(one_a_line(AUTHORS.replace("V c N b", "V c N"))).network
    assert (network.cost(1, 2), network.cost(2, 1), network.cost(1, 0)) == (1, None, 1)


def test_distributions_are_repaired_with_one_warning(read):
    text = AUTHORS.replace("D 1.0", "D 0 0").replace("0.25 0.5 0.25", "0.25 0.25 -0.0001")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        instance = read(one_a_line(text.replace("5e-01", "1.5")))
    assert [v.chance for v in instance.vertices] == [0, 0.5, 0.75]
    assert [warning.category for warning in caught] == [InputWarning]
    assert "map.txt: 3 distributions" in str(caught[0].message)


def test_team_orienteering_runs_from_the_first_row_to_the_last(read):
    instance = read(ORIENTEERING)
    assert instance.agents == tuple(Agent(n, "0", 3, Fraction(21, 2), "2") for n in "01")
    assert [vertex.survivors for vertex in instance.vertices] == [(), (Outcome(7, 1),), ()]
    assert instance.network.cost(0, 1) == 5
    assert instance.network.cost(0, 2) == Fraction("6.001302")


@pytest.mark.parametrize("clean", [one_a_line(AUTHORS), ORIENTEERING], ids=["authors", "top"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", " \r\n\r\n\t"),
        lambda text: "Survey of the valley\nsecond draft\n\n" + text,
        lambda text: text.replace(".", ","),
        lambda text: text.replace(".", ",").replace("\t", ";"),
        lambda text: text.replace("\t", ", "),
        lambda text: text.replace("\nV\n", "\nv\n").replace("\nD\n", "\nd\n").replace("tm", "TM"),
        lambda text: text.replace("\n0.25", "\n25%").replace("\t7\n", "\t7\n;;\n"),
    ],
)
def test_files_as_people_save_them_read_alike(clean, change, read):
    assert read(change(clean)) == read(change(clean), "utf-16") == read(clean)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("V c", "V b", "line 25: duplicate id 'b', also on line 16"),
        ("07 c D", "07 e D", "line 19: unknown vertex 'e'"),
        ("0 07 5", "0 7 5", "line 6: unknown vertex '7'"),
        ("07 5 9", "07 -5 9", "line 7: the fuel: a time cannot be negative"),
        ("5 9", "5 1.5", "line 8: the kits: expected a whole number"),
        ("1.0", "nan", "line 14: a probability: 'nan' is not a number"),
        ("07 N", "07 M", "line 11: expected N, not 'M'"),
        (" D 0.5 0 5e-01", "", "line 27: the file ends where a neighbour or D should follow"),
        ("4 X A", "4 A", "line 3: a name, a horizon and a source must come before"),
    ],
)
def test_a_broken_authors_file_names_its_line(right, wrong, message, read):
    with pytest.raises(InputError, match=f"map.txt: {message}"):
        read(one_a_line(AUTHORS.replace(right, wrong)))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("n 3", "n 4", "last line: the file ends after 3 rows"),
        ("n 3", "n 2", "line 6: more rows than the 2"),
        ("n 3", "n 900000000", "line 1: n must be a whole number from 1 to 500,000"),
        ("m 2", "m 2\nm 3", "line 3: m is given twice"),
        ("m 2", "k 2", "line 2: expected 'n N', 'm M' or 'tmax T'"),
        ("10.5", "-1", "line 3: a time cannot be negative"),
        ("10.5", "1,500", "line 3: '1,500' is ambiguous"),
        ("\t7", "\t1,250", "line 5: '1,250' is ambiguous"),
        ("\t7", "\t-7", "line 5: a score cannot be negative"),
        ("\t7", "", "line 5: expected 'x y score'"),
        ("3.000", "NaN", "line 5: 'NaN' is not a number"),
        ("10.5", "6", ".*agent '0' cannot reach its end '2'"),
    ],
)
def test_a_broken_orienteering_file_names_its_line(right, wrong, message, read):
    with pytest.raises(InputError, match=f"map.txt: {message}"):
        read(ORIENTEERING.replace(right, wrong))
