import datetime as dt
import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from cloudevents.core.bindings.http import to_binary_event, to_structured_event
from cloudevents.core.formats.json import JSONFormat
from cloudevents.core.v1.event import CloudEvent
from fhir.resources.R4B import get_fhir_model_class
from jsonschema import Draft202012Validator

from domain.errors import InputError
from tests.support.feed import SITE
from tests.support.fhir import actor, appointment, bundle, procedure
from tests.support.service import running_service
from theatreflow.cli.client import CommandClient

BASE, EVENTS = "/v1/sites/general/fhir", "/v1/sites/general/events"
FHIR_JSON = {"content-type": "application/fhir+json"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fhir")
    with running_service(SITE, folder, "--clock", "events", "--budget", 0) as service:
        yield service


def send(service, document, path="", method="POST"):
    return service.http.request(method, BASE + path, json=document, headers=FHIR_JSON)


def resource(response, status, kind="OperationOutcome"):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/fhir+json"
    assert response.json()["resourceType"] == kind
    return get_fhir_model_class(kind).model_validate_json(response.content)


def test_a_case_goes_from_booking_to_done_and_comes_back_as_an_appointment(service):
    def shown():
        return resource(service.http.get(f"{url}?settled=true"), 200, "Appointment")

    created = send(service, appointment(), "/Appointment")
    resource(created, 201)
    url = created.headers["location"]
    assert resource(send(service, appointment(), "/Appointment"), 200).issue[0].code == "duplicate"
    for clock in ("11:00", "09:00"):
        resource(send(service, appointment(at=clock), "/Appointment/A1", "PUT"), 200)
        assert (shown().status, f"{shown().start:%H:%M}") == ("booked", clock)
    resource(send(service, procedure(), "/Procedure"), 201)
    assert shown().status == "arrived"
    done = send(service, procedure(status="completed", end="10:00"), "/Procedure/A1", "PUT")
    query = {"through": done.headers["theatreflow-sequence"], "identifier": "A1"}
    (entry,) = resource(service.http.get(f"{BASE}/Appointment", params=query), 200, "Bundle").entry
    assert (entry.fullUrl, entry.resource.status) == (url, "fulfilled")


def test_a_transaction_is_answered_entry_by_entry_and_stored_whole_or_not_at_all(service):
    good = [{"resourceType": "Encounter"}, appointment("T1")]
    before = service.events()
    refused = resource(send(service, bundle(*good, appointment("T2", start=None))), 422)
    assert [issue.expression for issue in refused.issue] == [["Bundle.entry[2].resource.start"]]
    assert service.events() == before
    answer = resource(send(service, bundle(*good, kind="transaction"), "/"), 200, "Bundle")
    said = [entry.response.outcome.issue[0].diagnostics for entry in answer.entry]
    assert answer.type == "transaction-response"
    assert "ignored" in said[0] and "gave case.booked for the case T1" in said[1]


def test_the_same_resource_sent_by_many_at_once_is_one_event(service):
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda _: send(service, appointment("M1"), "/Appointment"), range(4))
    assert sorted(answer.status_code for answer in answers) == [200, 200, 200, 201]


def test_every_error_is_an_operation_outcome(service):
    http = service.http
    for status, response in [
        (404, http.get("/v1/sites/genral/fhir/metadata")),
        (404, http.get(f"{BASE}/Patient/1")),
        (404, http.get(f"{BASE}/Appointment/nobody")),
        (405, http.patch(f"{BASE}/Appointment/A1")),
        (400, http.post(BASE, content="{", headers=FHIR_JSON)),
        (
            415,
            http.post(BASE, content="<Bundle/>", headers={"content-type": "application/fhir+xml"}),
        ),
        (422, send(service, [])),
        (422, send(service, procedure(), "/Appointment")),
        (422, send(service, appointment(), "/Appointment/other", "PUT")),
        (422, http.get(f"{BASE}/Appointment?through=soon")),
        (422, http.get(f"{BASE}/Appointment?patient=1")),
        (422, http.get(f"{BASE}/Appointment?date=tomorrow")),
        (504, http.get(f"{BASE}/Appointment?through=99999&timeout_s=0")),
    ]:
        assert resource(response, status).issue[0].severity == "error"
    assert http.patch(f"{BASE}/Appointment/A1").headers["allow"] == "DELETE, GET, PUT"


