"""What the board assumes of Streamlit's markup, fonts and paths. Run it before changing the pin."""

import re

import pytest
from playwright.sync_api import expect

from monitor.board import streamlit_internals as internals
from tests.support.browser import browser_page
from tests.support.feed import SITE, booking
from tests.support.service import eventually, running_service

HOOK = re.compile(r'\[(?:data-testid|class\*)="[^"]+"\]|\.st[-A-Z][\w-]*|button\[kind\]')


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("internals")
    with running_service(SITE, folder, "--clock", "events", "--budget", 0, board=True) as service:
        service.post(booking("A", "OR1", "09:00", 60))
        service.wait_for_board()
        yield service


@pytest.fixture(scope="module")
def page():
    with browser_page(390, 844) as page:
        yield page


def expect_hooks_of(page, *sheets):
    for sheet in sheets:
        for hook in HOOK.findall(internals.STYLES[sheet]):
            expect(page.locator(hook).first, f"{hook}, for {sheet}").to_be_attached()


def test_every_element_and_font_that_the_styles_name_is_there(service, page):
    page.goto(f"{service.board_url}/coordinator?actor=N1&theme=dark")
    page.wait_for_url(re.compile(internals.THEME_PARAMETER))
    page.locator("[data-case=A]").click()
    page.get_by_role("tab", name="Cancel").click()
    page.get_by_role("tabpanel", name="Cancel").get_by_role("textbox").fill("x")
    expect_hooks_of(page, "frame", "page", "coordinator/forms", "week/week", "family/room")
    expect(page.locator(internals.SUBMIT_BUTTON).filter(visible=True)).to_have_count(1)
    expect(page.locator(".stApp")).to_have_css("color-scheme", "dark")

    loaded = "[...document.fonts].filter(f => f.status == 'loaded').map(f => f.family)"
    fonts = set(re.findall('"(.+?)"', internals.STYLES["theme"]))
    eventually(lambda: fonts <= {name.strip('"') for name in page.evaluate(loaded)}, "the fonts")

    page.goto(f"{service.board_url}/review")
    expect_hooks_of(page, "review/review")


def test_the_public_paths_are_served(service):
    script = re.search(r'src="\.?(/[^"]+\.js)"', service.http.get(service.board_url).text)[1]
    for path in (script, "/favicon.png", "/_stcore/health"):
        assert path.startswith(internals.PUBLIC_PATHS)
        answer = service.http.get(service.board_url.rstrip("/") + path)
        assert answer.is_success
        assert "<html" not in answer.text[:1000]


def test_on_a_phone_the_links_take_one_row_and_open_as_a_menu(service, page):
    page.goto(f"{service.board_url}/coordinator")
    expect(page.get_by_label("Acting as")).to_be_visible()
    assert page.locator(".heading").bounding_box()["y"] < 90
    page.get_by_text("Views", exact=True).click()
    page.get_by_role("link", name="Beds", exact=True).click()
    expect(page.get_by_role("heading", name="By bed unit")).to_be_visible()
