"""An instance as a problem of ``drondel-classical.pddl``, whose head explains the encoding."""

from fractions import Fraction
from typing import NamedTuple

from drondel_dp.base.numbers import common_divisor, show_time
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.jit.arrays import FAR
from drondel_dp.model.instance import Instance
from drondel_translator.names import AGENT, END, START, VERTEX, to_identifier
from drondel_translator.pddl.legs import LegMap, Team, leg_map
from drondel_translator.pddl.task import Task

WORTH_COST = 4
"""What a plan saves for each unit of worth that it serves."""
TICK_COST = WORTH_COST + 1
"""What a tick costs, in units of the most worth that one tick can serve.

The part that no site can win back is all that a heuristic sees. So weighted A* with this weight
ranks states by the worth that they have served, and with less it also values the time left.
"""
MAX_PLAN_COST = 10**7
"""Fast Downward's costs have 30 bits, and a search may multiply them by its weights."""

_SHARES = 4
"""Kits are counted in quarters."""
_PLENTY = "k_plenty"


class Classical(NamedTuple):
    """A problem, and how it relates to its instance."""

    task: Task
    legend: list[str]
    """How to read its times and costs."""
    simplifications: list[str]
    """With none, a cheapest plan is an optimal plan of the instance."""


def to_classical(instance: Instance, time_step: Fraction | None = None) -> Classical:
    """Encode an instance. Each plan of the problem is a legal plan of the instance."""
    return _Encoder(leg_map(instance, time_step)).encode()


def to_classical_with_warnings(
    instance: Instance, threshold: object, time_step: Fraction | None = None
) -> Classical:
    """The same for a user, who is told of each simplification."""
    if threshold is not None:
        raise InputError("a `classical` problem has no numbers to set a goal on", "`threshold`")
    classical = to_classical(instance, time_step)
    for simplification in classical.simplifications:
        warn_of_input(f"the classical PDDL is simplified: {simplification}")
    return classical


