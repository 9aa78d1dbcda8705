"""What every command prints in the same way."""

import sys

from drondel_dp.text import with_flags


def show_warning(message: str) -> None:
    """Print a warning, with flags in place of the parameters that it names."""
    print(f"warning: {with_flags(message)}", file=sys.stderr)
