"""The benchmark runner and its report."""

import drondel_dp  # noqa: F401  (It installs the aliases of moved modules.)
