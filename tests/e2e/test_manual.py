"""The manual's commands print what its pages show."""

import pytest

from docs.tools import pages
from tests.support.manual import follow

WALK_THROUGHS = {"first-list", "coordinators-day", "record-system"}


@pytest.mark.parametrize("page", pages.tested_pages(), ids=lambda page: page.stem)
def test_the_commands_print_what_the_page_shows(page):
    follow(page)


def test_the_walk_throughs_are_tested():
    assert {page.stem for page in pages.tested_pages()} >= WALK_THROUGHS
