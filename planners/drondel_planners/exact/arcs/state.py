"""What one round of the arc bound hands to the next. `formulation` says what the rows are."""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints, Numbers, Records, record

ARC = record(
    [
        ("tail", np.int32),
        ("head", np.int32),
        ("length", np.float64),
        ("flow", np.float64),
        ("pair", np.float64),  # The dual of its row 3.
        ("idle", np.int64),  # For how many rounds it has been of no use.
    ]
)
CUT = record(
    [
        ("members", np.int64),
        ("required", np.int64),  # 1 if branching has settled that the set is visited.
        ("anchored", np.int64),  # 1 if every path visits the set. Its members then weigh nothing.
        ("inflow", np.float64),
        ("dual", np.float64),
        ("idle", np.int64),
    ]
)
MEMBER = record([("site", np.int64), ("weight", np.float64)])


class State(NamedTuple):
    """The arcs and the cuts in the program, and a point."""

    arcs: Records
    """In order of head, then tail."""
    cuts: Records
    members: Records
    """Those of each cut in turn."""
    visits: Floats
    flying: Floats
    """y and u."""
    leaving: Floats
    entering: Floats
    """By node: the duals of its rows 1."""
    kit_price: float
    time_prices: Floats
    """By window: the dual of its row 2, for each step."""
    link_prices: Floats
    cap_prices: Floats
    """By site, if the network has an anchor: the dual of y ≤ Σ u."""

    @property
    def size(self) -> int:
        """About how many bytes it takes."""
        return 2000 + sum(part.nbytes for part in self if isinstance(part, np.ndarray))


class Link(NamedTuple):
    """A path takes exactly one of these arcs, or no path takes any. They stay in the program."""

    tails: Numbers
    heads: Numbers
    taken: bool


class Choices(NamedTuple):
    """What branching has settled, beside the required cuts."""

    low: Floats
    high: Floats
    """Bounds on y."""
    links: tuple[Link, ...] = ()
    kit_price: float | None = None
    """If given, kits are paid for at this price in place of their row."""


def find(arcs: Records, tails: Ints | Numbers, heads: Ints | Numbers) -> Ints:
    """The positions of these arcs, or -1."""
    keys, wanted = np.append(_key(arcs["tail"], arcs["head"]), 2**62), _key(tails, heads)
    places = np.searchsorted(keys, wanted)
    return np.where(keys[places] == wanted, places, -1)


def merge_arcs(arcs: Records, more: Records) -> Records:
    """The arcs in order, with those of `more` that are new."""
    arcs = join_records(arcs, more)
    return arcs.take(np.unique(_key(arcs["tail"], arcs["head"]), return_index=True)[1])


def join_records(first: Records, second: Records) -> Records:
    """One after the other. NumPy would copy records field by field, and change their type."""
    return np.concatenate([first.view(np.uint8), second.view(np.uint8)]).view(first.dtype)


def _key(tails: Ints | Numbers, heads: Ints | Numbers) -> Ints:
    return heads.astype(np.int64) << 32 | tails
