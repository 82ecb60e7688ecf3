"""What an interface engineer sees of each feed: at the route, in the log, and on the board."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.accessibility import violations
from tests.support.browser import browser_page
from tests.support.fhir import appointment, bundle
from tests.support.hl7 import SITE, message, mllp_client, siu
from tests.support.service import eventually, running_service

BASE = "/v1/sites/general"
HOSTILE = "<img src=x onerror=alert(1)>**b**"
PID = "PID|1||7654321^^^H^MR||Canary^Zelda"
BAD_LIST = f"id,Patient,Duration,Start\nL1,Zelda Canary,Canary,08:00\nL2,Bo Kim,30,{HOSTILE}\n"
LINES_OF_TEXT = """cell => {
    const range = new Range();
    range.selectNode(cell.firstChild);
    return range.getClientRects().length;
}"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    flags = ("--clock", "events", "--budget", 0, "--mllp-port", 0)
    site = SITE + 'privacy.keep = ["initials", "note"]'
    with running_service(site, tmp_path_factory.mktemp("messages"), *flags, board=True) as service:
        send_everything(service)
        yield service


def send_everything(service):
    def post(route, status, **request):
        assert service.http.post(f"{BASE}/{route}", **request).status_code == status

    with mllp_client(service) as client:
        for text in (
            siu("S12", "07:00", "A", PID, control="m1"),
            siu("S12", "07:00", "A", PID, control="m1"),
            siu("S12", "07:01", "B", PID, start="Canary", control="m2"),
            message("ORU^R01", "07:02", PID, control="m3"),
        ):
            client.send_message(text)
    post("hl7", 422, content=siu("S12", "07:03", "C", control="m4") + "MSH|Canary")
    post("fhir", 200, json=bundle(appointment("F1"), {"resourceType": "Patient", "id": "7654321"}))
    post("fhir", 422, json=bundle(appointment("F2"), appointment("F3", status="Canary")))
    patient = {"actor": {"reference": "Patient/7654321"}}
    post("fhir", 422, json=appointment("7654321", start=None, participant=[patient]))
    booking = {"id": "e1", "type": "case.booked", "time": "2027-03-02T07:10", "subject": HOSTILE}
    post("events", 202, json=booking | {"data": {"duration_min": 30}})
    post("events", 422, json=booking | {"subject": "E2", "data": {"duration_min": 0}})
    identity = {"duration_min": 30, "mrn": "7654321", "Zelda Canary": 1}
    post("events", 422, json=booking | {"subject": "7654321", "data": identity})
    post("events", 400, content="Zelda Canary", headers={"Content-Type": "application/json"})
    post("lists/preview?name=Canary.csv", 422, content=BAD_LIST)
    post("lists/preview?name=Canary.csv", 422, content="Zelda,Canary\nBo,3\n")
    post("lists/preview", 200, content=BAD_LIST + "L3,Al Roy,30,09:00\n")
    assert service.http.post("/v1/sites/Canary/events", json=booking).status_code == 404


def listed(service, **query):
    return service.http.get(f"{BASE}/messages", params=query).json()["messages"][::-1]


def test_each_message_is_listed_with_what_came_of_it_and_why(service):
    expected = [
        ("hl7", "SIU^S12", "accepted", "It gave case.booked"),
        ("hl7", "SIU^S12", "duplicate", "received before"),
        ("hl7", "SIU^S12", "refused", "SCH-11"),
        ("hl7", "ORU^R01", "ignored", "no interest"),
        ("hl7", "SIU^S12", "refused", "Another message"),
        ("hl7", None, "refused", "must begin with MSH"),
        ("fhir", "Appointment", "accepted", "It gave case.booked"),
        ("fhir", "Appointment", "refused", "entry[1].resource.status"),
        ("fhir", "Appointment", "refused", "start: is required"),
        ("events", "case.booked", "accepted", ""),
        ("events", "case.booked", "refused", "data.duration_min"),
        ("events", "case.booked", "refused", "data.mrn: unknown key"),
        ("events", None, "refused", "not valid JSON"),
        ("lists", None, "refused", "row 2 (Duration is not a duration"),
        ("lists", None, "refused", "no header row"),
        ("lists", "list preview", "accepted", "Cases read: 1. Left out: row 2"),
    ]
    for one, (feed, kind, outcome, why) in zip(listed(service), expected, strict=True):
        assert (one["feed"], one["type"], one["outcome"]) == (feed, kind, outcome)
        assert why in one["reason"]
    assert [one["case"] for one in listed(service, feed="events")] == [HOSTILE, "E2", None, None]
    assert [one["case"] for one in listed(service, feed="fhir")] == ["F1", "F3", None]
    assert [one["case"] for one in listed(service, feed="hl7")][:3] == ["A", "A", "B"]
    assert [one["id"] for one in listed(service, case="A", outcome="accepted")] == ["m1"]


def test_a_list_gives_staff_a_note_and_initials_and_an_edit_of_the_note_counts(service):
    for note in ("Zelda has a latex allergy", "No latex allergy, see 7654321"):
        text = f'id,Mins,Patient,MRN,Notes\nN1,30,Zelda Canary,7654321,"{note}"'
        events = service.http.post(f"{BASE}/lists/preview", content=text).json()["events"]
        plan = service.plan(service.post(events)["sequence"])
    (case,) = (case for case in plan["cases"] if case["id"] == "N1")
    assert (case["initials"], case["note"]) == ("ZC", "No latex allergy, see [removed]")
    assert "latex" not in json.dumps(listed(service))


def test_refusals_are_logged_and_counted_and_no_patient_is_named(service):
    metrics = service.metrics()
    refused = listed(service, outcome="refused")
    assert metrics("refused_messages_total", site="general") == len(refused)
    assert metrics("refused_messages_total", site="", feed="events") == 1
    eventually(lambda: service.output.count("a message was refused") == len(refused) + 1)
    stored = b"".join(path.read_bytes() for path in (service.folder / "data").glob("*.db*"))
    everything = json.dumps(listed(service)) + service.output + stored.decode("latin-1")
    assert [word for word in ("Canary", "Zelda", "7654321") if word in everything] == []


def test_the_board_lists_messages_and_shows_a_lists_bad_rows_as_a_table(service):
    service.wait_for_board()
    with browser_page(1280, 900) as page:
        page.goto(f"{service.board_url}/messages")
        rows = page.locator(".messages tbody tr")
        expect(rows).to_have_count(len(listed(service)))
        expect(page.locator(".messages .case", has_text=HOSTILE)).to_have_count(1)
        assert not violations(page)
        page.set_viewport_size({"width": 820, "height": 1180})
        assert page.locator(".type", has_text="case.booked").first.evaluate(LINES_OF_TEXT) == 1
        page.locator(".feeds a", has_text="FHIR").click()
        expect(rows).to_have_count(3)
        page.get_by_text("Only refused and failed").click()
        expect(rows.locator(".outcome")).to_have_text(["Refused", "Refused"])

        page.goto(f"{service.board_url}/week?section=Waiting+list")
        page.get_by_role("button", name="Upload a list").click()
        file = {"name": "list.csv", "mimeType": "text/csv", "buffer": BAD_LIST.encode()}
        page.locator("input[type=file]").set_input_files(file)
        cells = page.locator(".bad-rows tbody tr").last.locator("td")
        expect(cells).to_contain_text(["Row 3", "Start", HOSTILE, "is not a date or time"])
