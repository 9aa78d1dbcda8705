"""Numbers as people write them, and times as exact fractions."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

from drondel_dp.errors import InputError
from drondel_dp.text import shown

MAX_NUMBER = 10**15
_MAX_DECIMALS = 60
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE | re.ASCII)
_RATIO = re.compile(r"[+-]?\d{1,80}/0*[1-9]\d{0,79}", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def parse_decimal(text: str, *, decimal_comma: bool = False) -> Decimal:
    """Read ``0.5``, ``0,5``, ``5e-1`` or ``50%``.

    ``1,234`` is ambiguous, and an error unless the file is known to use a `decimal_comma`.
    """
    body = text.strip().replace("−", "-")
    percent = body.endswith("%")
    body = body.removesuffix("%").rstrip()
    if not decimal_comma and _THOUSANDS.fullmatch(body):
        choices = f"{body.replace(',', '')} or {body.replace(',', '.')}"
        raise InputError(f"{shown(text)} is ambiguous; write {choices}")
    body = body.replace(",", ".")
    if len(body) > 400 or not _DECIMAL.fullmatch(body):
        raise InputError(f"{shown(text)} is not a number")
    return Decimal(body).scaleb(-2) if percent else Decimal(body)


def to_float(value: object) -> float:
    """Convert a number, or its text, to a finite float."""
    if (type(value) is float or type(value) is int) and abs(value) <= MAX_NUMBER:
        return float(value)
    return float(_finite_number(value))


def as_real(value: object, name: str) -> float:
    """An argument of any numeric type, NumPy's included, as a float. It may be infinite."""
    number = _python_number(value)
    if not isinstance(number, Real | Decimal):
        raise InputError(f"expected a number, not {shown(value)}", name)
    try:
        return float(number)
    except OverflowError:
        return -math.inf if number < 0 else math.inf


def as_whole(value: object, name: str) -> int:
    """The same as an int. A number such as 1e6 will do."""
    number: Any = _python_number(value)
    if not isinstance(number, Integral) and not as_real(value, name).is_integer():
        raise InputError(f"expected a whole number, not {shown(value)}", name)
    return int(number)


def as_seed(value: object) -> int:
    """The same as a seed for NumPy, which takes no negative ones."""
    seed = as_whole(value, "seed")
    return seed if seed >= 0 else seed % 2**64


def _python_number(value: Any) -> object:
    """NumPy's scalars and arrays of no dimensions as Python's numbers."""
    return value.item() if getattr(value, "shape", None) == () else value


def to_time(value: object) -> Fraction:
    """Convert to an exact time. A float counts as the decimal that it prints as."""
    return (
        _exact_time(_finite_number(value)) if type(value) in (list, dict) else _cached_time(value)
    )


@lru_cache(maxsize=4096, typed=True)
def _cached_time(value: object) -> Fraction:
    return _exact_time(_finite_number(value))


def _exact_time(number: Decimal | Fraction) -> Fraction:
    if number < 0:
        raise InputError(f"a time cannot be negative, but this is {float(number):g}")
    if isinstance(number, Decimal) and -int(number.as_tuple().exponent) > _MAX_DECIMALS:
        raise InputError(f"a time has at most {_MAX_DECIMALS} decimals")
    return Fraction(number)


def _finite_number(value: object) -> Decimal | Fraction:
    number: Decimal | Fraction
    if isinstance(value, str):
        number = Fraction(value) if _RATIO.fullmatch(value.strip()) else parse_decimal(value)
    elif isinstance(value, Decimal | Fraction):
        number = value
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = Decimal(value if isinstance(value, int) else str(value))
    else:
        raise InputError(f"expected a number, not {shown(value)}")
    if isinstance(number, Decimal) and not number.is_finite():
        raise InputError(f"expected a finite number, not {value}")
    if not -MAX_NUMBER <= number <= MAX_NUMBER:
        raise InputError(f"numbers are limited to {MAX_NUMBER:.0e}")
    return number


def time_to_json(time: Fraction) -> int | float | str:
    """A JSON number where one is exact, else the text ``"numerator/denominator"``."""
    if time.denominator == 1:
        return time.numerator
    return float(time) if Fraction(repr(float(time))) == time else str(time)


def show_time(time: Fraction) -> str:
    """An exact time for a message."""
    return str(time_to_json(time))


def show_share(share: float) -> str:
    """A percentage with two decimals. One that isn't zero gets as many as it needs to show that."""
    if 0 < share < 1e-4:
        return f"{share:.{-math.floor(math.log10(share)) - 2}%}" if share > 1e-13 else "<1e-11%"
    return f"{share:.2%}"


def common_divisor(times: Iterable[Fraction]) -> Fraction:
    """The greatest common divisor, or 0 if every time is 0."""
    ratios = {time.as_integer_ratio() for time in times}
    denominator = 1
    for _, divisor in ratios:
        denominator = math.lcm(denominator, divisor)
        if denominator > 10**200:
            raise InputError("the times share no usable unit; write them as decimals")
    return Fraction(math.gcd(*(numerator for numerator, _ in ratios)), denominator)
