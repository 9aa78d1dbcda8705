"""The names that `drondel` offers."""

from drondel.bench.api import benchmark, benchmark_report, generate, generate_suite
from drondel.bench.results import BenchmarkInterrupted, BenchmarkProgress, BenchmarkResults, Suite
from drondel.summary.plans import PlanSummary, summarize
from drondel_dp.errors import (
    DrondelError,
    IllegalPlanError,
    InputError,
    InputWarning,
    UnsupportedError,
    collect_warnings,
)
from drondel_dp.io.instance_json import instance_from_dict, instance_to_dict, save_instance
from drondel_dp.io.plan_json import plan_to_dict, save_plan
from drondel_dp.model.instance import Agent, Edge, Instance, Outcome, Vertex
from drondel_dp.model.plan import Drop, Move, Plan, Route, Wait
from drondel_dp.model.solution import Progress, Solution
from drondel_dp.space.reduction import Problem, reduce
from drondel_dp.space.state_space import State, StateSpace, Stop
from drondel_dp.travel.settings import Travel
from drondel_dp.value.evaluation import Evaluation, evaluate
from drondel_dp.value.simulation import Simulation, simulate
from drondel_field.follow_up.updating import update
from drondel_planners.errors import Interrupted, PlannerError
from drondel_planners.precompiling import compile_kernels
from drondel_planners.registry import PLANNERS
from drondel_planners.running.search import Search
from drondel_planners.running.solving import solve
from drondel_translator.loading import load, load_plan
from drondel_translator.translating import Translation, translate

__all__ = [
    "PLANNERS",
    "Agent",
    "BenchmarkInterrupted",
    "BenchmarkProgress",
    "BenchmarkResults",
    "DrondelError",
    "Drop",
    "Edge",
    "Evaluation",
    "IllegalPlanError",
    "InputError",
    "InputWarning",
    "Instance",
    "Interrupted",
    "Move",
    "Outcome",
    "Plan",
    "PlanSummary",
    "PlannerError",
    "Problem",
    "Progress",
    "Route",
    "Search",
    "Simulation",
    "Solution",
    "State",
    "StateSpace",
    "Stop",
    "Suite",
    "Translation",
    "Travel",
    "UnsupportedError",
    "Vertex",
    "Wait",
    "benchmark",
    "benchmark_report",
    "collect_warnings",
    "compile_kernels",
    "evaluate",
    "generate",
    "generate_suite",
    "instance_from_dict",
    "instance_to_dict",
    "load",
    "load_plan",
    "plan_to_dict",
    "reduce",
    "save_instance",
    "save_plan",
    "simulate",
    "solve",
    "summarize",
    "translate",
    "update",
]
