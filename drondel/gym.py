"""DRONDELDP as a Gymnasium environment. Nobody sees what a drop finds, so a policy makes a plan."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drondel_dp.base.numbers import as_whole
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.extras import require_extra
from drondel_dp.model.instance import Instance
from drondel_dp.space.drop_order import to_plan
from drondel_dp.space.partial_plan import PartialPlan
from drondel_dp.space.reduction import Problem, reduce
from drondel_dp.value.evaluation import evaluate

require_extra("gymnasium", "gym", "drondel.gym", partial(ModuleNotFoundError, name="gymnasium"))

import gymnasium  # noqa: E402
from gymnasium import spaces  # noqa: E402

__all__ = ["DropEnv", "make_env"]

ENV_ID = "drondel/Drondeldp-v0"

Observation = dict[str, NDArray[np.float32]]


class DropEnv(gymnasium.Env[Observation, np.int64]):
    """Action ``agent * sites + site`` adds that drop to the plan, and the last action ends it.

    An action that the mask forbids changes nothing. As many of those as there are actions truncate
    the episode.
    """

    def __init__(self, instance: Instance | Problem) -> None:
        if not isinstance(instance, Instance | Problem):
            raise InputError(
                f"expected an Instance, not {type(instance).__name__}; see drondel.load"
            )
        self.problem = problem = instance if isinstance(instance, Problem) else reduce(instance)
        arrays, vertices = problem.arrays, problem.instance.vertices
        agents, sites = len(arrays.kits), len(arrays.chance)
        if sites < len(problem.reach.chance):
            cause = f"the environment has only the most promising {sites:,} sites"
            warn_of_input(cause)
        self.agents = [agent.id for agent in problem.instance.agents]
        self.sites = [vertices[number].id for number in problem.vertices[:sites].tolist()]
        self._stop = agents * sites
        self.action_space = spaces.Discrete(self._stop + 1)
        shapes = dict.fromkeys(("armed", "fuel", "kits"), (agents,))
        shapes |= dict.fromkeys(("chance", "unchecked", "worth"), (sites,))
        boxes: dict[str, Any] = {name: spaces.Box(0, 1, shape) for name, shape in shapes.items()}
        boxes["cost"] = spaces.Box(0, 1, (agents, sites))
        self.observation_space: Any = spaces.Dict(boxes)
        expected = arrays.chance * arrays.reward
        self._worth = expected / expected.max(initial=1e-300)
        self._per_step = 1 / max(1, int(arrays.fuel.max(initial=0)))
        most = int(arrays.kits.max(initial=0))
        self._stocks = np.arange(most + 1) / max(1, most)
        self._begin()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an empty plan. Nothing here is random."""
        super().reset(seed=None if seed is None else as_whole(seed, "seed"))
        self._begin()
        return self._observe(), {"action_mask": self._mask.copy()}

    def step(self, action: np.int64 | int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """The reward is the expected number that the drop serves. The last `info` has the plan."""
        number, reward = as_whole(action, "action"), 0.0
        if not 0 <= number <= self._stop:
            raise InputError(f"must be from 0 to {self._stop}, not {number}", "action")
        if not (legal := bool(self._mask[number])):
            self._illegal += 1
        elif number < self._stop:
            reward = self._plan.add(*divmod(number, len(self.sites)))
            self._mask[:-1] = self._plan.legal.ravel()
        terminated = number == self._stop or not self._mask[:-1].any()
        truncated = not terminated and self._illegal > self._stop
        info: dict[str, Any] = {"illegal": not legal}
        if terminated or truncated:
            self._mask[:-1] = 0
            info["plan"] = plan = to_plan(self.problem, self._plan.drops)
            if not self._plan.exact:
                reward = evaluate(self.problem.instance, plan).value - self._return
        self._return += reward
        info["action_mask"] = self._mask.copy()
        return self._observe(), reward, terminated, truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        """The mask, by the name under which Stable-Baselines3 asks for it."""
        return self._mask.astype(bool)

    def _begin(self) -> None:
        self._plan, self._return, self._illegal = PartialPlan(self.problem), 0.0, 0
        self._mask = np.append(self._plan.legal, True).astype(np.int8)

    def _observe(self) -> Observation:
        plan, arrays = self._plan, self.problem.arrays
        costs = plan.starts + (arrays.drop_time - plan.clock)[:, None]
        shares = {
            "armed": np.maximum(1 - plan.kits[:, 0], 0),
            "chance": arrays.chance,
            "cost": costs * self._per_step,
            "fuel": (arrays.fuel - plan.clock) * self._per_step,
            "kits": plan.kits @ self._stocks,
            "unchecked": plan.unchecked,
            "worth": self._worth,
        }
        return {name: np.minimum(share, 1, dtype=np.float32) for name, share in shares.items()}


def make_env(instance: Instance | Problem) -> DropEnv:
    """The environment of an instance, or of the `Problem` that a planner is given."""
    environment = DropEnv(instance)
    environment.spec = gymnasium.envs.registration.EnvSpec(
        ENV_ID, "drondel.gym:DropEnv", kwargs={"instance": instance}
    )
    return environment


gymnasium.register(ENV_ID, "drondel.gym:DropEnv")
