"""One map: the ground, the sites, the routes and their numbers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Polygon, Rectangle
from numpy.typing import NDArray
from scipy.spatial import KDTree

from drondel.report.geometry import Geometry
from drondel.report.graticule import draw_graticule
from drondel.report.labels import Room
from drondel.report.layout import Points
from drondel.report.style import ALERT, BACKING, CHANCE, INK, LEFT_OUT, MUTED, PAPER, PHOTO, RULE
from drondel.report.views import View, round_length
from drondel.summary.plans import TeamFlight
from drondel.summary.wording import plain

_MOST_VECTORS = 200
"""A layer with more marks than this is stored as pixels, to keep the page small and quick."""
_MOST_NAMES = 60
_MOST_PINS = 400
_ELBOW_ROOM, _MOST_RIVALS = 20, 6
"""Among several teams, a pin gets no number if more rivals than this lie so many points near."""
_LONGEST_NAME = 26
_PIXELS_A_POINT = 2


class Pin(NamedTuple):
    """A number on a vertex."""

    vertex: int
    number: int
    colour: str


class Scene(NamedTuple):
    """What a map and its close-ups show of the plane."""

    geometry: Geometry
    teams: Sequence[TeamFlight]
    pins: Sequence[Pin]
    focused: bool = False
    """Whether the sites without a pin are pale."""

    @property
    def pin_points(self) -> Points:
        return self.geometry.points[[pin.vertex for pin in self.pins]]


def flights(geometry: Geometry, teams: Sequence[TeamFlight]) -> Scene:
    """The routes of these teams, with their drops numbered."""
    pins = []
    for team in teams:
        colour = geometry.pens[team.number].colour
        pins += [Pin(drop.vertex, drop.number, colour) for drop in team.drops]
    return Scene(geometry, teams, pins)


def draw_map(axes: Axes, scene: Scene, view: View, close_ups: Sequence[View] = ()) -> bool:
    """Draw a view, leaving numbers to the `close_ups` inside it. False if one found no room."""
    close_ups = [c for c in close_ups if c.scale > view.scale and view.holds(c.centre[None])[0]]
    drawing = _Drawing(axes, scene, view)
    drawing.draw_ground()
    drawing.draw_sites()
    drawing.draw_left_out()
    drawing.draw_routes()
    drawing.draw_margin_notes()
    drawing.draw_bases()
    for close_up in close_ups:
        drawing.draw_frame(close_up)
    complete = drawing.draw_pins(close_ups)
    drawing.draw_zone_names()
    drawing.draw_names()
    return complete


class _Drawing:
    """The steps of one map, which share its paper."""

    def __init__(self, axes: Axes, scene: Scene, view: View) -> None:
        self.axes, self.scene, self.geometry, self.view = axes, scene, scene.geometry, view
        self.spots = view.to_paper(self.geometry.points)
        self.visible = view.holds(self.geometry.points)
        self.radii = np.empty(len(self.spots))
        for kind in self.geometry.is_left_out, ~self.geometry.is_left_out:
            self.radii[kind] = _radii(
                self.spots[kind], self.visible[kind], self.geometry.expected[kind]
            )
        self.room = Room(view.width, view.height)
        self.named: set[int] = set()

    def draw_ground(self) -> None:
        size = self.view.width, self.view.height
        self.axes.add_artist(Rectangle((0, 0), *size, fc=PAPER, lw=0, zorder=0))
        border = Rectangle((0.5, 0.5), size[0] - 1, size[1] - 1, fill=False, ec=RULE, zorder=9)
        self.axes.add_artist(border)
        if self.geometry.kind == "geographic":
            self._draw_basemap()
            draw_graticule(self.axes, self.geometry, self.view, self.room)
        for zone in self.geometry.zones:
            corners = self.view.to_paper(zone)
            self.axes.add_artist(Polygon(corners, fc=ALERT, alpha=0.06, lw=0))
            self.axes.add_artist(
                Polygon(corners, fill=False, ec=ALERT, lw=0.7, hatch="///", alpha=0.5)
            )
        edges = self.geometry.edges[self.visible[self.geometry.edges].any(axis=1)]
        lines = np.full((len(edges), 3, 2), np.nan)
        lines[:, :2] = self.spots[edges]
        many = len(edges) > 10 * _MOST_VECTORS
        for first in range(0, len(lines), 10_000):  # Agg refuses a much longer path.
            x, y = lines[first : first + 10_000].reshape(-1, 2).T
            self.axes.plot(x, y, color="#d9dde2", lw=0.8, zorder=1, rasterized=many)

    def _draw_basemap(self) -> None:
        view, basemap = self.view, self.geometry.basemap
        pixels = round(_PIXELS_A_POINT * view.width), round(_PIXELS_A_POINT * view.height)
        image = basemap.picture(self.geometry.degrees(view.corners), *pixels) if basemap else None
        if image is not None:
            extent = 0, view.width, 0, view.height
            self.axes.imshow(
                image, extent=extent, aspect="auto", interpolation="none", gid=PHOTO, zorder=0.5
            )

    def draw_left_out(self) -> None:
        crosses = np.flatnonzero(self.visible & self.geometry.is_left_out)
        many = len(crosses) > _MOST_VECTORS
        if len(crosses) and not (many and self.scene.focused and len(self.scene.teams) == 1):
            sizes, spots = np.maximum(1.6 * self.radii[crosses], 3) ** 2, self.spots[crosses]
            marks = self.axes.scatter(spots[:, 0], spots[:, 1], sizes, LEFT_OUT, marker="x")
            marks.set(linewidth=0.5 if many else 1.1, rasterized=many, zorder=2)

    def draw_zone_names(self) -> None:
        for name, point in self.geometry.zone_labels(self.view.corners)[:_MOST_NAMES]:
            text = plain(name, _LONGEST_NAME)
            half = np.array([len(text) * 1.85 + 1.5, 4.5])
            if (spot := self.room.claim_around(self.view.to_paper(point), half)) is not None:
                box = Rectangle(
                    tuple(spot - half), *2 * half, fc=PAPER, alpha=0.8, lw=0, zorder=3.5
                )
                self.axes.add_artist(box)
                self._draw_text(spot, text, size=6.5, colour=ALERT, weight="normal")

    def draw_sites(self) -> None:
        chances, planned = self.geometry.chances, self.visible & ~self.geometry.is_left_out
        empty = np.flatnonzero(planned & (chances == 0))
        if len(empty) <= 3 * _MOST_VECTORS:
            self.axes.plot(*self.spots[empty].T, "o", ms=2.2, mew=0, color="#aab2bb", zorder=2)
        sites = np.flatnonzero(planned & (chances > 0))
        many = len(sites) > _MOST_VECTORS
        if self.scene.focused and (len(sites) > 1500 or (many and len(self.geometry.edges))):
            return  # A carpet of other sites would only hide the route.
        sites = sites[np.argsort(chances[sites], kind="stable")]
        self.axes.scatter(
            self.spots[sites, 0],
            self.spots[sites, 1],
            s=(2 * self.radii[sites]) ** 2,
            c=CHANCE(chances[sites]),
            edgecolors="#b08a5e",
            linewidths=0.3,
            alpha=0.5 if self.scene.focused else None,
            zorder=4 if len(self.geometry.edges) and not (many or self.scene.focused) else 2,
            rasterized=many,
        )
        if self.visible.sum() <= _MOST_NAMES:
            self.room.reserve(self.spots[self.visible], 0.7 * self.radii[self.visible, None])

    def draw_routes(self) -> None:
        teams = self.scene.teams
        width = 1.5 if len(self.scene.pins) <= 60 else 1.0
        for rank, team in enumerate(teams):
            # Teams that follow the same edges fly side by side on paper.
            lane = (rank - (len(teams) - 1) / 2) * min(2, 7 / len(teams))
            track = self.view.to_paper(self.geometry.track(team.path))
            if len(self.geometry.edges):
                track = track + lane * np.array([1, 0.8])
            colour, dashes = self.geometry.pens[team.number]
            self.axes.plot(*track.T, color=colour, ls=dashes, lw=width, alpha=0.85, zorder=3)
            self.room.prefer_clear(track)
            heads = PolyCollection(list(_arrowheads(track)), fc=colour, lw=0, zorder=3)
            self.axes.add_collection(heads, autolim=False)

    def draw_margin_notes(self) -> None:
        view = self.view
        if view.letter:
            self._draw_tag(np.array([10, view.height - 10]), view.letter)
            self.room.reserve(np.array([10, view.height - 10]), np.array([9, 9]))
        if self.geometry.kind == "schematic":
            return
        length = round_length(min(110, view.width / 4) / view.scale)
        text = f"{length:g}"
        if self.geometry.kind == "geographic":
            text = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
            text += "   ↑ N"
        end = 8 + length * view.scale
        self.axes.plot([8, 8, end, end], [10, 7, 7, 10], color=MUTED, lw=0.8, zorder=8)
        self.axes.text(end + 4, 6, text, size=6.5, color=MUTED, zorder=8, bbox=BACKING)
        self.room.reserve(np.array([0, 0]), np.array([end + 4 + 4 * len(text), 13]))

    def draw_frame(self, close_up: View) -> None:
        low, high = self.view.to_paper(close_up.corners)
        centre, half = (low + high) / 2, np.maximum((high - low) / 2, 4)
        corner = tuple(centre - half)
        self.axes.add_artist(Rectangle(corner, *2 * half, fill=False, ec=INK, lw=0.8, zorder=6))
        self.room.reserve(centre, half)
        spot = self.room.claim(centre + half * [-1, 1], 0, np.array([7, 7]), 30)
        self._draw_tag(centre if spot is None else spot, close_up.letter)

    def draw_bases(self) -> None:
        index = self.geometry.instance.index
        ends = [(team.agent.start, team.agent.end) for team in self.scene.teams]
        bases = [index[name] for pair in ends for name in pair if name is not None]
        bases = [base for base in dict.fromkeys(bases) if self.visible[base]]
        self.axes.plot(*self.spots[bases].T, "^", ms=9, color=INK, mec="white", mew=0.8, zorder=6)
        self.room.reserve(self.spots[bases], np.array([4, 4]))
        self.radii[bases] = np.maximum(self.radii[bases], 4)
        for base in bases[:_MOST_NAMES]:
            self._draw_name(base, "bold", reach=15)

    def draw_pins(self, close_ups: Sequence[View]) -> bool:
        points = self.scene.pin_points
        wanted = self.view.holds(points)
        for close_up in close_ups:
            wanted &= ~close_up.holds(points)
        pins = [pin for pin, is_wanted in zip(self.scene.pins, wanted, strict=True) if is_wanted]
        vertices = [pin.vertex for pin in pins if not self.geometry.is_left_out[pin.vertex]]
        colours = [pin.colour for pin in pins if not self.geometry.is_left_out[pin.vertex]]
        self.axes.scatter(
            self.spots[vertices, 0],
            self.spots[vertices, 1],
            s=(2 * self.radii[vertices]) ** 2,
            c=CHANCE(self.geometry.chances[vertices]),
            edgecolors=colours,
            linewidths=0.9,
            zorder=5,
            rasterized=len(pins) > _MOST_VECTORS,
        )
        if len(pins) > _MOST_PINS:
            return False
        vertices = [pin.vertex for pin in pins]
        spots = self.spots[vertices]
        self.room.reserve(spots, 0.7 * self.radii[vertices, None])
        rivals = KDTree(spots).query_ball_point(spots, _ELBOW_ROOM, return_length=True)
        most = _MOST_RIVALS if len(self.scene.teams) > 1 else len(pins)
        roomy = [pin for pin, near in zip(pins, rivals, strict=True) if near <= most]
        return self._draw_badges(roomy) == len(pins)

    def _draw_badges(self, pins: list[Pin]) -> int:
        reach = 15 if len(self.scene.teams) > 1 else 45
        placed, leaders, sizes = [], [], []
        for pin in pins:
            radius = 5.2 if pin.number < 100 else 6.6
            anchor, gap = self.spots[pin.vertex], self.radii[pin.vertex]
            spot = self.room.claim(anchor, gap, np.full(2, radius), reach)
            if spot is not None:
                rim = anchor + (spot - anchor) * gap / np.linalg.norm(spot - anchor)
                placed.append(pin)
                leaders.append(np.array([rim, spot]))
                sizes.append((2 * radius) ** 2)
                self._draw_text(spot, str(pin.number), size=6, colour="white", weight="bold")
        colours = [pin.colour for pin in placed]
        lines = LineCollection(leaders, colors=colours, lw=0.5, zorder=6)
        self.axes.add_collection(lines, autolim=False)
        x, y = np.array(leaders).reshape(-1, 2, 2)[:, 1].T
        self.axes.scatter(x, y, s=sizes, c=colours, edgecolors="white", linewidths=0.5, zorder=7)
        return len(placed)

    def draw_names(self) -> None:
        """Name every place on a sparse map, the pinned and the most populous first."""
        shown = np.flatnonzero(self.visible)
        if len(shown) > min(_MOST_NAMES, self.view.width * self.view.height / 2500):
            return
        by_worth = shown[np.argsort(-self.geometry.expected[shown], kind="stable")].tolist()
        pinned = {pin.vertex for pin in self.scene.pins}
        for vertex in sorted(by_worth, key=lambda vertex: vertex not in pinned):
            if vertex not in self.named:
                self._draw_name(vertex, "normal", reach=20)

    def _draw_name(self, vertex: int, weight: str, reach: float) -> None:
        self.named.add(vertex)
        name = plain(self.geometry.places[vertex].id, _LONGEST_NAME)
        half = np.array([len(name) * (2.15 if weight == "bold" else 1.85) + 1.5, 4.5])
        spot = self.room.claim(self.spots[vertex], self.radii[vertex] + 0.5, half, reach)
        if spot is not None:
            box = Rectangle(tuple(spot - half), *2 * half, fc=PAPER, alpha=0.7, lw=0, zorder=3.5)
            self.axes.add_artist(box)
            anchor = self.spots[vertex]
            nearest = np.clip(anchor, spot - half, spot + half)
            if np.linalg.norm(nearest - anchor) > self.radii[vertex] + 4:
                self.axes.plot(*np.transpose([anchor, nearest]), color=MUTED, lw=0.4, zorder=1.5)
            self._draw_text(spot, name, size=6.5, colour=INK, weight=weight)

    def _draw_tag(self, spot: Points, letter: str) -> None:
        self.axes.add_artist(Rectangle(tuple(spot - 6.5), 13, 13, fc="white", ec=INK, zorder=7))
        self._draw_text(spot, letter, size=8.5, colour=INK, weight="bold")

    def _draw_text(self, spot: Points, text: str, size: float, colour: str, weight: str) -> None:
        x, y = spot[0], spot[1] - 0.36 * size
        self.axes.text(x, y, text, size=size, color=colour, weight=weight, ha="center", zorder=8)


def _radii(
    spots: Points, visible: NDArray[np.bool_], expected: NDArray[np.float64]
) -> NDArray[np.float64]:
    """A site's area grows with its expected survivors, as far as its neighbours leave room."""
    sites = np.unique(spots[visible & (expected > 0)], axis=0)
    spacing = np.median(KDTree(sites).query(sites, k=2)[0][:, 1]) if len(sites) > 1 else math.inf
    largest = np.clip(0.4 * spacing, 2.6, 10)
    shares = expected / (expected.max(initial=0) or 1)
    return np.where(expected > 0, largest * (0.3 + 0.7 * np.sqrt(shares)), 1.5)


def _arrowheads(track: Points) -> NDArray[np.float64]:
    """A triangle on each leg that has room for one, off centre so that a way back has its own."""
    legs = np.diff(track, axis=0)
    lengths = np.hypot(*legs.T)
    roomy = lengths > 22
    tips = (track[:-1] + 0.62 * legs)[roomy]
    ahead = legs[roomy] / lengths[roomy, None]
    aside = ahead[:, ::-1] * [-2.4, 2.4]
    return np.stack([tips + 3 * ahead, tips - 3 * ahead + aside, tips - 3 * ahead - aside], axis=1)
