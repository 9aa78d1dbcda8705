"""Optional packages, and the one message for a missing one."""

import importlib
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from drondel_dp.errors import InputError

Failure = Callable[[str], Exception]


def require_extra(package: str, extra: str, purpose: str, error: Failure = InputError) -> None:
    """Raise `error`, with what to install, unless `package` is there. It is not imported."""
    if find_spec(package) is None:
        raise error(_advice(package, extra, purpose))


def import_extra(module: str, extra: str, purpose: str, error: Failure = InputError) -> Any:
    """Import a module of an extra, or raise `error` with what to install."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise error(_advice(module.partition(".")[0], extra, purpose)) from None


def _advice(package: str, extra: str, purpose: str) -> str:
    remedy = f'in a clone of drondel, run: pip install ".[{extra}]"'
    return f"{purpose} needs the package {package}; {remedy}"
