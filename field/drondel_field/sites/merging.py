"""Joining the sites that one scan covers."""

import heapq
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from drondel_dp.travel.surface import earth_centred
from drondel_field.geography import as_array
from drondel_field.sites.ledger import Site
from drondel_field.sites.survivors import combined

_CANDIDATES = 64


def merge_sites(sites: Sequence[Site], radius: float) -> list[Site]:
    """Scan from over some of the sites, each time where the most is left within `radius` metres.

    A joined site keeps the id and the position of the one scanned from, so it is as reachable as
    that was. Every member is within `radius` of it: neighbours of neighbours are not chained.
    """
    points = earth_centred(as_array([site.position for site in sites])).T
    tree = KDTree(points)
    # The last entry stands for no site. Under a crowded scan, the nearest sites decide the order.
    left = np.array([*(site.survivors.expected for site in sites), 0.0])
    near = tree.query(points, _CANDIDATES, distance_upper_bound=radius)[1]
    queue = [(-float(left[around].sum()), centre) for centre, around in enumerate(near)]
    heapq.heapify(queue)
    taken = np.zeros(len(sites), bool)
    merged = {}
    while queue:
        promised, centre = heapq.heappop(queue)
        if taken[centre]:
            continue
        if (gain := float(left[near[centre]].sum())) < -promised:
            heapq.heappush(queue, (-gain, centre))
            continue
        covered = tree.query_ball_point(points[centre], radius, return_sorted=True)
        members = [member for member in covered if not taken[member]]
        taken[members], left[members] = True, 0
        merged[centre] = joined_site(sites[centre], [sites[member] for member in members])
    return [merged[centre] for centre in sorted(merged)]


def joined_site(centre: Site, members: Sequence[Site]) -> Site:
    """A first scan is expected to find as many as it would of the members one by one."""
    if len(members) == 1:
        return centre
    survivors, detection = combined(site.survivors for site in members), centre.detection
    detections = [site.detection for site in members if site.detection]
    if any(other != detection for other in detections):
        weights = [site.survivors.expected for site in members if site.detection]
        detection = min(1.0, float(np.average(detections, weights=weights)))
    ids = tuple(site.id for site in members)
    return centre._replace(survivors=survivors, members=ids, detection=detection)
