"""Fill the cache with every kernel, so that no later run has to wait."""

from importlib.util import find_spec

import numpy as np

from drondel_dp.jit.warming import WarmUp, warm
from drondel_dp.model.instance import Vertex, straight_network
from drondel_dp.travel.flight.dynamics import Dynamics
from drondel_dp.travel.flight.hops import cruise_time, hop_time, stop_to_stop
from drondel_dp.travel.flight.terrain import pack
from drondel_dp.travel.settings import Flight, Terrain, Travel
from drondel_planners.registry import built_in, load_planner
from drondel_planners.warm_up import reduction_warm_ups


def compile_kernels() -> None:
    """Compile what any planner or map may need, on all cores, unless the cache has it already."""
    groups = [each for name in built_in() for each in load_planner(name).warm_ups(None)]
    groups += [WarmUp("flight times", _time_flights), *reduction_warm_ups(None)]
    if find_spec("shapely"):
        groups.append(WarmUp("no-fly zones", _avoid_a_zone))
    warm(groups)


def _time_flights() -> None:
    flight = Flight(terrain=Terrain(0, 0, -800, -800, 100, 16, pack(np.zeros((16, 16)))))
    places = [Vertex("a", lon=0, lat=0), Vertex("b", lon=0.001, lat=0)]
    straight_network(places, Travel("geodesic", 10, flight=flight)).cost(0, 1)
    dynamics, ends = Dynamics(flight, 10, np.zeros((2, 1))), np.eye(3)[:2]
    dynamics.stops(*ends), dynamics.seconds(*ends), stop_to_stop(1.0, 1.0, 1.0, 1.0)
    cruise_time(dynamics.rates, 1.0, 0.0, 0.0), hop_time(dynamics.rates, 1.0, 0.0, 0.0)


def _avoid_a_zone() -> None:
    places, zone = [Vertex("a", x=0, y=0), Vertex("b", x=4, y=0)], ((1, -1), (3, -1), (2, 1))
    straight_network(places, Travel("euclidean", no_fly=(zone,))).cost(0, 1)
