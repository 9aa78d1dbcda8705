"""What an import understood."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from drondel_dp.model.instance import Instance
from drondel_dp.text import counted, shown
from drondel_field.autopilots import AUTOPILOTS
from drondel_field.quantities import show_duration, show_wind

if TYPE_CHECKING:
    from drondel_field.importing.sortie import Sortie
    from drondel_field.sites.ledger import SiteLedger

_MOST_LINES = 30


@dataclass(frozen=True)
class ImportSummary:
    """An instance, and how it came from its file. As a text, it is what `import` prints."""

    instance: Instance = field(repr=False)
    sites_read: int
    sites_kept: int
    sites_left_out: Mapping[str, int]
    """By the reason."""
    expected_kept: float
    expected_left_out: float
    """These two count survivors."""
    sections: Mapping[str, Sequence[str]]
    """Headings, each with its lines."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed, changed or ignored. The instance keeps these for its report."""
        return self.instance.warnings

    def __str__(self) -> str:
        return "\n".join(
            f"{'' if number else heading:<10}{line}"
            for heading, lines in self.sections.items()
            for number, line in enumerate(lines)
        )


def summarize_import(instance: Instance, ledger: SiteLedger, sortie: Sortie) -> ImportSummary:
    """The sites read, dropped and kept, and the teams."""
    expected, lost = ledger.expected, sum(loss.expected for loss in ledger.dropped.values())
    share = f"{expected:,.2f} of the {expected + lost:,.2f}" if lost else f"{expected:,.2f}"
    kept = f"{counted(len(ledger.sites), 'site')} with {share} expected survivors"
    sections = {
        "read": [counted(ledger.read, ledger.noun), *ledger.notes, *_categories(ledger)],
        "unused": _at_most(ledger.unused, "columns"),
        "zones": list(ledger.zones),
        "left out": _at_most(list(_losses(ledger)), "reasons; the instance has all") or ["none"],
        "merged": [ledger.merged] if ledger.merged else [],
        "scans": list(_scans(ledger, sortie)),
        "in range": [kept],
        "teams": list(_teams(sortie)),
        "flight": [_flight(instance, sortie), *_vehicle(instance, sortie)],
    }
    return ImportSummary(
        instance,
        sites_read=ledger.read,
        sites_kept=len(ledger.sites),
        sites_left_out={reason: loss.sites for reason, loss in ledger.dropped.items()},
        expected_kept=expected,
        expected_left_out=lost,
        sections={heading: lines for heading, lines in sections.items() if lines},
    )


def _at_most(lines: Sequence[str], noun: str) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return list(lines)
    return [*lines[:_MOST_LINES], f"and {len(lines) - _MOST_LINES:,} more {noun}"]


def _categories(ledger: SiteLedger) -> Iterator[str]:
    ranked = sorted(ledger.categories.items(), key=lambda item: -item[0][1])
    for (name, chance), sites in ranked[:20]:
        yield f"  {shown(name)} = {chance:g} at {counted(sites, 'site')}"
    if len(ranked) > 20:
        yield f"  and {len(ranked) - 20:,} more categories"


def _losses(ledger: SiteLedger) -> Iterator[str]:
    for reason, loss in ledger.dropped.items():
        line = f"{loss.sites:,} {reason}"
        if loss.expected:
            line += f", with {loss.expected:,.2f} expected survivors"
        if loss.examples:
            more = ", ..." if loss.sites > len(loss.examples) else ""
            line += f": {', '.join(map(shown, loss.examples))}{more}"
        yield line


def _scans(ledger: SiteLedger, sortie: Sortie) -> Iterator[str]:
    if radius := sortie.scan_radius:
        if sortie.drop_time or not ledger.swept:
            yield f"each covers {radius:g} m around its site"
        else:
            yield f"made in flight, along lanes {2 * radius:g} m wide"


def _teams(sortie: Sortie) -> Iterator[str]:
    for team, number in Counter(team._replace(id="") for team in sortie.teams).items():
        (lon, lat), under = team.base, "under " if sortie.flight else ""
        fuel = sortie.reserve.fuel(team)
        spare = team.endurance - fuel
        reserve = f"{show_duration(spare)} in reserve" if spare > 1e-3 else "no reserve"
        reach = max(0.0, float(sortie.flying_time(team)) * sortie.speed / 1000)
        yield (
            f"{number} at {abs(lat):.5f} {'NS'[lat < 0]} {abs(lon):.5f} {'EW'[lon < 0]}: "
            f"{counted(team.kits, 'kit')}, {show_duration(fuel)} and {reserve}, "
            f"{under}{reach:,.1f} km {'out and back' if team.returns else 'one way'}"
        )


def _flight(instance: Instance, sortie: Sortie) -> str:
    line = f"{sortie.speed:g} m/s, {show_duration(sortie.drop_time)} a drop"
    travel = instance.travel
    if not travel or not travel.no_fly:
        return line
    count, limits = len(travel.no_fly), []
    if travel.keep_in:
        from drondel_dp.travel.no_fly.keep_in import OpenGround

        count, limits = int(OpenGround(travel).meets(travel.no_fly).sum()), ["the keep-in fence"]
    if count:
        limits.append(counted(count, "no-fly polygon"))
    return f"{line}, {max(1, sortie.clearance):g} m clear of {' and '.join(limits)}"


def _vehicle(instance: Instance, sortie: Sortie) -> Iterator[str]:
    if not (flight := instance.travel and instance.travel.flight):
        yield "constant speed, with no time to take off, stop or land"
        return
    rates = {"generic": "the slower of PX4's and ArduCopter's rates", "ideal": "constant speed"}
    name = flight.vehicle.autopilot
    changed = "" if flight.vehicle == AUTOPILOTS[name] else ", with your changes"
    yield f"{rates.get(name, f'the rates of {name}')}{changed}; {show_wind(flight.wind)}"
    ground = f"terrain in cells of {flight.terrain.cell:g} m" if flight.terrain else "flat ground"
    yield f"{flight.altitude:g} m over {ground}, each next team {flight.separation:g} m higher"
    if flight.terrain:
        lowest = min(base.ground for base in flight.bases)
        assumed = (
            "" if sortie.dem and sortie.dem.unit else "; a DEM that states no unit is in metres"
        )
        yield f"pads from {lowest:,.0f} m above the sea{assumed}"
    take_off = max(base.take_off for base in flight.bases)
    landing = max(flight.landing_away, *(base.landing for base in flight.bases))
    yield f"up to {take_off:.0f} s to take off and {landing:.0f} s to land"
