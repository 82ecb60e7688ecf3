"""A morning through the real service, seen in the API, the metrics and a real browser."""

import itertools
import re
import signal

import pytest
from playwright.sync_api import expect

from tests.support.browser import browser_page
from tests.support.service import running_service

SITE = """
id = "general"
name = "General Hospital"
timezone = "Europe/London"
rooms = [{id = "OR1"}, {id = "OR2"}]
day = {close = "13:00", cleanup_min = 20}
beds = {recovery = 2, icu = 1}
"""
_numbers = itertools.count()


def event(kind, clock, subject=None, /, **data):
    envelope = {"id": f"e{next(_numbers)}", "type": kind, "time": f"2027-03-02T{clock}:00Z"}
    return {**envelope, "subject": subject, "data": data}


def booking(case_id, room, start, length, **more):
    case = {"room": room, "rooms": [room], "booked_start": start, "duration_min": length, **more}
    return event("case.booked", "07:00", case_id, **case)


def report(service, *events):
    """The settled plan after those events."""
    return service.plan(through=service.post(list(events))["sequence"], settled=True)


def places(plan):
    return {case["id"]: (case["room"], case["in_room"][11:16]) for case in plan["cases"]}


def lane(page, room):
    return page.locator(f'.lane[data-room="{room}"]')


@pytest.fixture
def page():
    with browser_page() as page:
        yield page


def board_service(site, tmp_path):
    return running_service(site, tmp_path, "--clock", "events", "--budget", 0.5, board=True)


def test_a_morning_with_an_overrun_an_emergency_and_a_bed_release(tmp_path, page):
    with board_service(SITE, tmp_path) as service:
        page.goto(service.board_url)
        expect(page.get_by_text("Waiting for the first event")).to_be_visible()
        page.evaluate("window.neverReloaded = true")

        plan = report(
            service,
            booking("C1", "OR1", "08:00", 120, procedure="Hip replacement"),
            booking("C2", "OR1", "10:20", 120),
            booking("C3", "OR2", "08:00", 90),
            booking("C4", "OR2", "09:50", 60, recovery_min=30),
            event("case.in_room", "08:00", "C1", room="OR1"),
            event("case.in_room", "08:00", "C3", room="OR2"),
        )
        assert places(plan)["C2"] == ("OR1", "10:20")
        expect(lane(page, "OR1").locator(".current")).to_contain_text("Hip replacement")
        expect(lane(page, "OR1").locator(".next")).to_contain_text(re.compile(r"C2\s*10:20"))

        # C1 overruns by an hour, which takes C2 and its clean-up 40 min past closing time.
        plan = report(
            service,
            event("case.out_of_room", "09:30", "C3"),
            event("case.delayed", "09:30", "C1", expected_end="11:00"),
        )
        assert places(plan)["C2"] == ("OR1", "11:20")
        assert service.metrics()("projected_overtime_seconds") == 40 * 60
        expect(lane(page, "OR1").locator(".current")).to_contain_text("60 min over")
        expect(lane(page, "OR1").locator(".finish")).to_contain_text("+40 min")

        # Only OR2 can take the emergency within its 15 minutes, so C4 has to wait.
        plan = report(
            service,
            event("emergency.arrived", "09:40", "E1", urgency="immediate", duration_min=60),
        )
        assert places(plan)["E1"] == ("OR2", "09:50")
        assert places(plan)["C4"] == ("OR2", "11:10")
        assert service.metrics()("waiting_emergencies") == 1
        expect(page.locator('[data-emergency="E1"]')).to_contain_text("OR2 at 09:50")
        expect(page.locator('[data-emergency="E1"]')).to_contain_text("15 min to target")
        reason = next(change for change in plan["recent_changes"] if change["case"] == "C4")
        assert "E1" in reason["reason"]
        expect(page.locator(".changes")).to_contain_text(reason["reason"])

        # C5 needs the only ICU bed, and is at risk until that is released.
        plan = report(
            service,
            event("case.in_room", "09:50", "E1"),
            event("bed.occupied", "09:50", unit="icu"),
            booking("C5", "OR2", "12:30", 40, destination="icu"),
        )
        assert [case["id"] for case in plan["unplaced"]] == ["C5"]
        assert service.metrics()("unplaced_cases") == 1
        expect(page.locator(".risk")).to_contain_text(
            f"C5 at risk. {plan['unplaced'][0]['reason']}"
        )
        expect(page.locator('[data-unit="icu"]')).to_contain_text("Full 1/1")

        plan = report(service, event("bed.released", "10:00", unit="icu"))
        assert (plan["unplaced"], places(plan)["C5"]) == ([], ("OR2", "12:30"))
        metrics = service.metrics()
        assert metrics("beds_occupied", unit="icu") == metrics("waiting_emergencies") == 0
        assert metrics("events_total", type="bed.released", outcome="accepted") == 1
        assert metrics("plan_version") == plan["version"]
        expect(lane(page, "OR2").locator('[data-case="C5"]')).to_be_visible()
        expect(page.locator(".risk")).to_have_count(0)
        expect(page.locator('[data-unit="icu"]')).to_contain_text("0/1")
        assert page.evaluate("window.neverReloaded")


