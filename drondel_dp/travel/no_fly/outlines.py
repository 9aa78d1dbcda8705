"""The one way to change a zone's outline: it may gain ground, and never gives any up.

Shapes are shapely's, on any plane, and distances are in that plane's unit.
"""

from typing import Any

MITRE_LIMIT = 1.5
"""A grown corner is cut off this many times the distance away."""
GREATEST_GROWTH = 3
"""No point of a coarsened shape lies more than this many times the distance from the shape."""
_STRAYING = 0.99
"""The share of the distance by which the simplified outline may leave the grown one."""


def grown(shape: Any, distance: float) -> Any:
    """The shape and all within the distance of it. Corners stay corners, so they reach farther."""
    return shape.buffer(distance, join_style="mitre", mitre_limit=MITRE_LIMIT)


def coarsened(shape: Any, distance: float) -> Any:
    """A shape that covers this one and lacks its details below the distance; else this one."""
    coarse = grown(shape, distance).simplify(_STRAYING * distance)
    return coarse if coarse.is_valid and coarse.covers(shape) else shape


def narrowed(fence: Any, distance: float) -> Any:
    """The same for a keep-in fence, whose zone is all around it. It may fall apart or vanish."""
    coarse = grown(fence, -distance).simplify(_STRAYING * distance)
    return coarse if coarse.is_valid and (coarse.is_empty or fence.covers(coarse)) else fence
