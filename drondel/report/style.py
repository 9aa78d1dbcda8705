"""The colours and the matplotlib settings that all parts of a report share."""

import base64
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from PIL import Image

from drondel_dp.errors import warn_of_input

INK, MUTED, RULE, PAPER, ALERT = "#1c2530", "#5b6673", "#c9cfd6", "#fbfbf9", "#b3261e"
LEFT_OUT = "#6b4fa0"
BACKING = {"fc": PAPER, "alpha": 0.75, "lw": 0, "pad": 0.8}
"""Behind small text, which a basemap would swallow."""
PHOTO = "photo"
"""The id of an image that is stored as a JPEG."""
CHANCE = LinearSegmentedColormap.from_list("chance", ["#fdf3cf", "#fbc65b", "#ee7d2b", "#a82a12"])


@contextmanager
def report_style(warn_of_glyphs: bool) -> Iterator[None]:
    """Ignore the user's matplotlibrc, and never read a name as maths."""
    settings = {
        "text.parse_math": False,
        "text.color": INK,
        "font.size": 8,
        "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
        "svg.fonttype": "none",
        "image.composite_image": False,
        "svg.hashsalt": "drondel",
    }
    with mpl.style.context(["default", settings]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    # The viewer of an SVG or a page has fonts of its own.
    if warn_of_glyphs and any("missing from" in str(warning.message) for warning in caught):
        message = "the picture's font lacks some letters of the names; .svg and .html show them"
        warn_of_input(message)


def new_figure(width: float, height: float) -> Figure:
    """A figure that is measured in points."""
    return Figure(figsize=(width / 72, height / 72), dpi=72)


def add_panel(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Bare axes, `left` and `top` points from the figure's corner, whose unit is the point."""
    across, down = figure.get_size_inches() * 72
    box = (left / across, 1 - (top + height) / down, width / across, height / down)
    axes = figure.add_axes(box, xlim=(0, width), ylim=(0, height), autoscale_on=False)
    axes.set_axis_off()
    return axes


def encode(figure: Figure, kind: str) -> bytes:
    """A figure as PNG or SVG. The same figure gives the same bytes."""
    stream = io.BytesIO()
    metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"] if kind == "svg" else [])
    figure.savefig(stream, format=kind, dpi=180, metadata=metadata)
    if kind == "svg":
        return re.sub(
            rb'png;base64,([^"]*)(?=" id="%b")' % PHOTO.encode(), _as_jpeg, stream.getvalue()
        )
    return stream.getvalue()


def _as_jpeg(found: re.Match[bytes]) -> bytes:
    """matplotlib stores every image as a PNG, which for imagery is ten times as large."""
    stream = io.BytesIO()
    Image.open(io.BytesIO(base64.b64decode(found[1]))).convert("RGB").save(stream, "JPEG")
    return b"jpeg;base64," + base64.b64encode(stream.getvalue())
