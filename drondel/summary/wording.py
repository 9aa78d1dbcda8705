"""Figures, names and sentences about a plan, for a page or a picture."""

import unicodedata
from fractions import Fraction

from drondel.summary.plans import Certificate, PlanSummary
from drondel_dp.model.gap import round_up, show_gap
from drondel_dp.model.instance import Instance, Vertex
from drondel_dp.text import counted, with_flags

_DIGITS = 4


def plain(text: str, most: int = 1000) -> str:
    """A user's text on one line of at most `most` characters, without any that XML forbids."""
    kept = "".join(
        "\ufffd" if unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" else c
        for c in " ".join(text.split())
    )
    return kept if len(kept) <= most else kept[: most - 1] + "…"


def amount(number: float, digits: int = _DIGITS) -> str:
    """A number of people. Only its decimals are ever rounded away."""
    return f"{number:,.0f}" if number >= 10 ** (digits - 1) else f"{number:.{digits}g}"


def percent(share: float) -> str:
    """A chance. Only a certainty reads as 0% or 100%."""
    if 1e-12 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 - 1e-12 else f"{share:.0%}"


def in_seconds(instance: Instance) -> bool:
    return instance.travel is not None and instance.travel.metric == "geodesic"


def clock(instance: Instance, time: Fraction) -> str:
    """Minutes and seconds where times are seconds, else the instance's own unit."""
    if not in_seconds(instance):
        return f"{float(time):.{3 if instance.travel else 9}f}".rstrip("0").rstrip(".")
    minutes, seconds = divmod(round(time), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def position(vertex: Vertex) -> str:
    if vertex.lat is not None:
        return f"{vertex.lat:.5f}, {vertex.lon:.5f}"
    return "" if vertex.x is None else f"{vertex.x:.9g}, {vertex.y:.9g}"


def overview(summary: PlanSummary) -> str:
    """The size of the mission, in a line."""
    teams = summary.teams
    kits = sum(team.agent.kits for team in teams)
    drops = sum(len(team.drops) for team in teams)
    sites = len(summary.sites) + summary.left_out.sites
    return (
        f"{counted(len(teams), 'team')} · {counted(kits, 'kit')} · {counted(drops, 'drop')} · "
        f"{amount(summary.expected)} survivors expected at {counted(sites, 'site')}"
    )


def left_out(summary: PlanSummary) -> str:
    """What no plan can reach, in a sentence; or nothing."""
    _, sites, expected, unknown = summary.left_out
    if not sites:
        return ""
    text = f"Left out of the planning: {counted(sites, 'site')}"
    if expected:
        text += f" with {amount(expected)} of the {amount(summary.expected)} expected survivors"
    if unknown:
        text += f". At {unknown:,} of them, it is not known who is there"
    return text + "."


def sentence(text: str) -> str:
    return plain(with_flags(text[:1].upper() + text[1:])) + "."


def headlines(summary: PlanSummary) -> list[tuple[str, str, str]]:
    """The value, the spread and the gap: each a heading, a figure and a remark."""
    value, error = summary.value, summary.value_error
    runs = summary.simulation
    assert runs, "summarize the plan with `runs`"
    exactness = f"sampled: ± {error:.2g} (99%)" if error else "exact"
    if summary.instance.warnings:
        exactness += ", as assumed"
    whole = f"all {amount(summary.expected)}" if summary.left_out.sites else "all"
    share = f"{percent(value / summary.expected)} of {whole} expected; " if summary.expected else ""
    spread = " to ".join(dict.fromkeys(amount(runs.quantile(end)) for end in (0.05, 0.95)))
    return [
        ("Expected survivors served", amount(value), share + exactness),
        (
            "In 9 sorties out of 10",
            spread,
            f"standard deviation {amount(round(runs.deviation, 9), 2)}",
        ),
        ("Certified gap", *_gap(summary.certificate)),
    ]


def _gap(certificate: Certificate) -> tuple[str, str]:
    bound, gap, optimal, doubt = certificate
    if bound is None or gap is None:
        return "unknown", "the stated bound is in doubt" if doubt else "the plan came with no bound"
    if optimal:
        return "optimal", "no plan is expected to serve more"
    return show_gap(gap), f"no plan is worth more than {amount(round_up(bound, _DIGITS))}"
