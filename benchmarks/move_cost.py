"""What a move of the search for long routes costs, by the length of the route.

python benchmarks/move_cost.py
"""

import math
import time
from collections import deque

from large_maps import SPEED, district

from drondel import reduce
from drondel_dp.jit.warming import warm
from drondel_planners.local.tours.annealing import anneal
from drondel_planners.local.tours.cooling import Shape
from drondel_planners.local.tours.epochs import first_chain
from drondel_planners.local.tours.kicks import iterate
from drondel_planners.local.tours.shared import Shared
from drondel_planners.local.tours.warm_up import TOURS

ITERATIONS = 10**6


def main() -> None:
    warm([TOURS])
    for sites in 80, 700, 7000, 70_000:
        instance = district(sites, 1, sites, round(3000 * math.sqrt(sites) / SPEED))
        chain = first_chain(Shared(reduce(instance, max_sites=None)))
        shape = Shape.of(chain.routes)
        deque(chain.cool(shape.cooling(100), lambda done, sites=sites: done / sites / 60), 0)
        chain.state["temperature"] = 0.1 * shape.unit
        row = f"{chain.routes['drops'][0]:6} drops:"
        for name, kernel in ("annealing", anneal), ("kicks", iterate):
            begun = time.perf_counter()
            iterations = chain.run(kernel, ITERATIONS)
            row += (
                f"  {name} {(time.perf_counter() - begun) / iterations * 1e6:.2f} µs an iteration"
            )
        print(row)


if __name__ == "__main__":
    main()
