"""The instance file, ``drondel-instance/1``."""

import dataclasses
from typing import Any

from pydantic import TypeAdapter

from drondel_dp.base.fields import to_keyword
from drondel_dp.base.validation import validate
from drondel_dp.errors import InputError
from drondel_dp.io.bulk import in_bulk
from drondel_dp.io.files import PathLike, write_file
from drondel_dp.io.json_text import bulk_allocation, format_json, parse_json
from drondel_dp.model.instance import Agent, Finding, Instance, LeftOut, Outcome, Vertex
from drondel_dp.text import shown
from drondel_dp.travel.settings import Base, Flight, Lanes, Terrain, Travel, Vehicle, Wind
from drondel_dp.travel.zones import Level, OverheadZone

INSTANCE_FORMAT = "drondel-instance/1"

_ADAPTER = TypeAdapter(Instance)
_RECORDS: dict[str, Any] = {
    "": Instance,
    "vertices": Vertex,
    "left_out": LeftOut,
    "findings": Finding,
    "survivors": Outcome,
    "agents": Agent,
    "travel": Travel,
    "flight": Flight,
    "vehicle": Vehicle,
    "wind": Wind,
    "terrain": Terrain,
    "lanes": Lanes,
    "bases": Base,
    "pads": Terrain,
    "overhead": OverheadZone,
    "zone_ceilings": Level,
    "floor": Level,
    "ceiling": Level,
}
_KEYS = {key: [f.name for f in dataclasses.fields(record)] for key, record in _RECORDS.items()}
_KEYS[""].append("format")
_KEYS["edges"] = ["from", "to", "cost"]


def body_of(document: object, expected: str) -> dict[str, Any]:
    """Check a document's `format`, if it states one, and return its other keys."""
    if not isinstance(document, dict):
        raise InputError(f"expected a JSON object in the format {expected}")
    stated = to_keyword(document.get("format", expected))
    if stated != expected:
        family, _, version = str(stated).partition("/")
        if expected.startswith(f"{family}/") and version.isdecimal() and version.strip("0"):
            cause = f"{shown(stated)} is newer than {expected!r}, which this drondel reads; upgrade"
        else:
            cause = f"expected {expected!r}, but this is {shown(stated)}"
        raise InputError(cause, "format")
    return {key: value for key, value in document.items() if key not in ("format", "$schema")}


def _without_nulls(body: dict[str, Any]) -> dict[str, Any]:
    """Programs write null for no name or an empty list. A null number stays a mistake."""
    body = {k: v for k, v in body.items() if v is not None or k not in ("name", "edges")}
    if isinstance(body.get("vertices"), list):
        body["vertices"] = [
            v | {"survivors": ()} if isinstance(v, dict) and v.get("survivors", ()) is None else v
            for v in body["vertices"]
        ]
    return body


def instance_from_dict(document: object) -> Instance:
    """Validate parsed JSON."""
    return validate(_ADAPTER, _without_nulls(in_bulk(body_of(document, INSTANCE_FORMAT))), _KEYS)


def parse_instance(text: str) -> Instance:
    """Read the text of an instance file."""
    with bulk_allocation():
        return instance_from_dict(parse_json(text))


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    """The instance as JSON data, without the keys that hold their default."""
    body = _ADAPTER.dump_python(instance, mode="json", by_alias=True, exclude_defaults=True)
    scalars_first = sorted(body.items(), key=lambda item: isinstance(item[1], list))
    return {"format": INSTANCE_FORMAT, **dict(scalars_first)}


def format_instance(instance: Instance) -> str:
    """The text of an instance file."""
    with bulk_allocation():
        return format_json(instance_to_dict(instance))


def save_instance(instance: Instance, path: PathLike) -> None:
    """Write an instance file."""
    write_file(path, format_instance(instance))
