"""Several Procedures, abandoned cases, Encounters, deletions, batches and our own Appointments."""

import itertools

import pytest

from streams.feeds.fhir.own_plan import case_system, marked
from tests.support.events import at
from tests.support.feeds import FhirSystem
from tests.support.fhir import appointment, bundle, procedure, when

OF_A1 = {"basedOn": [{"reference": "Appointment/A1"}]}


@pytest.fixture
def system(store):
    system = FhirSystem(store)
    system.send(appointment())
    return system


def deletion(url):
    return bundle() | {"entry": [{"request": {"method": "DELETE", "url": url}}]}


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_several_procedures_are_one_operation_in_any_order(system, order):
    times = [("09:10", "10:00"), ("10:05", "11:30"), ("10:20", "10:40")]
    parts = [procedure(f"P{n}", "completed", *times[n], **OF_A1) for n in order]
    for part in parts:
        system.send(part)
    (case,) = system.cases().values()
    assert (case.surgery_start, case.surgery_end) == (at("09:10"), at("11:30"))
    assert (system.send(bundle(*parts)), system.day().alerts) == ([], ())


def test_an_operation_runs_until_its_last_procedure_ends_or_is_withdrawn(system):
    system.send(procedure("P1", "completed", "09:10", "10:00", **OF_A1))
    system.send(procedure("P2", start="10:05", **OF_A1))
    assert system.cases()["A1"].status == "in_progress"
    system.send(deletion("Procedure/P2"))
    assert system.cases()["A1"].surgery_end == at("10:00")


@pytest.mark.parametrize(
    "ending",
    [
        procedure(status="not-done", start=None, end="09:15"),
        procedure(status="stopped", start=None, meta={"lastUpdated": when("09:15")}),
    ],
)
def test_an_abandoned_case_leaves_its_room(system, ending):
    system.send(procedure(start="09:02"))
    system.send(ending)
    assert (system.cases()["A1"].out_of_room, system.send(ending)) == (at("09:15"), [])


@pytest.mark.parametrize(
    "url",
    ["Appointment/7", "https://ehr.example/Appointment/7", "Appointment?identifier=urn:c%7CC1"],
)
def test_a_deletion_cancels(system, url):
    system.send(appointment("7", identifier=[{"system": "urn:c", "value": "C1"}]))
    assert (system.send(deletion(url)), system.send(deletion(url))) == (["case.cancelled"], [])
    assert (list(system.cases()), system.send(deletion("Appointment/nobody"))) == (["A1"], [])


def test_a_batch_goes_on_without_its_faulty_entries(system):
    document = bundle(appointment("B", start=None), appointment("C"), {"id": "D"}, kind="batch")
    document["entry"].append("junk")
    assert system.send(document) == ["case.booked"]
    assert [bool(result.errors) for result in system.results] == [True, False, True, True]


@pytest.mark.parametrize(
    "fault",
    [
        {"priority": "high"},
        {"meta": {"lastUpdated": "2027-03-02"}},
        {"serviceType": "Repair"},
        {"minutesDuration": 0, "end": when("10:00")},
        {"end": "2027-03-02"},
    ],
)
def test_a_part_that_is_not_needed_refuses_nothing(system, fault):
    assert system.send(bundle(appointment("B", **fault)) | {"timestamp": "soon"}) == ["case.booked"]
    case = system.cases()["B"].case
    assert (case.room, case.duration_min) == ("OR1", 60)


def test_24_00_and_a_date_alone_are_read(system):
    system.send(appointment("B", at="23:00", minutesDuration=None, end=when("24:00")))
    system.send(appointment("C", start="2027-03-02"))
    cases = system.cases()
    assert (cases["B"].case.duration_min, cases["C"].booked_start) == (60, None)


def test_a_new_version_does_not_make_a_delayed_patient_ready_again(system):
    system.send(appointment(status="checked-in", meta={"versionId": "2"}))
    system.staff("case.delayed", "08:00", "A1", not_before="11:00")
    assert system.send(appointment(status="checked-in", meta={"versionId": "3"}), "08:10") == []


def test_our_own_appointment_changes_only_what_was_edited_in_it(system):
    identifier = [{"system": case_system(system.site.id), "value": "A1"}]
    ours = marked(appointment(at="10:20", room="OR2", minutesDuration=75, identifier=identifier))
    assert system.send(ours) == []
    system.send(ours | {"start": when("14:00")})
    state = system.cases()["A1"]
    assert (state.booked_start, state.case.duration_min) == (at("14:00"), 60)
    assert system.send(ours | {"status": "cancelled"}) == ["case.cancelled"]


def encounter(*stays, name="E1", status="in-progress", **more):
    locations = [
        {
            "location": {"reference": f"Location/{place}"},
            "period": dict(zip(("start", "end"), map(when, times), strict=False)),
        }
        for place, *times in stays
    ]
    return {
        "resourceType": "Encounter",
        "id": name,
        "status": status,
        "location": locations,
        **more,
    }


def test_an_encounter_follows_its_case_through_the_theatre_and_its_beds(system):
    of_case = {"appointment": [{"reference": "Appointment/A1"}]}
    stays = [("OR1", "09:02", "10:00"), ("PACU", "10:00", "11:00"), ("ICU", "11:00")]
    system.send(encounter(stays[0], ("PACU", "10:00"), **of_case), "10:01")
    assert (system.beds(), system.cases()["A1"].out_of_room) == ([("recovery", "A1")], at("10:00"))
    system.send(encounter(*stays, **of_case), "11:01")
    assert (system.beds(), system.send(encounter(*stays, **of_case))) == ([("icu", "A1")], [])
    system.send(encounter(*stays, status="finished", **of_case), "11:30")
    assert system.beds() == []


@pytest.mark.parametrize(
    "correction",
    [
        encounter(("5W", "08:00")),
        encounter(status="entered-in-error"),
        deletion("Encounter/E1"),
    ],
)
def test_a_bed_is_freed_when_its_encounter_is_corrected(system, correction):
    system.send(
        bundle(encounter(("ICU", "09:00")), encounter(("ICU", "09:00"), name="E2")), "09:00"
    )
    assert system.beds() == [("icu", "")] * 2
    system.send(correction, "09:05")
    assert (system.beds(), system.send(correction, "09:06")) == ([("icu", "")], [])


@pytest.mark.parametrize(
    "marking",
    [
        {"participant": [{"actor": {"reference": "Patient/1", "display": "Ann Canary (44170)"}}]},
        {"participant": [{"actor": {"display": "Canary, Ann 44170"}, "type": [{"text": "SBJ"}]}]},
        {
            "contained": [{"resourceType": "Patient", "id": "p", "name": [{"text": "Ann Canary"}]}],
            "identifier": [{"type": {"coding": [{"code": "MR"}]}, "value": "44170"}],
        },
    ],
)
def test_each_way_of_marking_the_patient_keeps_them_out(system, marking):
    system.send(appointment("44170", serviceType=[{"text": "Repair, Ann Canary 44170"}], **marking))
    case = system.log()[-1].data
    assert (case.id[:2], case.procedure, case.tags) == ("P-", "Repair, [removed]", ())
