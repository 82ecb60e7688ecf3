"""The board does what the coordinator's walk-through says, tap by tap."""

from docs.tools.pages import DOCS
from docs.tools.scenes import board_page
from tests.support.manual import follow


def test_the_day_goes_as_it_is_told():
    with board_page() as board:
        follow(DOCS / "coordinators-day.md", board)
