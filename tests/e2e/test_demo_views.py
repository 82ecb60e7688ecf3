"""Every view of the demo's hospital at 10:30: what it shows, and whether all can use it."""

import pytest
from playwright.sync_api import expect

from tests.support.accessibility import violations
from tests.support.browser import browser_page
from tests.support.demo import running_demo
from tests.support.service import eventually

WALL, PHONE = {"width": 1920, "height": 1080}, {"width": 390, "height": 844}
VIEWS = {
    "": ".lane",
    "coordinator": "[data-room]",
    "decisions": "h2",
    "surgeons": ".line",
    "surgeons?surgeon=GEN-1": "h2",
    "beds": "[data-unit]",
    "tomorrow": "[data-list]",
    "week": ".tiles",
    "week?section=Waiting+list": "table",
    "review": "[data-reason]",
    "review?section=Replay": ".replay time",
    "review?section=Plans": ".actuals",
    "review?section=Audit+trail": "table",
    "review?section=Trends": "[data-reason]",
    "review?section=Policies": "table",
    "messages": "h1",
    "family-codes": "h1",
    "family": ".tile",
    "sign-in": "main",
}
"""Each view's address, and something that it has once it is drawn."""
SMALLEST_TEXT_PX = """() => Math.min(...[...document.querySelectorAll(".board *")]
    .filter(e => e.checkVisibility())
    .filter(e => [...e.childNodes].some(n => n.nodeType == 3 && n.data.trim()))
    .map(e => parseFloat(getComputedStyle(e).fontSize)))"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with running_demo(tmp_path_factory.mktemp("demo"), "--speed", "1") as demo:
        yield demo


@pytest.fixture(scope="module")
def page(demo):
    with browser_page() as page:
        yield page


def show(page, demo, view, size=WALL):
    page.set_viewport_size(size)
    page.goto(f"{demo.board_url}/{view}")
    expect(page.locator(VIEWS[view]).first).to_be_visible()


def test_the_demo_has_patients_reasons_staff_a_proposal_and_a_planned_week(demo):
    plan = demo.api.get("/plan").json()
    assert all(case["initials"] for case in plan["cases"] if case["urgency"] == "elective")
    assert any(case.get("note") for case in plan["cases"])
    stages = {case["patient"] for case in plan["cases"]}
    assert {"arrived", "not_ready"} <= stages and {"ready", "sent_for"} & stages
    assert any(case["reordered_at"] for case in plan["cases"])
    assert plan["shift_ends"][0]["kind"] == "nursing"
    eventually(lambda: demo.api.get("/plan").json()["proposals"], "a proposal")
    reasons = demo.api.get(f"/days/{plan['date']}").json()["by_reason"]
    assert {"consent", "surgeon"} <= {one["reason_code"] for one in reasons if one["lost_min"]}
    eventually(lambda: demo.api.get("/weeks/1/result").is_success, "the week's plan")
    assert len(demo.api.get("/weeks/1/result").json()["cases"]) > 50


@pytest.mark.parametrize("view", VIEWS)
def test_axe_finds_nothing_on_a_wall_or_a_phone(demo, page, view):
    eventually(lambda: demo.api.get("/weeks/1/result").is_success, "the week's plan")
    show(page, demo, view)
    on_the_wall = violations(page)
    page.set_viewport_size(PHONE)
    found = on_the_wall + violations(page)
    assert not found, "\n".join(found)


def test_axe_finds_a_button_with_no_name(page):
    page.set_content("<button></button>")
    assert any(one.startswith("button-name") for one in violations(page))


def test_the_wall_can_be_read_on_a_phone(demo, page):
    show(page, demo, "", PHONE)
    assert page.evaluate(SMALLEST_TEXT_PX) >= 11
    assert page.locator(".board").evaluate("board => board.scrollWidth <= board.clientWidth")


def test_tomorrow_shows_its_troubles_and_a_case_that_fits_can_be_booked(demo, page):
    page.set_viewport_size(WALL)
    page.goto(f"{demo.board_url}/tomorrow?actor=CN")
    expect(page.locator("[data-overrun]", has_text="OR6")).to_contain_text("over")
    expect(page.locator('[data-clash="c-arm"]').first).to_contain_text("3 needed, 2 free")
    case = page.locator("[data-fit]").first.get_attribute("data-fit")

    page.get_by_role("button", name="Book a waiting case").click()
    page.get_by_role("combobox", name="Case").click()
    page.get_by_role("option", name=f"{case} in").first.click()
    page.get_by_role("button", name="Book it").click()
    expect(page.locator("[data-list]").get_by_text(case, exact=True)).to_be_visible()
    expect(page.locator(f'[data-fit="{case}"]')).to_have_count(0)
