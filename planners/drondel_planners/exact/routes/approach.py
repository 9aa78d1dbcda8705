"""What an agent can gain on its way to a site, which shows that most labels are of no use.

Reverse the map and give every agent ample kits. By the claim in `labels`, the labels of that
problem bound the priced gain of all that a route does before it comes to a site: a drop is live
with a chance of at most 1, and waiting only costs time. With the site's own gain, unless they
have it already, that gives F(site, time left), which falls as the time left grows.

Suppose that only routes matter whose whole priced gain exceeds some `floor`. Labels follow such a
route without its drops of no gain and no bonus, which doesn't lower that. Wherever it comes to
drop or to pass, the rest gains more than floor − F. The label that the claim in `labels` provides
there needs no more time, and has at least as much with all its kits, since V is increasing. So the
claim still holds for these routes if every label is left out that has no more than floor − F. That
goes for any node of the tree at the same prices, since F covers the drops decided there too.

The reverse labels have a short ng-memory and one number each, so they are much the cheaper ones.
"""

import math

import numpy as np

from drondel_dp.jit.arrays import Floats, Records
from drondel_dp.jit.compiling import kernel
from drondel_dp.space.reduction import Arrays
from drondel_planners.exact.proof import OutOfRoomError
from drondel_planners.exact.routes.labels import Labels, bucket_count
from drondel_planners.exact.routes.prefix import has_bit
from drondel_planners.exact.routes.preprocessing import Preprocessed, preprocess
from drondel_planners.exact.routes.relaxation import Relaxation, Sliced

_MEMORY = 3
"""A longer ng-memory would make F tighter, but cost more than that saves."""


class Approach:
    """Labels the problem in reverse."""

    def __init__(self, arrays: Arrays, memory_limit: int) -> None:
        traits = np.array([arrays.end, arrays.start, arrays.fuel])
        (start, end, fuel), kind = np.unique(traits, axis=1, return_inverse=True)
        self._kind = kind.ravel()
        ample, travel = np.full(len(fuel), len(arrays.chance)), arrays.travel.T.copy()
        end, fuel = end.copy(), fuel.copy()
        backward = arrays._replace(
            travel=travel, start=start, end=end, fuel=fuel, kits=ample, earliest_drop=0
        )
        self._relaxation = Relaxation(preprocess(backward, _MEMORY), start, memory_limit)

    def gains(self, tariffs: Records, patience: float = math.inf) -> Sliced[Floats]:
        """F by agent, bucket of the time left, and site, unless it takes more work than allowed."""
        relaxation, data = self._relaxation, self._relaxation.data
        for work in relaxation.bound(tariffs, 0.0):
            if (patience := patience - work) < 0:
                raise OutOfRoomError("too many labels")
            yield work
        gains = np.zeros((len(data.fuel), bucket_count(data), len(tariffs)))
        site_gains = np.maximum(0, tariffs["gain"]) + tariffs["bonus"]
        for kind in np.flatnonzero(data.profiles["most_drops"]).tolist():
            _tabulate(data, relaxation.labels, kind, site_gains, gains[kind])
        return np.maximum.accumulate(gains[:, ::-1], axis=1)[self._kind, ::-1]


def least_gains(gains: Floats, floors: Floats) -> Floats:
    """What labels need to be of use, given each agent's floor."""
    return np.maximum(-1.0, floors[:, None, None] * (1 - 1e-11) - gains * (1 + 1e-11))


@kernel
def _tabulate(
    data: Preprocessed, labels: Labels, kind: int, site_gains: Floats, gains: Floats
) -> None:
    fuel, shift = data.fuel[kind], data.profiles[kind].shift
    for site in range(len(site_gains)):
        label = labels.heads[kind, fuel >> shift, site]
        while label >= 0:
            record = labels.records[label]
            gain = record.best + (0.0 if has_bit(labels.memory, label, site) else site_gains[site])
            bucket = (fuel - record.time) >> shift
            gains[bucket, site], label = max(gains[bucket, site], gain), record.earlier
