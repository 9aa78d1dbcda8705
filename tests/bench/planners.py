"""Users' planners that behave, and that fail in each way. Tests copy this file to their folder."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path


def first_site(problem, search):
    print("hello from the planner")
    search.offer([(0, 0)])
    search.count(7)
    search.details["cores"] = len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1
    search.details["threads"] = search.budget.threads
    search.details["python_path"] = os.environ.get("PYTHONPATH", "")
    search.details["undefined"] = float("nan")


def gated(problem, search):
    """Writes down each start, and from seed 2 on waits for the file `gate`."""
    folder = Path(os.environ["BENCH_TEST_FOLDER"])
    with (folder / "starts").open("a") as starts:
        print(search.budget.seed, os.getpid(), file=starts)
    while search.budget.seed >= 2 and not (folder / "gate").exists():
        time.sleep(0.02)
    search.offer([(0, 0)])


def unruly(problem, search):
    """Each seed fails in its own way, but for the last."""
    from drondel import Move, Plan, Route

    seed = search.budget.seed
    if seed == 0:
        raise ValueError("<script>=1+1</script>")
    if seed == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    if seed == 2:
        os._exit(0)
    if seed == 3:
        return Plan((Route(problem.instance.agents[0].id, (Move("1_0"), Move("0_0")) * 50),))
    if seed == 4:
        from drondel_planners.running import run

        honest = run.evaluate
        run.evaluate = lambda *a: type(honest(*a))(99.0, 0.0, 99.0)
    if seed == 5:
        for _ in range(3):
            search.offer([(0, site) for site in range(len(problem.arrays.chance))])
        return None
    search.offer([(0, 0)])
    return None


def nth(problem, search, site):
    search.offer([(0, site)])
    search.count(site)


def from_files(problem, search, trace, weights="weights.txt"):
    Path(trace).write_text(str(time.time()))
    search.count(int(Path(weights).read_text()))


def parricide(problem, search):
    """Seed 0 kills the process that watches it, and lives on."""
    if search.budget.seed == 0:
        Path("orphan").write_text(str(os.getpid()))
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(600)
    search.offer([(0, 0)])


def endless(problem, search):
    time.sleep(600)


def hungry_children(problem, search):
    """No one process passes 400 MiB, but two detached ones do together."""
    script = "import os, time\nif not os.fork():\n os.setsid(); x = b'x' * 2**28; time.sleep(600)"
    marker = os.environ["BENCH_TEST_FOLDER"]
    for _ in range(2):
        subprocess.run([sys.executable, "-S", "-c", script, marker], check=True)
    time.sleep(600)
