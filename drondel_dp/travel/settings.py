"""How an instance asks for straight-line travel, and for the times of a real vehicle."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from drondel_dp.base.fields import (
    RECORD,
    Amount,
    Count,
    Id,
    Latitude,
    Longitude,
    Name,
    Number,
    Positive,
    to_keyword,
)
from drondel_dp.base.validation import checked
from drondel_dp.errors import InputError
from drondel_dp.travel.zones import Level, OverheadZone, Zone, check_outlines

Rate = Annotated[Positive, Field(ge=0.01, le=1000)] | None
Metres = Annotated[Amount, Field(le=10_000)]
Autopilot = Literal["generic", "px4", "ardupilot", "dji", "ideal"]

MAX_TERRAIN_SIDE = 2048


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Vehicle:
    """A multirotor's limits, in metres and seconds. A rate that is absent sets no limit."""

    autopilot: Annotated[Autopilot, BeforeValidator(to_keyword)] = "ideal"
    """Whose habits the mission files suit. The times follow from the other fields alone."""
    top_speed: Rate = None
    """Over the ground."""
    acceleration: Rate = None
    jerk: Rate = None
    climb: Rate = None
    descent: Rate = None
    vertical_acceleration: Rate = None
    take_off_speed: Rate = None
    landing_speed: Rate = None
    """For the last 10 m."""
    settling: Amount = 0.0
    """Added to each flight from one stop to the next."""
    take_off_pause: Amount = 0.0
    landing_pause: Amount = 0.0

    @property
    def stops(self) -> bool:
        """Whether it needs time to speed up and to stop."""
        return bool(self.acceleration or self.jerk)


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Wind:
    """As in a forecast: metres a second, and the degrees from north that it comes from."""

    speed: Amount
    direction: Annotated[Amount, Field(le=360)]


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Terrain:
    """The range of the ground in each square of a grid, on the plane that touches `lat`, `lon`."""

    lat: Latitude
    lon: Longitude
    west: Number
    south: Number
    """With `west`, the grid's corner, in metres east and north of that point."""
    cell: Annotated[Positive, Field(ge=1)]
    columns: Annotated[Count, Field(ge=1, le=MAX_TERRAIN_SIDE)]
    heights: str = Field(repr=False)
    """The highest ground, in whole metres, row by row from the south; see `flight.terrain.pack`."""
    lowest: str = Field(default="", repr=False)
    """The lowest ground in each square, in the same way. If absent, it is taken to be `heights`."""


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Base:
    """A vertex on the ground. A leg from it begins with a take-off, and one to it ends landed."""

    vertex: Id
    take_off: Amount = 0.0
    landing: Amount = 0.0
    radius: Metres = 0.0
    """The drones' pads lie within this distance."""
    ground: Number = 0.0
    """The lowest elevation there."""
    pads: Terrain | None = None
    """A finer grid, with the lowest elevation in each square, to the nearest metre."""
    waiting: Amount = 0.0
    """A leg to it takes this much longer, so that missions have time to wait for each other."""


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Lanes:
    """Parallel lines, `spacing` metres apart, that a vehicle flies along without stopping.

    The one through `lat`, `lon` is flown on the `heading`, and each next one the other way.
    """

    lat: Latitude
    lon: Longitude
    heading: Annotated[Amount, Field(le=360)]
    spacing: Annotated[Positive, Field(ge=1)]


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Flight:
    """What makes a leg take longer than its length over the speed."""

    vehicle: Vehicle = Field(default_factory=Vehicle)
    wind: Wind | None = None
    terrain: Terrain | None = None
    bases: Annotated[tuple[Base, ...], Field(fail_fast=True)] = ()
    corridor: Metres = 0.0
    """A leg clears the terrain this far to either side."""
    altitude: Annotated[Metres, Field(ge=1)] = 40.0
    """The least height of the lowest team over the ground."""
    separation: Annotated[Metres, Field(ge=0.5)] = 5.0
    """Between one layer of teams and the next."""
    spacing: Annotated[Metres, Field(ge=1)] = 5.0
    """Between the drones of a team."""
    drones: Annotated[Count, Field(ge=1, le=100)] | None = None
    """In each team; by default one for each kit."""
    landing_away: Amount = 0.0
    """The seconds kept back from the fuel of an agent with no end, for it to wait and to land."""
    lanes: Lanes | None = None
    ceiling: Annotated[Metres, Field(ge=1)] | None = None
    """The greatest height over the ground. With none, legs pass over valleys at any height."""
    elevation: Number | None = None
    """With no `terrain`: that of the flat ground, for zones whose limits are above the sea."""
    layers: Annotated[Count, Field(ge=1)] | None = None
    """How many heights the teams take in turn."""
    stack: Metres = 0.0
    """The highest drone flies this far above the lowest. Legs leave room for it."""
    waiting: Amount | None = None
    """The seconds that the user chose for each base's waiting."""

    def __post_init__(self) -> None:
        if self.lanes and self.terrain:
            raise InputError("over terrain the vehicle stops at each site, so there are no lanes")


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Travel:
    """Straight-line travel between all vertices: distance / `speed`, rounded to 1e-6.

    `euclidean` uses the vertices' x and y. `geodesic` uses lat and lon, in metres on WGS 84.
    Legs take the shortest way that stays `clearance` away from the `no_fly` polygons, whose
    corners are (x, y) or (lon, lat). With a `flight`, the speed is through the air.
    """

    metric: Annotated[Literal["euclidean", "geodesic"], BeforeValidator(to_keyword)]
    speed: Positive = 1.0
    no_fly: Annotated[tuple[Zone, ...], Field(fail_fast=True)] = ()
    clearance: Amount = 0.0
    flight: Flight | None = None
    zone_names: Annotated[tuple[Name, ...], Field(fail_fast=True)] = ()
    """One for each polygon of `no_fly`, or none."""
    scan_radius: Metres = 0.0
    """The ground that a scan covers. With no drop time, missions fly straight through sites."""
    zone_ceilings: Annotated[tuple[Level | None, ...], Field(fail_fast=True)] = ()
    """One for each polygon of `no_fly`, or none. Only a failsafe return flies over a zone."""
    overhead: Annotated[tuple[OverheadZone, ...], Field(fail_fast=True)] = ()
    keep_in: Annotated[tuple[Zone, ...], Field(fail_fast=True)] = ()
    """Fences that a flight stays inside, all at once. `no_fly` closes the ground around them."""

    def __post_init__(self) -> None:
        if self.zone_names and len(self.zone_names) != len(self.no_fly):
            raise InputError("give one name for each polygon of no_fly", "travel.zone_names")
        if self.zone_ceilings and len(self.zone_ceilings) != len(self.no_fly):
            raise InputError(
                "give one, or null, for each polygon of no_fly", "travel.zone_ceilings"
            )
        if (self.overhead or self.keep_in) and self.metric != "geodesic":
            raise InputError("overhead zones and keep-in fences need geodesic travel")
        check_outlines([zone.outline for zone in self.overhead], "travel.overhead")
        check_outlines(self.keep_in, "travel.keep_in")
        if self.flight and self.metric != "geodesic":
            raise InputError("a flight needs geodesic travel")
        if self.flight and self.flight.wind and self.flight.wind.speed >= self.speed:
            raise InputError(
                f"a drone that flies {self.speed:g} m/s makes no way against a wind of "
                f"{self.flight.wind.speed:g} m/s"
            )
