import datetime as dt

import pytest
from pydantic import ValidationError

from tests.support.events import DATE, at, make_site


def test_hours_go_from_the_general_to_the_particular():
    site = make_site(
        day={"close": "17:00", "weekdays": {"wed": {"close": "13:00"}, "thu": {"closed": True}}},
        rooms=[{"id": "OR1", "open": "07:30", "weekdays": {"tue": {"overtime_per_hour": 9}}}],
    )
    tuesday, wednesday, thursday = (
        site.opening(site.rooms[0], DATE + dt.timedelta(days=days)) for days in range(3)
    )
    assert (tuesday.open, tuesday.close, tuesday.overtime_per_hour) == (at("07:30"), at("17:00"), 9)
    assert (wednesday.close, wednesday.overtime_per_hour) == (at("13:00", 1), 1500)
    assert (tuesday.closed, thursday.closed) == (False, True)


@pytest.mark.parametrize(("date", "hours"), [((2027, 3, 28), 23), ((2027, 10, 31), 25)])
def test_local_times_subtract_rightly_across_a_clock_change(date, hours):
    site = make_site()
    start, end = map(site.local, site.span(dt.date(*date), 0, 0))
    assert (end - start, site.clock(end)) == (dt.timedelta(hours=hours), "00:00")


def test_urgency_classes_extend_the_defaults_or_replace_them_wholly():
    assert make_site(urgency={"urgent": 5}).urgency_classes == ["urgent", "immediate", "expedited"]
    assert make_site(urgency={"P2": 60, "P1": 10}).urgency_classes == ["P1", "P2"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"timezone": "Europe/Londn"}, 'Did you mean "Europe/London"'),
        ({"rooms": []}, "at least one room"),
        ({"rooms": [{"id": "A"}, {"id": "A"}]}, '"A" is used 2 times'),
        ({"day": {"open": "17:00"}}, "close must be after open"),
        ({"day": {"open": "8.30"}}, "must be a time of day"),
        ({"urgency": {"elective": 5}}, "cannot be an emergency class"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(settings, message):
    with pytest.raises(ValidationError, match=message):
        make_site(**settings)
