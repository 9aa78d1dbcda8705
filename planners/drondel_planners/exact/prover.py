"""Runs the bounds side by side, each with a share of the work that follows what it achieves."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from drondel_dp.jit.warming import is_put_off, warm
from drondel_dp.space.reduction import Problem
from drondel_planners.exact.arcs.classes import classes_of
from drondel_planners.exact.arcs.proof import ARCS, ArcProof
from drondel_planners.exact.fluid import QUICK_WORK, FluidProof, fluid_bound
from drondel_planners.exact.pooled import pooled_bound
from drondel_planners.exact.proof import Goal, OutOfRoomError, Proof
from drondel_planners.exact.routes.proof import RouteProof, can_label
from drondel_planners.running.search import Search

NOT_COMPILED = "the arc bound is not compiled yet, so a later run may prove more"

_STALLED, _HOPEFUL = 0.03, 0.3
"""The least progress that a proof is credited with; more while its root moves or it may close."""
_OUTRUN = 0.1
"""A proof gets this much of its share while another may close the gap."""
_FLUID_STEPS_A_KIND = 40
"""A large map's first bound is hurried. Its prices settle sooner the fewer kinds there are."""


class Prover:
    """Lowers the search's bound step by step. One that fails is given up, and the rest go on."""

    def __init__(self, problem: Problem, search: Search) -> None:
        self.search, self._goal = search, Goal(search)
        self.seconds, self._lock = 0.0, threading.Lock()
        self.proofs: list[Proof] = []
        self.obstacles: dict[str, None] = {}
        """Why proofs were given up."""
        self.work = 0
        """That of all proofs together."""
        with self._contain_failure():
            self._begin(problem)
        self._first_bound = math.inf if search.upper_bound is None else search.upper_bound

    @property
    def closable(self) -> bool:
        """Whether some proof has a fair chance to close the gap."""
        return any(proof.closable for proof in self.proofs)

    @property
    def hopeful(self) -> bool:
        """Whether the gap is likely to fall much further."""
        return any(self._weight(proof) > 2 * _STALLED for proof in self.proofs)

    def step(self) -> bool:
        """Take a step of the proof that is furthest behind its share.

        If that has no work for another thread, one that deserves about as much may have.
        """
        weights = {proof: self._weight(proof) for proof in self.proofs}
        ranked = sorted(weights, key=lambda proof: (proof.work + proof.handicap) / weights[proof])
        for proof in (proof for proof in ranked if weights[proof] > 0.5 * weights[ranked[0]]):
            before, stepped = proof.work, True
            with self._contain_failure(proof):
                stepped = proof.step()
            self.work += proof.work - before
            if proof.exhausted:
                self._give_up(proof)
            if stepped:
                return True
        return False

    def _begin(self, problem: Problem) -> None:
        goal, search, arrays = self._goal, self.search, problem.arrays
        kits = arrays.kits[problem.serving]
        ample = kits.min() >= len(arrays.chance) and (arrays.detection == 1).all()
        if ample or (arrays.chance == 1).all():
            goal.find_grain(arrays.chance * arrays.reward)
        begun, kinds, work = search.seconds, len(problem.kinds()), QUICK_WORK
        if not can_label(problem):
            work = min(work, _FLUID_STEPS_A_KIND * kinds**2 * len(arrays.chance))
        bound, prices = fluid_bound(problem, search.value, work)
        goal.report(min(bound, pooled_bound(problem)))
        memory = search.budget.memory_limit - problem.size
        if can_label(problem):
            goal.prices = prices * (0.7 if len(kits) > 1 else 0.0)
            self.proofs = [RouteProof(goal, memory * 3 // 4)]
            if is_put_off(ARCS):
                self.obstacles[NOT_COMPILED] = None
            else:
                self.proofs += self._arc_proofs(memory // 4)
        else:
            if is_put_off(ARCS):
                with search.off_the_clock():
                    warm([ARCS])
            fluid = FluidProof(goal, (search.seconds - begun) * max(1, 4 / kinds))
            self.proofs = [*self._arc_proofs(memory * 3 // 4), fluid]

    def _arc_proofs(self, memory: int) -> list[Proof]:
        """Classes give the lower bound in the end, but one pool gives its own sooner."""
        problem, goal = self.search.problem, self._goal
        if len(problem.serving) == 1:
            return [ArcProof(goal, memory)]
        if len(classes := classes_of(problem)) == 1:
            return [ArcProof(goal, memory, classes)]
        return [ArcProof(goal, memory // 2), ArcProof(goal, memory // 2, classes)]

    def _weight(self, proof: Proof) -> float:
        """How near it is to the best bound, times how fast it is moving."""
        cutoff, bound = self._goal.cutoff, proof.outlook
        best = self.search.upper_bound or self._first_bound
        bound = max(best, self._first_bound if bound == math.inf else bound)
        nearness = max(1e-3, (best - cutoff) / (bound - cutoff)) if best > cutoff else 1.0
        least = _STALLED if proof.settled and not proof.closable else _HOPEFUL
        if self.closable and not proof.closable:
            nearness *= _OUTRUN
        return nearness * max(least, proof.progress)

    @contextmanager
    def _contain_failure(self, proof: Proof | None = None) -> Iterator[None]:
        try:
            yield
        except (OutOfRoomError, MemoryError):
            self._give_up(proof, "memory limit")
        except Exception as error:
            self._give_up(proof, f"one of the bounds failed, with {error!r}")

    def _give_up(self, proof: Proof | None, obstacle: str = "") -> None:
        with self._lock:
            self.proofs = [other for other in self.proofs if other is not proof]
        if obstacle:
            self.obstacles[obstacle] = None
