import datetime as dt
import re
from contextlib import closing

import httpx
import pytest

from domain.access import Caller
from domain.events import parse_event
from state.db.store import Store
from state.db.token_store import TokenStore
from tests.support.access import bearer, make_token, revoke
from tests.support.command import saved, theatreflow
from tests.support.feed import BUSY_SITE, DATE, SITE, booking, event
from tests.support.fhir import appointment
from tests.support.hl7 import siu
from tests.support.service import eventually, running_service
from theatreflow.api.app import ROUTERS

ROLES = {"publisher", "viewer", "coordinator", "family"}
PUBLIC = {"/healthz", "/readyz", "/whoami", "/sign-in/start", "/sign-in/finish", "/sign-out"}
# Written apart from the service's own table. The first that fits a route counts.
EXPECTED = [
    (r"GET .*/family", {"family", "viewer", "coordinator"}),
    (r"GET .*/options", {"coordinator"}),
    (r"GET /v1/sites(/{site}/(plan|events|messages|fhir/.*))?", ROLES - {"family"}),
    (r"\w+ /v1/sites/{site}/(events|hl7.*|fhir.*|lists/preview)", {"publisher", "coordinator"}),
    (r"GET .*", {"viewer", "coordinator"}),
    (r".*", {"coordinator"}),
]
ROUTES = [
    (method, route.path)
    for router, _ in ROUTERS
    for route in router.routes
    for method in route.methods
]
EVENTS = "/v1/sites/general/events"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("access")


@pytest.fixture(scope="module")
def tokens(folder):
    made = {role: make_token(folder, f"a {role}", role, "general", "busy") for role in ROLES}
    return made | {"elsewhere": make_token(folder, "elsewhere", "coordinator", "busy")}


@pytest.fixture(scope="module")
def service(folder, tokens):
    flags = ("--clock", "events", "--budget", 0.05)
    with running_service([SITE, BUSY_SITE], folder, *flags, token=tokens["viewer"]) as running:
        yield running


@pytest.fixture(scope="module")
def call(service):
    with httpx.Client(base_url=service.url, trust_env=False, timeout=60) as http:
        yield lambda token, method, path, headers=None, **request: http.request(
            method, path, headers=bearer(token) | (headers or {}), **request
        )


def test_the_routes_of_weeks_are_listed_together(service):
    paths = service.http.get("/openapi.json").json()["paths"]
    for route in ("weeks", "waiting-list"):
        assert paths[f"/v1/sites/{{site}}/{route}"]["get"]["tags"] == ["Weeks"]


def test_the_walk_below_misses_no_route(service):
    paths = service.http.get("/openapi.json").json()["paths"]
    published = {(method.upper(), path) for path in paths for method in paths[path]}
    assert published <= {(method, path.replace(":path", "")) for method, path in ROUTES}
    assert {path for path in paths if "security" not in str(paths[path])} == PUBLIC


@pytest.mark.parametrize(("method", "template"), [r for r in ROUTES if r[1] not in PUBLIC])
def test_each_route_is_for_its_roles_at_their_sites_alone(call, tokens, method, template):
    path = re.sub(r"{.*?}", "1", template.replace("{site}", "general").replace("{date}", DATE))
    allowed = next(roles for rule, roles in EXPECTED if re.fullmatch(rule, f"{method} {template}"))
    expected = {name: None if name in allowed else 403 for name in tokens}
    expected |= {"none": 401, "unknown": 401} | ({"elsewhere": None} if path == "/v1/sites" else {})
    callers = tokens | {"none": None, "unknown": "tf_" + "0" * 64}
    answers = {name: call(token, method, path) for name, token in callers.items()}
    refused = {name: one for name, one in answers.items() if one.status_code in (401, 403)}
    assert dict.fromkeys(answers) | {n: one.status_code for n, one in refused.items()} == expected
    for answer in refused.values():
        kind = "fhir" if "/fhir" in path else "problem"
        assert answer.headers["content-type"] == f"application/{kind}+json"
        assert ("www-authenticate" in answer.headers) == (answer.status_code == 401)


