"""The planners, their bounds, and the adapters to other planning tools."""

import logging

import drondel_dp  # noqa: F401  (It installs the aliases of moved modules.)

# Without a handler, Python would print our log. The command line adds one that does.
logging.getLogger("drondel").addHandler(logging.NullHandler())
