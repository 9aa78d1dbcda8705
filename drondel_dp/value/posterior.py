"""The instance after a sortie: Bayes' rule, applied to what each scan found."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, TypeVar

from drondel_dp.errors import warn_of_input
from drondel_dp.model.instance import Finding, Instance, Outcome, Vertex
from drondel_dp.text import listing, shown

Site = TypeVar("Site", bound=Vertex)
OUTCOMES = "served", "seen", "nothing", "skipped"


class Scan(NamedTuple):
    """What a crew reports of one drop: one of the OUTCOMES, and how many people, if they know."""

    site: str
    outcome: str
    people: float | None = None


def after_scans(instance: Instance, scans: Iterable[Scan]) -> Instance:
    """Scans may be of vertices, or of sites that are left out. Their order doesn't matter."""
    update = _Update(instance, scans)
    vertices = tuple(map(update.site, instance.vertices))
    left_out = (
        after
        for before in instance.left_out
        for after in [before if before.id in instance.index else update.site(before)]
        if after.expected or after is before
    )
    changed = replace(instance, vertices=vertices, left_out=tuple(left_out))
    for what, sites in update.doubts.items():
        warn_of_input(f"{what}: {listing(map(shown, sites))}")
    findings = *update.served, *update.waiting.values()
    return replace(changed, sorties=instance.sorties + 1, findings=findings)


class _Update:
    def __init__(self, instance: Instance, scans: Iterable[Scan]) -> None:
        self._scans: dict[str, list[Scan]] = defaultdict(list)
        for scan in scans:
            self._scans[scan.site].append(scan)
        self.served = [finding for finding in instance.findings if finding.outcome == "served"]
        self.waiting = {
            finding.site: finding for finding in instance.findings if finding.outcome == "seen"
        }
        self.doubts: dict[str, list[str]] = defaultdict(list)

    def site(self, site: Site) -> Site:
        scans = self._scans.get(site.id, ())
        outcomes = [scan.outcome for scan in scans]
        if "served" in outcomes:
            self.served.append(self._finding(site, "served", scans))
            self.waiting.pop(site.id, None)
            return replace(site, survivors=())
        if "seen" in outcomes:
            self.waiting[site.id] = found = self._finding(site, "seen", scans)
            if found.estimated and site.chance:
                return _rescale(site, 1, site.chance)
            return replace(site, survivors=(Outcome(found.count, 1),))
        if not site.chance or "nothing" not in outcomes:
            return site
        if site.detection == 1:
            if site.chance > 1 - 1e-9:
                what = "nothing was found where somebody was certain to be seen; that is believed"
                self.doubts[what].append(site.id)
            self.waiting.pop(site.id, None)
            return replace(site, survivors=())
        if site.chance > 1 - 1e-12:
            return site
        missed = (1 - site.detection) ** outcomes.count("nothing")
        return _rescale(site, missed, 1 - site.chance + site.chance * missed)

    def _finding(
        self, site: Vertex, outcome: Literal["served", "seen"], scans: Sequence[Scan]
    ) -> Finding:
        """A count from the crew that served goes before one from a crew that only saw."""
        counts = {scan.people for scan in scans if scan.people and scan.outcome == outcome}
        counts = counts or {scan.people for scan in scans if scan.people}
        if len(counts) > 1:
            self.doubts["crews give different counts, so the largest is taken"].append(site.id)
        if not site.chance:
            what = "somebody was found where nobody was expected; that is believed"
            if not counts:
                what += ", and taken to be one person"
            self.doubts[what].append(site.id)
        if counts:
            return Finding(site.id, outcome, max(counts))
        if earlier := self.waiting.get(site.id):
            return replace(earlier, outcome=outcome)
        return Finding(site.id, outcome, site.reward or 1, estimated=True)


def _rescale(site: Site, likelihood: float, evidence: float) -> Site:
    shares = (
        (outcome.count, outcome.probability * likelihood / evidence) for outcome in site.survivors
    )
    return replace(site, survivors=tuple(Outcome(n, min(1, p)) for n, p in shares if n and p))
