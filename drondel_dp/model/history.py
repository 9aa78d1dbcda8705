"""The search so far, summed up for people."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from drondel_dp.model.instance import Finding, Instance
from drondel_dp.text import counted


class History(NamedTuple):
    """What earlier sorties found, with the largest groups first."""

    served: Sequence[Finding]
    waiting: Sequence[Finding]
    remaining: float
    """The expected survivors who are not served, with those who wait and those left out."""


def history_of(instance: Instance) -> History:
    """Sort an instance's findings."""
    findings = sorted(instance.findings, key=lambda own: -own.count)
    return History(
        [own for own in findings if own.outcome == "served"],
        [own for own in findings if own.outcome == "seen"],
        math.fsum(site.expected for site in (*instance.vertices, *instance.left_out)),
    )


def head_count(findings: Sequence[Finding]) -> str:
    """Such as "about 7.5 at 3 sites"."""
    if not findings:
        return "nobody"
    about, sites = any(own.estimated for own in findings), len({own.site for own in findings})
    people = f"{math.fsum(own.count for own in findings):,.1f}".removesuffix(".0")
    return f"{'about ' * about}{people} at {counted(sites, 'site')}"
