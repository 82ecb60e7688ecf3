import json

import pytest

from domain.errors import InputError
from domain.events import dump_event
from streams.feeds.fhir.files import fhir_document
from tests.support.events import at, booked, retraction
from tests.support.fhir import actor, appointment, bundle, procedure, when
from tests.support.fhir_feed import Feed


@pytest.fixture
def feed(store):
    return Feed(store)


def types(events):
    return [event.type for event in events]


def test_an_appointment_books_its_case(feed):
    team = [
        actor("Practitioner/GAS", "anaesthetist"),
        actor("Practitioner/S3", "PPRF", status="declined"),
        actor("Practitioner/S2", "ATND"),
        actor("https://emr.example/fhir/Practitioner/S1/_history/2", "PPRF"),
        actor("Location/or-2"),
    ]
    resource = appointment(
        identifier=[{"value": "old"}, {"use": "official", "value": "007"}],
        participant=team,
        minutesDuration=None,
        end="2027-03-02T11:30:00+01:00",
        priority=2,
        serviceType=[{"coding": [{"code": "52734007", "display": "Hip\u00a0replacement"}]}],
        specialty=[{"text": "Orthopaedics"}],
        meta={"lastUpdated": when("06:30")},
    )
    (event,) = feed.send(resource)
    assert (event.type, event.time) == ("case.booked", at("06:30"))
    assert dump_event(event)["data"] == {
        "id": "007",
        "duration_min": 90,
        "date": "2027-03-02",
        "anaesthetist": "GAS",
        "booked_start": when("09:00"),
        "room": "OR2",
        "surgeon": "S1",
        "priority": 8,
        "procedure": "Hip replacement",
        "service": "Orthopaedics",
        "tags": ["Appointment/A1"],
    }


def test_references_are_followed_in_the_bundle_and_to_contained_resources(feed):
    room = {"resourceType": "Location", "id": "77", "alias": ["theatre two"]}
    person = {"resourceType": "Practitioner", "id": "p", "identifier": [{"value": "S9"}]}
    role = {"resourceType": "PractitionerRole", "id": "r", "practitioner": {"reference": "#p"}}
    resource = appointment(participant=[actor("urn:uuid:1"), actor("#r")], contained=[person, role])
    (event,) = feed.send(bundle(resource, ("urn:uuid:1", room)))
    assert (event.data.room, event.data.surgeon) == ("OR2", "S9")
    assert "its resourceType is Location" in feed.notes[0]


@pytest.mark.parametrize(
    ("status", "expected"),
    [
        ("booked", []),
        ("pending", []),
        ("arrived", []),
        ("fulfilled", []),
        ("checked-in", ["patient.ready"]),
        ("cancelled", ["case.cancelled"]),
        ("noshow", ["case.cancelled"]),
        ("waitlist", ["case.cancelled"]),
        ("proposed", ["case.cancelled"]),
        ("entered-in-error", ["event.retracted"]),
    ],
)
def test_each_status_of_an_appointment_follows_a_booking(feed, status, expected):
    feed.send(appointment())
    assert types(feed.send(appointment(status=status))) == expected


def test_a_proposal_takes_no_room_but_an_emergency_needs_nothing(feed):
    assert feed.send(appointment(status="proposed")) == []
    bare = {
        "resourceType": "Appointment",
        "id": "E",
        "status": "proposed",
        "created": when("06:50"),
    }
    feed.send(bare | {"appointmentType": {"coding": [{"code": "EMERGENCY"}], "text": "Urgent"}})
    assert feed.cases["E"].target == at("08:50")


def test_a_cancellation_with_no_identifier_finds_the_case(feed):
    feed.send(appointment(identifier=[{"value": "C1"}]))
    (event,) = feed.send({"resourceType": "Appointment", "id": "A1", "status": "cancelled"})
    assert (event.subject, feed.cases) == ("C1", {})


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize(
    "tie",
    [
        {"identifier": [{"value": "op-note-4"}, {"value": "C1"}]},
        {"basedOn": [{"reference": "Appointment/A1"}]},
        {"basedOn": [{"reference": "ServiceRequest/order-9"}]},
        {"basedOn": [{"identifier": {"value": "C1"}}]},
        {"basedOn": [{"reference": "Appointment?identifier=urn:cases|C1"}]},
        {"id": "C1"},
    ],
)
def test_a_procedure_finds_its_case(feed, tie, together):
    order = [{"reference": "ServiceRequest/order-9"}]
    booking = appointment(identifier=[{"value": "C1"}], basedOn=order)
    done = procedure("P1", "completed", end="10:00") | tie
    for document in [bundle(done, booking)] if together else [booking, done]:
        feed.send(document)
    (case,) = feed.day.cases
    assert (case.id, case.surgery_start, case.surgery_end) == ("C1", at("09:10"), at("10:00"))


def test_a_procedure_that_came_before_its_booking_moves_to_it(feed):
    order = [{"reference": "ServiceRequest/9"}]
    feed.send(procedure("P1", basedOn=order, location={"reference": "Location/OR1"}))
    assert list(feed.cases) == ["P1"]
    feed.send(appointment(basedOn=order))
    feed.send(procedure("P1", "completed", end="10:00", basedOn=order))
    assert {name: case.status for name, case in feed.cases.items()} == {"A1": "done"}


