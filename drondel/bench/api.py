"""Making instances and comparing planners. These print nothing, and may run in any thread."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Unpack

from drondel.bench.options import (
    BenchmarkOptions,
    File,
    GenerateOptions,
    ReportOptions,
    SuiteOptions,
)
from drondel.bench.results import BenchmarkProgress, BenchmarkResults, Suite
from drondel_dp.base.options import Given, as_text, documented
from drondel_dp.errors import at, collect_warnings
from drondel_dp.io.files import make_folder
from drondel_dp.io.instance_json import save_instance
from drondel_dp.model.instance import Instance

_NOT_IN_FILE_NAMES = re.compile(r"^\.|[/\\\0]")


@documented(GenerateOptions)
def generate(family: str, **options: Unpack[GenerateOptions]) -> Instance:
    """Make an instance of mountain-top, full-random, sanity-check or anti-greedy.

    The same options always give the same instance. `size`, `fuel`, `kits` and `start` take a pair.
    """
    from drondel.bench.generating import known_name, one_instance

    return one_instance(known_name(family), Given(GenerateOptions, options))


@documented(SuiteOptions)
def generate_suite(
    family: str, *, folder: File | None = None, **options: Unpack[SuiteOptions]
) -> Suite:
    """Make a family's instance for each of the `seeds`, or the suite smoke, anytime or optimal.

    With a `folder`, also write their files there.
    """
    from drondel.bench.generating import built_in_suite, known_name, seeded_suite
    from drondel_domains.suites import SUITES

    name, given = known_name(family), Given(SuiteOptions, options)
    with collect_warnings() as warnings:
        instances = built_in_suite(name, given) if name in SUITES else seeded_suite(name, given)
        if folder is not None:
            place = make_folder(_path(folder))
            for instance in instances:
                save_instance(
                    instance, place / f"{_NOT_IN_FILE_NAMES.sub('_', instance.name)}.json"
                )
    return Suite(instances, warnings)


@documented(BenchmarkOptions)
def benchmark(
    instances: Iterable[Instance | File] | Instance | File,
    *,
    folder: File,
    on_progress: Callable[[BenchmarkProgress], None] | None = None,
    **options: Unpack[BenchmarkOptions],
) -> BenchmarkResults:
    """Run planners on instances, files, folders or suites, and write the report to `folder`.

    Runs that the folder already has are not made again. A failed run is a row, not an error. Read
    the result's `warnings`. `on_progress` is called in this thread.

    On Ctrl-C this raises BenchmarkInterrupted, and the same call carries on from there.
    """
    from drondel.bench.benchmark import Benchmark

    given = Given(BenchmarkOptions, options)
    with collect_warnings() as warnings:
        return Benchmark(instances, _path(folder), given, warnings, on_progress).run()


@documented(ReportOptions)
def benchmark_report(folder: File, **options: Unpack[ReportOptions]) -> BenchmarkResults:
    """Write the report again from stored runs: those of any release, or of a running benchmark."""
    from drondel.bench.reporting import rebuild

    given = Given(ReportOptions, options)
    with collect_warnings() as warnings:
        return rebuild(_path(folder), given, warnings)


def _path(folder: File) -> Path:
    with at("`folder`"):
        return Path(as_text(folder))
