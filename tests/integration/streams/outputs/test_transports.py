"""Each kind of output against a receiver on loopback."""

import asyncio
import json
import ssl

import httpx
import pytest
import trustme
from fhir.resources.R4B.appointment import Appointment
from standardwebhooks import Webhook, WebhookVerificationError

from domain.errors import InputError
from domain.output_settings import Output
from streams.outputs.kinds import check_secrets, transport_for
from streams.outputs.transport import DeliveryError, ObsoleteError, tls_context
from tests.support.events import at, make_site
from tests.support.outputs import notification, planned, status_change
from tests.support.receivers import SECRET, http_receiver, mllp_receiver

MOVE = notification(planned("A", "09:00", "OR2", surgeon="S1", booked_surgeon="S1"))
THEIRS = {
    "resourceType": "Appointment",
    "id": "77",
    "identifier": [{"value": "A"}],
    "status": "checked-in",
    "comment": "Their own words",
    "minutesDuration": 45,
    "participant": [
        {"actor": {"reference": f"{kind}/{name}"}, "status": "accepted"}
        for kind, name in (("Patient", "p1"), ("Location", "4401"), ("Practitioner", "9"))
    ],
}


@pytest.fixture
def http():
    with http_receiver() as server:
        yield server


@pytest.fixture
def mllp():
    with mllp_receiver() as server:
        yield server


def send(kind, url, *notifications, appointment_id=None, codes=None, **settings):
    output = Output(kind=kind, url=url, **settings)
    site = make_site(feeds={"rooms": codes or {}})
    transport = transport_for(lambda: site, output, lambda _: appointment_id)

    async def run():
        try:
            for one in notifications:
                await transport.send(one)
        finally:
            await transport.close()

    asyncio.run(run())


def holding(resource):
    found = 200, {"ETag": 'W/"3"'}, json.dumps(resource).encode()
    return lambda request: found if request.method == "GET" else 200


def test_a_webhook_is_a_cloudevent_that_the_reference_library_verifies(http, monkeypatch):
    monkeypatch.setenv("HOOK", SECRET)
    send("webhook", f"{http.url}/ward", MOVE, secret_env="HOOK")
    [request] = http.taken
    event = Webhook(SECRET).verify(request.body, request.headers)
    assert (event["specversion"], event["type"], event["subject"]) == ("1.0", "case.moved", "A")
    assert event["id"] == request.headers["webhook-id"]
    assert (event["data"]["room"], event["data"]["previous"]["room"]) == ("OR2", "OR1")
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(request.body.replace(b"OR2", b"OR3"), request.headers)


@pytest.mark.parametrize(("secret", "cause"), [("", "is not set"), ("plain words", "base64")])
def test_a_secret_that_cannot_sign_is_refused(monkeypatch, secret, cause):
    monkeypatch.setenv("HOOK", secret)
    site = make_site(outputs=[{"kind": "webhook", "url": "http://127.0.0.1", "secret_env": "HOOK"}])
    with pytest.raises(InputError, match=f"HOOK .*{cause}"):
        check_secrets(site)


@pytest.mark.parametrize("kind", ["webhook", "fhir"])
def test_neither_a_redirect_nor_a_proxy_setting_gives_an_address(http, monkeypatch, kind):
    with http_receiver() as elsewhere:
        monkeypatch.setenv("http_proxy", elsewhere.url)
        monkeypatch.setenv("no_proxy", "")
        http.answer = lambda request: (307, {"Location": elsewhere.url}, b"")
        with pytest.raises(DeliveryError, match="307, and redirects are not followed"):
            send(kind, http.url, MOVE)
    assert (len(http.requests), elsewhere.requests) == (1, [])


@pytest.mark.parametrize(("kind", "receiver"), [("webhook", http_receiver), ("hl7", mllp_receiver)])
def test_tls_needs_a_trusted_certificate(kind, receiver, monkeypatch, request):
    request.addfinalizer(tls_context.cache_clear)
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    with receiver(tls) as server, authority.cert_pem.tempfile() as trusted:
        with pytest.raises((ssl.SSLError, httpx.ConnectError), match="CERTIFICATE_VERIFY_FAILED"):
            send(kind, server.url, MOVE)
        monkeypatch.setenv("SSL_CERT_FILE", trusted)
        tls_context.cache_clear()
        send(kind, server.url, MOVE)


def test_a_busy_receiver_may_say_how_long_to_wait(http):
    http.answer = lambda request: (429, {"Retry-After": "7"}, b"")
    with pytest.raises(DeliveryError) as error:
        send("webhook", http.url, MOVE)
    assert (error.value.retry_after_s, error.value.is_refusal) == (7, False)


def test_an_siu_has_the_case_start_and_room_in_their_places_and_text_stays_text(mllp):
    odd = notification(planned("A|1^2", "09:00", "OR2", procedure="Tomy & ~ \\ é", surgeon="S1"))
    send("hl7", mllp.url, odd, notification(planned("B", "08:00", "OR2")), application="EHR")
    first, second = mllp.messages
    places = ("MSH.5", "MSH.9.1.2", "SCH.2", "SCH.11.1.4", "AIL.3.1.1", "AIS.3.1.2", "AIP.3")
    assert [first[place] for place in places] == [
        *("EHR", "S13", "A|1^2", "20270302090000+0000", "OR2", "Tomy & ~ \\ é", "S1")
    ]
    assert (second["MSH.9.1.2"], mllp.connections) == ("S14", 1)


