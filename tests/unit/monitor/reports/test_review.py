"""Reviews of days whose cases or sessions do not keep to one date and one id."""

from contextlib import closing

import pytest

from monitor.reports.review.day_log import DayLog
from monitor.reports.review.reviewer import Reviewer
from state.db.store import Store
from state.fold.log import LogEntry
from streams.live.clock import Clock
from streams.live.replanner import Replanner
from tests.support.events import DATE, at, booked, emergency, event, make_site

NIGHT_SITE = make_site(day={"open": "18:00", "close": "24:00", "max_overtime_min": 360})


@pytest.fixture
def reviews(tmp_path):
    """Gives the reviews of the first two dates, as they are when the last event has come."""

    def after(*events, site=None):
        site = site or make_site()
        with closing(Store.in_folder(tmp_path)) as store:
            replanner = Replanner(site, store, Clock.EVENTS, searches=False)
            for one in events:
                through = store.append(site.id, [one]).sequence
                replanner.catch_up()
            reviewer, now = Reviewer(site, store.history(site)), events[-1].time
            return [reviewer.day(at("12:00", day).date(), now, through) for day in (0, 1)]

    return after


def operation(case, start, end, day=0):
    return (
        event("case.in_room", at(start, day), case, room="OR1"),
        event("case.out_of_room", at(end, day), case),
    )


def outcomes(review):
    return {case.id: case.outcome for case in review.cases}


def kpi(review, key):
    return next(kpi.value for kpi in review.kpis if kpi.key == key)


def test_both_operations_under_one_id_are_reviewed(reviews):
    review, _ = reviews(
        booked("A", booked_start="08:00", recovery_min=30),
        *operation("A", "08:00", "09:00"),
        emergency("A", "11:00"),
        *operation("A", "11:20", "12:00"),
    )
    assert outcomes(review) == {"A (1)": "done", "A": "done"}
    assert [case.recovery and case.recovery.end for case in review.cases] == [at("09:30"), None]
    assert (kpi(review, "cases_done"), kpi(review, "emergency_wait_min")) == (2, 20)


def test_a_list_that_runs_on_past_midnight_is_its_own_dates_work(reviews):
    night, next_day = reviews(
        booked("RAN", booked_start="23:30"),
        booked("LEFT", booked_start="23:45"),
        *operation("RAN", "00:10", "01:10", day=1),
        event("clock.ticked", at("09:00", 1)),
        site=NIGHT_SITE,
    )
    assert outcomes(night) == {"RAN": "done", "LEFT": "not_done"}
    assert (kpi(night, "patient_delay_min"), kpi(night, "overtime_min")) == (40, 90)
    assert (outcomes(next_day), kpi(next_day, "cases_done")) == ({}, 0)


def test_a_leftover_that_is_done_next_day_is_counted_once_and_is_not_late(reviews):
    first, second = reviews(booked("A", booked_start="14:00"), *operation("A", "08:00", "09:00", 1))
    assert (outcomes(first), outcomes(second)) == ({"A": "not_done"}, {"A": "done"})
    assert [kpi(review, "cases_done") for review in (first, second)] == [0, 1]
    assert kpi(second, "patient_delay_min") is None


def test_a_rooms_hours_are_those_of_a_session_that_was_booked_weeks_before(reviews):
    session = {"id": "AM", "room": "OR1", "date": DATE, "start": "09:00", "end": "11:00"}
    review, _ = reviews(
        event("session.booked", at("09:00", -20), **session),
        booked("A"),
        *operation("A", "10:00", "11:30"),
        event("clock.ticked", at("09:00", 1)),
    )
    room = review.rooms[0]
    assert (room.open, room.close) == (at("09:00"), at("11:00"))
    assert (room.capped_utilisation_pct, room.overtime_min) == (50, 50)


def test_one_cases_trail_has_the_decisions_that_name_it():
    events = [
        booked("A", booked_start="08:00"),
        booked("B", booked_start="10:00"),
        event("list.reordered", "07:00", room="OR1", cases=["B", "A"]),
        event("cases.moved", "07:10", deferred=["B"]),
    ]
    log = DayLog(make_site(), DATE, [LogEntry(*pair) for pair in enumerate(events, 1)])
    assert [one.sequence for one in log.trail("A")] == [1, 3]
    assert [one.sequence for one in log.trail("B")] == [2, 3, 4]
