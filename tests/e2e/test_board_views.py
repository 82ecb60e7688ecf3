"""The wall, the surgeons', beds' and families' views, in Chromium against the real service."""

import json
import re
import signal
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.support.browser import browser_page
from tests.support.feed import booking, event
from tests.support.service import running_service

HOSTILE = "\"'><img src=x onerror=alert(1)>![a](x)**b**{{7*7}}&unit=#"
ROOMS = ("TRAUMA", "ENT-1", HOSTILE)
SITE = f'id = "general"\nname = {json.dumps(HOSTILE)}\ntimezone = "UTC"\n[beds]\nrecovery = 2\n' + (
    "".join(f"[[rooms]]\nid = {json.dumps(room)}\n" for room in ROOMS)
)
LONG_NAME = "Laparoscopic extended right hemicolectomy with primary anastomosis"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("views")
    with running_service(SITE, folder, "--clock", "events", "--budget", 0, board=True) as service:
        hostile = {"procedure": HOSTILE, "surgeon": HOSTILE, "recovery_min": 30}
        day = [
            booking("C1", "TRAUMA", "08:00", 60, procedure=LONG_NAME, surgeon="ORTH-2"),
            booking("C2", "ENT-1", "08:00", 60, surgeon="S1", recovery_min=45),
            booking(HOSTILE, HOSTILE, "08:00", 240, **hostile),
            *(event("case.in_room", "08:00", case) for case in ("C1", HOSTILE)),
        ]
        service.plan(service.post(day)["sequence"])
        service.wait_for_board()
        yield service


@pytest.fixture(scope="module")
def page(service):
    with browser_page() as page:
        yield page


def open_view(page, service, path=""):
    page.goto(f"{service.board_url}/{path}?quiet_min=999")


def test_hostile_text_stays_text_and_nothing_comes_from_another_host(service, page):
    hosts = set()
    page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
    for path, holder in [
        ("", ".lane .current"),
        ("beds", ".coming li"),
        ("family-codes", ".codes li"),
        ("surgeons", ".line .name"),
    ]:
        open_view(page, service, path)
        expect(page.locator(holder).filter(has_text=HOSTILE)).to_have_count(1)
        assert page.locator("img, [onerror]").count() == 0
    page.locator(".line .name").filter(has_text=HOSTILE).click()
    expect(page.locator(".list li")).to_contain_text([f"{HOSTILE} {HOSTILE}"])
    assert page.locator("img, [onerror]").count() == 0
    assert hosts == {urlsplit(service.board_url).netloc}


def test_a_family_follows_the_code_that_staff_look_up_and_sees_nothing_else(service, page):
    open_view(page, service, "family-codes")
    page.get_by_label("Find a case or a code").fill("c2")
    page.keyboard.press("Enter")
    expect(page.locator(".codes li")).to_have_count(1)
    expect(page.locator(".codes .about")).to_have_text("S1")
    code = page.locator('[data-case="C2"] b').inner_text()
    page.get_by_role("link", name="waiting room").click()

    tile = page.locator(".tiles .tile").filter(has_text=code)
    expect(tile).to_contain_text("Before surgery")
    service.post(event("case.in_room", "08:05", "C2"))
    expect(tile).to_contain_text("In theatre")
    assert page.locator("a:visible").count() == 0
    assert not re.search(r"\bC[12]\b|ORTH|TRAUMA|onerror|08:0", page.locator(".board").inner_html())


def test_the_wall_follows_an_edit_of_the_site_file_and_keeps_a_removed_rooms_patient(service, page):
    open_view(page, service)
    site_file = service.folder / "site0.toml"
    site_file.write_text(SITE.replace('"TRAUMA"', '"HYBRID"'))
    try:
        expect(page.locator('[data-room="HYBRID"]')).to_be_visible()
        expect(page.locator('[data-room="TRAUMA"] .current')).to_contain_text("C1")
    finally:
        site_file.write_text(SITE)
    expect(page.locator('[data-room="HYBRID"]')).to_have_count(0)


def test_the_wall_fits_its_names_and_outlasts_a_restart_with_no_reload(service, page):
    open_view(page, service)
    lane = page.locator('[data-room="TRAUMA"]')
    expect(lane.locator(".surgeon")).to_have_text("ORTH-2")
    for name in (lane.locator(".surgeon"), lane.locator("h3"), page.locator("h3", has_text="ENT")):
        assert name.evaluate("e => e.scrollWidth <= e.clientWidth")
    page.evaluate("window.isSamePage = true")

    service.process.send_signal(signal.SIGSTOP)
    try:
        expect(page.get_by_text("The service is not answering")).to_be_visible()
    finally:
        service.process.send_signal(signal.SIGCONT)
    service.stop()
    expect(page.get_by_text("This screen has lost its connection")).to_be_visible()
    service.start()
    service.post(event("case.out_of_room", "09:00", "C1"))
    expect(lane.locator(".activity")).to_have_text("Clean-up")
    expect(page.locator('[role="alert"]:visible')).to_have_count(0)
    assert page.evaluate("window.isSamePage")
