import datetime as dt
import json
import re
import subprocess
import tomllib

import pytest
import yaml

from monitor.metrics.opening_hours import open_rooms
from tests.support.compose import COMPOSE_FILE, SERVICES, interpolated, program
from tests.support.events import at, make_site
from tests.support.paths import ROOT
from theatreflow.cli.app import command_names
from theatreflow.service.settings import Settings
from theatreflow.service.settings.group import Flag

UNIT = ROOT / "deploy/systemd/theatreflow.service"


def text_of(path):
    return (ROOT / path).read_text()


def passes(name, *arguments):
    ended = subprocess.run([program(name), *arguments], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout + ended.stderr


def test_the_compose_file_fits_its_schema():
    passes("check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE_FILE)


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_checked_on_loopback_and_has_no_default_secret(name):
    service = SERVICES[name]
    assert "build" in service or re.fullmatch(r"[a-z/]+:v?\d+(\.\d+)+", service["image"])
    assert "healthcheck" in service or name == "topics"
    for port in service.get("ports", ()):
        assert interpolated(port, {}).startswith("127.0.0.1:")
    for key, value in service.get("environment", {}).items():
        assert "PASSWORD" not in key or re.fullmatch(r"\$\{\w+:\?.*\}", value)
    for volume in service.get("volumes", ()):
        assert not volume.startswith(".") or (ROOT / volume.partition(":")[0]).is_dir()


def test_every_variable_that_is_set_is_a_setting():
    texts = map(text_of, (COMPOSE_FILE, UNIT, "deploy/Dockerfile", "docs/deploy.md"))
    names = {name.lower() for text in texts for name in re.findall(r"THEATREFLOW_(\w+)", text)}
    assert names - Settings.model_fields.keys() == {"api"}  # The board command's own.


def test_the_image_is_given_every_package_and_does_not_run_as_root():
    project = tomllib.loads(text_of("pyproject.toml"))
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    given = re.findall(r"^!(.+)", text_of("deploy/Dockerfile.dockerignore"), re.MULTILINE)
    assert set(given) >= {*packages, project["project"]["readme"], "hatch_build.py"}
    assert re.findall(r"^USER (.+)", text_of("deploy/Dockerfile"), re.MULTILINE) == ["10001"]


def test_systemd_accepts_the_unit_and_finds_it_well_confined(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(
        text_of(UNIT).replace("/opt/theatreflow/bin/theatreflow", program("theatreflow"))
    )
    assert UNIT.name not in passes("systemd-analyze", "verify", "--man=no", unit)
    passes("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def test_each_alert_is_tested_both_ways_and_linked_to_its_entry_in_the_runbook():
    passes("promtool", "test", "rules", ROOT / "deploy/prometheus/alerts.test.yml")
    (group,) = yaml.safe_load(text_of("deploy/prometheus/alerts.yml"))["groups"]
    tests = yaml.safe_load(text_of("deploy/prometheus/alerts.test.yml"))["tests"]
    tested = {(c["alertname"], bool(c["exp_alerts"])) for t in tests for c in t["alert_rule_test"]}
    names = [rule["alert"] for rule in group["rules"]]
    assert tested == {(name, fires) for name in names for fires in (True, False)}
    assert re.findall(r"^## (Theatreflow\w+)", text_of("docs/runbook.md"), re.MULTILINE) == names
    for rule in group["rules"]:
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{rule['alert'].lower()}"


def test_the_dashboard_is_where_grafana_looks_and_uses_its_data_source():
    folder = "deploy/grafana/provisioning"
    (source,) = yaml.safe_load(text_of(f"{folder}/datasources/prometheus.yml"))["datasources"]
    (provider,) = yaml.safe_load(text_of(f"{folder}/dashboards/theatreflow.yml"))["providers"]
    mount = f"./deploy/grafana/dashboards:{provider['options']['path']}:ro"
    assert mount in SERVICES["grafana"]["volumes"]
    panels = json.loads(text_of("deploy/grafana/dashboards/theatreflow.json"))["panels"]
    assert {one["datasource"]["uid"] for one in panels if "targets" in one} == {source["uid"]}


def test_working_hours_are_the_sites_own():
    site = make_site(timezone="Asia/Tokyo", rooms=[{"id": "A"}, {"id": "B", "close": "12:00"}])
    opening = at("23:00")
    hours = (-0.1, 0, 4, 8.5)
    assert [open_rooms(site, opening + dt.timedelta(hours=h)) for h in hours] == [0, 2, 1, 0]


def test_the_manual_names_every_setting_and_every_command():
    pages = " ".join(text_of(f"docs/{name}.md") for name in ("operations", "access", "scale"))
    flags = {flag.replace("-", "_") for flag in re.findall(r"--(\w[\w-]*)", pages)}
    variables = {name.lower() for name in re.findall(r"THEATREFLOW_(\w+)", pages)}
    for name, field in Settings.model_fields.items():
        assert name in (flags if any(isinstance(m, Flag) for m in field.metadata) else variables)
    listed = re.findall(r"^\| `theatreflow ([\w-]+)", text_of("docs/commands.md"), re.MULTILINE)
    assert set(listed) == {name.replace("_", "-") for name in command_names()}
