import sys

import pytest

from drondel_planners.running.head_start import HeadStart

HeadStart._spent = float(
    "inf"
)  # Or each process's first tiny instances would test no machine code.


@pytest.fixture(autouse=True)
def _forget_own_planners(tmp_path_factory):
    """Several tests load a planner from their own folder, under the same name."""
    yield
    scratch = str(tmp_path_factory.getbasetemp())
    if any(folder.startswith(scratch) for folder in sys.path):
        sys.path[:] = [folder for folder in sys.path if not folder.startswith(scratch)]
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__dict__", {}).get("__file__")).startswith(scratch):
                del sys.modules[name]