def test_the_capability_statement_offers_what_the_openapi_page_has(service):
    statement = resource(service.http.get(f"{BASE}/metadata"), 200, "CapabilityStatement")
    paths = service.http.get("/openapi.json").json()["paths"]
    routes = {
        "create": ("", "post"),
        "search-type": ("", "get"),
        "read": ("/{id}", "get"),
        "update": ("/{id}", "put"),
        "delete": ("/{id}", "delete"),
    }
    assert [offered.type for offered in statement.rest[0].resource] == [
        "Appointment",
        "Procedure",
        "Encounter",
        "ServiceRequest",
    ]
    for offered in statement.rest[0].resource:
        for tail, method in (routes[interaction.code] for interaction in offered.interaction):
            answers = paths[f"/v1/sites/{{site}}/fhir/{offered.type}{tail}"][method]["responses"]
            assert list(answers["404"]["content"]) == ["application/fhir+json"]


def test_a_file_is_sent_with_its_receipt_and_warnings_or_refused(service):
    document = bundle(appointment("F1", room="OR99"), kind="batch")
    client = CommandClient(service.url)
    for accepted in (1, 0):
        receipt, warnings = client.post_fhir("general", document, "day.json")
        assert (receipt.accepted, receipt.duplicates) == (accepted, 1 - accepted)
        assert len(warnings) == 1 and "names no room of the site" in warnings[0]
    with pytest.raises(InputError, match=r"(?s)day\.json was refused.*Appointment\.start"):
        client.post_fhir("general", appointment(start=None), "day.json")


def test_nothing_of_the_patient_is_kept_or_repeated(service):
    mark, born = "Zzmarker", "1931-07-19"
    patient = {
        "resourceType": "Patient",
        "id": f"{mark}1",
        "identifier": [{"value": f"{mark}2"}],
        "name": [{"family": mark}],
        "birthDate": born,
        "address": [{"line": [mark]}],
    }
    who = {"reference": f"Patient/{mark}1", "display": mark}
    home = {"resourceType": "Location", "id": "home", "name": mark}
    numbers = [
        {"value": f"{mark}2"},
        {"type": {"coding": [{"code": "MR"}]}, "value": f"{mark}3"},
        {"system": "https://fhir.nhs.uk/Id/nhs-number", "value": f"{mark}4"},
    ]
    free = {"identifier": numbers, "text": {"div": mark}, "reasonCode": [{"text": mark}]}
    booking = appointment(
        "Z1",
        participant=[{"actor": who}, {"actor": {"display": mark}}, actor("#home")],
        contained=[patient, home],
        description=mark,
        comment=mark,
        patientInstruction=mark,
        cancelationReason={"text": mark},
        **free,
    )
    done = procedure("Z1", subject=who, note=[{"text": mark}], performer=[{"actor": who}], **free)
    answers = [
        send(service, bundle(patient, one))
        for one in (
            booking,
            done,
            done | {"status": "not-done", "statusReason": {"text": mark}},
            booking | {"status": "cancelled"},
            booking | {"status": mark, "start": born},
            booking | {"id": None, "participant": [{"actor": who}]},
        )
    ]
    assert [answer.status_code for answer in answers] == [200] * 4 + [422, 200]
    answers.append(service.http.post(BASE, content=json.dumps(patient)[:-1], headers=FHIR_JSON))
    answers += map(service.http.get, (f"{BASE}/Appointment?settled=true", "/metrics", EVENTS))
    stored = b"".join(path.read_bytes() for path in (service.folder / "data").glob("*.db*"))
    assert b"Z1" in stored
    for seen in (stored.decode("latin-1"), service.output, *(answer.text for answer in answers)):
        assert mark not in seen and born not in seen


