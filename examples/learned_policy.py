"""Train a small policy in drondel's Gymnasium environment, and enter it in a benchmark.

From the repository's root::

    python examples/learned_policy.py policy.json
    drondel bench smoke --planners "examples.learned_policy:plan(weights=policy.json),greedy" -o out

The policy scores every legal drop by one linear function of its features, so it fits maps of any
size. The cross-entropy method trains it on generated maps that are not those of the benchmark.
"""

import json
import sys
from pathlib import Path

import numpy as np

from drondel import Plan, Problem, Search
from drondel.gym import DropEnv, make_env
from drondel_domains.families import Recipe, generate
from drondel_domains.grid import open_grid

FEATURES = 6


def features(seen: dict[str, np.ndarray], agents: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """A column for each drop."""
    gain = seen["armed"][agents] * seen["unchecked"][sites] * seen["worth"][sites]
    cost, fuel = seen["cost"][agents, sites], seen["fuel"][agents]
    risk = seen["chance"][sites] * seen["unchecked"][sites]
    scarcity = fuel / (seen["kits"][agents] + 0.1)
    per_kit = np.log(seen["worth"][sites] / seen["chance"][sites] + 1e-9)
    return np.array(
        [np.log(gain + 1e-9), np.log(cost + 0.02), cost, fuel, risk * scarcity, per_kit]
    )


def play(
    environment: DropEnv, weights: np.ndarray, noise: float, random: np.random.Generator
) -> tuple[float, Plan]:
    """One episode, and its return. With `noise`, the policy is a softmax of that temperature."""
    (seen, info), total = environment.reset(), 0.0
    while "plan" not in info:
        drops = np.flatnonzero(info["action_mask"][:-1])
        action = environment.action_space.n - 1
        if len(drops):
            scores = weights @ features(seen, *np.divmod(drops, len(environment.sites)))
            action = drops[np.argmax(scores + noise * random.gumbel(size=len(drops)))]
        seen, reward, _, _, info = environment.step(action)
        total += reward
    return total, info["plan"]


def train(generations: int = 12, population: int = 32) -> np.ndarray:
    """Draw weights, keep the best quarter, and draw again around those."""
    random = np.random.default_rng(0)
    environments = [
        make_env(generate(family, open_grid(9, 8), Recipe(seed, teams=2)))
        for family in ("mountain-top", "full-random")
        for seed in range(1000, 1006)
    ]
    mean, spread = np.zeros(FEATURES), np.ones(FEATURES)
    for generation in range(generations):
        drawn = random.normal(mean, spread, (population, FEATURES))
        returns = np.array(
            [[play(e, candidate, 0, random)[0] for e in environments] for candidate in drawn]
        )
        elite = drawn[np.argsort(-(returns / returns.max(0)).sum(1))[: population // 4]]
        mean, spread = elite.mean(0), elite.std(0) + 0.3 / (1 + generation)
        print(f"generation {generation + 1}: mean return {returns.mean():.2f}")
    return mean / np.abs(mean[:2]).max()


def plan(problem: Problem, search: Search, weights: str, noise: float = 0.05) -> None:
    """The policy's best guess, and then samples of it until the search ends."""
    policy, environment = np.array(json.loads(Path(weights).read_text())), make_env(problem)
    random = np.random.default_rng(search.budget.seed)
    while search.running():
        search.offer_plan(play(environment, policy, noise if search.states else 0, random)[1])
        search.count(1)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(train(*map(int, sys.argv[2:])).tolist()))
