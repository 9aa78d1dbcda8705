"""Steps a second of the Gymnasium environment, under a random legal policy.

    python benchmarks/gym_speed.py INSTANCE...

The time includes choosing the action, each reset, and making each episode's plan.
"""

import sys
import time

import numpy as np

import drondel
from drondel.gym import DropEnv, make_env


def steps_a_second(environment: DropEnv, seconds: float) -> float:
    random, steps, started = np.random.default_rng(0), 0, time.perf_counter()
    while time.perf_counter() - started < seconds:
        info = environment.reset()[1]
        while "plan" not in info:
            legal = np.flatnonzero(info["action_mask"])
            info = environment.step(legal[int(random.random() * (len(legal) - 1))])[4]
            steps += 1
    return steps / (time.perf_counter() - started)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        env = make_env(drondel.load(path))
        steps_a_second(env, 0.3)
        print(
            f"{path}: {env.action_space.n:,} actions, {steps_a_second(env, 2):,.0f} steps a second"
        )