def test_probes_and_the_reference_need_no_token_and_name_no_site(service, call):
    service.wait_until_ready()
    for path in ("/healthz", "/readyz", "/whoami", "/docs", "/docs/static/swagger-ui.css"):
        answer = call(None, "GET", path)
        assert answer.status_code == 200
        assert "busy" not in answer.text or path.endswith(".css")
    assert call(None, "GET", "/no/such/route").status_code == 401


def test_a_failing_probe_tells_its_cause_to_nobody_without_a_token(service, call):
    service.solver().kill()
    checks = eventually(lambda: (one := call(None, "GET", "/readyz")).is_error and one.json())
    assert set(checks["checks"].values()) == {"ok", "failing"}
    assert checks["detail"] == "These checks are failing: solver."


def test_ended_sign_ins_are_cleared_and_revoked_tokens_are_kept(database_url):
    with closing(Store.open(database_url)) as store:
        tokens, person = TokenStore(store), Caller(name="CN1", roles={"general": "viewer"})
        tokens.sign_out(tokens.create(person))
        tokens.sign_in(person, dt.timedelta())
        tokens.sign_out(tokens.sign_in(person, dt.timedelta(hours=1)))
        assert [one.status for one in tokens.all()] == ["active", "revoked"]
        assert (tokens.revoke("CN1"), tokens.active(), tokens.any_created()) == (1, {}, True)


def test_a_token_learns_nothing_of_other_sites(call, tokens):
    listed = call(tokens["elsewhere"], "GET", "/v1/sites").json()["sites"]
    assert [site["id"] for site in listed] == ["busy"]
    real, misspelt = (
        call(tokens["elsewhere"], "GET", f"/v1/sites/{site}/plan") for site in ("general", "genral")
    )
    assert (real.status_code, real.text) == (403, misspelt.text)


def test_events_record_the_verified_caller_whatever_they_claim(service, call, tokens):
    claims = {"actor": "a coordinator", "caller": "a coordinator"}
    sent = [
        ("coordinator", EVENTS, {"json": event("clock.ticked", "06:00") | {"actor": "CN2"}}),
        ("publisher", EVENTS, {"json": event("clock.ticked", "06:00") | claims}),
        ("publisher", "/v1/sites/general/hl7", {"content": siu("S12", "06:00", "H1")}),
        ("coordinator", "/v1/sites/general/fhir", {"json": appointment()}),
    ]
    for role, path, body in sent:
        assert call(tokens[role], "POST", path, **body).is_success
    assert [(one["caller"], one.get("actor")) for one in service.events()[-4:]] == [
        ("a coordinator", "a coordinator"),
        ("a publisher", "a coordinator via a publisher"),
        ("a publisher", None),
        ("a coordinator", "a coordinator"),
    ]
    service.plan(service.events()[-1]["sequence"])
    trail = call(tokens["viewer"], "GET", "/v1/sites/general/days/2027-03-02/events").json()
    signed = [(one["caller"], one["actor"]) for one in trail["events"]]
    assert signed[-2:] == [("a publisher", None), ("a coordinator", "a coordinator")]


def test_an_expired_token_is_refused(folder, call):
    with closing(Store.in_folder(folder / "data")) as store:
        caller = Caller(name="lapsed", roles={"general": "viewer"})
        token = TokenStore(store).create(caller, dt.timedelta(seconds=-1))
    assert call(token, "GET", "/v1/sites").status_code == 401


@pytest.mark.parametrize(
    ("route", "body", "status"),
    [("events", b"{", 400), ("waiting-list?dry_run=true", b"id,duration_min\nW1,60\n", 200)],
)
def test_a_message_is_listed_under_its_tokens_name(call, tokens, route, body, status):
    token = tokens["coordinator"]
    assert call(token, "POST", f"/v1/sites/general/{route}", content=body).status_code == status
    latest = call(token, "GET", "/v1/sites/general/messages").json()["messages"][0]
    assert latest["sender"] == "a coordinator"


