"""PyVRP on a prize-collecting model: prize p·r, demand p, capacity = kits, route length = fuel.

The model keeps each team's expected use of kits within its kits. It cannot see that kits may run
out early, nor let teams share a site, so its objective is no DRONDEL value.
"""

from drondel_dp.space.reduction import Problem
from drondel_planners.external.run import ExternalRun, require
from drondel_planners.running.search import Search


def plan(problem: Problem, search: Search, neighbours: int, overbooking: float) -> None:
    """Offer each new best solution of PyVRP's iterated local search, which uses one core."""
    require("pyvrp", package="pyvrp", extra="pyvrp")
    budget = search.budget
    task = problem.arrays._asdict(), budget.seed, budget.iterations, neighbours, overbooking
    with ExternalRun("pyvrp", search) as run:
        for drops in run.work("drondel_planners.external.pyvrp_worker", task):
            run.offer(drops)
