"""The certified gap. It and its bound are promises, so both are printed rounded up."""

import math
from decimal import ROUND_CEILING, Decimal

TOLERANCE = 1e-9
"""A value within this share of the bound is optimal; sums of floats are no more exact."""


def certified_gap(value: float, bound: float | None, value_error: float = 0.0) -> float | None:
    """1 − value / bound, where a sampled value counts as the low end of its estimate."""
    if bound is None:
        return None
    least = max(0.0, value - value_error)
    return max(0.0, 1 - least / bound) if bound > 0 else 0.0


def is_optimal(value: float, bound: float | None, value_error: float = 0.0) -> bool:
    """Whether the value meets the bound. A sampled one never proves that."""
    return bound is not None and not value_error and value >= bound * (1 - TOLERANCE)


def show_gap(gap: float) -> str:
    """The gap of a plan that is not proved optimal: a percentage, and never less than 0.1%."""
    tenths = math.ceil(1000 * gap - TOLERANCE)
    return f"{max(1, tenths) / 10:.1f}%"


def round_up(bound: float, digits: int = 6) -> float:
    """A bound with so many significant digits. Only its decimals are ever rounded away."""
    if not math.isfinite(bound):
        return bound
    exact = Decimal(str(bound))
    last_place = Decimal(1).scaleb(min(0, exact.adjusted() + 1 - digits))
    return float((exact / last_place).to_integral_value(ROUND_CEILING) * last_place)


def show_bound(bound: float, digits: int = 6) -> str:
    """The same as text."""
    return f"{round_up(bound, digits):.15g}"