def test_no_token_is_stored_listed_or_logged(folder, service, tokens):
    listing = theatreflow("token", "list", "--data", folder / "data").out
    assert re.search(r"elsewhere +coordinator at busy +token .* never +active", listing)
    kept = b"".join(path.read_bytes() for path in (folder / "data").iterdir())
    for token in tokens.values():
        assert token[3:] not in listing + service.output + kept.decode("latin-1")


def test_a_token_for_a_site_that_was_never_served_comes_with_a_hint(tmp_path):
    with closing(Store.in_folder(tmp_path)) as store:
        store.append("general", [parse_event(booking("A", "OR1", "10:00", 30))])
    flags = ("--role", "viewer", "--site", "general", "--site", "genral", "--data", tmp_path)
    made = theatreflow("token", "create", "misspelt", *flags)
    assert (made.status, made.err.count("No site")) == (0, 1)
    assert 'No site "genral" has been served there. Did you mean "general"?' in made.err


def test_send_takes_its_token_from_the_environment(service, tokens, tmp_path, monkeypatch):
    path = saved(tmp_path, "events.json", [booking("SENT", "OR1", "10:00", 30)])
    send = ("send", path, "--url", service.url, "--site", "general")
    for token in ("", tokens["viewer"]):
        monkeypatch.setenv("THEATREFLOW_TOKEN", token)
        refused = theatreflow(*send)
        assert (refused.status, "THEATREFLOW_TOKEN" in refused.err) == (1, True)
    monkeypatch.setenv("THEATREFLOW_TOKEN", tokens["publisher"])
    assert "1 accepted" in theatreflow(*send).out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["create", "elsewhere", "--role", "viewer", "--site", "busy"], "already"),
        (["create", "x", "--role", "veiwer", "--site", "busy"], 'Did you mean "viewer"'),
        (["create", "x", "--role", "viewer", "--site", "site.toml"], "is not an id"),
        (["create", "x", "--role", "viewer", "--site", "a", "--expires-days", 0], "from 1 to"),
        (["revoke", "elswhere"], 'Did you mean "elsewhere"'),
    ],
)
def test_a_wrong_token_command_says_why(folder, tokens, arguments, said):
    outcome = theatreflow("token", *arguments, "--data", folder / "data")
    assert (outcome.status, outcome.out) == (2, "")
    assert said in outcome.err


def test_a_service_is_open_to_this_machine_until_its_first_token_and_never_again(tmp_path):
    with running_service(SITE, tmp_path, "--budget", 0) as service:
        port = httpx.URL(service.url).port

        def status(**headers):
            named = {name.replace("_", "-"): text for name, text in headers.items()}
            return service.http.post(EVENTS, json=[], headers=named).status_code

        for host in ("127.0.0.1", "localhost", "[::1]"):
            assert status(Host=f"{host}:{port}") == 202
        assert status(Origin=service.url) == 202
        rebound = f"rebound.example:{port}"
        assert status(Host=rebound, Origin=f"http://{rebound}") == 403
        assert status(Host="127.0.0.1.rebound.example") == 403
        for origin in ("https://elsewhere.example", "http://127.0.0.1:1", "null"):
            assert status(Origin=origin) == 403
        assert status(Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="image") == 403

        token = make_token(tmp_path, "only", "publisher", "general")
        eventually(lambda: status() == 401, "the service to close")
        assert status(Host="theatres.example", **bearer(token)) == 202
        revoke(tmp_path, "only")
        eventually(lambda: status(**bearer(token)) == 401, "the revocation")
        assert status() == 401
    with closing(Store.in_folder(tmp_path / "data")) as store:
        assert TokenStore(store).any_created()
