"""What a benchmark stores, in the format ``drondel-bench/1``."""

import hashlib
import re
from dataclasses import field
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from drondel import __version__
from drondel_dp.errors import InputError
from drondel_dp.model.gap import certified_gap

BENCH_FORMAT = "drondel-bench/1"

MAX_SECONDS = 10**7
_GRACE_SECONDS = 5.0

# Later releases may add keys to this format, so unknown ones are ignored.
_STORED = ConfigDict(extra="ignore", allow_inf_nan=False)

Amount = Annotated[float, Field(ge=0, le=1e30)]
RunOutcome = Literal["ok", "crash", "timeout", "memory", "illegal", "missing", "failed"]


class RunKey(NamedTuple):
    """A benchmark holds one run for each key."""

    instance: str
    planner: str
    seed: int

    @property
    def file_stem(self) -> str:
        """A readable name that is safe on any file system, and differs between keys."""
        words = (re.sub(r"[^\w.-]+", "_", text, flags=re.ASCII)[:80] for text in self[:2])
        digest = hashlib.sha256(ascii(tuple(self)).encode()).hexdigest()[:10]
        return f"{'--'.join(words).lstrip('.-')}--{self.seed}--{digest}"


@dataclass(frozen=True, config=_STORED)
class Settings:
    """What all runs in one folder share."""

    time_limit: Annotated[float, Field(ge=0.001, le=MAX_SECONDS)]
    memory_limit: Amount
    threads: int
    grace: Amount
    version: str
    iterations: int | None = None

    @property
    def timed(self) -> bool:
        """Whether there is a time limit. Runs with `iterations` need none."""
        return self.iterations is None or self.time_limit < MAX_SECONDS

    @classmethod
    def chosen(
        cls,
        time_limit: float,
        memory_limit: float,
        threads: int,
        grace: float | None,
        iterations: int | None = None,
    ) -> Self:
        """Check a user's choices."""
        if grace is None:
            timed = iterations is None or time_limit < MAX_SECONDS
            grace = round(_GRACE_SECONDS + time_limit / 10, 3) if timed else _GRACE_SECONDS
        for holds, flag, rule in (
            (0.001 <= time_limit <= MAX_SECONDS, "`time_limit`", "from 0.001 to 1e7 seconds"),
            (256 <= memory_limit < 2**30, "`memory_limit`", "from 256 MiB, which Python needs, up"),
            (1 <= threads <= 1024, "`threads`", "from 1 to 1024"),
            (0.1 <= grace <= MAX_SECONDS, "`grace`", "from 0.1 to 1e7 seconds"),
            (iterations is None or 1 <= iterations < 2**62, "`iterations`", "1 or more"),
        ):
            if not holds:
                raise InputError(f"must be {rule}", flag)
        return cls(time_limit, memory_limit, threads, grace, __version__, iterations)


@dataclass(frozen=True, config=_STORED)
class InstanceFacts:
    """What the report needs to know of an instance. `digest` tells whether it has changed."""

    name: str
    family: str
    digest: str
    vertices: int
    sites: int
    agents: int


@dataclass(frozen=True, config=_STORED)
class Figure:
    """One cell of a reference table."""

    instance: str
    column: str
    value: Amount


@dataclass(frozen=True, config=_STORED)
class Manifest:
    """``bench.json``: everything but the runs."""

    settings: Settings
    planners: tuple[str, ...] = ()
    seeds: tuple[int, ...] = ()
    instances: tuple[InstanceFacts, ...] = ()
    reference: tuple[Figure, ...] = ()
    labels: dict[str, str] = field(default_factory=dict)
    """By planner: what reports call it."""


@dataclass(frozen=True, config=_STORED)
class Run:
    """One planner on one instance. Unless `outcome` is ok, there is a `cause` and no value."""

    instance: str
    planner: str
    seed: int
    outcome: RunOutcome
    cause: str = ""
    value: Amount | None = None
    value_error: Amount = 0.0
    upper_bound: Amount | None = None
    status: Literal["optimal", "feasible"] | None = None
    stopped: str = ""
    seconds: Amount | None = None
    """On the planner's clock."""
    wall_seconds: Amount | None = None
    """From handing the run out to having its result; without starting the planner's process."""
    cpu_seconds: Amount | None = None
    states: int | None = None
    peak_memory: Amount | None = None
    """MiB."""
    threads: int = 1
    machine: str = ""
    versions: str = ""
    curve: tuple[tuple[Amount, Amount, Amount | None], ...] = ()
    """Seconds, value and bound."""
    options: str = ""
    """All the planner's options, defaults included, as they are written with its name."""
    code: str = ""
    """A digest of the source of a user's own planner."""
    altered: str = ""
    """How the instance that the planner got differed from the true one."""
    source: str = ""
    """A digest of drondel's own source, which may change while its version does not."""
    files: dict[str, str] = field(default_factory=dict)
    """A digest of each file or folder that the planner's options name."""
    setup_seconds: Amount = 0.0
    """The time that the planner's processes spent off its clock, as on imports."""

    @property
    def key(self) -> RunKey:
        return RunKey(self.instance, self.planner, self.seed)

    @property
    def proved(self) -> bool:
        return self.status == "optimal"

    @property
    def gap(self) -> float | None:
        """The gap that this run certifies."""
        if self.value is None:
            return None
        return certified_gap(self.value, self.upper_bound, self.value_error)
