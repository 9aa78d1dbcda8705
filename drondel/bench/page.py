"""``report.html``: one file, with no scripts and no links to others."""

import base64
from collections.abc import Mapping
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from drondel.bench.records import Run
from drondel.bench.scores import Scores
from drondel.bench.tables import comparisons_table, shown_as, standings_table
from drondel_dp.model.gap import round_up, show_gap


def format_page(scores: Scores, plots: Mapping[str, bytes]) -> str:
    """The report on a benchmark that has at least one run."""
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(shown_as=shown_as, round_up=round_up, show_gap=show_gap)
    source = files("drondel.bench").joinpath("page.html.jinja").read_text(encoding="utf-8")
    by_instance: dict[str, list[Run]] = {}
    for run in scores.runs:
        by_instance.setdefault(run.instance, []).append(run)
    return environment.from_string(source).render(
        scores=scores,
        settings=scores.settings,
        overall=standings_table(scores, scores.instances),
        families={name: standings_table(scores, group) for name, group in scores.families.items()},
        comparisons=comparisons_table(scores),
        by_instance=by_instance,
        failures=[run for run in scores.runs if run.outcome != "ok"],
        machines=sorted({run.machine for run in scores.runs} - {""}),
        versions=dict.fromkeys(v for run in scores.runs for v in run.versions.split(", ") if v),
        pictures={
            name.removesuffix(".svg"): base64.b64encode(content).decode()
            for name, content in plots.items()
            if name.endswith(".svg")
        },
    )
