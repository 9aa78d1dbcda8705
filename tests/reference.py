"""Plain, slow versions of the rules, on JSON data, that share no code with the product."""

import itertools
import math
import random
from fractions import Fraction


def exact(number):
    return Fraction(str(number))


def random_document(seed, vertices=5, agents=3, fuel=5, misses=None):
    """A small instance that draws on the whole model. By default, scans miss in every third."""
    misses = seed % 3 == 2 if misses is None else misses
    rng = random.Random(seed)
    unit = rng.choice([Fraction(1), Fraction(1), Fraction(1, 10), Fraction(1, 4)])
    names = [f"v{n}" for n in range(rng.randint(max(2, vertices - 2), vertices))]

    def survivors():
        kind = rng.random()
        if kind < 0.12:
            return []
        if kind < 0.25:
            return [{"count": 1, "probability": 0.25}, {"count": 3.5, "probability": 0.5}]
        chance = rng.choice([0.1, 0.25, 0.5, 0.5, 0.8, 1])
        return [{"count": rng.randint(1, 7), "probability": chance}]

    pairs = [(rng.choice(names[:n]), names[n]) for n in range(1, len(names))]
    pairs += [tuple(rng.sample(names, 2)) for _ in range(rng.randint(0, len(names)))]
    document = {
        "format": "drondel-instance/1",
        "name": f"random-{seed}",
        "directed": rng.random() < 0.35,
        "drop_time": float(unit * rng.choice([0, 0, 0, 1])),
        "earliest_drop": float(unit * rng.choice([0, 0, 1, 2])),
        "vertices": [{"id": name, "survivors": survivors()} for name in names],
        "edges": [
            {"from": u, "to": v, "cost": float(unit * rng.choice([0, 1, 1, 1, 1, 2, 3]))}
            for u, v in pairs
        ],
        "agents": [],
    }
    distance = distances(document)
    for number in range(rng.randint(1, agents)):
        start, end = rng.choice(names[:3]), rng.choice(names)
        agent = {"start": start, "kits": rng.choice([1, 1, 1, 2, 2, 3])}
        agent["fuel"] = float(unit * rng.randint(1, fuel))
        if rng.random() < 0.3 and distance[start, end] <= exact(agent["fuel"]):
            agent["end"] = end
        if number and rng.random() < 0.25:
            agent = dict(document["agents"][-1])
        document["agents"].append(agent | {"id": f"a{number}"})
    for vertex in document["vertices"] if misses else ():
        vertex["detection"] = rng.choice([0.1, 0.3, 0.5, 0.7, 0.9, 1, 1])
    if misses and vertices <= 5:  # Every drop then gains, and brute force must try them all.
        sites = sum(bool(vertex["survivors"]) for vertex in document["vertices"])
        most = 9 if all(edge["cost"] for edge in document["edges"]) else 8
        del document["agents"][max(2, most // max(1, sites)) :]
    return document


def edge_costs(document):
    costs = {}
    for edge in document["edges"]:
        pair = edge["from"], edge["to"]
        for key in [pair] if document.get("directed") else [pair, pair[::-1]]:
            costs[key] = min(costs.get(key, math.inf), exact(edge["cost"]))
    return costs


def distances(document):
    names = [vertex["id"] for vertex in document["vertices"]]
    costs = edge_costs(document)
    table = {(u, v): 0 if u == v else costs.get((u, v), math.inf) for u in names for v in names}
    for via, u, v in itertools.product(names, repeat=3):
        table[u, v] = min(table[u, v], table[u, via] + table[via, v])
    return table


def tick(document):
    times = [exact(edge["cost"]) for edge in document["edges"]]
    times += [exact(document.get(key, 0)) for key in ("drop_time", "earliest_drop")]
    scale = math.lcm(*(time.denominator for time in times))
    return Fraction(math.gcd(*(int(time * scale) for time in times)), scale) or Fraction(1)


def random_plan(document, seed):
    """A legal plan, as JSON data, that wanders, waits and drops at random."""
    rng = random.Random(seed)
    costs, distance, step = edge_costs(document), distances(document), tick(document)
    routes = []
    for agent in document["agents"]:
        here, now, dropped, actions = agent["start"], Fraction(0), set(), []
        for _ in range(rng.randint(0, 14)):
            options = [({"do": "move", "to": v}, v, c) for (u, v), c in costs.items() if u == here]
            options.append(({"do": "wait", "duration": float(step)}, here, step))
            if here not in dropped and now >= exact(document.get("earliest_drop", 0)):
                options += [({"do": "drop"}, here, exact(document.get("drop_time", 0)))] * 6
            options = [
                (action, there, cost)
                for action, there, cost in options
                if now + cost + distance[there, agent.get("end", there)] <= exact(agent["fuel"])
            ]
            if options:
                action, here, cost = rng.choice(options)
                now += cost
                actions.append(action)
                dropped |= {here} if action["do"] == "drop" else set()
        actions += [{"do": "move", "to": v} for v in _path(costs, here, agent.get("end", here))]
        routes.append({"id": agent["id"], "actions": actions})
    return {"agents": routes}


def _path(costs, source, target):
    best = {source: (0, [])}
    for _ in costs:
        for (u, v), cost in costs.items():
            if u in best and (v not in best or best[u][0] + cost < best[v][0]):
                best[v] = best[u][0] + cost, [*best[u][1], v]
    return best[target][1]


def drops_of(document, plan):
    """The plan's (agent number, vertex id) drops in the order that they take effect."""
    costs, drops = edge_costs(document), []
    routes = {route["id"]: route["actions"] for route in plan["agents"]}
    for number, agent in enumerate(document["agents"]):
        here, now = agent["start"], Fraction(0)
        for position, action in enumerate(routes.get(agent["id"], [])):
            if action["do"] == "move":
                now, here = now + costs[here, action["to"]], action["to"]
            elif action["do"] == "wait":
                now += exact(action["duration"])
            else:
                drops.append((now, number, position, here))
                now += exact(document.get("drop_time", 0))
        assert now <= exact(agent["fuel"]) and here == agent.get("end", here)
    return [(number, vertex) for _, number, _, vertex in sorted(drops)]


def value_over_worlds(document, drops):
    """Enumerate every world, and fly the drops in each."""
    visited, choices = {vertex for _, vertex in drops}, {}
    for vertex in document["vertices"]:
        if vertex["id"] in visited:
            outcomes = [(o["count"], o["probability"]) for o in vertex.get("survivors", [])]
            choices[vertex["id"]] = [*outcomes, (0, 1 - sum(p for _, p in outcomes))]
    detection = {vertex["id"]: vertex.get("detection", 1) for vertex in document["vertices"]}

    def fly(rest, kits, waiting):
        """Each scan that could find somebody either does or misses."""
        for number, (agent, vertex) in enumerate(rest):
            if kits[agent] and waiting[vertex]:
                fewer, later = [k - (a == agent) for a, k in enumerate(kits)], rest[number + 1 :]
                found = waiting[vertex] + fly(later, fewer, waiting | {vertex: 0})
                missed = fly(later, kits, waiting) if detection[vertex] < 1 else 0
                return detection[vertex] * found + (1 - detection[vertex]) * missed
        return 0

    value = 0.0
    for world in itertools.product(*choices.values()):
        waiting = {name: count for name, (count, _) in zip(choices, world, strict=True)}
        served = fly(list(drops), [agent["kits"] for agent in document["agents"]], waiting)
        value += served * math.prod(p for _, p in world)
    return value


def best_completion(document, prefix=()):
    """The best value of any legal order of drops that starts with `prefix`, by trying them all.

    Each drop starts as early as it can while taking effect after the one before it.
    """
    distance, step = distances(document), tick(document)
    drop_time, earliest = (exact(document.get(key, 0)) for key in ("drop_time", "earliest_drop"))
    agents, sites = document["agents"], {}
    for vertex in document["vertices"]:
        outcomes = [o for o in vertex.get("survivors", []) if o["count"] and o["probability"]]
        if outcomes:
            mean = sum(o["count"] * o["probability"] for o in outcomes)
            sites[vertex["id"]] = (
                sum(o["probability"] for o in outcomes),
                mean,
                vertex.get("detection", 1),
            )

    def drop(worlds, agent, site):
        chance, mean, sees = sites[site]
        after, gain = {}, 0.0
        for (kits, checked), weight in worlds.items():
            results = [((kits, checked), weight)]
            if kits[agent] and site not in checked:
                gain += weight * mean * sees
                fewer = (*kits[:agent], kits[agent] - 1, *kits[agent + 1 :])
                results = [
                    ((kits, checked | {site}), weight * sees * (1 - chance)),
                    ((fewer, checked | {site}), weight * sees * chance),
                    ((kits, checked), weight * (1 - sees)),
                ]
            for world, share in results:
                if share > 0:
                    after[world] = after.get(world, 0) + share
        return after, gain

    known = {}

    def explore(worlds, places, last, done):
        """Many orders of the same drops come to the same state."""
        shares = frozenset((world, round(share, 14)) for world, share in worlds.items())
        if (key := (shares, places, last, frozenset(done))) not in known:
            known[key] = try_all(worlds, places, last, done)
        return known[key]

    def try_all(worlds, places, last, done):
        forced = len(done) < len(prefix)
        best = -math.inf if forced else 0.0
        options = itertools.product(range(len(agents)), sites)
        for agent, site in [prefix[len(done)]] if forced else options:
            here, free = places[agent]
            time = max(free + distance[here, site], earliest, last[0] + step * (agent < last[1]))
            home = distance[site, agents[agent].get("end", site)]
            if (agent, site) in done or time + drop_time + home > exact(agents[agent]["fuel"]):
                continue
            after, gain = drop(worlds, agent, site)
            if gain > 0 or forced:
                moved = (*places[:agent], (site, time + drop_time), *places[agent + 1 :])
                best = max(
                    best, gain + explore(after, moved, (time, agent), {*done, (agent, site)})
                )
        return best

    worlds = {(tuple(agent["kits"] for agent in agents), frozenset()): 1.0}
    return explore(worlds, tuple((agent["start"], 0) for agent in agents), (0, 0), set())
