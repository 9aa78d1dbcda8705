"""What the crew of each aircraft must know, as data and as a text to go with the files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from drondel_dp.model.instance import Instance
from drondel_dp.text import shown, with_flags
from drondel_field.checking.check import Measures
from drondel_field.missions.mission import Mission, rounded
from drondel_field.quantities import show_duration
from drondel_field.writers.parameters import Setting, on_link_loss, settings_for


@dataclass(frozen=True)
class Aircraft:
    """One aircraft's flight, in metres and seconds, as the check of its files measured it."""

    name: str
    team: str
    files: tuple[str, ...]
    pad: tuple[float, float]
    """Latitude and longitude."""
    pad_elevation: float | None
    drops: int
    distance: float
    duration: float
    least_height: float
    greatest_height: float
    """These two are above the ground, between take-off and landing."""
    return_height: float
    """Above the pad."""
    items: int
    on_link_loss: str
    settings: tuple[Setting, ...]
    too_late_to_return: float | None
    """From this second after launch, a failsafe return may outlast the battery."""


def brief(mission: Mission, measures: Mapping[str, Measures], has_fences: bool) -> Aircraft:
    """`measures` are those of each of the mission's files."""
    flight, autopilots = mission.flight, list[str]()
    if any(not name.endswith(".kmz") for name in measures):
        is_named = flight.vehicle.autopilot in ("ardupilot", "px4")
        autopilots += [flight.vehicle.autopilot] if is_named else ["ardupilot", "px4"]
    if any(name.endswith(".kmz") for name in measures):
        autopilots.append("dji")
    lon, lat = rounded(mission.home)
    lates = (measured.failsafe.too_late for measured in measures.values() if measured.failsafe)
    return Aircraft(
        mission.name,
        mission.team.id,
        tuple(measures),
        pad=(lat, lon),
        pad_elevation=mission.ground if flight.terrain else flight.elevation,
        drops=len(mission.drops),
        distance=mission.metres,
        duration=max(measured.duration for measured in measures.values()),
        least_height=min(measured.least_height for measured in measures.values()),
        greatest_height=max(measured.greatest_height for measured in measures.values()),
        return_height=mission.return_height,
        items=max(measured.items for measured in measures.values()),
        on_link_loss=on_link_loss(autopilots),
        settings=tuple(s for name in autopilots for s in settings_for(mission, name, has_fences)),
        too_late_to_return=min((late for late in lates if late is not None), default=None),
    )


def show_heights(aircraft: Sequence[Aircraft]) -> str:
    """Such as ``38 to 112 m``."""
    least = round(min(each.least_height for each in aircraft))
    greatest = round(max(each.greatest_height for each in aircraft))
    return f"{least} m" if least == greatest else f"{least} to {greatest} m"


def show_pad(aircraft: Aircraft) -> str:
    """With its elevation, if that is known."""
    place = "{:.6f}, {:.6f}".format(*aircraft.pad)
    return place if aircraft.pad_elevation is None else f"{place} at {aircraft.pad_elevation:.0f} m"


def show_return(aircraft: Aircraft) -> str:
    """Its height, and when the battery no longer allows it."""
    text = f"{aircraft.return_height:g} m above the pad"
    if (late := aircraft.too_late_to_return) is None:
        return text
    return f"{text}; from {show_duration(round(late))} after launch it may outlast the battery"


def format_briefing(
    instance: Instance, aircraft: Sequence[Aircraft], cautions: Sequence[str]
) -> str:
    """The cautions, and a paragraph for each aircraft."""
    title = f"Briefing for sortie {instance.sorties + 1}"
    if instance.name:
        title += f" of {shown(instance.name)}"
    lines = [title, "", "These missions were checked on paper only. Start all aircraft together."]
    lines += ["", *(f"- {with_flags(caution)}" for caution in cautions)]
    for each in aircraft:
        lines += ["", each.name, *(f"  {heading:<15}{text}" for heading, text in _facts(each))]
    return "\n".join(lines) + "\n"


def _facts(aircraft: Aircraft) -> Iterator[tuple[str, str]]:
    yield "team", shown(aircraft.team)
    yield "files", " or ".join(aircraft.files)
    yield "pad", show_pad(aircraft)
    yield "flight", f"{aircraft.distance / 1000:,.1f} km, {show_duration(round(aircraft.duration))}"
    yield "heights", f"{show_heights([aircraft])} above the ground"
    yield "return height", show_return(aircraft)
    yield "link lost", aircraft.on_link_loss
    for setting in aircraft.settings:
        yield setting.autopilot, str(setting)
