"""Results as text for people."""

import math
from collections.abc import Sequence
from pathlib import Path

from drondel_dp.base.numbers import show_share
from drondel_dp.model.history import head_count, history_of
from drondel_dp.model.instance import Instance
from drondel_dp.model.left_out import tally
from drondel_dp.model.plan import Drop, Plan, Wait
from drondel_dp.model.solution import Solution
from drondel_dp.model.timetable import timetable
from drondel_dp.text import counted, shown
from drondel_dp.value.simulation import Simulation

_SITES_SHOWN = 12


def describe_value(value: float, error: float) -> str:
    """A value, and how exact it is."""
    if error:
        return f"{value:.6g} ± {error:.2g} expected survivors served (sampled, 99%)"
    return f"{value:.10g} expected survivors served (exact)"


def describe_history(instance: Instance) -> list[str]:
    """Lines on the search so far, if there was one."""
    if not instance.sorties and not instance.findings:
        return []
    served, waiting, remaining = history_of(instance)
    lines = [f"so far   {counted(instance.sorties, 'sortie')} flown"]
    for title, own in ("served", served), ("waiting", waiting):
        names = ", ".join(shown(finding.site) for finding in own[:5]) + ", …" * (len(own) > 5)
        lines.append(f"{title:9}{head_count(own)}" + f": {names}" * bool(own))
    return [*lines, f"remain   {remaining:.6g} expected survivors, with those who wait"]


def describe_teams(instance: Instance) -> str:
    """One row an agent."""
    rows = [
        (
            a.id,
            a.start,
            a.end or "anywhere",
            str(a.kits),
            f"{float(a.fuel):g}",
            f"{float(a.reserve):g}",
        )
        for a in instance.agents
    ]
    return format_table([("agent", "start", "end", "kits", "fuel", "reserve"), *rows])


def describe_limits(instance: Instance) -> list[str]:
    """Lines on the search so far, the sites that the instance leaves out, and what it assumes."""
    lines = describe_history(instance)
    if (left := tally(instance.left_out)).sites:
        whole = left.expected + math.fsum(vertex.expected for vertex in instance.vertices)
        sites = counted(left.sites, "site")
        lines.append(
            f"left out {sites}, with {left.expected:.6g} of {whole:.6g} expected survivors"
        )
        for site in left.largest(3):
            size = f"{site.expected:.3g} expected" if site.survivors else "unknown"
            lines.append(f"         {shown(site.id)} ({size}), {site.reason}")
    lines += [f"note     {warning}" for warning in instance.warnings]
    return [line if line.isprintable() else ascii(line)[1:-1] for line in lines]


def describe_solution(instance: Instance, solution: Solution, saved_to: Path | None) -> str:
    """The summary that ends a search. If the plan isn't saved, it lists every drop."""
    lines = [f"value    {describe_value(solution.value, solution.value_error)}"]
    if solution.status == "optimal":
        lines.append("status   optimal: no plan is worth more")
    elif solution.upper_bound is not None:
        bound = f"{solution.upper_bound:.6g} (gap {show_share(solution.gap or 0)})"
        lines.append(f"status   feasible: no plan is worth more than {bound}")
    else:
        lines.append("status   feasible: this planner proves no bound")
    lines += describe_limits(instance)
    lines.append(f"search   {solution.planner}, {solution.seconds:.2f} s: {solution.stopped}")
    lines += [f"         {key.replace('_', ' ')}: {v}" for key, v in solution.details.items()]
    if saved_to:
        lines.append(f"plan     {saved_to}")
    routes = describe_routes(instance, solution.plan, _SITES_SHOWN if saved_to else None)
    return "\n".join([*lines, "", routes])


def describe_routes(instance: Instance, plan: Plan, most: int | None = _SITES_SHOWN) -> str:
    """One row an agent, with at most `most` of its sites."""
    rows = [("agent", "kits", "time / fuel", "waits", "drops", "sites")]
    for agent, steps in zip(instance.agents, timetable(instance, plan), strict=True):
        sites = [instance.vertices[s.vertex].id for s in steps if isinstance(s.action, Drop)]
        waits = sum(isinstance(step.action, Wait) for step in steps)
        used = f"{float(steps[-1].end) if steps else 0:g} / {float(agent.fuel):g}"
        listed = ", ".join(sites[:most]) + (", …" if most and len(sites) > most else "")
        rows.append((agent.id, str(agent.kits), used, str(waits), str(len(sites)), listed))
    return format_table(rows)


def describe_simulation(instance: Instance, simulation: Simulation) -> str:
    """The spread of the outcomes, and each site's chance of being served."""
    shares = {"least": 0, "5%": 0.05, "median": 0.5, "95%": 0.95, "most": 1}
    spread = ", ".join(f"{name} {simulation.quantile(share):g}" for name, share in shares.items())
    rows = [("site", "somebody there", "there and served")]
    for site, served in simulation.served.items():
        chance = instance.vertices[instance.index[site]].chance
        rows.append((site, f"{chance:.1%}", f"{served:.1%}"))
    return (
        f"{len(simulation.outcomes):,} simulated runs: mean {simulation.mean:.6g} "
        f"± {simulation.error:.2g} (99%), standard deviation {simulation.deviation:.4g}\n"
        f"served in one run: {spread}\n\n{format_table(rows)}"
    )


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Rows in aligned columns."""
    cells = [[cell if cell.isprintable() else repr(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
