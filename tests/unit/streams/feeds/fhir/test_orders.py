"""What an Appointment takes from the ServiceRequest that it is based on."""

import pytest

from tests.support.events import make_site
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
