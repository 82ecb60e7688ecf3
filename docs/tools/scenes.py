"""What is done on the board before each of the manual's pictures is taken.

A page's scenes follow one another, and expect what its text tells the reader to expect.
"""

import contextlib
import re
from collections.abc import Callable

import httpx
from playwright.sync_api import Locator, Page, expect

from docs.tools.terminal import Terminal
from tests.support.browser import browser_page
from tests.support.coordinator import choose, submit, tap
from tests.support.service import PATIENCE_S, eventually

Scene = Callable[[Page, Terminal], Page | Locator]
"""Acts on the board, and returns what the picture is to show."""

DEMO = "theatreflow demo --speed 1 --date 2027-03-02"


def board_page() -> contextlib.AbstractContextManager[Page]:
    return browser_page(has_touch=True, locale="en-GB")


def wall(page: Page, terminal: Terminal) -> Page:
    _open(page, terminal, "", 1920, 1080)
    expect(page.get_by_text("proposal is waiting")).to_be_visible()
    return page


def coordinator(page: Page, terminal: Terminal) -> Page:
    _open(page, terminal, "coordinator?actor=TC", 1920, 1000)
    expect(page.locator("[data-room]")).to_have_count(8)
    return page


def week(page: Page, terminal: Terminal) -> Page:
    eventually(lambda: _answers(f"{terminal.api_url}/v1/sites/demo/weeks/1/result"), "the week")
    _open(page, terminal, "week?actor=TC", 1600, 1000)
    expect(page.get_by_role("button", name="Publish")).to_be_visible()
    return _cut_below(page.get_by_text("Beds taken at the day's fullest"))


def own_wall(page: Page, terminal: Terminal) -> Page:
    _open(page, terminal, "", 1600, 760)
    expect(page.locator(".lane")).to_have_count(3)
    return page


def overrun(page: Page, terminal: Terminal) -> Page:
    _open(page, terminal, "coordinator?actor=TC&quiet_min=600", 1440, 640)
    dialog = page.get_by_role("dialog")
    tap(_card(page, 1), "Earlier")
    _type_time(dialog, "0830")
    submit(page, "Record", "A1 in room")
    for room, case in ((2, "B1"), (3, "C1")):
        expect(page.locator(".heading time")).to_have_text("08:30")
        tap(_card(page, room), "In room")
        expect(page.locator(".outcome")).to_contain_text(f"{case} in room")

    tap(_card(page, 2), "B1")
    dialog.get_by_role("tab", name="Delay").tap()
    dialog.get_by_text("45 min").tap()
    submit(page, "Report the delay", "B1")
    expect(_card(page, 2)).to_contain_text("11:05")
    expect(_card(page, 2)).to_contain_text("Send for at 10:35")
    _wait_for_search(terminal)
    return page


def options(page: Page, terminal: Terminal) -> Page:
    dialog = page.get_by_role("dialog")
    tap(page, "Add emergency")
    dialog.get_by_label("Case id").fill("E1")
    dialog.get_by_label("Procedure").fill("Appendicectomy")
    choose(page, "Urgency", "Urgent: within 2 h")
    _type_time(dialog, "0900")
    dialog.get_by_label("Minutes in the room").fill("60")
    submit(page, "Add the emergency", "E1 added")
    _wait_for_search(terminal)
    _open(page, terminal, "decisions?actor=TC&quiet_min=600", 1440, 900)
    expect(page.locator(".option").first).to_contain_text("Theatre 3 at 10:05")
    return _cut_below(page.get_by_role("button", name="Apply").first)


def reorder(page: Page, terminal: Terminal) -> Locator:
    _open(page, terminal, "coordinator?actor=TC&quiet_min=600", 1440, 900)
    dialog = page.get_by_role("dialog")
    page.get_by_role("button", name="Move A3").press("ArrowUp")
    expect(dialog).to_contain_text(re.compile(r"Ends 16:10\s*10:50\s*A3"))
    return dialog


def messages(page: Page, terminal: Terminal) -> Page:
    _open(page, terminal, "messages", 1440, 900)
    expect(page.get_by_role("cell", name="Delivered")).to_have_count(2)
    expect(page.get_by_text("Only refused and failed")).to_be_visible()
    expect(page.get_by_placeholder("Case id")).to_be_visible()
    return _cut_below(page.get_by_role("table"))


DEMO_SCENES: dict[str, Scene] = {"wall.png": wall, "coordinator.png": coordinator, "week.png": week}
SCENES: dict[str, Scene] = {
    "own-wall.png": own_wall,
    "overrun.png": overrun,
    "options.png": options,
    "reorder.png": reorder,
    "messages.png": messages,
}
"""The pictures on tested pages. Each is taken when its page's commands have got that far."""


def _open(page: Page, terminal: Terminal, view: str, width: int, height: int) -> None:
    eventually(lambda: _answers(terminal.board_url), "the board")
    page.set_viewport_size({"width": width, "height": height})
    page.goto(f"{terminal.board_url}/{view}")


def _cut_below(last: Locator) -> Page:
    """Make the window end just below that element, and return its page."""
    expect(last).to_be_visible()
    right, bottom = last.evaluate("one => [innerWidth, one.getBoundingClientRect().bottom]")
    last.page.set_viewport_size({"width": right, "height": round(bottom) + 22})
    return last.page


def _answers(url: str) -> bool:
    with contextlib.suppress(httpx.TransportError):
        return httpx.get(url, trust_env=False, timeout=PATIENCE_S).is_success
    return False


def _wait_for_search(terminal: Terminal) -> None:
    eventually(lambda: _answers(f"{terminal.api_url}/v1/sites/general/plan?settled=true"), "a plan")


def _card(page: Page, theatre: int) -> Locator:
    return page.locator(f'[data-room="Theatre {theatre}"]')


def _type_time(dialog: Locator, digits: str) -> None:
    dialog.get_by_role("spinbutton").first.click()
    dialog.page.keyboard.type(digits)