class _Encoder:
    def __init__(self, legs: LegMap) -> None:
        self._legs, self._instance, self._arrays = legs, legs.problem.instance, legs.problem.arrays
        self._task = Task({}, [], [("grounded",)], {("total-cost",): 0}, [], None)
        self._simplifications = list(legs.left_out)
        vertices = legs.problem.vertices[: len(self._arrays.chance)].tolist()
        self._sites = [to_identifier(VERTEX, self._instance.vertices[v].id) for v in vertices]
        self._places = dict(enumerate(self._sites))
        self._ends: dict[int, str] = {}
        for team in legs.teams:
            agent = self._instance.agents[team.number]
            self._places[team.start] = to_identifier(START, agent.start)
            self._ends[team.end] = (
                "anywhere" if agent.end is None else to_identifier(END, agent.end)
            )
        self._spans = sorted({1, *(leg.ticks for leg in (*legs.flights, *legs.deliveries))})
        self._margins = sorted({0, *legs.home[legs.home < FAR].tolist()})
        self._instant = sorted({leg.site for leg in legs.deliveries if not leg.ticks})
        """The sites that can be served in no time."""
        self._ticks = sum(team.fuel for team in legs.teams)
        self._unit, self._worths = self._whole_worths()
        timed = (leg for leg in legs.deliveries if leg.ticks)
        self._rate = max((-(-self._worths[leg.site] // leg.ticks) for leg in timed), default=1)
        """The most worth that one tick can serve."""

    def encode(self) -> Classical:
        self._task.objects.update(
            team=[self._team_name(team) for team in self._legs.teams],
            place=list(self._places.values()),
            destination=list(self._ends.values()),
            span=[f"d_{ticks}" for ticks in self._spans],
            margin=[f"h_{ticks}" for ticks in self._margins],
        )
        self._add_legs()
        self._add_clock()
        self._add_kits()
        self._add_costs()
        if (self._arrays.detection < 1).any():
            self._simplifications.append("scans may miss, but a second scan of a site is left out")
        penalties = sum(self._worths[site] for site in self._instant)
        idle_cost = TICK_COST * (self._rate * self._ticks + penalties)
        legend = [
            f"One tick is {show_time(self._legs.tick)} in the instance's unit of time.",
            f"A plan of cost C serves ({idle_cost} - C) * {self._unit / WORTH_COST} in this model.",
        ]
        return Classical(self._task, legend, self._simplifications)

    def _team_name(self, team: Team) -> str:
        return to_identifier(AGENT, self._instance.agents[team.number].id)

    def _whole_worths(self) -> tuple[Fraction, list[int]]:
        """A unit, and each site's expected survivors in it: exact, unless costs would overflow."""
        expected = self._arrays.chance * self._arrays.reward
        worths = [Fraction(f"{worth:.13g}") for worth in expected.tolist()]
        unit = common_divisor(worths) or Fraction(1)
        most = max(1, MAX_PLAN_COST // (TICK_COST * (self._ticks + len(self._instant) + 1)))
        if (richest := max(worths, default=unit)) > most * unit:
            unit = Fraction(f"{float(richest / most) * 1.1:.2g}")
            self._simplifications.append(
                f"each site's expected survivors are rounded to a multiple of {float(unit):g}"
            )
        return unit, [max(1, round(worth / unit)) for worth in worths]

    def _add_legs(self) -> None:
        truths, places = self._task.truths, self._places
        for name, legs in (("flight", self._legs.flights), ("delivery", self._legs.deliveries)):
            truths += [(name, places[u], places[v], f"d_{ticks}") for u, v, ticks in legs]
        for site, ways in zip(self._sites, self._legs.home.tolist(), strict=True):
            truths.append(("unserved", site))
            for end, ticks in enumerate(ways):
                if ticks < FAR:
                    truths.append(("way-home", site, self._ends[end], f"h_{ticks}"))

    def _add_clock(self) -> None:
        """A shift for each team, and then a moment for each site that is paid for at the end."""
        task, first = self._task, 0
        for team in self._legs.teams:
            name, last = self._team_name(team), first + team.fuel
            task.truths.append(("shift", name, f"t_{first}"))
            task.truths.append(("starts", name, self._places[team.start]))
            task.truths.append(("ends", name, self._ends[team.end]))
            for now in range(first, last + 1):
                self._add_moment(now, last)
            first = last + 1
        for now, site in enumerate(self._instant, start=first):
            task.truths.append(("due", self._sites[site], f"t_{now}", f"t_{now + 1}"))
            task.goals.append(("settled", self._sites[site]))
        final = first + len(self._instant)
        task.numbers.update({("idle-cost", f"t_{now}"): 0 for now in range(first, final + 1)})
        task.objects["moment"] = [f"t_{now}" for now in range(final + 1)]
        task.truths.append(("clock", "t_0"))
        task.goals.append(("clock", f"t_{final}"))

    def _add_moment(self, now: int, last: int) -> None:
        truths, moment, left = self._task.truths, f"t_{now}", last - now
        truths += [("later", moment, f"d_{d}", f"t_{now + d}") for d in self._spans if d <= left]
        truths += [("in-time", moment, f"h_{h}") for h in self._margins if h <= left]
        truths.append(("handover", moment, f"t_{last + 1}"))
        self._task.numbers["idle-cost", moment] = TICK_COST * self._rate * left

    def _add_kits(self) -> None:
        """A team drops while it expects to have some kit left: exact if every drop takes one."""
        task, chances = self._task, self._arrays.chance.tolist()
        demands = [max(1, round(chance * _SHARES)) for chance in chances]
        task.truths.extend(
            ("demand", site, f"q_{demand}")
            for site, demand in zip(self._sites, demands, strict=True)
        )
        stocks = [self._stock(team) for team in self._legs.teams]
        for team, stock in zip(self._legs.teams, stocks, strict=True):
            kits = _PLENTY if stock is None else f"k_{stock}"
            task.truths.append(("carries", self._team_name(team), kits))
        most = max(filter(None, stocks), default=0)
        shares = sorted(set(demands))
        task.objects["share"] = [f"q_{share}" for share in shares]
        task.objects["stock"] = [_PLENTY, *(f"k_{stock}" for stock in range(most + 1))]
        task.truths.append(("kits", _PLENTY))
        for share in shares:
            task.truths.append(("less", _PLENTY, f"q_{share}", _PLENTY))
            for stock in range(1, most + 1):
                left = max(0, stock - share)
                task.truths.append(("less", f"k_{stock}", f"q_{share}", f"k_{left}"))
        if most and min(chances) < 1:
            self._simplifications.append(
                "kits may run out, but only their expected use is counted; chance, and teams "
                "that back each other up at a site, are left out"
            )

    def _stock(self, team: Team) -> int | None:
        """Its kits in shares, or None if it has one for each drop that its fuel allows."""
        kits, drops = int(self._arrays.kits[team.number]), len(self._sites)
        timed = [leg.ticks for leg in self._legs.deliveries if leg.ticks]
        drops = min(drops, len(self._instant) + (team.fuel // min(timed) if timed else 0))
        return kits * _SHARES if kits < drops else None

    def _add_costs(self) -> None:
        numbers = self._task.numbers
        for ticks in self._spans:
            numbers["time-cost", f"d_{ticks}"] = (TICK_COST - WORTH_COST) * self._rate * ticks
            numbers["flight-cost", f"d_{ticks}"] = WORTH_COST * self._rate * ticks
        for place, name in self._places.items():
            worth = self._worths[place] if place < len(self._sites) else 0
            instant = place in self._instant
            numbers["penalty", name] = TICK_COST * worth if instant else 0
            extra = (TICK_COST - WORTH_COST) * worth if instant else -WORTH_COST * worth
            for ticks in self._spans:  # Only where there is no such leg is the sum negative.
                cost = WORTH_COST * self._rate * ticks + extra
                numbers["delivery-cost", name, f"d_{ticks}"] = max(0, cost)
