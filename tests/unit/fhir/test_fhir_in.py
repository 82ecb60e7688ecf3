import copy
import datetime as dt
import itertools
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from domain.errors import InputError
from domain.events import dump_event
from state.store import Store
from streams.fhir.files import fhir_document
from streams.fhir.outcome import RefusedError
from streams.fhir.translate import translate
from tests.support.events import at, booked, fold, make_site, retraction
from tests.support.fhir import actor, appointment, bundle, procedure, when

_sites = itertools.count()
ROOMS = [{"id": "OR1"}, {"id": "OR2", "name": "Theatre Two"}]


class Feed:
    """A site of its own in the shared database."""

    def __init__(self, store):
        self.store, self.site = store, make_site(id=f"s{next(_sites)}", rooms=ROOMS)

    def send(self, document, now="07:00"):
        """The events that were new."""
        results = translate(self.site, self.store, document, at(now))
        self.notes = [str(note) for result in results for note in result.notes]
        events = [event for result in results for event in result.events]
        return list(itertools.compress(events, self.store.append(self.site.id, events).new))

    def refusal(self, document):
        with pytest.raises(RefusedError) as refused:
            self.send(document)
        return [issue.path for issue in refused.value.issues]

    @property
    def day(self):
        events = (entry.event for entry in self.store.read(self.site.id, 0, 1000))
        return fold(*events, site=self.site).day(at("12:00"))

    @property
    def cases(self):
        return {state.id: state for state in self.day.cases}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = Store.in_folder(tmp_path_factory.mktemp("fhir"))
    yield store
    store.close()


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
        ("checked-in", ["case.booked", "patient.ready"]),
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
        appointment(None, identifier=[{"type": {"coding": [{"code": "MR"}]}, "value": "1"}]),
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


def test_a_deletion_is_refused_and_not_passed_over(feed):
    document = bundle() | {"entry": [{"request": {"method": "DELETE", "url": "Appointment/A1"}}]}
    assert feed.refusal(document) == ["Bundle.entry[0].request.method"]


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


appointments = st.builds(
    appointment,
    status=st.sampled_from(["booked", "checked-in", "cancelled", "waitlist", "entered-in-error"]),
    at=st.sampled_from(["09:00", "13:00"]),
    room=st.sampled_from(["OR1", "OR2"]),
)
procedures = st.builds(
    procedure,
    status=st.sampled_from(["in-progress", "completed", "not-done", "entered-in-error"]),
    start=st.sampled_from(["09:10", "09:20"]),
    end=st.sampled_from(["10:00", "10:30"]),
)


def assert_shows(feed, last):
    case, status = feed.cases.get("A1"), last["status"]
    if status in ("booked", "checked-in"):
        assert case.booked_start == dt.datetime.fromisoformat(last["start"])
        assert f"Location/{case.case.room}" == last["participant"][0]["actor"]["reference"]
        assert bool(case.ready) == (status == "checked-in")
    elif status in ("in-progress", "completed"):
        start, end = map(dt.datetime.fromisoformat, last["performedPeriod"].values())
        assert (case.surgery_start, case.surgery_end) == (
            start,
            end if status == "completed" else None,
        )
        assert not [alert for alert in feed.day.alerts if "milestone" in alert.kind]
    elif (last["resourceType"], status) == ("Procedure", "entered-in-error"):
        assert case.status == "scheduled"
    else:
        assert case is None


histories = st.lists(appointments, min_size=1, max_size=6) | st.lists(
    procedures, min_size=1, max_size=6
)


@settings(max_examples=60)
@given(histories, st.booleans())
def test_the_last_version_stands_and_its_resend_adds_nothing(store, versions, clock_moves):
    feed = Feed(store)
    feed.send(appointment())
    for minute, version in enumerate(versions):
        feed.send(version, now=f"07:0{minute * clock_moves}")
        assert feed.send(version, now="08:00") == []
        assert_shows(feed, version)


@settings(max_examples=30)
@given(histories)
def test_a_bundle_of_versions_can_be_sent_twice(store, versions):
    feed, document = Feed(store), bundle(appointment(), *versions)
    feed.send(document)
    assert_shows(feed, versions[-1])
    assert feed.send(document) == []


@settings(max_examples=40)
@given(st.lists(appointments, min_size=2, max_size=5), st.booleans(), st.randoms())
def test_numbered_or_dated_versions_may_arrive_in_any_order(store, versions, dated, random):
    feed = Feed(store)
    feed.send(appointment(), now="06:00")
    stamped = [
        one | {"meta": {"lastUpdated": when(f"07:0{n}")} if dated else {"versionId": str(n)}}
        for n, one in enumerate(versions, 1)
    ]
    for version in random.sample(stamped * 2, 2 * len(stamped)):
        feed.send(version)
    assert_shows(feed, stamped[-1])


def places(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


junk = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text()
    | st.sampled_from(["x" * 300, "a\0b", "#", "Bundle", "9999-12-31T23:59:59Z", "2027-03"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["id", "value"]), inner)
    ),
    max_leaves=3,
)
RICH = bundle(
    appointment(
        identifier=[{"system": "urn:cases", "value": "C1"}],
        participant=[actor("#room"), actor("urn:uuid:2", "PPRF")],
        contained=[{"resourceType": "Location", "id": "room", "name": "OR1"}],
        basedOn=[{"reference": "ServiceRequest/1"}],
        meta={"versionId": "1", "lastUpdated": when("06:00")},
        priority=3,
    ),
    procedure("P", "completed", end="10:00", basedOn=[{"reference": "ServiceRequest/1"}]),
    ("urn:uuid:2", {"resourceType": "Practitioner", "id": "S1"}),
)


@settings(max_examples=300)
@given(st.data())
def test_a_damaged_bundle_is_read_or_refused_with_a_place(store, data):
    feed, document = Feed(store), copy.deepcopy(RICH)
    parent, key = data.draw(
        st.sampled_from(range(len(list(places(RICH))))).map(list(places(document)).__getitem__)
    )
    parent[key] = data.draw(junk)
    try:
        feed.send(document)
    except RefusedError as error:
        assert error.issues and all(issue.path for issue in error.issues)
    else:
        assert feed.send(document) == []
