"""An instance on the plane: where its vertices, edges, no-fly zones and flights lie."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drondel.report.basemap import Basemap
from drondel.report.layout import Points, lay_out
from drondel.report.palette import Pen, pens
from drondel_dp.errors import InputError
from drondel_dp.extras import import_extra
from drondel_dp.model.instance import Instance, Vertex
from drondel_dp.travel.network import EdgeNetwork, StraightNetwork
from drondel_dp.travel.surface import Point, metres_around


@dataclass(frozen=True)
class Geometry:
    """`project` turns the instance's own coordinates into `points`."""

    instance: Instance
    kind: Literal["geographic", "plane", "schematic"]
    points: Points
    edges: NDArray[np.int64]
    project: Callable[[ArrayLike], Points]
    places: Sequence[Vertex]
    """Those of the `points`: the vertices, and then the sites left out that have a position."""
    basemap: Basemap | None = None

    @cached_property
    def is_left_out(self) -> NDArray[np.bool_]:
        return np.arange(len(self.points)) >= len(self.instance.vertices)

    @cached_property
    def extent(self) -> Points:
        """The vertices, and the sites left out that cost a map of them little of its scale."""
        vertices, others = self.points[~self.is_left_out], self.points[self.is_left_out]
        if not len(vertices):
            return others
        low, high = vertices.min(axis=0), vertices.max(axis=0)
        margin = 0.15 * (high - low).max()
        return np.vstack(
            [vertices, others[((others > low - margin) & (others < high + margin)).all(axis=1)]]
        )

    def degrees(self, points: Points) -> Points:
        """The inverse of a geographic `project`. Longitudes run on across the antimeridian."""
        origin = np.array([self.places[0].lon or 0, self.places[0].lat or 0])
        start, unit = self.project([origin, origin + 1])
        return np.asarray(origin + (points - start) / (unit - start))

    def zone_labels(self, corners: Points) -> list[tuple[str, Points]]:
        """Each name once, with a point in the largest part of its zone between these corners."""
        travel = self.instance.travel
        if not travel or not travel.zone_names:
            return []
        shapely = import_extra("shapely", "geo", "a no-fly zone")
        parts = shapely.clip_by_rect(list(map(shapely.Polygon, self.zones)), *corners.ravel())
        named = sorted(zip(travel.zone_names, parts, strict=True), key=lambda zone: zone[1].area)
        largest = {name: part for name, part in named if name and part.area}
        return [(n, np.array(p.representative_point().coords[0])) for n, p in largest.items()]

    @cached_property
    def pens(self) -> list[Pen]:
        """How each agent's flight is drawn."""
        return pens([agent.id for agent in self.instance.agents])

    @cached_property
    def chances(self) -> NDArray[np.float64]:
        return np.array([v.chance if v.survivors else 0.0 for v in self.places])

    @cached_property
    def expected(self) -> NDArray[np.float64]:
        return np.array([v.expected if v.survivors else 0.0 for v in self.places])

    @cached_property
    def zones(self) -> list[Points]:
        travel = self.instance.travel
        return [self.project(zone) for zone in travel.no_fly] if travel else []

    def bends(self, source: int, target: int) -> Points:
        """Where a leg turns to avoid the no-fly zones."""
        network = self.instance.network
        if self.zones and isinstance(network, StraightNetwork):
            return self.project(network.airspace.bends(source, target))
        return np.empty((0, 2))

    def track(self, path: Sequence[int]) -> Points:
        """The line that a flight over these vertices follows."""
        pieces = [self.points[path[:1]]]
        for source, target in pairwise(path):
            pieces += [self.bends(source, target), self.points[[target]]]
        return np.concatenate(pieces)


def make_geometry(instance: Instance, basemap: Basemap | None = None) -> Geometry:
    """Use the coordinates that travel uses, else any that every vertex has, else a layout."""
    vertices, network = instance.vertices, instance.network
    edges, costs = np.zeros((0, 2), np.int64), np.zeros(0)
    if isinstance(network, EdgeNetwork):
        tails, heads, ranks = network.arcs
        one_way = ~np.isin(heads * network.size + tails, tails * network.size + heads)
        drawn = (tails < heads) | one_way
        edges = np.column_stack([tails, heads])[drawn]
        costs = np.array(network.lengths, float)[ranks[drawn]]
    euclidean = instance.travel is not None and instance.travel.metric == "euclidean"
    if vertices and not euclidean and all(vertex.lat is not None for vertex in vertices):
        places = [*vertices, *(site for site in instance.left_out if site.lat is not None)]
        degrees = _pairs([(place.lon or 0, place.lat or 0) for place in places])
        project = partial(_local_points, (degrees[0, 0], degrees[: len(vertices), 1].mean()))
        return Geometry(instance, "geographic", project(degrees), edges, project, places, basemap)
    if basemap:
        raise InputError("a basemap needs an instance with latitudes and longitudes")
    if all(vertex.x is not None for vertex in vertices):
        points = _pairs([(vertex.x or 0, vertex.y or 0) for vertex in vertices])
        return Geometry(instance, "plane", points, edges, _pairs, vertices)
    points = lay_out(len(vertices), edges, costs)
    return Geometry(instance, "schematic", points, edges, _pairs, vertices)


def _pairs(coordinates: ArrayLike) -> Points:
    return np.array(coordinates, float).reshape(-1, 2)


def _local_points(origin: Point, degrees: ArrayLike) -> Points:
    return metres_around(origin, _pairs(degrees).T).T
