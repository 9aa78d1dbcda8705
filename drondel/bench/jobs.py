"""A run as it travels to a process or a machine, and its result as it comes back."""

from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeAlias

from drondel.bench.records import Run, RunKey, RunOutcome, Settings

Channel: TypeAlias = "Connection[Any, Any]"

_CAUSE_LENGTH = 500


class Setup(NamedTuple):
    """Runs with the same setup are forked from the same kind of prepared process."""

    planner: str
    """Without options."""
    variants: tuple[str, ...]
    """It with each of its sets of options. They share the process, as a grid may have many."""
    threads: int
    token: str
    """Differs between benchmarks, so that none meets a planner as an earlier one imported it."""
    source: tuple[str, bytes] | None = None
    """A user's module for a machine that lacks it: its relative path and content."""
    code: str = ""
    """The digest of a user's planner."""


class Result(NamedTuple):
    """A run, with the texts of its plan file and its log."""

    run: Run
    plan: str = ""
    log: str = ""


@dataclass(frozen=True)
class Job:
    """Everything that a run needs. It refers to no file."""

    key: RunKey
    instance_text: str
    settings: Settings
    setup: Setup
    cores: tuple[int, ...] = ()
    """If any, the run is confined to these."""

    def failure(self, outcome: RunOutcome, cause: str, log: str = "", **measures: Any) -> Result:
        """The result of a run that gave no plan."""
        line = "".join(filter(str.isprintable, " ".join(cause.split())))[:_CAUSE_LENGTH]
        run = Run(
            *self.key, outcome, line, threads=self.setup.threads, code=self.setup.code, **measures
        )
        return Result(run, log=log)
