"""The source of a user's planner: whether it has changed, and importing it as it is now."""

import ast
import hashlib
import importlib.util
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import NamedTuple

from drondel_dp.errors import warn_of_input

_OURS = (
    "drondel",
    "drondel_dp",
    "drondel_planners",
    "drondel_field",
    "drondel_translator",
    "drondel_domains",
)
_imported: dict[str, str] = {}
"""By path: the text that its module is known to have been run from."""
_importing = threading.RLock()


class Source(NamedTuple):
    """A module's file, and its code without layout and comments."""

    path: str
    text: str


def sources(module: str) -> dict[str, Source]:
    """A module and what it imports, but for other installed packages. None of it is run.

    Each module comes after those that it imports.
    """
    importlib.invalidate_caches()
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    installed = tuple(os.path.join(folder, "") for folder in folders)
    found: dict[str, Source] = {}
    seen, home = {"__main__"}, module.partition(".")[0]

    def visit(name: str) -> None:
        package = name.partition(".")[0]
        if name in seen or package in _OURS:
            return
        seen.add(name)
        spec = _find(name)
        if not spec or not spec.origin or not spec.origin.endswith(".py"):
            return
        if package == home or not spec.origin.startswith(installed):
            try:
                tree = ast.parse(Path(spec.origin).read_bytes())
            except (OSError, SyntaxError, ValueError) as error:  # Importing will tell the user.
                found[name] = Source(spec.origin, repr(error))
                return
            for imported in _imports(tree, spec.parent):
                visit(imported)
            found[name] = Source(spec.origin, ast.unparse(tree))

    visit(module)
    return found


def code_digest(module: str) -> str:
    """It changes with the code of `sources`. Empty if the module has no source here."""
    texts = sorted((name, source.text) for name, source in sources(module).items())
    return hashlib.sha256(ascii(texts).encode()).hexdigest()[:16] if texts else ""


def import_current(name: str) -> ModuleType:
    """Import a module. If it or one of its `sources` was edited since, run them again."""
    with _importing:
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        found, module = sources(name), importlib.import_module(name)
        _run_edited(found)
    return module


def _run_edited(found: dict[str, Source]) -> None:
    edited = False
    for name, source in found.items():
        loaded = sys.modules.get(name)
        if not loaded or type(loaded.__loader__) is not SourceFileLoader:
            continue
        known = _imported.get(source.path)
        if known != source.text or edited:
            # Not `importlib.reload`: cached bytecode misses an edit within the same second.
            code = compile(Path(source.path).read_bytes(), source.path, "exec", dont_inherit=True)
            if edited or known is not None or not _was_run_from(loaded, code):
                warn_of_input(f"running {name} again, since the planner's code has changed")
                exec(code, vars(loaded))
                edited = True
        _imported[source.path] = source.text


def _find(name: str) -> ModuleSpec | None:
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent = name.rpartition(".")[0]
    with suppress(ImportError, ValueError, KeyError):
        if not parent:
            return importlib.util.find_spec(name) or PathFinder.find_spec(name, [os.getcwd()])
        if (package := _find(parent)) and package.submodule_search_locations:
            return PathFinder.find_spec(name, list(package.submodule_search_locations))
    return None


def _imports(tree: ast.AST, package: str | None) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _was_run_from(module: ModuleType, code: CodeType) -> bool:
    """Whether its functions are in this code. That is all we know of one imported before."""
    inner, pending = set(), [code]
    while pending:
        inner.add(one := pending.pop())
        pending += (constant for constant in one.co_consts if isinstance(constant, CodeType))
    functions = (thing for thing in vars(module).values() if isinstance(thing, FunctionType))
    return all(f.__code__ in inner for f in functions if f.__code__.co_filename == code.co_filename)
