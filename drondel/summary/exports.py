"""What an export wrote."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drondel_field.writers.exporting import Exported


@dataclass(frozen=True)
class ExportSummary:
    """The files, a row of facts for each team, and what the crews must know."""

    files: tuple[Path, ...]
    rows: list[list[str]]
    separation: str
    warnings: tuple[str, ...]


def summarize_export(exported: "Exported", warnings: Sequence[str]) -> ExportSummary:
    """As plain data."""
    from drondel_field.writers.exporting import describe_separation, mission_rows

    operation, files = exported
    rows, separation = mission_rows(operation.teams), describe_separation(operation)
    return ExportSummary(tuple(files), rows, separation, tuple(dict.fromkeys(warnings)))
