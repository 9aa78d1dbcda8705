"""The colours and the matplotlib settings that all parts of a report share."""

import base64
import io
import re

from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from PIL import Image

INK, MUTED, RULE, PAPER, ALERT = "#1c2530", "#5b6673", "#c9cfd6", "#fbfbf9", "#b3261e"
LEFT_OUT = "#6b4fa0"
BACKING = {"fc": PAPER, "alpha": 0.75, "lw": 0, "pad": 0.8}
"""Behind small text, which a basemap would swallow."""
PHOTO = "photo"
"""The id of an image that is stored as a JPEG."""
CHANCE = LinearSegmentedColormap.from_list("chance", ["#fdf3cf", "#fbc65b", "#ee7d2b", "#a82a12"])


SETTINGS = {
    "text.parse_math": False,  # A name is never maths.
    "text.color": INK,
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "svg.fonttype": "none",
    "image.composite_image": False,
    "svg.hashsalt": "drondel",
}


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
