import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from jsonschema import Draft202012Validator

from domain.events import EVENT_TYPES
from tests.support.feed import SITE, booking, event
from tests.support.service import running_service

EVENTS, PLAN = "/v1/sites/general/events", "/v1/sites/general/plan"
JSON = {"content-type": "application/json"}
QUIET_SITE = 'id = "quiet"\ntimezone = "Asia/Kolkata"\n[[rooms]]\nid = "A"'


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    with running_service([SITE, QUIET_SITE], folder, "--clock", "events", "--budget", 0) as service:
        yield service


def tick():
    return event("clock.ticked", "07:00")


def problem(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    document = response.json()
    assert document["status"] == status and document["title"] and document["detail"]
    return document


def test_a_site_with_no_events_is_listed_and_has_a_settled_empty_plan(service):
    plan = service.plan(site="quiet")
    assert (plan["version"], plan["through"], plan["settled"], plan["cases"]) == (1, 0, True, [])
    listed = service.http.get("/v1/sites").json()["sites"][1]
    assert "did_not_attend" in listed.pop("reasons")["cancellation"]
    assert listed == {
        "id": "quiet",
        "name": "quiet",
        "timezone": "Asia/Kolkata",
        "clock": "events",
        "now": "1970-01-01T05:30:00+05:30",
        "last_event_at": None,
        "rooms": ["A"],
        "urgency": {"immediate": 15, "urgent": 120, "expedited": 360},
        "send_for_min": 30,
        "keep": [],
    }


def test_a_repeated_event_counts_once_unless_its_source_differs(service):
    first = tick()
    start = service.post(first)["sequence"]
    receipt = service.post([first, {**first, "source": "other"}, second := tick(), second])
    assert receipt == {"accepted": 2, "duplicates": 2, "sequence": start + 2}
    assert service.post([]) == {"accepted": 0, "duplicates": 0, "sequence": start + 2}


@pytest.mark.parametrize(
    "media_type",
    [
        "application/json",
        "Application/JSON; charset=UTF-8",
        "application/cloudevents+json; charset=utf-8",
        "application/cloudevents-batch+json",
    ],
)
def test_json_is_taken_under_each_of_its_names_and_with_a_byte_order_mark(service, media_type):
    body = json.dumps([tick()] if "batch" in media_type else tick()).encode("utf-8-sig")
    response = service.http.post(EVENTS, content=body, headers={"content-type": media_type})
    assert (response.status_code, response.json()["accepted"]) == (202, 1)


@pytest.mark.parametrize("good", [1, 200])
def test_a_malformed_event_is_named_and_none_of_its_batch_is_stored(service, good):
    before, counted = service.events(), service.metrics()("events_total", outcome="malformed")
    batch = [booking("X", "OR1", "09:00", -5), {**tick(), "type": "case.boked"}, 7]
    response = service.http.post(EVENTS, json=[*(tick() for _ in range(good)), *batch])
    document = problem(response, 422)
    assert [(fault["item"] - good, fault["field"]) for fault in document["errors"]] == [
        (0, "data.duration_min"),
        (1, "type"),
        (2, ""),
    ]
    assert f"item {good}: data.duration_min" in document["detail"]
    assert 'Did you mean "case.booked"?' in document["detail"]
    assert service.events() == before
    metrics = service.metrics()
    assert metrics("events_total", outcome="malformed") == counted + 3
    assert "boked" not in metrics.text


@pytest.mark.parametrize(
    "body",
    [b"", b"{not json", b"\xff\xfe", b"[" * 100_000, b'{"id": "\\ud800"}'],
    ids=["empty", "syntax", "encoding", "nesting", "surrogate"],
)
def test_a_body_that_is_not_json_is_refused(service, body):
    response = service.http.post(EVENTS, content=body, headers=JSON)
    assert "not valid JSON" in problem(response, 400)["detail"]


def test_a_form_is_refused_with_the_header_to_use(service):
    response = service.http.post(EVENTS, data={"id": "1"})
    assert "application/json" in problem(response, 415)["detail"]


def test_unknown_sites_routes_and_methods_are_problems(service):
    for response in (
        service.http.get("/v1/sites/genral/plan"),
        service.http.get("/v1/sites/genral/events"),
        service.http.post("/v1/sites/genral/events", json=tick()),
    ):
        assert 'Did you mean "general"?' in problem(response, 404)["detail"]
    problem(service.http.get("/v2"), 404)
    response = service.http.delete(EVENTS)
    problem(response, 405)
    assert response.headers["allow"] == "GET, POST"


@pytest.mark.parametrize(
    ("path", "name", "value"),
    [
        (EVENTS, "limit", 1001),
        (EVENTS, "after", -1),
        (EVENTS, "after", 10**30),
        (PLAN, "through", "latest"),
        (PLAN, "settled", "perhaps"),
        (PLAN, "timeout_s", "nan"),
    ],
)
def test_a_bad_query_names_its_parameter(service, path, name, value):
    document = problem(service.http.get(path, params={name: value}), 422)
    assert [fault["field"] for fault in document["errors"]] == [name]


def test_the_log_is_paged_in_order_with_the_sites_offset(service):
    summer = event("case.delayed", "2026-07-01T08:00:00Z", "Z", not_before="2026-07-01T10:00")
    sent = [tick(), summer, tick()]
    end = service.post(sent)["sequence"]
    page = service.http.get(EVENTS, params={"after": end - 3, "limit": 2}).json()["events"]
    assert [(e["sequence"], e["id"]) for e in page] == [
        (end - 2, sent[0]["id"]),
        (end - 1, sent[1]["id"]),
    ]
    assert page[1]["time"] == "2026-07-01T09:00:00+01:00"
    assert page[1]["data"] == {"not_before": "2026-07-01T10:00:00+01:00"}


def test_through_waits_for_an_event_even_one_that_changes_nothing(service):
    coming = service.post(tick())["sequence"] + 1
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(service.plan, through=coming)
        late = service.http.get(PLAN, params={"through": coming, "timeout_s": 0.2})
        assert f"not {coming}" in problem(late, 504)["detail"]
        assert not waiting.done()
        service.post(tick())
        assert waiting.result()["through"] == coming


def test_a_plan_is_sent_again_only_once_it_has_changed(service):
    path = f"/v1/sites/{service.site}/plan"
    held = {"If-None-Match": service.http.get(path, params={"settled": True}).headers["ETag"]}
    unchanged = service.http.get(path, headers=held)
    assert (unchanged.status_code, unchanged.content) == (304, b"")
    sequence = service.post(event("clock.ticked", "07:00"))["sequence"]
    changed = service.http.get(path, params={"through": sequence}, headers=held)
    assert changed.json()["through"] == sequence


def test_settled_alone_waits_for_the_whole_log(service):
    end = service.post([tick() for _ in range(300)])["sequence"]
    plan = service.http.get(PLAN, params={"settled": "true"}).json()
    assert (plan["through"], plan["settled"]) == (end, True)


def test_with_no_budget_there_is_no_solver_and_the_service_is_ready(service):
    service.plan(service.post(booking("N", "OR1", "09:00", 60))["sequence"], settled=True)
    service.wait_until_ready()
    checks = service.http.get("/readyz").json()["checks"]
    assert checks == dict.fromkeys(["stream", "solver", "planning", "database"], "ok")
    assert service.http.get("/healthz").json()["status"] == "ok"
    assert service.children() == []
    assert service.metrics()("solves_total") == 0


def test_the_openapi_document_describes_what_is_really_sent_and_answered(service):
    document = service.http.get("/openapi.json").json()

    def fits(value, path, method, *steps):
        part = document["paths"][path.replace("general", "{site}")][method]
        for step in steps:
            part = part[step]
        media = next(iter(part["content"].values()))
        return Draft202012Validator(media["schema"] | document).is_valid(value)

    sent = [booking("O", "OR2", "09:00", 60), event("bed.occupied", "07:00", unit="icu")]
    receipt = service.post(sent)
    refusal = service.http.post(EVENTS, json={}).json()
    assert fits(sent[1], EVENTS, "post", "requestBody")
    assert not fits({**sent[1], "data": {"unit": "attic"}}, EVENTS, "post", "requestBody")
    assert not fits({"id": "1", "time": sent[1]["time"]}, EVENTS, "post", "requestBody")
    assert fits(receipt, EVENTS, "post", "responses", "202")
    assert fits(refusal, EVENTS, "post", "responses", "422")
    assert fits({"events": service.events()[-2:]}, EVENTS, "get", "responses", "200")
    assert fits(service.plan(receipt["sequence"]), PLAN, "get", "responses", "200")
    assert not fits({"site": "general"}, PLAN, "get", "responses", "200")

    schemas = document["components"]["schemas"]
    assert set(schemas["Event"]["discriminator"]["mapping"]) == set(EVENT_TYPES)
    assert set(re.findall(r'#/components/schemas/([^"]+)', json.dumps(document))) <= set(schemas)
    assert "HTTPValidationError" not in schemas


def test_the_docs_page_is_served_with_all_that_it_loads(service):
    page = service.http.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) == 3 and "://" not in page
    assert [service.http.get(asset).status_code for asset in assets] == [200] * 3


def test_every_metric_that_the_manual_names_is_exported(service, pytestconfig):
    manual = (pytestconfig.rootpath / "docs" / "operations.md").read_text()
    exported = set(re.findall(r"^# TYPE theatreflow_(\w+)", service.metrics().text, re.MULTILINE))
    exported.add("broker_up")  # Only a service with a broker has it.
    table = manual.partition("| To watch |")[2]
    assert {"events_total"} < set(re.findall(r"`(\w+)`", table)) <= exported
