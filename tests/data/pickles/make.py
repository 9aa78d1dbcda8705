"""Pickle small instances with the drondel that is on the path: ``python make.py COMMIT.pickle``.

Each case holds a pickled instance, plan and solution, and their JSON in that release.
"""

import pickle
import sys
from pathlib import Path

import drondel

ZONE = [[8.001, 46.0012], [8.004, 46.0012], [8.004, 46.0016], [8.001, 46.0016]]
PLACES = {"base": (8.002, 46), "farm": (8.003, 46.003), "hut": (8.005, 46.001)}


def document(travel, **more):
    vertices = [{"id": name, "lon": lon, "lat": lat} for name, (lon, lat) in PLACES.items()]
    for count, vertex in enumerate(vertices[1:], start=2):
        vertex["survivors"] = [{"count": count, "probability": 0.5}]
    agents = [{"id": name, "start": "base", "end": "base", "kits": 1, "fuel": 400} for name in "ab"]
    body = {"format": "drondel-instance/1", "vertices": vertices, "agents": agents, "drop_time": 5}
    if travel:
        body["travel"] = {"metric": "geodesic", "speed": 10, **travel}
    return body | more


def documents():
    edges = [{"from": "base", "to": name, "cost": 1.5} for name in ("farm", "hut")]
    zones = {"no_fly": [ZONE], "clearance": 5}
    yield "edges", document(None, edges=edges, earliest_drop=10)
    yield "travel", document({"speed": 12})
    yield "zones", document(zones)
    if not hasattr(drondel, "update"):
        return
    import numpy as np

    from drondel_dp.travel.flight.terrain import pack

    grid = {"lat": 46, "lon": 8, "west": -1000, "south": -1000, "cell": 250, "columns": 8}
    terrain = grid | {"heights": pack(np.arange(64.0).reshape(8, 8))}
    flight = {
        "vehicle": {"autopilot": "px4", "acceleration": 3, "climb": 3, "descent": 1.5},
        "wind": {"speed": 3, "direction": 270},
        "bases": [{"vertex": "base", "take_off": 20, "landing": 35}],
        "altitude": 50,
    }
    lanes = {"lat": 46, "lon": 8, "heading": 0, "spacing": 30}
    yield "lanes", document({"flight": flight | {"lanes": lanes}, "scan_radius": 15}, drop_time=0)
    yield "terrain", document(zones | {"flight": flight | {"terrain": terrain}})
    left_out = [{"id": "far", "reason": "out of range", "sites": 2}]
    findings = [{"site": "hut", "outcome": "seen", "count": 3}]
    history = document({"speed": 12}, left_out=left_out, findings=findings, sorties=1)
    history["vertices"][1] |= {"detection": 0.5, "members": ["barn", "house"]}
    yield "history", history


cases = {}
for name, data in documents():
    instance = drondel.instance_from_dict(data)
    solution = drondel.solve(instance, "greedy")
    stored = [pickle.dumps((instance, solution.plan, solution))]
    for cache in ("network", "index", "tick", "misses"):
        vars(instance).pop(cache, None)
    stored.append(pickle.dumps((instance, solution.plan, solution)))
    cases[name] = stored, drondel.instance_to_dict(instance), drondel.plan_to_dict(solution)
Path(sys.argv[1]).write_bytes(pickle.dumps(cases))
