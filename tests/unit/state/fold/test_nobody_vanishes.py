import datetime as dt

import pytest

from scheduler import Planner
from state.fold.log import LogEntry, resent_id
from state.fold.theatre import TheatreState
from tests.support.events import (
    DATE,
    alert_kinds,
    at,
    booked,
    case_of,
    day_at,
    emergency,
    event,
    extend,
    fold,
    make_site,
    retraction,
)

MORROW = DATE + dt.timedelta(days=1)
A = booked("A", booked_start="14:00", order=3)
NOT_DONE = {"A": "it was not done on 2 March"}


def dates(day):
    return {state.id: state.case.date for state in day.cases}


def test_a_leftover_stays_with_its_own_date_until_the_last_room_closes_next_day():
    site = make_site(rooms=[{"id": "OR1"}, {"id": "OR2", "close": "19:00"}])
    theatre = fold(A, site=site)
    for clock in ("00:01", "18:59"):
        day = theatre.day(at(clock, 1))
        assert (dates(day), day.departures) == ({"A": DATE}, {})
    day = theatre.day(at("19:00", 1))
    assert (day.cases, day.departures) == ((), NOT_DONE)
    assert theatre.day(at("08:00", 2)).departures == {}


def test_the_close_is_that_of_a_booked_session_or_the_usual_one_if_no_room_opens():
    late = event(
        "session.booked", "06:00", id="S", room="OR2", date=MORROW, start="18:00", end="02:00"
    )
    assert dates(day_at(at("23:59", 1), A, late)) == {"A": DATE}
    assert day_at(at("00:00", 2), A, late).departures == NOT_DONE
    closed = {"close": "17:00", "weekdays": {"wed": {"closed": True}}}
    assert dates(day_at(at("16:59", 1), A, day=closed)) == {"A": DATE}
    assert dates(day_at(at("17:00", 1), A, day=closed)) == {}


def test_a_leftover_that_is_booked_again_for_today_is_that_booking():
    day = day_at(at("07:00", 1), A, booked("A", at("06:30", 1), room="OR2"))
    assert (dates(day), day.cases[0].case.room, day.departures) == ({"A": MORROW}, "OR2", {})


@pytest.mark.parametrize(
    "decision",
    [
        event("case.pinned", at("07:00", 1), "A", room="OR2"),
        event("case.pinned", at("00:30", 1), "A", start="09:00"),
        event("case.pinned", "22:00", "A", start="09:00"),
        event("cases.moved", at("07:00", 1), moves=[{"case": "A", "room": "OR2", "start": "9:00"}]),
    ],
)
def test_a_pin_or_move_for_the_new_day_dates_a_leftover_to_it(decision):
    day = day_at(at("07:30", 1), A, decision)
    state = case_of(day, "A")
    assert (state.case.date, state.booked_start, state.case.order) == (MORROW, None, None)
    assert Planner().repair(day).case("A").in_room.date() == MORROW
    assert dates(day_at(at("07:30", 1), A, decision, retraction(decision))) == {"A": DATE}
    repeat = booked("A", at("07:10", 1), date=DATE, booked_start="14:00")
    assert dates(day_at(at("07:30", 1), A, decision, repeat)) == {"A": MORROW}


def test_a_pin_for_the_same_night_leaves_the_date_alone():
    pin = event("case.pinned", at("00:05", 1), "A", start="00:30")
    assert dates(day_at(at("00:10", 1), A, pin)) == {"A": DATE}


@pytest.mark.parametrize("day", [0, 1])
@pytest.mark.parametrize(
    ("type_", "data", "clause"),
    [
        ("case.cancelled", {}, "it was cancelled"),
        ("case.cancelled", {"reason": "Cancelled"}, "it was cancelled"),
        ("case.cancelled", {"reason": "not fasted"}, "it was cancelled (not fasted)"),
        ("case.booked", {"date": "2027-03-09", "duration_min": 60}, "it is now booked for 9 March"),
        ("event.retracted", {"id": A.id}, "its booking was undone"),
    ],
)
def test_a_departure_says_why_on_the_date_that_the_case_left(type_, data, clause, day):
    theatre = fold(A, event(type_, at("07:00", day), "A", **data))
    assert theatre.day(at("08:00", day)).departures == {"A": clause}
    assert theatre.day(at("08:00", day + 2)).departures == {}


