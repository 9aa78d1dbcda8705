"""Summaries as lines of text."""

from collections.abc import Sequence
from pathlib import Path

from drondel.summary.plans import Certificate, PlanSummary, summarize_solution
from drondel_dp.model.gap import certified_gap, is_optimal, show_bound, show_gap
from drondel_dp.model.history import head_count, history_of
from drondel_dp.model.instance import Instance
from drondel_dp.model.solution import Progress, Solution
from drondel_dp.text import counted, listing, shown, with_flags
from drondel_dp.value.simulation import Simulation

_SITES_SHOWN, _LEFT_OUT_SHOWN = 12, 3


def describe_progress(progress: Progress) -> str:
    """A search's state, in a line."""
    seconds, value, bound = progress
    line = f"{seconds:5.1f} s  value {value:.4f}"
    gap = certified_gap(value, bound)
    if bound is None or gap is None:
        return line
    if is_optimal(value, bound):
        return f"{line}  optimal"
    return f"{line}  bound {show_bound(bound)}  gap {show_gap(gap)}"


def describe_solution(instance: Instance, solution: Solution, saved_to: Path | None) -> str:
    """The summary that ends a search. If the plan isn't saved, it lists every drop."""
    summary = summarize_solution(instance, solution)
    lines = [
        _value_line(summary),
        _status_line(summary.certificate) or "status   feasible: this planner proves no bound",
        *_limit_lines(summary),
        f"search   {solution.planner}, {solution.seconds:.2f} s: {solution.stopped}",
    ]
    for key, detail in solution.details.items():
        lines.append(f"         {key.replace('_', ' ')}: {detail}")
    if saved_to:
        lines.append(f"plan     {saved_to}")
    most_sites = _SITES_SHOWN if saved_to else len(instance.vertices)
    return "\n".join([*lines, "", _route_table(summary, most_sites)])


def describe_plan(summary: PlanSummary) -> str:
    """The summary of a plan that was checked."""
    lines = ["The plan is legal.", _value_line(summary)]
    recurrence = summary.evaluation.recurrence_value
    if abs(recurrence - summary.value) > 1e-9 * summary.value + summary.value_error:
        lines.append(f"         the paper's recurrence, inexact here, says {recurrence:.10g}")
    if status := _status_line(summary.certificate):
        lines.append(status)
    lines += [*_limit_lines(summary), "", _route_table(summary, _SITES_SHOWN)]
    if summary.simulation:
        lines += ["", _describe_simulation(summary.instance, summary.simulation)]
    return "\n".join(lines)


def describe_history(instance: Instance) -> list[str]:
    """Lines on the search so far, if there was one."""
    if not instance.sorties and not instance.findings:
        return []
    served, waiting, remaining = history_of(instance)
    lines = [f"so far   {counted(instance.sorties, 'sortie')} flown"]
    for title, findings in ("served", served), ("waiting", waiting):
        line = f"{title:9}{head_count(findings)}"
        if findings:
            line += f": {listing(shown(finding.site) for finding in findings)}"
        lines.append(line)
    return [*lines, f"remain   {remaining:.6g} expected survivors, with those who wait"]


def describe_teams(instance: Instance) -> str:
    """One row an agent."""
    rows = [("agent", "start", "end", "kits", "fuel", "reserve")]
    for agent in instance.agents:
        fuel, reserve = f"{float(agent.fuel):g}", f"{float(agent.reserve):g}"
        end = agent.end or "anywhere"
        rows.append((agent.id, agent.start, end, str(agent.kits), fuel, reserve))
    return format_table(rows)


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Rows in aligned columns."""
    cells = [[cell if cell.isprintable() else repr(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _value_line(summary: PlanSummary) -> str:
    value, error = summary.value, summary.value_error
    if error:
        return f"value    {value:.6g} ± {error:.2g} expected survivors served (sampled, 99%)"
    return f"value    {value:.10g} expected survivors served (exact)"


def _status_line(certificate: Certificate) -> str:
    """Empty if the plan came with no bound."""
    bound, gap, optimal, doubt = certificate
    if doubt:
        return f"status   feasible: no gap is certified: {doubt}"
    if optimal:
        return "status   optimal: no plan is worth more"
    if bound is None or gap is None:
        return ""
    limit = f"{show_bound(bound)} (gap {show_gap(gap)})"
    return f"status   feasible: no plan is worth more than {limit}"


def _limit_lines(summary: PlanSummary) -> list[str]:
    """On the search so far, the sites that the instance leaves out, and what it assumes."""
    lines, left = describe_history(summary.instance), summary.left_out
    if left.sites:
        share = f"{left.expected:.6g} of {summary.expected:.6g}"
        lines.append(f"left out {counted(left.sites, 'site')}, with {share} expected survivors")
        largest = left.largest(_LEFT_OUT_SHOWN)
        for site in largest:
            size = f"{site.expected:.3g} expected" if site.survivors else "unknown"
            lines.append(f"         {shown(site.id)} ({size}), {with_flags(site.reason)}")
        if largest and left.sites > len(largest):
            lines.append(f"         and {left.sites - len(largest):,} more")
    lines += [f"note     {with_flags(warning)}" for warning in summary.instance.warnings]
    return [line if line.isprintable() else ascii(line)[1:-1] for line in lines]


def _route_table(summary: PlanSummary, most_sites: int) -> str:
    rows = [("agent", "kits", "time / fuel", "waits", "drops", "sites")]
    for team in summary.teams:
        agent = team.agent
        sites = [summary.instance.vertices[drop.vertex].id for drop in team.drops]
        waits = sum(stop.kind == "wait" for stop in team.stops)
        used = f"{float(team.stops[-1].end):g} / {float(agent.fuel):g}"
        listed = listing(sites, most_sites)
        rows.append((agent.id, str(agent.kits), used, str(waits), str(len(sites)), listed))
    return format_table(rows)


def _describe_simulation(instance: Instance, simulation: Simulation) -> str:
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
