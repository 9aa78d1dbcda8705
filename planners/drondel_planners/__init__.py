"""The planners, their bounds, and the adapters to other planning tools."""

import drondel_dp  # noqa: F401  (It installs the aliases of moved modules.)
