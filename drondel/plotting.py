"""Draw with matplotlib from any thread, whatever the user's settings."""

import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_DRAWING = threading.RLock()
_FONT_WARNINGS = r"Glyph .* missing from|Matplotlib currently does not support"


@contextmanager
def drawing(settings: Mapping[str, Any]) -> Iterator[None]:
    """Make and save figures inside this, with matplotlib's defaults and these `settings`.

    matplotlib has one set of settings and fonts for the whole process, so threads take turns.
    It doesn't warn of letters that a font lacks; ask `lacks_letters`.
    """
    with _DRAWING, matplotlib.style.context(["default", dict(settings)]):
        # matplotlib blames its caller for a warning, so this filter hides nobody else's.
        warnings.filterwarnings("ignore", _FONT_WARNINGS, UserWarning, module=r"drondel\.")
        filters: Any = warnings.filters
        ours = filters[0]
        try:
            yield
        finally:
            with suppress(ValueError):
                filters.remove(ours)


def lacks_letters(figure: Figure) -> bool:
    """Whether the figure has text that its font cannot show. Ask inside `drawing`."""
    for text in figure.findobj(Text):
        font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        if not all(font.get_char_index(ord(c)) for c in text.get_text() if c != "\n"):
            return True
    return False