@pytest.mark.parametrize(
    ("update", "status"),
    [
        (procedure(status="on-hold"), "in_progress"),
        (procedure(status="unknown", start=None), "in_progress"),
        (procedure(status="stopped", end="09:30"), "done"),
        (procedure(status="entered-in-error"), "scheduled"),
        (procedure(status="preparation"), "scheduled"),
        (procedure(status="not-done"), None),
        (
            procedure(status="completed", end="09:30", partOf=[{"reference": "Procedure/2"}]),
            "in_progress",
        ),
    ],
)
def test_each_status_of_a_procedure_follows_a_start(feed, update, status):
    feed.send(bundle(appointment(), procedure()))
    feed.send(update)
    assert [case.status for case in feed.day.cases] == ([status] if status else [])


def test_an_end_that_comes_alone_keeps_the_start(feed):
    feed.send(bundle(appointment(), procedure()))
    assert types(feed.send(procedure("A1", "completed", None, "10:00"))) == ["surgery.ended"]


def test_a_case_from_another_feed_is_cancelled_even_if_booked_later(feed):
    feed.store.append(feed.site.id, [booked("A1", "08:00")])
    feed.send(procedure(status="not-done"), now="07:00")
    assert feed.cases == {}


def test_a_resend_does_not_undo_a_retraction_by_staff(feed):
    _, started = feed.send(bundle(appointment(), procedure()))
    undo = retraction(started)
    undo = undo.model_copy(update={"data": undo.data.model_copy(update={"source": "fhir"})})
    feed.store.append(feed.site.id, [undo])
    assert feed.send(procedure()) == []
    assert feed.cases["A1"].status == "scheduled"


def test_a_retracted_booking_is_no_booking_until_the_retraction_is_undone(feed):
    booking = booked("A1")
    undo = retraction(booking)
    feed.store.append(feed.site.id, [booking, undo])
    feed.send(procedure())
    assert feed.notes == ["Procedure: is of a case that is not booked"]
    feed.store.append(feed.site.id, [retraction(undo)])
    feed.send(procedure("A1", "completed", "09:10", "10:00"))
    assert feed.notes == []


def test_every_fault_of_a_bundle_is_named(feed):
    document = bundle(
        appointment(),
        appointment("B", start=None, minutesDuration=None),
        appointment("C", status="maybe"),
        appointment("D", minutesDuration=None, end=when("08:00")),
        appointment(None),
        appointment("F", modifierExtension=[{"url": "urn:x"}]),
        procedure(status="completed", end="08:00"),
    )
    assert [path.removeprefix("Bundle.entry") for path in feed.refusal(document)] == [
        "[1].resource.start",
        "[1].resource.end",
        "[2].resource.status",
        "[3].resource.end",
        "[4].resource.identifier",
        "[5].resource.modifierExtension",
        "[6].resource.performedPeriod.end",
    ]


def test_a_patch_is_refused_and_not_passed_over(feed):
    document = bundle() | {"entry": [{"request": {"method": "PATCH", "url": "Appointment/A1"}}]}
    assert feed.refusal(document) == ["Bundle.entry[0].request.method"]


@pytest.mark.parametrize("kind", ["Encounter", "ServiceRequest"])
@pytest.mark.parametrize(("method", "rest"), [("PATCH", "/7"), ("DELETE", "?status=draft")])
def test_a_request_that_cannot_be_followed_for_another_type_spoils_no_booking(
    feed, kind, method, rest
):
    document = bundle(appointment(), kind="transaction")
    document["entry"].append({"request": {"method": method, "url": kind + rest}})
    assert [event.type for event in feed.send(document)] == ["case.booked"]
    assert any("entry[1].request" in note and "was ignored" in note for note in feed.notes)


SAMPLES = {
    "appointment-example": [("case.booked", "example", "2013-12-10T09:00:00Z", 120)],
    "appointment-example2doctors": [("case.booked", "2docs", "2013-12-09T09:00:00Z", 120)],
    "procedure-example-f002-lung": [
        ("surgery.started", "f002", "2013-03-08T08:00:10Z", None),
        ("surgery.ended", "f002", "2013-03-08T08:30:10Z", None),
    ],
    "encounter-example-emerg": [],
    "location-example-room": [],
}
INCOMPLETE = {
    "appointment-example-request": ["Appointment.start"],
    "procedure-example": ["Procedure.performedPeriod.end"],
    "procedure-example-f001-heart": [f"Procedure.performedPeriod.{x}" for x in ("start", "end")],
}


@pytest.mark.parametrize("name", [*SAMPLES, *INCOMPLETE])
def test_the_specifications_examples_are_read_or_refused_by_name(feed, outside_data, name):
    document = json.loads((outside_data / "fhir" / f"{name}.json").read_text())
    if name in INCOMPLETE:
        assert feed.refusal(document) == INCOMPLETE[name]
        return
    events = list(map(dump_event, feed.send(document)))
    assert SAMPLES[name] == [
        (
            e["type"],
            e["subject"],
            e["data"].get("booked_start", e["time"]),
            e["data"].get("duration_min"),
        )
        for e in events
    ]
    assert "Chalmers" not in str(events) and "Heuvel" not in str(events)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_holds_one_resource_or_an_array_or_lines_of_them(encoding):
    both = [appointment(), procedure()]
    lines = "\r\n".join(map(json.dumps, both))
    assert fhir_document(json.dumps(both[0]).encode(encoding), "f") == both[0]
    assert fhir_document(json.dumps(both).encode(encoding), "f") == bundle(*both)
    assert fhir_document(lines.encode(encoding), "f") == bundle(*both)
    assert fhir_document('[{"id": "C1"}]'.encode(encoding), "f") is None
    with pytest.raises(InputError, match="f, line 2: not valid JSON"):
        fhir_document(lines[:-1].encode(encoding), "f")
