"""Decisions made on the board, in a real browser."""

import pytest
from playwright.sync_api import expect
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

from tests.support.advice import crowded_emergency, overrun, settled, site_text
from tests.support.browser import browser_page
from tests.support.feed import case_in, clock_time, event
from tests.support.service import eventually, running_service

HOSTILE_ID = "../<b>E</b> *1*"
HOSTILE_TEXT = "<img src=x> ![x](x.png)"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    sites = [site_text(name, 3) for name in ("emergency", "supposing")]
    sites += [site_text(name, 2, advisory=True) for name in ("accepting", "rejecting")]
    flags = ("--clock", "events", "--budget", 0.3)
    with running_service(sites, tmp_path_factory.mktemp("board"), *flags, board=True) as service:
        yield service


@pytest.fixture(scope="module")
def page():
    with browser_page(1180, 820) as page:
        yield page


def visit(page, service, site, events):
    settled(service, site, events)
    page.goto(f"{service.board_url}/decisions?site={site}&actor=CN1")


def button(within, name):
    return within.get_by_role("button", name=name)


def last_logged(service, site):
    logged = service.events(site)[-1]
    return logged["type"], logged.get("actor")


def test_an_emergency_option_is_applied_and_hostile_text_stays_text(service, page):
    visit(page, service, "emergency", crowded_emergency(HOSTILE_ID, procedure=HOSTILE_TEXT))
    soonest = page.get_by_test_id("stColumn").filter(has_text="OR1 at 09:20")
    expect(soonest).to_contain_text("80 min later")
    expect(page.locator(".arrival")).to_contain_text(HOSTILE_TEXT)
    button(soonest, "Apply").click()
    expect(page.locator(".notice.done")).to_have_text(f"{HOSTILE_ID} is pinned to OR1.")
    expect(button(soonest, "Applied")).to_be_disabled()
    assert case_in(settled(service, "emergency"), HOSTILE_ID)["room"] == "OR1"
    assert last_logged(service, "emergency") == ("case.pinned", "CN1")
    assert page.locator("img").count() == 0


def test_a_what_if_outlasts_refreshes_and_does_nothing_until_it_is_applied(service, page):
    *morning, arrival = crowded_emergency("E")
    visit(page, service, "supposing", morning)
    page.get_by_role("combobox", name="Case").click()
    page.get_by_role("option", name="A", exact=True).click()
    page.get_by_label("Minutes later").fill("3")
    service.post(arrival, "supposing")
    expect(page.locator(".option").first).to_be_visible()
    page.keyboard.type("0\n")

    after = page.locator('[data-room="OR1"] .after [data-case="B"]')
    expect(after).to_have_attribute("title", "B, 09:50 to 16:50")
    assert last_logged(service, "supposing") == ("emergency.arrived", None)
    button(page.locator(".st-key-what-if"), "Apply").click()
    expect(page.locator(".notice.done")).to_have_text("The change to A was applied.")
    # The old field stays on the page for a moment, beside the new one.
    expect(page.locator('[aria-label="Minutes later"][value="30"]')).to_have_count(0)
    expect(page.get_by_label("Minutes later")).to_have_value("")
    assert clock_time(case_in(settled(service, "supposing"), "B")["in_room"]) == "09:50"


def test_a_proposal_is_accepted_but_not_while_events_have_overtaken_it(service, page):
    site, early_end = "accepting", event("case.out_of_room", "09:00", "A")
    is_frozen = is_refreshing = False

    def relay(socket):
        """While frozen, the screen's refreshes are lost, as on a poor network, until the tap."""
        server = socket.connect_to_server()

        def forward(message):
            nonlocal is_frozen, is_refreshing
            is_frozen = is_frozen and b"accept-" not in message
            if not is_frozen:
                is_refreshing = True
                server.send(message)

        def answer(message):
            nonlocal is_refreshing
            said = ForwardMsg.FromString(message)
            if said.HasField("script_finished"):
                is_refreshing = said.script_finished == ForwardMsg.FINISHED_EARLY_FOR_RERUN
            elif said.HasField("new_session"):
                is_refreshing = True
            socket.send(message)

        socket.on_message(forward)
        server.on_message(answer)

    page.route_web_socket("**/stream", relay)
    visit(page, service, site, overrun())
    expect(page.locator(".proposal")).to_contain_text("Move from OR1 to OR2: A is running")
    expect(page.locator(".proposal")).to_contain_text("It saves 40 minutes of overtime")
    expect(button(page, "Accept")).to_be_enabled()
    page.add_style_tag(content=".lost { display: none }")  # On a slow machine it would bar the tap.
    is_frozen = True
    eventually(lambda: page.wait_for_timeout(500) or not is_refreshing)
    settled(service, site, [early_end])
    button(page, "Accept").click()
    expect(page.locator(".notice.critical")).to_contain_text("events have overtaken it")
    expect(page.locator(".proposal")).to_have_count(0)
    assert last_logged(service, site) == ("case.out_of_room", None)

    service.post(event("event.retracted", "08:30", id=early_end["id"]), site)
    button(page, "Accept").click()
    expect(page.locator(".notice.done")).to_have_text("The proposal for B was accepted.")
    assert case_in(settled(service, site), "B")["room"] == "OR2"
    assert last_logged(service, site) == ("cases.moved", "CN1")


def test_a_rejected_proposal_does_not_come_back(service, page):
    visit(page, service, "rejecting", overrun())
    button(page, "Reject").click()
    expect(page.locator(".notice.done")).to_have_text("The proposal for B was rejected.")
    assert last_logged(service, "rejecting") == ("proposal.rejected", "CN1")
    plan = settled(service, "rejecting", [event("case.delayed", "08:45", "A", minutes=10)])
    assert (case_in(plan, "B")["room"], plan["proposals"]) == ("OR1", [])
    expect(page.locator(".heading time")).to_have_text("08:45")
    expect(page.get_by_text("Nothing to decide")).to_be_visible()
