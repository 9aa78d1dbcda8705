"""PROST, which plans online against a simulator that we serve.

It sees the state, so it plans with communication, and its mean reward is no DRONDEL value. Movement
is certain, though, so each round's actions are a legal fixed plan. The best of these is kept.
"""

import math
import os
import shutil
import statistics
import time
from pathlib import Path
from typing import NamedTuple

from drondel_dp.errors import InputError
from drondel_dp.space.reduction import Problem
from drondel_planners.errors import PlannerMissingError
from drondel_planners.external.ippc import HOST, ProtocolError, Server, SessionOver
from drondel_planners.external.rddl_task import encode
from drondel_planners.external.run import ExternalRun
from drondel_planners.running.search import Budget, Search
from drondel_translator.rddl.encoding import Encoding
from drondel_translator.rddl.episode import Episode
from drondel_translator.rddl.writer import Fact, files_of

SETTING = "DRONDEL_PROST"

_INSTRUCTIONS = "https://github.com/prost-planner/prost#installation"
_STEP_SECONDS = 0.05
"""There are fewer rounds if a step would get less than this."""
_RESERVE_SECONDS = 3.0
"""PROST keeps this much of the time that it is told of unused."""
_MAX_MILLISECONDS = 2**31 - 1
_INITIALIZERS = {
    "IPC2014": "-init [Expand -h [IDS]]",
    "IPC2011": "-init [Expand -h [IDS] -iv 5 -hw 1.0]",
}
"""What PROST's presets imply."""
_DEPTH = 4


class Installation(NamedTuple):
    """PROST's two programs."""

    search: Path
    parser: Path


def find_prost() -> Installation:
    """Look where the setting points, or else for ``prost.py`` or ``prost`` on PATH.

    Either leads to PROST's folder, to its ``prost.py``, or to its `search` program.
    """
    given = os.environ.get(SETTING) or shutil.which("prost.py") or shutil.which("prost")
    if not given:
        raise PlannerMissingError(
            f"PROST was not found: build it ({_INSTRUCTIONS}), then put its folder on PATH "
            f"or in the environment variable {SETTING}"
        )
    path = Path(shutil.which(given) or given).expanduser().resolve()
    folder = path.parent if path.is_file() else path
    build = folder / "builds" / "release"
    for programs in (
        Installation(build / "search" / "search", build / "rddl_parser" / "rddl-parser"),
        Installation(path, folder.parent / "rddl_parser" / "rddl-parser"),
        Installation(path, folder / "rddl-parser-release"),
    ):
        if all(program.is_file() and os.access(program, os.X_OK) for program in programs):
            return programs
    raise PlannerMissingError(
        f"no release build of PROST, with search and rddl-parser, is at {given}; "
        f"see {_INSTRUCTIONS}"
    )


def plan(problem: Problem, search: Search, engine: str, rounds: int) -> None:
    """Play rounds until the time is up. With an iteration limit, that is the trials a step."""
    prost, engine = find_prost(), engine.strip()
    engine = engine[1:-1].strip() if engine.startswith("[") else engine
    encoding = encode(search, turns=len(problem.instance.agents) > 1)
    with ExternalRun("prost", search) as run, Server(run.running) as server:
        (run.folder / "rddl-parser-release").symlink_to(prost.parser)
        run.start([prost.search, *_arguments(search.budget, server.port, engine)])
        try:
            _Session(run, server, encoding).play(rounds)
        except ProtocolError as error:
            run.fail(str(error))
        except InputError as error:
            run.reject(str(error))
        except SessionOver:
            _await_exit(run)
            if search.running() and (run.plans or run.running()):
                run.fail("left in the middle of the session")


def _arguments(budget: Budget, port: int, engine: str) -> list[str]:
    seed = budget.seed % 2**31
    parser = f"-s {seed} -trainingSetSize 25 -trainingSimulations 5"
    if budget.iterations is None:
        limit = f"-tm UNI -se [{engine}]"
    else:
        limit = f"-se [{_fix_depth(engine)} -T TRIALS -r {min(budget.iterations, 2**31 - 1)}]"
        parser += " -trainingTimeout 1000000"
    # PROST stops caching at -ram KiB, which must come well before we would end it.
    planner = f"[PROST -s {seed} -ram {min(budget.memory_limit >> 11, 2**31 - 1)} {limit}]"
    return ["drondel", "-h", HOST, "-p", str(port), "--parser-options", parser, planner]


def _fix_depth(engine: str) -> str:
    """The heuristic IDS times itself to choose its depth. Here it gets a fixed one."""
    preset, _, rest = engine.partition(" ")
    spelled = f"{preset} {_INITIALIZERS.get(preset, '')} {rest}"
    return " ".join(spelled.replace("[IDS", f"[IDS -lrn 0 -st 1000000 -sd {_DEPTH}").split())


def _await_exit(run: ExternalRun) -> None:
    """The connection closes a moment before the exit status tells why."""
    deadline = time.monotonic() + 1
    while run.running() and time.monotonic() < deadline:
        time.sleep(0.02)


class _Session:
    def __init__(self, run: ExternalRun, server: Server, encoding: Encoding) -> None:
        self._run, self._server, self._encoding = run, server, encoding
        self._search = run.search

    def play(self, most: int) -> None:
        server, details = self._server, self._search.details
        task = "\n".join(files_of(self._encoding).values())
        affordable = self._search.remaining / (self._encoding.horizon * _STEP_SECONDS)
        rounds = most if self._search.budget.iterations else max(1, int(min(affordable, most)))
        server.start_session(task, rounds, self._time_left())
        rewards: list[float] = []
        for number in range(rounds):
            server.await_round()
            details.setdefault("preprocessing_seconds", round(self._search.seconds, 2))
            server.start_round(number + 1, self._time_left())
            rewards.append(self._round(number, self._search.budget.seed * most + number))
            details["rounds"] = len(rewards)
            details["mean_reward_with_communication"] = round(statistics.fmean(rewards), 6)
        server.end_session(math.fsum(rewards))

    def _round(self, number: int, seed: int) -> float:
        episode = Episode(self._encoding, seed)
        reward = total = 0.0
        told: set[Fact] = set()
        try:
            for _ in range(self._encoding.horizon):
                # PROST reads a byte at a time and remembers the state, so it gets only the news.
                state = set(episode.state())
                news, told = sorted(state - told), state
                reward = episode.step(self._server.turn(news, reward, self._time_left()))
                total += reward
                self._search.count(1)
        except SessionOver:
            if total:  # The start of a round is a plan too.
                self._run.offer_plan(episode.plan())
            raise
        value = self._run.offer_plan(episode.plan())
        self._run.note(f"round {number + 1}: reward {total:.6g}; as a fixed plan, {value:.6g}")
        self._server.end_round(reward, total)
        return total

    def _time_left(self) -> int:
        """PROST divides this evenly over the steps to come."""
        seconds = self._search.remaining + _RESERVE_SECONDS + 0.01
        return int(min(seconds * 1000, _MAX_MILLISECONDS))
