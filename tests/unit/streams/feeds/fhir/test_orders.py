"""What an Appointment takes from the ServiceRequest that it is based on."""

import itertools

import pytest

from streams.feeds.message_records import fhir_records
from tests.support.events import at, make_site
from tests.support.feeds import FhirSystem
from tests.support.fhir import appointment, bundle, when

BASED_ON = {"basedOn": [{"reference": "ServiceRequest/9"}]}


@pytest.fixture
def system(store):
    return FhirSystem(store)


def order(priority, text="Laparotomy", **more):
    resource = {"resourceType": "ServiceRequest", "id": "9", "status": "active"}
    return resource | {"priority": priority, "code": {"text": text}, **more}


def booked(system):
    case = system.cases()["A1"].case
    return case.urgency, case.procedure


@pytest.mark.parametrize("is_contained", [True, False])
@pytest.mark.parametrize(
    ("priority", "urgency"),
    [("stat", "immediate"), ("asap", "urgent"), ("urgent", "urgent"), ("routine", "elective")],
)
def test_the_order_gives_the_urgency_and_the_procedure(system, is_contained, priority, urgency):
    inside = appointment(basedOn=[{"reference": "#9"}], contained=[order(priority)])
    system.send(inside if is_contained else bundle(appointment(**BASED_ON), order(priority)))
    assert booked(system) == (urgency, "Laparotomy")


@pytest.mark.parametrize(
    ("kind", "priority", "urgency"),
    [
        ("ROUTINE", "stat", "immediate"),
        ("EMERGENCY", "asap", "urgent"),
        ("urgent", "routine", "urgent"),
    ],
)
def test_the_more_urgent_word_and_the_appointments_procedure_stand(system, kind, priority, urgency):
    own = {"appointmentType": {"coding": [{"code": kind}]}, "serviceType": [{"text": "Repair"}]}
    system.send(bundle(appointment(**BASED_ON, **own), order(priority)))
    assert booked(system) == (urgency, "Repair")


def test_an_update_that_comes_without_the_order_stays_an_emergency(system):
    waiting = appointment(status="pending", start=None, **BASED_ON)
    system.send(bundle(waiting, order("stat")))
    system.send(waiting | {"minutesDuration": 90}, "07:10")
    assert booked(system) == ("immediate", "Laparotomy")
    assert system.cases()["A1"].case.duration_min == 90


def test_a_change_to_the_order_alone_counts(system):
    same = appointment(meta={"versionId": "1", "lastUpdated": when("06:50")}, **BASED_ON)
    system.send(bundle(same, order("routine")))
    assert system.send(bundle(same, order("stat")), "07:10") == ["emergency.arrived"]
    assert system.send(bundle(same, order("stat")), "07:20") == []
    assert booked(system) == ("immediate", "Laparotomy")


def test_stat_is_an_emergency_at_a_site_that_lists_other_codes(system):
    system.site = make_site(id=system.site.id, feeds={"urgency": {"immediate": ["CAT1"]}})
    assert system.send(bundle(appointment(**BASED_ON), order("stat"))) == ["emergency.arrived"]


def test_an_unknown_priority_gives_a_warning(system):
    assert system.send(bundle(appointment(**BASED_ON), order("P1"))) == ["case.booked"]
    assert any("priority" in note and "no emergency" in note for note in system.notes)


def test_the_orders_patient_is_taken_out_of_its_procedure(system):
    patient = {"resourceType": "Patient", "id": "p", "name": [{"family": "Quillfeather"}]}
    named = order("stat", "Laparotomy for Quillfeather", subject={"reference": "Patient/p"})
    system.send(bundle(appointment(**BASED_ON), named, patient))
    assert "Laparotomy" in booked(system)[1] and "Quillfeather" not in booked(system)[1]


def is_warned(system):
    records = fhir_records(None, {}, system.results, itertools.repeat(True))
    return any("ServiceRequest that has not come" in record.reason for record in records)


def test_a_missing_order_shows_in_the_message_log_and_corrects_the_case_when_it_comes(system):
    assert system.send(appointment(**BASED_ON)) == ["case.booked"]
    assert is_warned(system)
    assert system.send(order("stat", meta={"lastUpdated": when("06:00")}), "07:10") == [
        "emergency.arrived"
    ]
    assert booked(system) == ("immediate", "Laparotomy")
    assert system.cases()["A1"].arrived == at("07:10")
    assert system.send(order("stat"), "07:20") == []
    assert system.send(appointment(**BASED_ON), "07:30") == []
    assert not is_warned(system)


@pytest.mark.parametrize("reference", [BASED_ON, {"basedOn": [{"identifier": {"value": "R-4"}}]}])
def test_an_order_may_come_first(system, reference):
    assert system.send(order("asap", identifier=[{"value": "R-4"}])) == []
    assert system.send(appointment(**reference)) == ["emergency.arrived"]
    assert not is_warned(system)


def test_another_orders_identifier_is_not_taken_for_an_id(system):
    system.send(appointment(**BASED_ON))
    assert system.send(order("stat", id="17", identifier=[{"value": "9"}])) == []


@pytest.mark.parametrize(
    "waiting",
    [{"status": "pending", "start": None}, {"status": "waitlist"}, {"room": "Ward 7"}],
)
def test_an_urgent_order_books_an_appointment_that_was_not_planned_as_an_elective(system, waiting):
    named = appointment("77", identifier=[{"value": "A1"}], **BASED_ON | waiting)
    assert (system.send(named), is_warned(system)) == ([], True)
    assert system.send(order("routine"), "07:05") == []
    assert system.send(order("stat"), "07:10") == ["emergency.arrived"]
    assert booked(system) == ("immediate", "Laparotomy")
    system.send(named | {"status": "entered-in-error"}, "07:20")
    assert system.cases() == {}


@pytest.mark.parametrize(
    ("kind", "urgency"), [({}, "elective"), ({"appointmentType": {"text": "urgent"}}, "urgent")]
)
def test_an_order_that_is_lowered_leaves_what_the_appointment_says(system, kind, urgency):
    system.send(bundle(appointment(**BASED_ON | kind), order("stat", meta={"versionId": "2"})))
    assert system.send(order("routine", meta={"versionId": "1"}), "07:10") == []
    system.send(order("routine", meta={"versionId": "3"}), "07:20")
    assert booked(system) == (urgency, "Laparotomy")


def test_a_late_routine_order_gives_the_procedure_and_keeps_the_staffs_emergency(system):
    system.send(appointment(**BASED_ON))
    system.staff("case.amended", "07:05", "A1", urgency="urgent")
    system.send(order("routine"), "07:10")
    assert booked(system) == ("urgent", "Laparotomy")


def test_a_late_order_revives_no_case_that_is_cancelled_or_has_started(system):
    for name in ("A1", "A2"):
        system.send(appointment(name, **BASED_ON))
    system.send(appointment("A1", "cancelled"), "07:05")
    system.staff("case.in_room", "09:00", "A2")
    assert system.send(order("stat"), "09:10") == []
