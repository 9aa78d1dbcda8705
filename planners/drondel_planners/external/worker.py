"""The far end of `ExternalRun.work`: ``python -m drondel_planners.external.worker MODULE PIPE``."""

import importlib
import os
import pickle
import sys
from multiprocessing.connection import Connection
from pathlib import Path

from drondel_dp.errors import DrondelError

TASK_FILE = "task.pickle"


def _serve(module_name: str, descriptor: int) -> None:
    os.set_inheritable(descriptor, False)
    pipe = Connection(descriptor, readable=False)
    try:
        work = importlib.import_module(module_name).work
        task = pickle.loads(Path(TASK_FILE).read_bytes())
        pipe.send(None)  # Ready: the clock starts.
        for answer in work(task):
            pipe.send(answer)
    except DrondelError as error:
        print(error)
        pipe.send(error)


if __name__ == "__main__":
    _serve(sys.argv[1], int(sys.argv[2]))