def test_hostile_text_stays_text_and_nothing_comes_from_another_host(tmp_path, page):
    hostile = '"><img src=/trap onerror="window.hit=1"> ![x](/trap) **b** {{7*7}}'
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    with board_service(SITE.replace('"General Hospital"', f"'{hostile}'"), tmp_path) as service:
        report(
            service,
            booking(hostile, "OR1", "08:00", 60, procedure=hostile, surgeon=hostile),
            event("case.in_room", "08:00", hostile, room=hostile),
        )
        page.goto(service.board_url)
        for place in ("h1", ".room h3", ".current .id", ".current .about", ".bar .name", ".note"):
            expect(page.locator(place).filter(has_text=hostile).first).to_be_attached()
        expect(page.locator(".board img, .board strong")).to_have_count(0)
        assert page.evaluate("window.hit") is None
        fetched = [url for url in requests if not url.startswith("data:")]
        assert [url for url in fetched if not url.startswith(service.board_url)] == []
        assert not any("trap" in url for url in fetched)


def test_the_wall_says_when_it_is_cut_off_and_recovers_by_itself(tmp_path, page):
    with board_service(SITE, tmp_path) as service:
        report(service, booking("C1", "OR1", "08:00", 60))
        page.goto(service.board_url)
        expect(page.locator('[data-case="C1"]')).to_be_visible()
        page.evaluate("window.neverReloaded = true")
        silent = page.get_by_text("The service is not answering")
        lost = page.get_by_text("This screen has lost its connection")

        service.process.send_signal(signal.SIGSTOP)
        expect(silent).to_be_visible()
        expect(page.locator('[data-case="C1"]')).to_be_visible()
        service.process.send_signal(signal.SIGCONT)
        expect(silent).to_be_hidden()
        expect(lost).to_be_hidden()

        service.kill()
        expect(lost).to_be_visible()
        service.start()
        report(service, booking("C2", "OR2", "08:00", 60))
        expect(page.locator('[data-case="C2"]')).to_be_visible()
        expect(lost).to_be_hidden()
        assert page.evaluate("window.neverReloaded")


def test_sixteen_rooms_fit_the_screen_and_the_rest_are_on_another_page(tmp_path, page):
    rooms = [f"OR{number}" for number in range(1, 33)]
    large = 'id = "large"\ntimezone = "UTC"\n' + "".join(f'[[rooms]]\nid="{r}"\n' for r in rooms)
    with board_service([SITE, large], tmp_path) as service:
        service.post([booking(f"C-{room}", room, "08:00", 90) for room in rooms], site="large")
        page.goto(f"{service.board_url}/?site=large&page=1&theme=dark")
        expect(page.locator(".room h3")).to_have_text(rooms[:16])
        expect(page.locator('[data-case="C-OR16"]')).to_be_in_viewport(ratio=1)
        dark = background(page)

        page.locator(".pages").get_by_role("link", name="2").click()
        expect(page.locator(".room h3")).to_have_text(rooms[16:])
        page.get_by_role("link", name="Light").click()
        expect(page.locator(".board.light .room h3")).to_have_text(rooms[16:])
        assert background(page) != dark


def background(page):
    return page.evaluate("getComputedStyle(document.querySelector('.board')).backgroundColor")
