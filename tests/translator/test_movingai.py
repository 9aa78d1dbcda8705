"""The Moving AI reader."""

import random

import pytest

from drondel import InputError
from drondel_translator.movingai import load_map, parse_map

MAP = "type octile\nheight 3\nwidth 4\nmap\n.G@T\nSW.O\n....\n"
OPEN = [[True, True, False, False], [True, False, True, False], [True] * 4]


@pytest.mark.parametrize(
    "data",
    [
        MAP.encode(),
        MAP.encode("utf-8-sig"),
        MAP.encode("utf-16"),
        MAP.replace("\n", " \r\n\r\n").encode(),
        MAP.upper().encode(),
        MAP.lower().rstrip().encode(),
        f"The old town\n{MAP}".encode(),
        MAP.replace("height 3\nwidth 4", "width\t4\nheight   3").encode(),
    ],
)
def test_maps_as_people_save_them(tmp_path, data):
    (tmp_path / "città vecchia.map").write_bytes(data)
    assert load_map(tmp_path / "città vecchia.map").tolist() == OPEN


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("map\n", "", "line 1: not a Moving AI map"),
        ("height", "hieght", "line 2: unknown key 'hieght'; did you mean 'height'"),
        ("width 4\n", "", "line 3: the header gives no width"),
        ("width 4", "width", "line 3: the width must be a whole number"),
        ("width 4", "width 4\nwidth 5", "line 4: the width is given twice"),
        ("height 3", "height 5000", "from 1 to 4096"),
        ("height 3", "height ³", "from 1 to 4096"),
        ("....\n", "", "line 6: the height is 3, but 2 rows follow; is the file cut short"),
        ("....\n", "....\n....\n", "line 8: more rows"),
        ("SW.O", "SW.", "line 6: 3 cells, but the width is 4"),
        ("SW.O", "SW#O", "line 6, column 3: unknown cell '#'"),
        ("SW.O", "ſW.O", "line 6, column 1: unknown cell"),
    ],
)
def test_broken_maps_name_the_place(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_map(MAP.replace(old, new))


def mutated(text, seed):
    rng, characters = random.Random(seed), list(text)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(characters) + 1)
        pieces = ["", *"\n .@T0-9ßİ\t\x1c", "map\n", "height ", "9" * 5000]
        characters[at : at + rng.randint(0, 3)] = rng.choice(pieces)
    return "".join(characters)


def test_damaged_maps_are_read_or_refused():
    read = 0
    for seed in range(2000):
        try:
            read += parse_map(mutated(MAP, seed)).ndim == 2
        except InputError as error:
            assert error.place.startswith("line")
    assert 0 < read < 2000