def test_a_receiver_may_close_the_connection_after_each_message(mllp):
    mllp.keeps_open = False
    send("hl7", mllp.url, MOVE, MOVE, MOVE)
    assert (len(mllp.messages), mllp.connections) == (3, 3)


def test_only_its_own_ack_counts_and_a_refusal_is_not_quoted(mllp):
    mllp.answer = lambda message: ["MSA|AA|other", f"MSA|AE|{message['MSH.10']}|Canary is unknown"]
    with pytest.raises(DeliveryError, match=r"^it answered AE$"):
        send("hl7", mllp.url, MOVE)


def test_a_server_without_the_appointment_gets_ours(http, monkeypatch):
    monkeypatch.setenv("TOKEN", "abc")
    send("fhir", f"{http.url}/r4/", MOVE, secret_env="TOKEN")
    [request] = http.taken
    assert (request.method, request.path) == ("PUT", "/r4/Appointment/A")
    assert request.headers["authorization"] == "Bearer abc"
    assert Appointment.model_validate(request.json).start == MOVE.case.in_room


def test_the_servers_own_appointment_keeps_all_but_its_times_and_room(http):
    http.answer = holding(THEIRS)
    send("fhir", http.url, MOVE, appointment_id="77")
    [request] = http.taken
    assert (request.path, request.headers["if-match"]) == ("/Appointment/77", 'W/"3"')
    actors = [one["actor"]["reference"] for one in request.json["participant"]]
    assert actors == ["Patient/p1", "Practitioner/9", "Location/OR2"]
    assert request.json | {"participant": []} == THEIRS | {
        "start": "2027-03-02T09:00:00+00:00",
        "end": "2027-03-02T10:00:00+00:00",
        "minutesDuration": 60,
        "participant": [],
    }


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (holding(THEIRS | {"identifier": [{"value": "B"}]}), DeliveryError),
        (holding(THEIRS | {"status": "cancelled"}), ObsoleteError),
        (lambda request: 410, ObsoleteError),
        (lambda request: 403 if request.method == "GET" else 200, DeliveryError),
    ],
)
def test_an_appointment_that_is_anothers_closed_or_unreadable_is_not_replaced(http, answer, error):
    http.answer = answer
    with pytest.raises(error):
        send("fhir", http.url, MOVE)
    assert [request.method for request in http.requests] == ["GET"]


def test_a_record_system_gets_a_room_under_its_own_code(http, mllp):
    codes = {"OR1": "4401", "OR2": ["HYB*", "4402"]}
    send("hl7", mllp.url, MOVE, codes=codes)
    assert str(mllp.messages[0].segment("AIL")[3]) == "4402^4402^^^^^^^OR2"
    ward = {"actor": {"reference": "Location/ward"}, "status": "accepted"}
    http.answer = holding(THEIRS | {"participant": [ward, *THEIRS["participant"]]})
    send("fhir", http.url, MOVE, codes=codes)
    actors = [one["actor"]["reference"] for one in http.taken[0].json["participant"]]
    assert actors == ["Location/ward", "Patient/p1", "Practitioner/9", "Location/4402"]


def test_a_cancellation_is_an_s15_and_its_undoing_an_s12(mllp):
    place = {"room": "OR1", "in_room": at("08:00"), "out_of_room": at("09:00")}
    changes = status_change("case.cancelled"), status_change("case.returned", **place)
    send("hl7", mllp.url, *changes, codes={"OR1": "4401"})
    cancelled, returned = mllp.messages
    assert [cancelled[key] for key in ("MSH.9.1.2", "SCH.2", "SCH.25", "NTE.3")] == [
        *("S15", "A", "Cancelled", "Why")
    ]
    assert [returned[key] for key in ("MSH.9.1.2", "SCH.25", "SCH.9", "SCH.11.1.4", "AIL.3")] == [
        *("S12", "Booked", "60", "20270302080000+0000", "4401")
    ]


def test_a_cancellation_and_its_undoing_change_only_the_appointments_status(http):
    booked = THEIRS | {"status": "booked", "start": "2027-03-02T08:00:00Z"}
    cancelled = booked | {"status": "cancelled", "cancelationReason": {"text": "Why"}}
    for theirs, kind in ((booked, "case.cancelled"), (cancelled, "case.returned")):
        http.answer = holding(theirs)
        send("fhir", http.url, status_change(kind, room="OR2"))
    assert [request.json for request in http.taken] == [cancelled, booked]
    http.answer = holding(THEIRS)
    with pytest.raises(ObsoleteError):
        send("fhir", http.url, status_change("case.returned"))


def test_a_server_that_cannot_be_read_gets_our_own_cancelled_appointment(http):
    send("fhir", http.url, status_change("case.cancelled"))
    ours = Appointment.model_validate(http.taken[0].json)
    assert (ours.id, ours.status, ours.cancelationReason.text) == ("A", "cancelled", "Why")
