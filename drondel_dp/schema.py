"""The JSON Schemas of the instance and plan files, made from the records that read them.

``python -m drondel_dp.schema docs/schema`` writes the published copies.
"""

import json
import sys
from typing import Any

from pydantic import TypeAdapter

from drondel_dp.io.files import make_folder, write_file
from drondel_dp.io.instance_json import INSTANCE_FORMAT
from drondel_dp.io.plan_json import PLAN_FORMAT, PlanFile
from drondel_dp.model.instance import Instance


def schemas() -> dict[str, dict[str, Any]]:
    """Each schema by its file name. They describe clean files; the readers forgive more."""
    plan = _schema(PlanFile, PLAN_FORMAT)
    plan["additionalProperties"] = True
    for action in ("Move", "Wait", "Drop"):
        plan["$defs"][action].setdefault("required", []).insert(0, "do")
        del plan["$defs"][action]["properties"]["do"]["default"]
    del plan["$defs"]["Route"]["properties"]["actions"]["items"]["discriminator"]  # OpenAPI's.
    instance = _schema(Instance, INSTANCE_FORMAT)
    for time in ("drop_time", "earliest_drop"):
        instance["properties"][time]["default"] = 0  # Pydantic writes a Fraction as text.
    return {"instance.schema.json": instance, "plan.schema.json": plan}


def _schema(record: type, name: str) -> dict[str, Any]:
    schema = TypeAdapter(record).json_schema()
    header = {"$schema": {"type": "string"}, "format": {"const": name}}
    schema |= {"title": name, "properties": header | schema["properties"]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


if __name__ == "__main__":
    for file, content in schemas().items():
        write_file(make_folder(sys.argv[1]) / file, json.dumps(content, indent=1) + "\n")