def cloud_event(name, kind="case.booked", data=None, **more):
    time = dt.datetime(2027, 3, 2, 7, tzinfo=dt.UTC)
    attributes = {
        "id": name,
        "source": "/emr/é",
        "type": kind,
        "time": time,
        "subject": 'Ø "5" 100%',
    }
    return CloudEvent(attributes | more, data)


def post(service, message, **headers):
    return service.http.post(EVENTS, content=message.body, headers=message.headers | headers)


@pytest.mark.parametrize(
    "event",
    [
        cloud_event("a b", data={"duration_min": 30}, datacontenttype="application/json"),
        cloud_event("untyped", data={"duration_min": 40}, traceparent="00-1"),
        cloud_event("bytes", data=b'{"duration_min": 50}', datacontenttype="application/json"),
        cloud_event("no data", "patient.ready"),
    ],
    ids=lambda event: event.get_id(),
)
def test_the_sdks_event_is_the_same_in_binary_structured_and_batch_mode(service, event):
    def batch(event):
        # The SDK has no batch mode of its own: a batch is its structured events in an array.
        headers = {"content-type": "application/cloudevents-batch+json"}
        return service.http.post(
            EVENTS, content=b"[%b]" % JSONFormat().write(event), headers=headers
        )

    modes = [
        lambda e: post(service, to_binary_event(e)),
        lambda e: post(service, to_structured_event(e)),
        batch,
    ]
    data, stored = event.get_data(), []
    for number, mode in enumerate(modes):
        again = CloudEvent(event.get_attributes() | {"id": f"{event.get_id()} {number}"}, data)
        assert [one(again).json()["accepted"] for one in (mode, *modes)] == [1, 0, 0, 0]
        stored.append(service.events()[-1] | {"id": None, "sequence": None})
    assert stored[0] == stored[1] == stored[2]
    assert (stored[0]["source"], stored[0]["subject"]) == ("/emr/é", 'Ø "5" 100%')
    assert ("duration_min" in stored[0]["data"]) == bool(data)


def test_a_quoted_header_is_unquoted_and_structured_mode_ignores_headers(service):
    event = cloud_event("own", "patient.ready")
    post(service, to_binary_event(event), **{"ce-id": r'"a \"b\" %25"'})
    post(service, to_structured_event(event), **{"ce-id": "header"})
    assert [stored["id"] for stored in service.events()[-2:]] == ['a "b" %', "own"]


@pytest.mark.parametrize(
    ("headers", "status", "cause"),
    [
        ({"ce-time": "noon"}, 422, "ce-time: must be a date and time"),
        ({"ce-specversion": "0.3"}, 422, "ce-specversion"),
        ({"ce-type": "room.ready"}, 422, "data.room: is required"),
        ({"ce-subject": "%C0%A0"}, 400, "ce-subject is not percent-encoded UTF-8"),
        ({"content-type": "text/plain"}, 415, "application/json"),
    ],
)
def test_a_bad_binary_event_is_refused_with_its_cause(service, headers, status, cause):
    response = post(service, to_binary_event(cloud_event("bad", "patient.ready", {})), **headers)
    assert (response.status_code, cause in response.json()["detail"]) == (status, True)


def test_the_openapi_page_describes_binary_mode(service):
    document = service.http.get("/openapi.json").json()
    route = document["paths"]["/v1/sites/{site}/events"]["post"]
    message = to_binary_event(cloud_event("x", "room.ready", {"room": "OR1"}))
    documented = {parameter["name"] for parameter in route["parameters"]}
    assert {name for name in message.headers if name.startswith("ce-")} | {"site"} <= documented
    schema = route["requestBody"]["content"]["application/json"]["schema"]
    assert Draft202012Validator(schema | document).is_valid(json.loads(message.body))
