"""The compose stack without containers: two workers, the board and a real Prometheus."""

import datetime as dt
import json
import re
import subprocess

import httpx
import pytest
import yaml

from tests.support.compose import SERVICES, WORKERS, Stack, program
from tests.support.feed import event
from tests.support.kafka import mock_cluster
from tests.support.paths import ROOT
from tests.support.service import PATIENCE_S, eventually

DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/theatreflow.json").read_text())
(RULES,) = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
DUE = {"TheatreflowDeadLetters", "TheatreflowEmergencyNearTarget", "TheatreflowMessagesRefused"}


def get(stack, name, path, token=None, **query):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    options = {"params": query, "headers": headers, "timeout": PATIENCE_S, "trust_env": False}
    return httpx.get(stack.url(name) + path, **options)


def prometheus(stack, path, **query):
    answer = get(stack, "prometheus", f"/api/v1/{path}", **query).json()
    assert answer["status"] == "success", (query, answer)
    return answer["data"]


def firing(stack):
    found = prometheus(stack, "alerts")["alerts"]
    return {alert["labels"]["alertname"] for alert in found if alert["state"] == "firing"}


@pytest.fixture(scope="module")
def cluster():
    with mock_cluster() as running:
        yield running


@pytest.fixture(scope="module")
def stack(tmp_path_factory, postgres, cluster):
    """Started as docs/deploy.md says, then given an emergency and a message that is no event."""
    outside = {
        "kafka://kafka:19092": cluster.url,
        "postgres:5432/theatreflow": postgres.new_database().partition("@")[2],
    }
    stack = Stack(
        tmp_path_factory.mktemp("stack"), {"POSTGRES_PASSWORD": postgres.password}, outside
    )
    create = ["token", "create", "prometheus", "--role", "viewer", "--site", "general"]
    stack.token = stack.run("worker-1", *create).strip()
    (stack.folder / SERVICES["prometheus"]["secrets"][0]).write_text(stack.token)
    try:
        stack.up(*WORKERS, "board", "prometheus")
        arrived = dt.datetime.now(dt.UTC) - dt.timedelta(minutes=10)
        emergency = event("emergency.arrived", arrived.isoformat(), "E1", urgency="immediate")
        cluster.produce("general", "not an event", emergency)
        eventually(lambda: firing(stack) >= DUE, "the alerts")
        yield stack
    finally:
        statuses = stack.down()
    assert [statuses[name] for name in WORKERS] == [0, 0]


def test_an_event_on_the_topic_reaches_both_workers_and_the_plans_topic(stack, cluster):
    for name in WORKERS:
        plan = get(stack, name, "/v1/sites/general/plan", stack.token, through=1).json()
        assert [case["id"] for case in plan["cases"]] == ["E1"]
        assert get(stack, name, "/v1/sites/general/plan").status_code == 401
    with cluster.reading_plans() as read:
        eventually(lambda: any(plan["cases"] for _, plan in read()), "the plan on its topic")
    assert f"in {cluster.events} {cluster.plans};" in SERVICES["topics"]["command"][0]


def test_prometheus_scrapes_both_workers_and_raises_the_alerts_that_are_due(stack):
    targets = prometheus(stack, "targets")["activeTargets"]
    assert [target["health"] for target in targets] == ["up", "up"]
    eventually(lambda: firing(stack) == DUE, "those alerts and no others")


def test_promtool_finds_no_fault_in_the_metrics(stack):
    for name in WORKERS:
        text = get(stack, name, "/metrics", stack.token).raise_for_status().content
        subprocess.run([program("promtool"), "check", "metrics"], input=text, check=True)


def test_every_alert_and_panel_names_metrics_that_exist_and_every_panel_has_data(stack):
    panels = [one["expr"] for panel in DASHBOARD["panels"] for one in panel.get("targets", ())]
    (variable,) = DASHBOARD["templating"]["list"]
    text = " ".join([*panels, variable["query"], *(rule["expr"] for rule in RULES["rules"])])
    named = set(re.findall(r"\b(?:theatreflow|process)_\w+", text))
    # A metric of outputs is declared, but has no sample at a site that has none.
    declared = re.findall(r"# TYPE (\w+)", get(stack, WORKERS[0], "/metrics", stack.token).text)
    assert len(named) > 20 and named <= {*prometheus(stack, "label/__name__/values"), *declared}
    for panel in panels:
        query = panel.replace("$site", "general").replace("$__rate_interval", "1m")
        eventually(lambda query=query: prometheus(stack, "query", query=query)["result"], query)


def test_the_workers_log_json_alone_and_no_secret(stack, postgres):
    text = "".join(map(stack.log, WORKERS))
    records = [json.loads(line) for line in text.splitlines()]
    assert any("dead letter" in record["message"].lower() for record in records)
    assert postgres.password not in text and stack.token not in text


def test_the_documented_backup_works_beside_running_workers(stack):
    assert "1 site, 1 event" in stack.run("worker-2", "backup", stack.folder / "theatreflow.backup")
