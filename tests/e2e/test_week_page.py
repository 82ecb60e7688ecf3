import re

from playwright.sync_api import expect

from tests.support.browser import browser_page
from tests.support.reviewed_day import HOSTILE
from tests.support.service import running_service
from tests.support.weeks import MONDAY, WeekApi, site_toml

TAG = "<u>A</u>"
QUOTED = HOSTILE.replace('"', '""')
LIST = f'id,duration,procedure,surgeon\n{TAG},100,"{QUOTED}",<u>S</u>\nB,400,"{QUOTED}",\nC,<u>,,\n'


def upload(page, name, text):
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    page.locator("input[type=file]").set_input_files(file)


def test_a_list_becomes_a_published_week_with_hostile_text_left_as_text(tmp_path):
    flags = ("--clock", "events", "--budget", 0)
    with (
        running_service(site_toml(), tmp_path, *flags, board=True) as service,
        browser_page() as page,
    ):
        api, requests = WeekApi(service, "general"), []
        api.send("clock.ticked", "2027-02-26T15:00:00Z")
        page.on("request", lambda request: requests.append(request.url))
        service.wait_for_board()
        page.goto(f"{service.board_url}/week?actor=N1")

        def settle():
            # A click that reaches a script still running for the last one can be lost.
            expect(page.get_by_test_id("stApp")).to_have_attribute(
                "data-test-script-state", "notRunning"
            )
            expect(page.locator('[data-stale="true"]')).to_have_count(0)

        def press(name, text, role="button"):
            settle()
            page.get_by_role(role, name=name).last.click()
            sees(text)

        def sees(text):
            expect(page.get_by_text(text).first).to_be_visible()
            expect(page.locator(".page :is(u, [onerror])")).to_have_count(0)

        sees("There is no waiting list yet")
        press("Upload a list", "Choose a file")
        upload(page, "list.csv", LIST)
        sees("is not a duration")
        expect(page.get_by_role("cell", name="<u>", exact=True)).to_be_visible()
        press("without the bad rows", "2 added")
        sees(HOSTILE)

        press("Plan a week", "What to look for")
        page.get_by_label("Search for, in seconds").fill("1")
        press("Trade-offs", "Your own plan", role="radio")
        upload(page, "own.csv", f"id,date,start,room\n{TAG},2027-03-03,09:00,OR1\n")
        sees("If the file is not read properly")
        press("Start planning", "Ranking")
        press("Own plan", "Cases placed, as given")
        press("Compare", "1 case differs", role="radio")
        sees("Another day")
        press("Trade-offs", "Ranking", role="radio")
        press("Open Plan 1", re.compile("Cases placed, (proven|best found)"))
        expect(page.locator(".calendar .slot")).to_contain_text(TAG)
        expect(page.get_by_role("cell", name=HOSTILE)).to_be_visible()
        settle()
        with page.expect_download() as download:
            page.get_by_role("button", name="CSV").click()
        assert "'=1+1" in download.value.path().read_text()

        press("Publish", "To book")
        assert api.statuses()[TAG] == "waiting"
        press("Yes, book these cases", "Published: 1 booked")
        booking = service.events()[-1]
        assert (booking["subject"], booking["actor"], booking["data"]["date"]) == (
            TAG,
            "N1",
            MONDAY,
        )

        press("Waiting list", "Came back", role="radio")
        press("Remove a case", "cancel its booking first")
        settle()
        page.get_by_role("combobox", name="Case").click()
        page.get_by_role("option", name="B", exact=True).click()
        expect(page.get_by_role("listbox")).to_have_count(0)  # A click that closes it is lost.
        # Only the server enables the button, so this shows that the choice's own run has begun.
        expect(page.get_by_role("button", name="Take it off the list")).to_be_enabled()
        press("Take it off the list", "B is off the list.")
        assert api.statuses() == {TAG: "booked"}

        assert page.evaluate("window.hacked") is None
        own = (service.board_url, f"blob:{service.board_url}", "data:")
        assert [url for url in requests if not url.startswith(own)] == []
