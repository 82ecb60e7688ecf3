from zoneinfo import ZoneInfo

import pytest
from markupsafe import Markup

from domain.plan import ShiftEnd
from monitor.board.render import _TEMPLATES
from tests.support.wall import at, plan_of

CLOSING = "Closing time. Allowing for overruns,"


@pytest.mark.parametrize(
    ("kind", "teams", "rooms", "words"),
    [
        ("nursing", 0, 1, "1 room probably running, 0 nursing teams on duty. Relief for 1. OR1"),
        (None, 0, 1, f"{CLOSING} 1 room will probably finish late. OR1"),
        (None, 0, 0, f"{CLOSING} 30% risk of a late finish. OR1"),
        (None, 2, 1, "Some rooms close. 1 room probably running, 2 still open."),
    ],
)
def test_teams_are_spoken_of_only_where_the_site_lists_them(kind, teams, rooms, words):
    counts = {"teams": teams, "rooms": rooms, "rooms_at_most": 1, "short_chance": 0.3}
    plan = plan_of(shift_ends=[ShiftEnd(at=at("16:30"), kind=kind, running=["OR1"], **counts)])
    html = _TEMPLATES.get_template("shift_ends.html").module.shift_ends(plan, ZoneInfo("UTC"))
    assert Markup(html).striptags() == f"16:30 {words}"
