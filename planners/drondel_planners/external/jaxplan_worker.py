"""Runs JaxPlan, in a process of its own."""

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from pyRDDLGym_jax.core.planner import JaxBackpropPlanner, JaxStraightLinePlan

from drondel_translator.rddl.gym import chosen_actions, make_environment
from drondel_translator.rddl.writer import Fact, Objects, objects_of

if TYPE_CHECKING:
    from drondel_planners.external.jaxplan import Task


def work(task: "Task") -> Iterator[list[list[Fact]] | None]:
    """After each iteration, the actions of every step, or None if they have not changed."""
    model = make_environment(task.encoding, vectorized=True).model
    planner = JaxBackpropPlanner(
        model,
        JaxStraightLinePlan(initializer=jax.nn.initializers.normal(1.0)),
        batch_size_train=1,  # The determinized domain draws nothing.
        optimizer_kwargs={"learning_rate": task.learning_rate},
        pgpe=None,
    )
    names, last = objects_of(task.encoding), None
    for number, parameters in enumerate(_descents(planner, task.seed, task.patience), start=1):
        steps = _steps(names, parameters)
        yield None if steps == last else steps
        last = steps
        if number >= task.iterations:
            return


def _descents(planner: Any, seed: int, patience: int) -> Iterator[Any]:
    for attempt in itertools.count():
        for progress in planner.optimize_generator(
            key=jax.random.fold_in(jax.random.PRNGKey(seed), attempt),
            train_seconds=math.inf,
            policy_hyperparams=1.0,
            print_summary=False,
            print_progress=False,
        ):
            yield progress["params"]
            if progress["iteration"] - progress["last_iteration_improved"] >= patience:
                break
        print(f"descent {attempt + 1}: JaxPlan's own estimate is {progress['best_return']:.6g}")


def _steps(names: Objects, parameters: Any) -> list[list[Fact]]:
    """An action is taken where its parameter, by run, step and objects, is positive."""
    drops, moves = (np.asarray(parameters[fluent])[0] > 0 for fluent in ("drop", "move"))
    return [
        chosen_actions(names, {"drop": drop, "move": move})
        for drop, move in zip(drops, moves, strict=True)
    ]
