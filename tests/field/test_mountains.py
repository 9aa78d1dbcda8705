"""Whole sorties over seeded terrain and zones, held against the simulator and the DEM itself."""

import random

import pytest

from tests import mountain_sorties as sorties


@pytest.mark.parametrize("seed", range(6))
def test_exports_are_safe_and_the_check_refuses_unsafe_edits(tmp_path, seed):
    sortie = sorties.random_sortie(tmp_path, seed, count=20)
    instance, summary = sorties.export_sortie(tmp_path, sortie)
    fleets = sorties.fleets_of(summary)
    for fleet in fleets:
        truths = [sorties.simulate(path, sortie, instance, top) for path, top in fleet.items()]
        assert not sorties.is_unsafe(truths)
        assert sorties.longest_shared_hover(truths) < 2
    [fleet] = [each for each in fleets if next(iter(each)).suffix != ".waypoints"]
    draw = random.Random(seed)
    judged = {sorties.judge_damage(sortie, instance, fleet, draw, k) for k in sorties.DAMAGES}
    assert (True, True) in judged and (True, False) not in judged
