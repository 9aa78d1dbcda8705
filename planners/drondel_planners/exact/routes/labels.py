"""Labels: what each agent can still gain at given prices, and why they bound it.

A *label* at a site stands for ways to go on from there. It has the `time` that they need, a
*memory* of sites at which they drop, and a vector V: V[k] bounds their priced gain with k kits.
A drop at site v gains ``gain[v]`` if it checks v, which with k ≥ 1 kits changes the total by

    h(k) = gain[v] − chance[v] · (V[k] − V[k − 1]),   and h(0) = 0.

Claim. For any plan that the search allows, and any point of an agent's route, some label there
needs no more time than the route has left, remembers only sites at which the route still drops,
and has E V[kits] ≥ the expected priced gain of the rest of the route.

Proof, backward along the route. A site's survivors are independent of all that happens before it
is checked, so a drop adds E[1{v unchecked} · h(kits)] to E V[kits], whatever V is. That is

- E h(kits), if nobody can have dropped at v before;
- at most E max(h(kits), 0), in any case;
- at most u · E H(kits), where u is the chance that the drops decided so far leave v unchecked and
  H(k) is the largest of h(0), ..., h(k). By the lemma in `prefix`, more survivors anywhere mean
  fewer kits and fewer checked sites. So the one factor rises and the other falls with each of the
  independent draws, and Harris's inequality bounds the mean of their product by that of the means.

`drop_change` applies one of the three, and each keeps V increasing in k. Hence a drop with no
positive gain can be left out, and by the triangle inequality that takes no longer. The claim
survives forgetting a site, dropping a label for one that is as good in all three respects, and
raising V, which is how similar labels are *merged*. Counts of kits too low to occur are ignored.

Where scans miss, "checks v" reads "is live", and each drop also adds its `bonus` to every V[k],
V[0] included: see `capacity`. A miss leaves a site unchecked and an agent richer, which spoils the
third case. So only an ample agent uses it, for which h is a constant. A drop with a bonus can't be
left out, even if its gain is negative. It then takes the second case, which keeps V increasing.

With a short memory these are the ng-routes of Baldacci, Mingozzi and Roberti (2011).
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Bits, Floats, Ints, Numbers, Records, record
from drondel_dp.jit.compiling import subkernel
from drondel_planners.exact.routes.capacity import TARIFF
from drondel_planners.exact.routes.preprocessing import Preprocessed

LABEL = record(
    [
        ("time", np.int64),
        ("sketch", np.uint64),  # Its memory folded into one word, to rule out subsets quickly.
        ("best", np.float64),  # V with all kits, once settled,
        ("peak", np.float64),  # and the most that it or an earlier label at the site has.
        ("site", np.int32),
        ("next", np.int32),  # The next label that waits in the same bucket, or the next free one.
        ("earlier", np.int32),  # The label settled before it at its site.
        ("slot", np.int32),  # Scratch for tracing.
    ]
)
OPTION = record(
    [
        ("outward", np.int64),  # The agent can't be at the site earlier, and ready to drop.
        ("shared_from", np.int64),  # Nor drop there after another agent earlier.
        ("worth", np.float64),  # The most that a drop adds; 0 if it can't drop there at all.
        ("unchecked", np.float64),
    ]
)
MADE, SETTLED, FREE, WORK, BUCKET = range(5)
DROPPED, NOTHING, KNOWN, FRESH, FIRST_LABEL = range(5)  # The first rows of labels are scratch.


class Labels(NamedTuple):
    """The labels of all agents."""

    records: Records
    values: Floats
    ceilings: Floats
    """For each count of kits, the most that this or an earlier label at the site has."""
    sources: Numbers
    """For each count of kits: twice the next label, plus 1 if the route drops there; or -1."""
    memory: Bits
    order: Numbers
    heads: Numbers
    """By agent, time bucket and site: the last label settled by then; at first, those waiting."""
    options: Records
    """By agent and site."""
    to_beat: Floats
    """By bucket and site: a new label is of no use unless it has more with all kits."""
    all_known_from: Ints
    """By site: from this time on, the agent may have been at every site remembered there."""
    counts: Ints
    tariffs: Records
    """By site: those at which the labels were made."""


def bucket_count(data: Preprocessed) -> int:
    """The most time buckets that any agent has."""
    return int((data.fuel >> data.profiles["shift"]).max()) + 1


def fixed_size(data: Preprocessed) -> int:
    """The bytes that the tables take which don't grow with the labels."""
    agents, sites, words = data.remembers.shape
    label = LABEL.itemsize + 20 * (int(data.profiles["top"].max()) + 1) + 8 * words + 4
    each = 36 * bucket_count(data) + OPTION.itemsize  # With a few tables of `approach`.
    return int(sites * ((agents + 1) * each + label))


def make_labels(data: Preprocessed, memory_limit: int) -> Labels:
    """As many labels as fit the limit, which must cover `fixed_size`. Unused pages are free."""
    agents, sites, words = data.remembers.shape
    width = int(data.profiles["top"].max()) + 1
    size = LABEL.itemsize + 20 * width + 8 * words + 4
    capacity = min(2**23, FIRST_LABEL + sites + (memory_limit - fixed_size(data)) // size)
    buckets = bucket_count(data)
    return Labels(
        np.empty(capacity, LABEL),
        np.zeros((capacity, width)),
        np.empty((capacity, width)),
        np.empty((capacity, width), np.int32),
        np.empty((capacity, words), np.uint64),
        np.empty(capacity, np.int32),
        np.empty((agents, buckets, sites), np.int32),
        np.zeros((agents, sites), OPTION),
        np.empty((buckets, sites)),
        np.zeros(sites, np.int64),
        np.zeros(5, np.int64),
        np.zeros(sites, TARIFF),
    )


@subkernel
def drop_terms(
    data: Preprocessed, labels: Labels, agent: int, site: int, unchecked: float, shared: bool
) -> tuple[float, float, float, bool]:
    """A drop as `drop_change` takes it."""
    gain, ample = labels.tariffs[site].gain, data.profiles[agent].ample
    if data.misses:
        shared |= gain < 0 or unchecked < 1
        unchecked = unchecked if ample else 1.0
    return gain, 0.0 if ample else data.chance[site], unchecked, shared


@subkernel
def drop_change(
    drop: tuple[float, float, float, bool], margin: float, highest: float
) -> tuple[float, float]:
    """What a drop adds to V[k], and H(k), given V[k] − V[k − 1] and H(k − 1)."""
    gain, chance, unchecked, shared = drop
    change = gain - chance * margin
    highest = max(highest, change)
    if unchecked < 1:
        return unchecked * highest, highest
    return max(change, 0.0) if shared else change, highest
