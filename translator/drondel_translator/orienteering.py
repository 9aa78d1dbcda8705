"""The team orienteering format of Chao, Golden and Wasil."""

import re
from fractions import Fraction

from drondel_dp.base.numbers import parse_decimal, to_float, to_time
from drondel_dp.errors import InputError
from drondel_dp.io.instance_json import instance_from_dict
from drondel_dp.model.instance import MAX_AGENTS, Instance
from drondel_dp.text import shown
from drondel_translator.lines import numbered_lines

MAX_ROWS = 500_000

_HEADER = re.compile(r"(n|m|tmax)[\s;,:=]+(\S*?)[\s;,]*", re.IGNORECASE)


def is_orienteering_format(text: str) -> bool:
    """Whether one of the first lines reads ``n N`` or ``tmax T``."""
    return any(_header(line) for _, line in numbered_lines(text[:2000])[:5])


def _header(line: str) -> tuple[str, str] | None:
    match = _HEADER.fullmatch(line) if len(line) < 200 else None
    return (match[1].lower(), match[2]) if match else None


def parse_orienteering(text: str, name: str = "") -> Instance:
    """All agents fly from the first row to the last, with unlimited kits, for certain scores."""
    header: dict[str, Fraction] = {}
    rows = []
    for number, line in numbered_lines(text):
        if not line.strip(";, \t"):  # A spreadsheet's empty row.
            continue
        try:
            if len(header) == 3:
                rows.append(_row(line))
                if len(rows) > header["n"]:
                    raise InputError(f"more rows than the {header['n']} that n announces")
            elif entry := _header(line):
                if entry[0] in header:
                    raise InputError(f"{entry[0]} is given twice")
                header[entry[0]] = _header_value(*entry)
            elif header:  # Lines above the header are a title.
                raise InputError(f"expected 'n N', 'm M' or 'tmax T', not {shown(line)}")
        except InputError as error:
            raise InputError(error.cause, f"line {number}") from None
    if len(header) < 3 or len(rows) < header["n"]:
        raise InputError(f"the file ends after {len(rows)} rows; is it cut short?", "last line")
    vertices = [
        {"id": row, "x": x, "y": y, "survivors": [{"count": score, "probability": 1}] * (score > 0)}
        for row, (x, y, score) in enumerate(rows)
    ]
    agent = {"start": 0, "end": len(rows) - 1, "kits": len(rows), "fuel": header["tmax"]}
    agents = [{"id": number, **agent} for number in range(int(header["m"]))]
    return instance_from_dict(
        {"name": name, "travel": {"metric": "euclidean"}, "vertices": vertices, "agents": agents}
    )


def _header_value(key: str, text: str) -> Fraction:
    value = to_time(parse_decimal(text))
    limit = {"n": MAX_ROWS, "m": MAX_AGENTS}.get(key)
    if limit and (value.denominator > 1 or not 1 <= value <= limit):
        raise InputError(f"{key} must be a whole number from 1 to {limit:,}, not {shown(text)}")
    return value


def _row(line: str) -> tuple[float, float, float]:
    fields = line.replace(";", " ").split(maxsplit=3)
    if len(fields) == 1 or (fields[:1] and fields[0].endswith(",")):
        fields = line.split(",", maxsplit=3)
    if len(fields) != 3:
        raise InputError(f"expected 'x y score', not {shown(line)}")
    # Coordinates have three decimals in this format, so only a score of 1,250 is ambiguous.
    x, y = (to_float(parse_decimal(field, decimal_comma=True)) for field in fields[:2])
    score = to_float(parse_decimal(fields[2]))
    if score < 0:
        raise InputError(f"a score cannot be negative, but this is {score:g}")
    return x, y, score
