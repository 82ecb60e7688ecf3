from playwright.sync_api import expect

from monitor.board.review.policies import EXAMPLE
from tests.support.browser import browser_page
from tests.support.reviewed_day import HOSTILE, SITE, live, the_day
from tests.support.service import running_service


def test_a_day_is_reviewed_and_replayed_with_hostile_text_left_as_text(tmp_path):
    flags = ("--clock", "events", "--budget", 0)
    with running_service(SITE, tmp_path, *flags, board=True) as service, browser_page() as page:
        live(service, the_day())
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        service.wait_for_board()
        page.goto(f"{service.board_url}/review")

        def show(section, text):
            expect(
                page.locator(".review :is(i:not([class], [style]), u, [onerror])")
            ).to_have_count(0)
            page.get_by_role("radio", name=section).click()
            expect(page.get_by_text(text).first).to_be_visible()

        expect(page.locator(".tiles .card", has_text="Recovery holds")).to_contain_text("1")
        expect(page.get_by_role("cell", name=HOSTILE)).to_be_visible()
        expect(page.locator("[data-reason]").first).to_contain_text("@SUM(A1);-2+3")
        with page.expect_download() as download:
            page.get_by_role("button", name="Reasons as CSV").click()
        assert ",'@SUM(A1);'-2+3,1,60," in download.value.path().read_text()
        with page.expect_download() as download:
            page.get_by_role("button", name="Cases as CSV").click()
        assert "'=1+1" in download.value.path().read_text()

        show("Plans", "Against the version before")
        page.get_by_text("Only versions that moved a case").click()
        expect(page.locator(".actual.marked").first).to_be_visible()
        show("Audit trail", "<u>N1</u>")
        expect(page.locator("tr.retracted")).to_contain_text("case.cancelled")
        show("Trends", "1 day with cases")

        show("Policies", "Not your hospital")
        page.get_by_text("Show a result of your own").click()
        own = EXAMPLE.read_text().replace('"coordinator"', '"<u>mine</u>"')
        for text, shown in (("[]", "This is not a result"), (own, "<u>mine</u>")):
            file = {"name": "result.json", "mimeType": "application/json", "buffer": text.encode()}
            page.locator("input[type=file]").set_input_files(file)
            expect(page.get_by_text(shown)).to_be_visible()

        show("Replay", "Recovery")
        slider, clock = page.get_by_label("Time", exact=True), page.locator(".replay time")
        expect(clock).to_have_text("09:00")
        service.stop()  # The rest needs no server.
        slider.fill(str(int(slider.input_value()) + 20), force=True)
        expect(page.locator(".room", has_text="OR2")).to_contain_text("No bed")
        expect(page.locator(".patient:visible")).to_have_text(["A", "<i>C", "B", "E"])
        page.get_by_label("Speed").select_option("30", force=True)
        page.locator(".replay button").dispatch_event("click")
        expect(page.locator(".room", has_text="OR1")).to_contain_text(HOSTILE)
        page.locator(".replay button", has_text="Pause").dispatch_event("click")
        assert "09:20" < clock.inner_text() < "12:30"
        page.locator(".replay button", has_text="Play").dispatch_event("click")
        expect(page.locator(".replay .done")).to_have_text("4 of 4 done")

        page.set_viewport_size({"width": 390, "height": 844})
        expect(page.get_by_label("Speed")).to_be_in_viewport(ratio=1)
        expect(page.get_by_role("radio", name="Policies")).to_be_in_viewport(ratio=0.9)

        assert page.evaluate("window.hacked") is None
        own = (service.board_url, f"blob:{service.board_url}", "data:")
        assert [url for url in requests if not url.startswith(own)] == []
