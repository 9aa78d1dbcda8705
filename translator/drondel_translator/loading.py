"""Open an instance or a plan in any supported format, recognised by content."""

import re
from pathlib import Path

from drondel_dp.errors import InputError, reading
from drondel_dp.io.files import PathLike, read_text
from drondel_dp.io.instance_json import parse_instance
from drondel_dp.io.plan_json import PlanFile, parse_plan_file
from drondel_dp.io.signatures import OURS, kind_of_file
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.model.timetable import routes_by_agent
from drondel_translator.authors import is_authors_format, parse_authors
from drondel_translator.orienteering import is_orienteering_format, parse_orienteering

_JSON = re.compile(r"\s*[{\[]")
_WRAPPED_JSON = re.compile(r'^[ \t]*\{\s*"', re.MULTILINE)
_RDDL = re.compile(r"^[ \t]*(non-fluents|instance|domain)[ \t]+\S+\s*\{", re.MULTILINE)


class UnknownFormatError(InputError):
    """The file is in no instance format at all, as opposed to being a broken instance."""


def load(path: PathLike) -> Instance:
    """Read an instance: our JSON, the paper authors' text, team orienteering, or our RDDL."""
    if (kind := kind_of_file(path)) and kind != OURS:
        cause = kind.refusal("" if kind.cure else "drondel import makes an instance from it")
        raise UnknownFormatError(cause, file=str(path))
    text = read_text(path)
    with reading(path):
        if _JSON.match(text):
            return parse_instance(text)
        if is_authors_format(text):
            return parse_authors(text, str(path))
        if is_orienteering_format(text):
            return parse_orienteering(text)
        if _RDDL.search(text):
            from drondel_translator.rddl.reader import parse_rddl

            beside = Path(path).with_name("domain.rddl")
            return parse_rddl(text, beside if beside.is_file() else None)
        _refuse_wrapped_json(text)
    cause = "not an instance in drondel's JSON or RDDL, the authors' format or team orienteering"
    raise UnknownFormatError(cause, "line 1", str(Path(path)))


def _refuse_wrapped_json(text: str) -> None:
    start = _WRAPPED_JSON.search(text[:2000])
    if start and '"agents"' in text.lower():
        line = text.count("\n", 0, start.start()) + 1
        cause = f"JSON allows no title, comment or code fence; remove what is above line {line}"
        raise InputError(cause, "line 1")


def load_plan_file(path: PathLike, instance: Instance | None = None) -> PlanFile:
    """Read a plan with the value and bound that its file claims.

    Given the `instance`, this checks that the plan belongs to it, and reads PDDL plans too.
    """
    text = read_text(path)
    with reading(path):
        if instance is None or _JSON.match(text):
            stored = parse_plan_file(text, instance)
        else:
            _refuse_wrapped_json(text)
            from drondel_translator.pddl.plan_text import parse_pddl_plan

            stored = PlanFile(parse_pddl_plan(text, instance).agents)
        if instance is not None:
            routes_by_agent(instance, stored)
    return stored


def load_plan(path: PathLike, instance: Instance | None = None) -> Plan:
    """Read a plan, as `load_plan_file` does, without the file's claims."""
    return Plan(load_plan_file(path, instance).agents)
