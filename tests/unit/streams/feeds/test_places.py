"""Which bookings are the site's, in HL7 and FHIR alike."""

import pytest

from streams.feeds.codes import is_theatre_name


@pytest.mark.parametrize("place", ["MRI 2", "Eye clinic", "ENDO1", "CATHLAB", "Ward 7"])
def test_a_booking_somewhere_that_is_no_theatre_is_not_planned(system, place):
    assert system.says("07:00", room=place) == []
    assert system.says("07:10", room=place, status="cancelled") == []
    assert any("not in a theatre of this site" in note for note in system.notes)


@pytest.mark.parametrize("place", ["OR9", "Cath lab theatre", "4402"])
def test_a_place_that_may_be_a_theatre_is_planned(system, place):
    assert system.says("07:00", room=place) == ["case.booked"]


def test_an_emergency_on_a_ward_is_planned_but_not_an_urgent_scan(system):
    assert system.says("07:00", ("filler", "B"), room="MRI", urgency=("STAT",)) == []
    assert system.says("07:00", room="Ward 7", urgency=("STAT",)) == ["emergency.arrived"]


@pytest.mark.parametrize("settings", [{}, {"feeds": {"locations": "MAIN*"}}])
@pytest.mark.parametrize("place", ["Ward 7", "ED", "Resus 2", "3N ICU"])
def test_where_an_emergencys_patient_lies_is_not_its_room(system_with, settings, place):
    system = system_with(**settings)
    assert system.says("07:00", room=place, urgency=("STAT",)) == ["emergency.arrived"]
    assert system.cases()["A"].case.room is None


def test_a_case_that_moves_out_of_theatres_is_cancelled_and_can_come_back(system):
    system.says("07:00")
    assert system.says("07:10", room="Radiology") == ["case.cancelled"]
    assert system.says("07:20") == ["case.booked"]


def test_the_sites_own_facilities_locations_and_room_codes_decide(system_with):
    feeds = {"facilities": "NORTH", "locations": "MAIN*", "rooms": {"OR2": "MRI"}}
    system = system_with(feeds=feeds, hl7={"rooms": {"OR3": 4403}})
    places = [
        ("OR1", "SOUTH"),
        ("OR9", "NORTH"),
        ("Main OR", "NORTH"),
        ("MRI", "NORTH"),
        ("4403", "NORTH"),
    ]
    for number, (room, facility) in enumerate(places):
        system.says("07:00", ("filler", f"C{number}"), room=room, facility=facility)
    cases = system.cases()
    assert (list(cases), cases["C3"].case.room, cases["C4"].case.room) == (
        ["C2", "C3", "C4"],
        "OR2",
        "OR3",
    )


def test_a_patient_who_has_gone_to_the_ward_does_not_cancel_their_operation(system):
    system.says("07:00")
    system.staff("case.in_room", "09:00", room="OR1")
    assert system.says("11:00", room="Ward 7") == []


@pytest.mark.parametrize(
    ("place", "room"),
    [("Operating Room 2", "OR2"), ("Theatre 01", "OR1"), ("T2", "T2"), ("Eye OR 2", "Eye OR 2")],
)
def test_a_theatre_that_is_spelled_out_is_the_room_with_its_number(system, place, room):
    system.says("07:00", room=place)
    assert system.cases()["A"].case.room == room


@pytest.mark.parametrize(
    ("name", "is_theatre"),
    [("KGH OR 01", True), ("Main Operating Room 3", True), ("Portland OR 97201", False)],
)
def test_only_a_theatres_name_may_stand_for_a_location(name, is_theatre):
    assert is_theatre_name(name) == is_theatre
