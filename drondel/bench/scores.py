"""From stored runs to the paper's measures: normalised value and proofs, against time."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np

from drondel.bench.fairness import unequal_shares
from drondel.bench.inference import Paired, compare, half_width
from drondel.bench.instances import FAMILY_MARKS
from drondel.bench.records import Manifest, Run
from drondel.bench.reference import PUBLISHED_PROVED, REFERENCE
from drondel_dp.jit.arrays import Floats
from drondel_dp.text import listing

ALTERED = "†"
"""Marks a planner that did not get the true instance."""

_ROUNDING = 1e-5
"""Reference tables are rounded, so a bound this little under a value doesn't contradict it."""


class Standing(NamedTuple):
    """One planner over a set of instances. Seeds are averaged within an instance first."""

    planner: str
    """Its label."""
    instances: int
    mean_score: float
    least_score: float
    of_reference: float | None
    proved: float | None = None
    mean_gap: float | None = None
    runs: int = 0
    bounded: int = 0
    failed: int = 0
    interval: float | None = None
    """The half-width of the 95% interval of `mean_score`, over the seeds."""
    primal_integral: float | None = None
    altered: bool = False


class Scores:
    """A score is a run's value over the best known for its instance.

    A failed run scores 0. A run whose planner was not installed has no score, and counts nowhere.
    """

    def __init__(
        self, manifest: Manifest, runs: Iterable[Run], subset: Manifest | None = None
    ) -> None:
        """With a `subset`, the other runs still count for the best known values."""
        self._all_runs, manifest = list(runs), subset or manifest
        self.manifest, self.settings = manifest, manifest.settings
        self.facts = {facts.name: facts for facts in manifest.instances}
        runs = (
            run
            for run in self._all_runs
            if run.instance in self.facts and run.planner in manifest.planners
            if not subset or run.seed in subset.seeds
        )
        rank = {name: n for n, name in enumerate(self.facts)}
        planners = manifest.planners
        self.runs = sorted(
            runs, key=lambda r: (rank[r.instance], planners.index(r.planner), r.seed)
        )
        self.by_planner: dict[str, dict[str, list[Run]]] = {}
        for run in sorted(self.runs, key=lambda run: planners.index(run.planner)):
            if run.outcome != "missing":
                self.by_planner.setdefault(run.planner, {}).setdefault(run.instance, []).append(run)
        self.instances = list(dict.fromkeys(run.instance for run in self.runs))
        self.best = dict.fromkeys(self.instances, 0.0)
        self.published: dict[str, dict[str, float]] = defaultdict(dict)
        for figure in manifest.reference:
            if figure.instance in self.best:
                self.published[figure.column][figure.instance] = figure.value
        self.reference = self.published.pop(REFERENCE, {})
        self.published_proved = self.published.pop(PUBLISHED_PROVED, {})
        self.best |= self.reference
        for run in self._all_runs:
            if run.instance in self.best:
                self.best[run.instance] = max(self.best[run.instance], run.value or 0)

    def label(self, planner: str) -> str:
        """What the report calls a planner."""
        return self.manifest.labels.get(planner, planner)

    @property
    def families(self) -> dict[str, list[str]]:
        """The instances of each family, the paper's four first."""
        members: dict[str, list[str]] = {family: [] for family in FAMILY_MARKS}
        for name in self.instances:
            members.setdefault(self.facts[name].family, []).append(name)
        return {family: names for family, names in members.items() if names}

    @property
    def absent(self) -> int:
        """How many runs of instances × planners × seeds have not been made."""
        manifest = self.manifest
        return max(
            0, len(self.facts) * len(manifest.planners) * len(manifest.seeds) - len(self.runs)
        )

    def score(self, run: Run) -> float:
        return 0.0 if run.value is None else _share(run.value, self.best[run.instance])

    @cached_property
    def horizon(self) -> float:
        """The time limit or, without one, the time of the longest run."""
        longest = max([1e-3, *(run.seconds or 0 for run in self.runs)])
        return self.settings.time_limit if self.settings.timed else longest

    def primal_integral(self, run: Run) -> float | None:
        """Berthold's (2013): the integral of 1 − score over the time limit, in seconds."""
        if self.settings.iterations:
            return None
        moments = [0, *(self._on_clock(point[0]) for point in run.curve)]
        times = np.unique([*moments, self._on_clock(run.seconds), self.horizon])
        return max(0.0, float((1 - self._progress(run, times[:-1])) @ np.diff(times)))

    def instance_scores(self, planner: str) -> dict[str, tuple[float, float]]:
        """By instance, the mean score over the seeds and its sampling error."""
        return {
            name: (
                fmean(map(self.score, runs)),
                fmean(run.value_error for run in runs) / (self.best[name] or 1),
            )
            for name, runs in self.by_planner[planner].items()
        }

    @cached_property
    def comparisons(self) -> list[Paired]:
        """Every pair of planners."""
        return compare({self.label(name): self.instance_scores(name) for name in self.by_planner})

    def is_altered(self, planner: str, instances: Sequence[str]) -> bool:
        """Whether the planner got any of them in another form than the true one."""
        runs_on = self.by_planner[planner]
        return any(run.altered for name in instances for run in runs_on.get(name, ()))

    def of_reference(self, run: Run) -> float | None:
        """The value over the reference value; above 1 if it beats that."""
        reference = self.reference.get(run.instance)
        return (run.value or 0) / reference if reference else None

    def standings(self, instances: Sequence[str]) -> list[Standing]:
        """A row for each planner, then one for each published column."""
        rows = [self._standing(planner, instances) for planner in self.by_planner]
        rows += [self._published(column, instances) for column in self.published]
        return [row for row in rows if row]

    def score_curve(self, planner: str, instances: Sequence[str], times: Floats) -> Floats | None:
        """The mean score at each time."""
        curves = self._per_instance(planner, instances, lambda run: self._progress(run, times))
        return np.mean(curves, axis=0) if curves else None

    def score_band(self, planner: str, instances: Sequence[str], times: Floats) -> Floats | None:
        """The half-width of the curve's 95% interval, over the seeds."""
        return self._interval(planner, instances, lambda run: self._progress(run, times))

    def proof_curve(self, planner: str, instances: Sequence[str], times: Floats) -> Floats | None:
        """The number of instances proved by each time; None if the planner gives no bounds."""
        groups = self.by_planner[planner].values()
        if not any(run.upper_bound for runs in groups for run in runs):
            return None
        curves = self._per_instance(
            planner,
            instances,
            lambda run: np.where(times >= self._on_clock(run.seconds), float(run.proved), 0.0),
        )
        return np.sum(curves, axis=0) if curves else None

    def remarks(self) -> list[str]:
        """What the labels stand for, and whether the report leaves out runs."""
        labelled = (planner for planner in self.by_planner if self.label(planner) != planner)
        notes = [f"{self.label(planner)} is {planner}." for planner in labelled]
        if len(self.runs) < len(self._all_runs):
            notes.append(
                f"This shows {len(self.runs)} of the {len(self._all_runs)} runs. "
                "The others count only for the best known values."
            )
        return notes

    def cautions(self) -> list[str]:
        """What a reader must know before trusting the figures."""
        notes = []
        if self.absent:
            count = f"{self.absent} of {self.absent + len(self.runs)}"
            notes.append(f"{count} runs are not made yet, so the means may cover unequal sets.")
        missing = {self.label(r.planner): r.cause for r in self.runs if r.outcome == "missing"}
        notes += [f"{name} could not run, and is left out: {why}" for name, why in missing.items()]
        if len({run.source for run in self.runs} - {""}) > 1:
            notes.append(
                "drondel's own source changed between the runs, though all call it "
                f"{self.settings.version}; the column source of results.csv tells them apart."
            )
        if not self.settings.iterations and (shares := unequal_shares(self.runs)):
            ranked = sorted(shares, key=shares.__getitem__)
            listed = listing((f"{self.label(name)} {shares[name]:.2f}" for name in ranked), 12)
            notes.append(
                "the planners got unequal shares of the processor, in seconds for each second of "
                f"a thread: {listed}. The machine was busy, or a planner left its threads idle."
            )
        for planner, groups in self.by_planner.items():
            runs = [run for group in groups.values() for run in group]
            notes += self._planner_cautions(self.label(planner), runs)
        return notes + self._false_bounds()

    def _planner_cautions(self, label: str, runs: Sequence[Run]) -> Iterator[str]:
        if altered := [run.altered for run in runs if run.altered]:
            yield (
                f"{label} {ALTERED}: {len(altered)} of its runs got an altered instance, "
                f"which may lack the best plan ({altered[0]})."
            )
        if len({run.code for run in runs} - {""}) > 1:
            yield f"{label}: its runs were made with different versions of its code."
        cut = sum(run.stopped == "time limit" for run in runs)
        if cut and self.settings.iterations:
            yield f"{label}: {cut} of its runs met the time limit, so may not repeat."
        ends = list(map(_last_gain, runs))
        if late := sum(end > 1.1 * self.settings.time_limit + 0.1 for end in ends):
            yield f"{label}: {late} of its results came late, after up to {max(ends):.2f} s."
        if broken := sum(run.stopped == "planner failed" for run in runs):
            yield f"{label}: {broken} of its runs failed after a plan, which counts."

    def _false_bounds(self) -> list[str]:
        known = dict(self.reference)
        for run in self._all_runs:
            certain = (run.value or 0) - 2 * run.value_error
            known[run.instance] = max(known.get(run.instance, 0), certain)
        return [
            f"{self.label(run.planner)} on {run.instance} claims a bound of {run.upper_bound:.8g}, "
            f"but {known[run.instance]:.8g} is known."
            for run in self.runs
            if run.upper_bound is not None
            and run.upper_bound < known[run.instance] * (1 - _ROUNDING) - _ROUNDING
        ]

    def _on_clock(self, seconds: float | None) -> float:
        """What is handed in as the time runs out counts at the limit."""
        return min(seconds or 0, self.settings.time_limit)

    def _progress(self, run: Run, times: Floats) -> Floats:
        if run.value is None:
            return np.zeros_like(times)
        moments = [self._on_clock(seconds) for seconds, _, _ in run.curve]
        values = [0.0, *(min(value, run.value) for _, value, _ in run.curve)]
        scores = np.array([_share(value, self.best[run.instance]) for value in values])
        reached = scores[np.searchsorted(moments, times, side="right")]
        return np.where(times >= self._on_clock(run.seconds), self.score(run), reached)

    def _per_instance(
        self, planner: str, instances: Sequence[str], measure: Callable[[Run], Floats]
    ) -> list[Floats]:
        runs_on = self.by_planner[planner]
        return [
            np.mean([measure(r) for r in runs_on[name]], 0) for name in instances if name in runs_on
        ]

    def _interval(
        self, planner: str, instances: Sequence[str], measure: Callable[[Run], Floats | float]
    ) -> Floats | None:
        """Of the mean over the instances. It takes the seeds that have a run on each of them."""
        runs_on = self.by_planner[planner]
        groups = [{run.seed: run for run in runs_on[name]} for name in instances if name in runs_on]
        seeds = [s for s in self.manifest.seeds if groups and all(s in group for group in groups)]
        if len(seeds) < 2:
            return None
        return half_width(np.array([[measure(g[s]) for g in groups] for s in seeds]).mean(axis=1))

    def _standing(self, planner: str, instances: Sequence[str]) -> Standing | None:
        runs_on = self.by_planner[planner]
        groups = [runs_on[name] for name in instances if name in runs_on]
        runs = [run for group in groups for run in group]
        if not runs:
            return None

        def mean(measure: Callable[[Run], float | None]) -> float | None:
            return _mean(_mean(map(measure, group)) for group in groups)

        interval = self._interval(planner, instances, self.score)
        return Standing(
            self.label(planner),
            instances=len(groups),
            mean_score=mean(self.score) or 0.0,
            least_score=min(map(self.score, runs)),
            of_reference=mean(self.of_reference),
            proved=sum(fmean(run.proved for run in group) for group in groups),
            mean_gap=mean(lambda run: run.gap),
            runs=len(runs),
            bounded=sum(run.gap is not None for run in runs),
            failed=sum(run.outcome != "ok" for run in runs),
            interval=None if interval is None else float(interval),
            primal_integral=mean(self.primal_integral),
            altered=self.is_altered(planner, instances),
        )

    def _published(self, column: str, instances: Sequence[str]) -> Standing | None:
        values = {n: self.published[column][n] for n in instances if n in self.published[column]}
        if not values:
            return None
        scores = [_share(value, self.best[name]) for name, value in values.items()]
        shares = (
            v / self.reference[name] for name, v in values.items() if self.reference.get(name)
        )
        return Standing(column, len(values), fmean(scores), min(scores), _mean(shares))


def _last_gain(run: Run) -> float:
    """When a run made its proof, or else found its best plan."""
    if run.proved and run.curve:
        return run.curve[-1][0]
    return next((seconds for seconds, value, _ in run.curve if value == run.curve[-1][1]), 0.0)


def _share(value: float, best: float) -> float:
    return value / best if best else 1.0


def _mean(numbers: Iterable[float | None]) -> float | None:
    known = [number for number in numbers if number is not None]
    return fmean(known) if known else None
