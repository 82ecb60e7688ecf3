"""A page in real, headless Chromium."""

import contextlib
import shutil

from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 45_000
# The first is the same engine without the desktop's parts, and takes half the processor time.
_PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser")

expect.set_options(timeout=PATIENCE_MS)


@contextlib.contextmanager
def browser_page(width=1920, height=1080, **context_options):
    """With the system's Chromium if there is one, else Playwright's own."""
    executable = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable)
        try:
            page = browser.new_page(viewport={"width": width, "height": height}, **context_options)
            page.set_default_timeout(PATIENCE_MS)
            yield page
        finally:
            browser.close()
