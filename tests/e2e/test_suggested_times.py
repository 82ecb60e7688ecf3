"""Tomorrow's suggested times change no booking until a coordinator applies them."""

from playwright.sync_api import expect

from tests.support.accessibility import violations
from tests.support.browser import browser_page
from tests.support.feed import booking, clock_time, event
from tests.support.service import running_service

TOMORROW = "2027-03-03"
SITE = """
id = "general"
timezone = "Europe/London"
[day]
max_early_min = 60
[[rooms]]
id = "OR1"
"""


def test_a_crowded_list_is_rebooked_in_the_order_that_was_made_by_hand(tmp_path):
    flags = ("--clock", "events", "--budget", 0)
    with running_service(SITE, tmp_path, *flags, board=True) as service, browser_page() as page:
        starts = {"A": "08:00", "<u>B</u>": "09:00", "C": "10:00"}
        service.post([booking(name, "OR1", at, 120, date=TOMORROW) for name, at in starts.items()])
        service.post(event("list.reordered", "07:30", room="OR1", cases=["A", "C", "<u>B</u>"]))

        def booked():
            plan = service.http.get("/v1/sites/general/plan", params={"date": TOMORROW}).json()
            return [(case["id"], clock_time(case["booked_start"])) for case in plan["cases"]]

        service.wait_for_board()
        page.goto(f"{service.board_url}/tomorrow?actor=N1")
        expect(page.locator("[data-list]")).to_contain_text("arrive\xa0by\xa007:30")
        page.get_by_role("button", name="Suggested times").click()
        expect(page.locator("[data-suggested]")).to_have_count(3)
        expect(page.locator("[data-suggested]").last).to_contain_text("<u>B</u>")
        assert violations(page) == []
        assert booked() == [("A", "08:00"), ("C", "10:00"), ("<u>B</u>", "09:00")]

        page.get_by_role("button", name="Rebook at these times").click()
        expect(page.get_by_text("Rebooked 2 of the cases")).to_be_visible()
        assert booked() == [("A", "08:00"), ("C", "10:40"), ("<u>B</u>", "13:00")]
