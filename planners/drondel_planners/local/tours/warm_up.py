"""The kernels for long routes, as one group."""

from drondel_dp.jit.randomness import random_state
from drondel_dp.jit.warming import WarmUp
from drondel_planners.local.tours.chain import Chain
from drondel_planners.local.tours.epochs import first_chain
from drondel_planners.local.tours.kicks import iterate
from drondel_planners.local.tours.shared import shared_by
from drondel_planners.local.tours.splitting import Split
from drondel_planners.warm_up import tiny_search


def _run_each_once() -> None:
    search = tiny_search(tabulated=False)
    shared = shared_by(search)
    chain = Chain(shared, random_state(0))
    chain.load(shared.drops(first_chain(shared).best))
    chain.run(iterate, 1)
    Split(chain, [Chain(shared, random_state(0))]).join()


TOURS = WarmUp("long routes", _run_each_once)
