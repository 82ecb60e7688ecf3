"""A real MLLP client takes one case from its booking to the release of its bed, on the wall."""

import re

from playwright.sync_api import expect

from tests.support.browser import browser_page
from tests.support.hl7 import SITE, adt, mllp_client, obx, siu, verdicts
from tests.support.service import running_service

DETAILS = "PID|||4471||TESTPATIENT^ONE", "AIS|1||K1^Knee replacement", "AIP|1||S1|1.1^Primary"


def test_a_case_goes_from_booking_to_bed_release(tmp_path):
    flags = "--clock", "events", "--budget", 0, "--mllp-port", 0
    with (
        running_service(SITE, tmp_path, *flags, board=True) as service,
        mllp_client(service) as client,
        browser_page() as page,
    ):
        so_far = []

        def send(text):
            assert verdicts(client.send_message(text)) == [("AA", "1")]

        def reach(name, clock):
            so_far.append(obx(name, clock))
            send(siu("S14", clock, "C1", *DETAILS, *so_far, start="08:30", room="OR07"))

        page.goto(service.board_url)
        room = page.locator('.lane[data-room="OR7"]')
        recovery = page.locator('[data-unit="recovery"]')

        send(siu("S12", "07:00", "C1", *DETAILS, room="OR07"))
        expect(room.locator(".next")).to_contain_text(re.compile(r"C1\s*08:00"))
        send(siu("S13", "07:10", "C1", start="08:30", length="", room=""))
        expect(room.locator(".next")).to_contain_text(re.compile(r"C1\s*08:30"))

        reach("intraop", "08:32")
        expect(room.locator(".current")).to_contain_text("Knee replacement")
        for name, clock in (("started", "08:45"), ("closing", "09:45"), ("exiting", "09:58")):
            reach(name, clock)
        send(adt("A02", "10:00", "PACU^^1", "OR07"))
        expect(recovery).to_contain_text("1/2")
        send(adt("A03", "11:00", "PACU^^1"))
        expect(recovery).to_contain_text("0/2")

        events = service.events()
        assert [event["type"] for event in events if event["subject"] == "C1"] == [
            *("case.booked", "case.booked", "case.in_room", "surgery.started", "surgery.ended"),
            *("case.out_of_room", "bed.occupied", "bed.released"),
        ]
        plan = service.plan(len(events))
        assert ([case["status"] for case in plan["cases"]], plan["alerts"]) == (["done"], [])
        assert "TESTPATIENT" not in page.content()
