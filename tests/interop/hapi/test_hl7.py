"""HAPI as the record system: it books and runs cases, is told of changes, and echoes them."""

import re
import subprocess
from pathlib import Path

import pytest

from domain.events import dump_event
from tests.interop.maven import java_command
from tests.support.events import at, event, retraction
from tests.support.outputs import outputs_toml
from tests.support.service import eventually, running_service

SITE = 'id = "general"\ntimezone = "UTC"\nrooms = [{id = "OR1"}, {id = "OR2"}]\n'
PROCEDURE = "Ménisque & ligament | left^knee"


class RecordSystem:
    def __init__(self, process):
        self._process, self.service = process, None
        self.url = f"mllp://127.0.0.1:{int(process.stdout.readline())}"

    def receive(self, *paths):
        return self._ask("receive", *paths).split("\t")

    def send(self, command, fields):
        port = re.search(r"^HL7: +mllp://\S+:(\d+)", self.service.output, re.MULTILINE)[1]
        assert self._ask(command, port, *(f"{p}={value}" for p, value in fields.items())) == "AA"
        events = self.service.events()
        return self.service.plan(events[-1]["sequence"], settled=True)

    def siu(self, trigger, sent, case, start, **milestones):
        fields = {
            "/MSH-3": "EHR",
            "/MSH-7": f"20270302{sent}",
            "/MSH-9-2": trigger,
            "/MSH-18": "UNICODE UTF-8",
            "/SCH-2": case,
            "/SCH-9": 60,
            "/SCH-10": "min",
            "/SCH-11-4": f"20270302{start}",
            "/RESOURCES/RGS-1": 1,
            "/RESOURCES/SERVICE/AIS-3-2": PROCEDURE,
            "/RESOURCES/LOCATION_RESOURCE/AIL-3-2": "OR1",
            "/RESOURCES/PERSONNEL_RESOURCE/AIP-3": "S1",
        }
        for n, (name, clock) in enumerate(milestones.items()):
            values = {2: "TS", 3: name, 5: f"20270302{clock}"}
            fields |= {f"/PATIENT/OBX({n})-{field}": value for field, value in values.items()}
        return self.send("new", fields)

    def _ask(self, *words):
        print(*words, sep="\t", file=self._process.stdin, flush=True)
        return self._process.stdout.readline().rstrip("\n")


@pytest.fixture
def ehr(tmp_path):
    command = java_command("hapi", Path(__file__).with_name("RecordSystem.java"))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        ehr = RecordSystem(process)
        site = SITE + outputs_toml({"kind": "hl7", "url": ehr.url})
        flags = ("--clock=events", "--budget=0", "--mllp-port=0")
        with running_service(site, tmp_path, *flags) as ehr.service:
            yield ehr


def test_its_client_books_and_runs_a_case_and_its_server_hears_of_the_overrun(ehr):
    ehr.siu("S12", "0700", "A", "0800")
    ehr.siu("S12", "0701", "B", "0920")
    ehr.siu("S14", "0800", "A", "0800", in_room="0800")
    plan = ehr.siu("S14", "0930", "A", "0800", in_room="0800", incision="0815", out_of_room="0930")
    first, second = plan["cases"]
    assert (first["status"], first["procedure"]) == ("done", PROCEDURE)
    assert first["out_of_room"] == at("09:30").isoformat()
    start = re.sub(r"[-T:]", "", second["in_room"])
    assert ehr.receive("/MSH-9-2", "/SCH-2", "/SCH-11-4") == ["S13", "B", start]


def test_its_server_takes_our_move_and_no_echo_of_it_changes_anything(ehr):
    service = ehr.service
    ehr.siu("S12", "0740", "A", "0800")
    service.post(dump_event(event("resource.unavailable", "07:45", kind="room", id="OR1")))
    paths = ("/SCH-2", "/RESOURCES/LOCATION_RESOURCE/AIL-3", "/RESOURCES/SERVICE/AIS-3-2")
    assert ehr.receive(*paths) == ["A", "OR2", PROCEDURE]
    eventually(lambda: service.metrics()("output_attempts_total", outcome="delivered") == 1)

    log, plan = service.events(), service.plan(2, settled=True)
    as_its_own = {"/MSH-3": "EHR", "/MSH-4": "MAIN", "/MSH-7": "202703020746", "/MSH-10": "900"}
    for changed in ({}, as_its_own):
        assert ehr.send("echo", changed) == plan
        assert service.events() == log

    cancellation = event("case.cancelled", "07:50", "A")
    service.post(dump_event(cancellation))
    assert ehr.receive("/MSH-9-2", "/SCH-2", "/SCH-25") == ["S15", "A", "Cancelled"]
    log = service.events()
    ehr.send("echo", as_its_own | {"/MSH-7": "202703020751"})
    assert service.events() == log
    service.post(dump_event(retraction(cancellation, "07:52")))
    assert ehr.receive("/MSH-9-2", "/SCH-2", "/SCH-25") == ["S12", "A", "Booked"]
