"""The checked field types that instances and plans are made of."""

import unicodedata
from fractions import Fraction
from typing import Annotated

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
)

from drondel_dp.base.numbers import time_to_json, to_float, to_time
from drondel_dp.errors import InputError
from drondel_dp.text import shown

LONGEST_ID = 1000

RECORD = ConfigDict(
    extra="forbid", coerce_numbers_to_str=True, str_strip_whitespace=True, validate_by_name=True
)


def _to_count(value: object) -> int:
    number = to_float(value)
    if not number.is_integer():
        raise InputError(f"expected a whole number, not {shown(value)}")
    return int(number)


def _to_text(value: object) -> object:
    """One spelling for each name: accents are composed, as in a file, and 7.0 is 7."""
    if isinstance(value, str):
        plain = value.isascii() or len(value) > 4 * LONGEST_ID
        return value if plain else unicodedata.normalize("NFC", value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def to_keyword(value: object) -> object:
    """Keywords match in any letter case."""
    return value.strip().lower() if isinstance(value, str) else value


_TIME_SCHEMA = {
    "anyOf": [{"type": "number", "minimum": 0}, {"type": "string", "pattern": r"^\d+/\d+$"}]
}

Id = Annotated[
    str,
    Field(min_length=1, max_length=LONGEST_ID),
    BeforeValidator(_to_text),
    WithJsonSchema({"type": ["string", "number"], "minLength": 1, "maxLength": LONGEST_ID}),
]
Name = Annotated[str, BeforeValidator(_to_text)]
Time = Annotated[
    Fraction, PlainValidator(to_time), PlainSerializer(time_to_json), WithJsonSchema(_TIME_SCHEMA)
]
Number = Annotated[float, BeforeValidator(to_float)]
Amount = Annotated[float, Field(ge=0), BeforeValidator(to_float)]
Positive = Annotated[float, Field(ge=1e-9), BeforeValidator(to_float)]
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(to_float)]
Latitude = Annotated[float, Field(ge=-90, le=90), BeforeValidator(to_float)]
Longitude = Annotated[float, Field(ge=-180, le=180), BeforeValidator(to_float)]
Count = Annotated[int, Field(ge=0), BeforeValidator(_to_count)]
