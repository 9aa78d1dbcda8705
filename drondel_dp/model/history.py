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
    findings = sorted(instance.findings, key=lambda finding: -finding.count)
    return History(
        [finding for finding in findings if finding.outcome == "served"],
        [finding for finding in findings if finding.outcome == "seen"],
        math.fsum(site.expected for site in (*instance.vertices, *instance.left_out)),
    )


def head_count(findings: Sequence[Finding]) -> str:
    """Such as "about 7.5 at 3 sites"."""
    if not findings:
        return "nobody"
    about = "about " if any(finding.estimated for finding in findings) else ""
    sites = len({finding.site for finding in findings})
    people = f"{math.fsum(finding.count for finding in findings):,.1f}".removesuffix(".0")
    return f"{about}{people} at {counted(sites, 'site')}"
