"""Time `translate --to rddl` on each instance in a folder, and check that the result parses.

    python benchmarks/rddl_translation.py FOLDER [--gym] [options of translate]

pyrddl must parse the text, and drondel must read back the same instance. With --gym, pyRDDLGym must
also load it and take a step. Exits 1 if any instance fails, or takes 2 s or more.
"""

import argparse
import contextlib
import io
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from pyrddl.parser import RDDLParser

import drondel
from drondel_translator.loading import UnknownFormatError

LIMIT_SECONDS = 2.0


def translate(path: Path, folder: Path, options: list[str]) -> tuple[float, float]:
    """The seconds, on the clock and of CPU, that the whole command takes."""
    command = [sys.executable, "-m", "drondel", "translate", path, "--to", "rddl", "-o", folder]
    used, started = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    result = subprocess.run([*command, *options], capture_output=True, text=True)
    seconds = time.perf_counter() - started
    if result.returncode:
        raise ValueError(result.stderr.strip())
    return seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


def check(instance: drondel.Instance, folder: Path, parser: RDDLParser, gym: bool) -> None:
    files = [folder / "domain.rddl", folder / "instance.rddl"]
    with contextlib.redirect_stdout(io.StringIO()) as complaints:  # pyrddl only prints them.
        parser.parse("".join(file.read_text() for file in files))
    if complaints.getvalue():
        raise ValueError(f"pyrddl: {complaints.getvalue().strip()}")
    back = drondel.load(files[1])
    if (back.agents, back.index) != (instance.agents, instance.index) and not instance.travel:
        raise ValueError("it reads back as another instance")
    if gym:
        import pyRDDLGym

        environment = pyRDDLGym.make(*map(str, files))
        environment.reset()
        environment.step({})


def main() -> int:
    arguments = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    arguments.add_argument("folder", type=Path)
    arguments.add_argument("--gym", action="store_true", help="also take a step in pyRDDLGym")
    given, options = arguments.parse_known_args()
    warnings.simplefilter("ignore")
    parser = RDDLParser()
    parser.build()
    times, failures = [], 0
    for path in sorted(path for path in given.folder.iterdir() if path.is_file()):
        try:
            instance = drondel.load(path)
            with tempfile.TemporaryDirectory() as folder:
                seconds, cpu = translate(path, Path(folder), options)
                check(instance, Path(folder), parser, given.gym)
        except UnknownFormatError:
            continue
        except Exception as error:
            failures += 1
            print(f"{path.name}: FAILED: {error}", flush=True)
            continue
        times.append((seconds, cpu))
        print(f"{path.name}: {seconds:.2f} s, {cpu:.2f} s of CPU", flush=True)
    slowest, busiest = (max((pair[n] for pair in times), default=0.0) for n in (0, 1))
    print(f"{len(times)} parse, {failures} fail; at most {slowest:.2f} s, {busiest:.2f} s of CPU")
    return int(bool(failures) or not times or slowest >= LIMIT_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