def test_a_case_that_is_back_is_no_departure_and_an_emergency_may_leave_days_later():
    events = A, event("case.cancelled", "07:00", "A"), booked("A", "07:30")
    assert day_at("08:00", *events).departures == {}
    events = emergency("E", "09:00"), event("case.cancelled", at("07:00", 3), "E")
    assert day_at(at("08:00", 3), *events).departures == {"E": "it was cancelled"}


def test_a_room_that_is_removed_from_the_site_loses_none_of_its_cases():
    theatre = fold(
        *(booked(name, room="OR2", recovery_min=240) for name in ("DONE", "RUNNING", "WAITING")),
        event("case.in_room", "08:00", "DONE"),
        event("case.out_of_room", "09:00", "DONE"),
        event("case.in_room", "09:20", "RUNNING"),
        event("case.pinned", "09:25", "WAITING", room="OR2"),
    )
    smaller = make_site(rooms=[{"id": "OR1"}])
    day = TheatreState.restore(smaller, theatre.snapshot()).day(at("09:30"))
    plan = Planner().repair(day)
    assert {case.id for case in (*plan.cases, *plan.unplaced)} == {"DONE", "RUNNING", "WAITING"}
    assert [plan.case(name).room for name in ("DONE", "RUNNING")] == ["OR2", "OR2"]
    assert [bed.case for bed in day.beds] == ["DONE"]


def test_a_case_with_no_end_reported_stays_with_an_alert_that_gives_the_date():
    events = [booked("Y", duration_min=100), event("case.in_room", "14:00", "Y")]
    day = day_at(at("03:00", 1), *events)
    assert case_of(day, "Y").status == "in_progress"
    assert [alert.message for alert in day.alerts] == [
        "Y was due out at 15:40 on 2 March. Is it still in the room?"
    ]
    day = day_at(at("03:00", 1), *events, event("case.out_of_room", "15:45", "Y"))
    assert (day.alerts, day.departures) == ((), {})


def set_aside(theatre, wrong):
    theatre.apply(LogEntry(theatre.through + 1, wrong, set_aside=True))
    return theatre.through


def critical(theatre, day):
    alerts = theatre.day(at("12:00", day)).alerts
    return [a.case for a in alerts if (a.kind, a.severity) == ("event_set_aside", "critical")]


def test_an_event_that_is_set_aside_raises_an_alert_on_its_date_and_its_cases():
    theatre = fold(booked("B", date="2027-03-22"))
    set_aside(theatre, booked("A", date="2027-03-22"))
    set_aside(theatre, event("case.pinned", "07:00", "B", room="OR2"))
    assert [critical(theatre, day) for day in (0, 1)] == [["A", "B"], []]
    extend(theatre, *(event("clock.ticked", at("08:00", day)) for day in range(1, 19)))
    theatre.forget(at("09:00", 18))
    theatre = TheatreState.restore(theatre.site, theatre.snapshot())
    assert critical(theatre, 20) == ["A", "B"]


@pytest.mark.parametrize("remedy", ["retracted", "sent again", "booked afresh"])
def test_the_alert_lasts_until_someone_deals_with_the_event(remedy):
    theatre, wrong = fold(A), event("patient.ready", "07:00", "A")
    sequence = set_aside(theatre, wrong)
    assert critical(theatre, 0) == ["A"]
    remedies = {
        "retracted": retraction(wrong),
        "sent again": wrong.model_copy(update={"id": resent_id("general", sequence)}),
        "booked afresh": booked("A", "07:30"),
    }
    extend(theatre, remedies[remedy])
    assert alert_kinds(theatre.day(at("12:00"))) == []


def test_a_feed_in_a_loop_raises_few_alerts():
    entries = (event("case.in_room", f"08:{minute:02}", "A") for minute in range(60))
    assert alert_kinds(day_at("09:00", A, *entries)) == ["repeated_milestone"] * 5
