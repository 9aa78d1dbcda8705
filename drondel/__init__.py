"""Plan search-and-rescue flights for drone teams that cannot communicate after launch.

This package is the public API. Names load on first use, so that importing it costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from drondel.api import *  # noqa: F403

__version__ = "0.3.0"


def __getattr__(name: str) -> Any:
    if name in ("up", "gym", "report", "field"):
        return importlib.import_module(f"drondel.{name}")
    if name == "__all__" or not (name.startswith("_") or name in ("cli", "bench")):
        api = importlib.import_module("drondel.api")
        if hasattr(api, name):
            return getattr(api, name)
    raise AttributeError(f"module 'drondel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "field", "report", "__version__"]
