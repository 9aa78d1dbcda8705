"""The planners of a benchmark, as users name them."""

from drondel_dp.base.options import Given
from drondel_planners.registry import check_name
from drondel_planners.running.options import split_list

FAILED = "failed"
"""In `redo`, this stands for every failed run."""


def planners_in(given: Given, option: str) -> list[str]:
    """The planners that an option lists, each once and spelt as `check_name` does."""
    names = (name for text in given.texts(option) for name in split_list(text))
    words = [FAILED] if option == "redo" else []
    return list(dict.fromkeys(name if name in words else check_name(name) for name in names))
