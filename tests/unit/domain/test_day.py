import pytest

from domain.case import Case
from domain.day import CaseState, Day
from domain.errors import InputError
from tests.support.events import DATE, at, make_site

SITE = make_site()


def book(**data):
    return CaseState.booked(SITE, Case(id="A", **data), at("06:00"))


@pytest.mark.parametrize(
    ("data", "day"),
    [
        ({"booked_start": "09:00"}, 0),
        ({"booked_start": "09:00", "date": "2027-03-04"}, 2),
        ({"booked_start": "2027-03-03T09:00"}, 1),
    ],
)
def test_a_booking_takes_its_date_from_itself_or_else_from_its_event(data, day):
    state, alerts = book(duration_min=60, **data)
    start = at("09:00", day)
    assert (state.case.date, state.booked_start, alerts) == (start.date(), start, [])


def test_a_case_that_goes_early_gets_the_sites_latest_start_unless_it_has_its_own():
    assert book(duration_min=60, go_early=True)[0].latest == at("11:00")
    assert book(duration_min=60, go_early=True, latest="09:00")[0].latest == at("09:00")


def test_a_vague_emergency_is_the_most_urgent_and_of_the_usual_length():
    state, alerts = book(urgency="asap")
    assert (state.target, state.case.duration_min) == (at("06:15"), 90)
    assert [alert.kind for alert in alerts] == ["unknown_urgency", "assumed_duration"]


def test_a_class_is_known_in_any_capitals():
    state, alerts = book(urgency="URGENT", duration_min=30)
    assert (state.target, alerts) == (at("08:00"), [])


def test_surgery_takes_each_surgeons_own_time_and_a_strangers_is_the_slowest():
    case = Case(id="A", surgery_min={"S1": 40, "S2": 55})
    assert [case.surgery_length(name) for name in ("S1", "S2", "S3")] == [40, 55, 55]
    assert case.allowed_surgeons == ("S1", "S2")
    assert Case(id="A", duration_min=60, prep_min=10, wake_min=5).surgery_length("S1") == 45


def test_a_day_ahead_takes_its_own_cases_each_once():
    own, other = Case(id="A", duration_min=60), Case(id="A", duration_min=60, date="2027-03-03")
    assert [state.case.date for state in Day.ahead(SITE, DATE, [own, other]).cases] == [DATE]
    with pytest.raises(InputError, match='"A" is used 2 times'):
        Day.ahead(SITE, DATE, [own, own])
