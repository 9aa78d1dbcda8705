"""The planner's side of an isolated run, and the scoring of the answer that it leaves."""

import math
import os
import pickle
import tempfile
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from drondel.bench.jobs import Job, Result
from drondel.bench.records import Run
from drondel_dp.errors import DrondelError
from drondel_dp.io.plan_json import format_plan, parse_plan_file
from drondel_dp.model.instance import Instance
from drondel_dp.model.solution import Progress, Solution
from drondel_dp.processes import confine, resident_memory
from drondel_dp.value.evaluation import evaluate
from drondel_planners.errors import PlannerError
from drondel_planners.registry import Loaded
from drondel_planners.running.search import only_illegal_offers
from drondel_planners.running.solving import solve

ANSWER_FILE = "answer"
LOG_FOLDER = "logs"

_ALTERATIONS = {"time_step": "times rounded up to steps of ", "sites": "sites: ", "simplified": ""}
"""The details by which a run tells that its planner didn't get the true instance."""

_TABLE_SHARE = 0.75
"""Of the memory that is left at the start, the planner is told that it may take this much."""

_PYTHON_MEBIBYTES = 200
_POINTS_A_DECADE = 100


def run_planner(
    job: Job, planner: Loaded, instance: Instance, folder: Path, tell_time: Callable[[float], None]
) -> None:
    """Solve, and leave in `folder` either the Solution or the outcome and cause of a failure."""
    (folder / LOG_FOLDER).mkdir()
    output = os.open(folder / LOG_FOLDER / "0.log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(output, stream)
    os.environ["TMPDIR"] = tempfile.tempdir = str(folder)
    if job.cores:
        confine(job.cores)
    settings = job.settings
    # A limit that followed the memory in use would keep runs from repeating.
    spare = settings.memory_limit - (
        _PYTHON_MEBIBYTES if settings.iterations else resident_memory() / 2**20
    )
    answer: Solution | tuple[str, str]
    try:
        answer = solve(
            instance,
            planner,
            settings.time_limit if settings.timed else None,
            job.key.seed,
            threads=job.setup.threads,
            iterations=settings.iterations,
            # The monitor ends a run that is late, but knows nothing of iterations.
            grace=settings.grace if settings.iterations else math.inf,
            memory_limit=max(16, _TABLE_SHARE * spare),
            log_folder=folder / LOG_FOLDER,
            on_progress=lambda progress: tell_time(progress.seconds),
        )
    except Exception as error:
        traceback.print_exc()
        answer = _failure(error)
    (folder / ANSWER_FILE).write_bytes(pickle.dumps(answer))


def _failure(error: Exception) -> tuple[str, str]:
    if isinstance(error, MemoryError) or isinstance(error.__cause__, MemoryError):
        return "memory", "could not allocate memory"
    if isinstance(error, PlannerError):
        return error.outcome, error.message
    return ("failed", str(error)) if isinstance(error, DrondelError) else ("crash", repr(error))


def score(job: Job, instance: Instance, folder: Path, measures: dict[str, Any]) -> Result:
    """Write the answer as a plan file, read that back, and have the evaluator judge it."""
    answer = pickle.loads((folder / ANSWER_FILE).read_bytes())
    if not isinstance(answer, Solution):
        return job.failure(answer[0], answer[1], **measures)
    if cause := only_illegal_offers(answer.value, answer.details):
        return job.failure("illegal", cause, **measures)
    details = {key: v for key, v in answer.details.items() if key != "log"}
    bound = answer.upper_bound
    if bound is not None and not bound < 1e30:
        bound = None
    try:
        text = format_plan(replace(answer, details=details, upper_bound=bound))
        evaluation = evaluate(instance, parse_plan_file(text, instance))
    except DrondelError as error:
        return job.failure("illegal", str(error), **measures)
    error_margin = evaluation.value_error + answer.value_error
    if not math.isclose(evaluation.value, answer.value, rel_tol=1e-9, abs_tol=error_margin):
        cause = f"reported {answer.value:.10g} for a plan worth {evaluation.value:.10g}"
        return job.failure("illegal", cause, **measures)
    run = Run(
        *job.key,
        outcome="ok",
        value=evaluation.value,
        value_error=evaluation.value_error,
        upper_bound=bound,
        status=answer.status,
        # One that had to be abandoned worked past its iterations.
        stopped="planner failed" if details.get("failure") == "timeout" else answer.stopped,
        seconds=round(answer.seconds, 6),
        states=int(answer.states),
        threads=job.setup.threads,
        curve=_thinned(answer.curve),
        code=job.setup.code,
        altered="; ".join(
            f"{_ALTERATIONS[key]}{details[key]}" for key in _ALTERATIONS if key in details
        ),
        **measures,
    )
    return Result(run, text.encode(errors="replace").decode())


def _thinned(curve: Sequence[Progress]) -> tuple[tuple[float, float, float | None], ...]:
    """The last point of each short stretch of time, so that no value shows before it was found."""
    last = {round(_POINTS_A_DECADE * math.log10(max(p.seconds, 1e-6))): p for p in curve}
    return tuple(
        (round(seconds, 6), value, bound if bound is not None and bound < 1e30 else None)
        for seconds, value, bound in last.values()
    )
