"""What a person does on the coordinator's view, for tests in a browser with a touch screen."""

import time

from playwright.sync_api import expect


def middle(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def tap(within, name):
    """Taps a button, but not so soon after the last tap as to be the second of a pair."""
    button = within.get_by_role("button", name=name).filter(visible=True).first
    expect(button.page.locator("body[data-just-tapped]")).to_have_count(0)
    button.tap()


def submit(page, name, outcome):
    tap(page.get_by_role("dialog"), name)
    expect(page.get_by_role("dialog")).to_have_count(0)
    expect(page.locator(".outcome")).to_contain_text(outcome)


def choose(page, label, option):
    page.get_by_role("combobox", name=label).filter(visible=True).click()
    page.get_by_role("option", name=option, exact=True).click()


def drag_by_finger(page, handle, x, y):
    expect(page.locator("body[data-just-tapped]")).to_have_count(0)
    screen, (from_x, from_y) = page.context.new_cdp_session(page), middle(handle)

    def send(kind, *shares):
        points = [{"x": from_x + (x - from_x) * s, "y": from_y + (y - from_y) * s} for s in shares]
        # The finger rests before it lifts. After a flick, Chromium would swallow the next tap.
        at = time.time() - (0.5 if shares else 0)
        touch = {"type": kind, "touchPoints": points, "timestamp": at}
        screen.send("Input.dispatchTouchEvent", touch)

    send("touchStart", 0)
    for share in (0.25, 0.5, 1):
        send("touchMove", share)
    expect(page.locator(".card[data-drop]")).to_have_count(1)
    send("touchEnd")
