"""Pickles that the earlier releases made with `data/pickles/make.py`, and our own."""

import copy
import dataclasses
import pickle

import pytest

import drondel
from tests.helpers import DATA

CASES = {
    f"{path.stem} {name}": case
    for path in sorted((DATA / "pickles").glob("*.pickle"))
    for name, case in pickle.loads(path.read_bytes()).items()
}


def test_both_releases_are_covered():
    assert {"b6e5109 zones", "596b006 terrain"} <= set(CASES)


@pytest.mark.parametrize("caches", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_an_old_pickle_is_the_instance_that_its_file_gives(name, caches):
    (with_caches, without), instance_data, plan_data = CASES[name]
    assert b"network" in with_caches and b"network" not in without
    instance, plan, solution = pickle.loads(with_caches if caches else without)
    assert set(vars(instance)) == {field.name for field in dataclasses.fields(instance)}
    fresh = drondel.instance_from_dict(instance_data)
    assert instance == fresh and hash(instance) == hash(fresh)
    assert drondel.instance_to_dict(instance) == drondel.instance_to_dict(fresh)
    assert instance.network.cost(0, 1) == fresh.network.cost(0, 1)
    assert drondel.plan_to_dict(solution) == plan_data
    assert plan == solution.plan
    assert drondel.evaluate(instance, plan).value == pytest.approx(solution.value)
    assert drondel.solve(instance, "greedy").plan == drondel.solve(fresh, "greedy").plan


@pytest.mark.parametrize("name", ["596b006 edges", "596b006 terrain", "596b006 history"])
def test_our_pickles_hold_no_caches(name):
    instance = drondel.instance_from_dict(CASES[name][1])
    stored = pickle.dumps(instance)
    assert b"network" not in stored and b"tick" not in stored
    for twin in pickle.loads(stored), copy.copy(instance), copy.deepcopy(instance):
        assert (twin, twin.tick) == (instance, instance.tick)


def test_a_field_that_a_pickle_lacks_takes_its_default():
    stored = pickle.dumps(drondel.Vertex("farm", x=1, y=2, detection=0.5))
    assert pickle.loads(stored.replace(b"detection", b"forgotten")) == drondel.Vertex(
        "farm", x=1, y=2
    )
