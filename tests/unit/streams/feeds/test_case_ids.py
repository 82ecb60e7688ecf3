"""A case keeps its identity whichever identifiers a message carries, in HL7 and FHIR alike."""

import itertools

import pytest

PLACER, FILLER = ("placer", "P1"), ("filler", "F1")


@pytest.mark.parametrize(
    "order", list(itertools.permutations([[PLACER], [FILLER], [FILLER, PLACER]]))
)
def test_identifiers_may_come_and_go_in_any_order(system, order):
    for minute, ids in enumerate(order):
        system.says(f"07:0{minute}", *ids)
    assert len(system.cases()) == 1
    system.says("07:10", PLACER, length=90)
    assert [state.case.duration_min for state in system.cases().values()] == [90]
    system.says("07:20", FILLER, status="cancelled")
    assert system.cases() == {}


def test_cases_that_share_an_order_number_stay_apart(system):
    system.says("07:00", FILLER, PLACER)
    system.says("07:01", ("filler", "F2"), PLACER)
    assert list(system.cases()) == ["F1", "F2"]


def test_two_counters_that_reach_the_same_number_do_not_join_cases(system):
    system.says("07:00", ("filler", "1001"), ("placer", "7"))
    system.says("07:01", ("filler", "2002"), ("placer", "1001"))
    system.says("07:02", ("filler", "7"), ("placer", "9"))
    assert list(system.cases()) == ["1001", "2002", "7"]


def test_the_site_chooses_the_identifier_that_is_the_id(system_with):
    system = system_with(feeds={"case_identifiers": ["urn:placer", "SCH-1"]})
    system.says("07:00", FILLER, PLACER)
    assert list(system.cases()) == ["P1"]


def test_a_case_from_a_list_is_found_by_a_lesser_identifier(system):
    system.staff("case.booked", "06:00", "P1", duration_min=60, booked_start="15:00")
    system.says("07:00", FILLER, PLACER)
    system.says("07:10", FILLER, length=90)
    assert {name: one.case.duration_min for name, one in system.cases().items()} == {"P1": 90}


def test_a_short_number_in_a_lesser_identifier_does_not_take_over_a_lists_case(system):
    for name in ("2", "5"):
        system.staff("case.booked", "06:00", name, duration_min=60, booked_start="15:00")
    system.says("07:00", ("filler", "5"), ("placer", "2"))
    assert list(system.cases()) == ["2", "5"]
