"""The lines of a plain text format."""

from drondel_dp.errors import InputError

MAX_LINES = 2_000_000


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """Each line that isn't blank, trimmed, with its number from 1."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"more than the limit of {MAX_LINES:,} lines")
    trimmed = enumerate(map(str.strip, text.split("\n")), start=1)
    return [(number, line) for number, line in trimmed if line]
