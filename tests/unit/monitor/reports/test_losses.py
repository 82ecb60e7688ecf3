"""The minutes lost by reason, and the figures by session and service."""

import csv
import io
from contextlib import closing

import pytest

from monitor.reports.review.exports import cases_csv, reasons_csv, usage_csv
from monitor.reports.review.reviewer import Reviewer
from state.db.store import Store
from streams.live.clock import Clock
from streams.live.replanner import Replanner
from tests.support.events import DATE, at, booked, emergency, event, make_site, retraction

SESSIONS = [
    {"room": "OR1", "name": "AM", "start": "08:00", "end": "12:00", "service": "ENT"},
    {"room": "OR1", "name": "PM", "start": "13:00", "end": "17:00", "service": "Urology"},
    {"room": "OR2", "name": "AM", "start": "08:00", "end": "12:00", "service": "ent"},
]
ROOMS = [{"id": "OR1", "breaks": [["12:00", "13:00"]]}, {"id": "OR2"}]


@pytest.fixture
def reviewer(tmp_path):
    """Gives a reviewer of the events, with the log's end. Clean-up takes 20 minutes."""
    with closing(Store.in_folder(tmp_path)) as store:

        def after(*events, **settings):
            site = make_site(**settings)
            through = store.append(site.id, sorted(events, key=lambda one: one.time)).sequence
            Replanner(site, store, Clock.EVENTS, searches=False).catch_up()
            return Reviewer(site, store.history(site)), through

        yield after


@pytest.fixture
def review(reviewer):
    def after(*events, now="20:00", **settings):
        made, through = reviewer(*events, event("clock.ticked", now), **settings)
        return made.day(DATE, at(now), through)

    return after


def operation(case, start, end, room="OR1", day=0):
    return (
        event("case.in_room", at(start, day), case, room=room),
        event("case.out_of_room", at(end, day), case),
    )


def losses(review):
    return [
        (one.case, one.kind, one.lost_min, one.reason_code or one.reason) for one in review.losses
    ]


def rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def test_a_late_start_is_counted_once_and_not_again_down_the_list(review):
    day = review(
        booked("A", booked_start="08:00"),
        booked("B", booked_start="09:20"),
        event("patient.not_ready", "07:50", "A", reason_code="consent"),
        *operation("A", "08:30", "09:30"),
        *operation("B", "09:50", "10:50"),
    )
    assert losses(day) == [("A", "late_start", 30, "consent")]


def test_reasons_are_ranked_by_minutes_with_the_unexplained_among_them(review):
    day = review(
        *(booked(name, booked_start=start) for name, start in (("A", "08:00"), ("B", "09:20"))),
        booked("C", booked_start="10:40", duration_min=90),
        booked("D", booked_start="08:00", room="OR2"),
        *operation("A", "08:15", "09:15"),
        *operation("B", "10:00", "11:00"),
        *operation("D", "08:04", "09:04", "OR2"),
        event("case.explained", "15:00", "B", reason_code="equipment"),
        event("case.cancelled", "09:00", "C", reason_code="equipment", reason="=No trays"),
    )
    assert [tuple(row.values()) for row in rows(reasons_csv(day.by_reason))] == [
        ("equipment", "Equipment or instruments", "2", "115", "0", "25", "0", "90"),
        ("", "No reason given", "1", "15", "15", "0", "0", "0"),
    ]
    cases = {row["id"]: row for row in rows(cases_csv(day))}
    assert [cases["B"][key] for key in ("delay_code", "lost_min")] == ["equipment", "25"]
    assert [cases["C"][key] for key in ("reason_code", "reason")] == ["equipment", "'=No trays"]


def test_a_case_can_start_late_for_one_reason_and_overrun_for_another(review):
    day = review(
        booked("A", booked_start="08:00"),
        event("case.delayed", "07:55", "A", minutes=20, reason_code="surgeon"),
        *operation("A", "08:20", "10:00"),
        event("case.delayed", "09:10", "A", minutes=30, reason_code="clinical"),
    )
    assert losses(day) == [("A", "late_start", 20, "surgeon"), ("A", "overrun", 40, "clinical")]


def test_an_overrun_counts_as_far_as_it_has_gone(review):
    entry, _ = operation("A", "08:00", "10:00")
    delay = event("case.delayed", "09:10", "A", minutes=50, reason_code="clinical")
    day = review(booked("A", booked_start="08:00"), entry, delay, now="09:25")
    assert losses(day) == [("A", "overrun", 25, "clinical")]


def test_the_wait_before_the_next_patient_goes_ahead_belongs_to_the_one_held_up(review):
    day = review(
        booked("A", order=1),
        booked("B", order=2),
        event("patient.not_ready", "07:50", "A", reason_code="results"),
        *operation("B", "08:25", "09:25"),
        *operation("A", "09:45", "10:45"),
    )
    assert losses(day) == [("A", "late_start", 25, "results")]


def test_a_break_a_gap_between_sessions_and_an_add_on_lose_nothing(review):
    day = review(
        booked("A", booked_start="10:00", duration_min=100),
        booked("B", service="Urology"),
        booked("C", "10:00", room="OR2"),
        emergency("E", "11:00"),
        *operation("A", "10:00", "11:40"),
        *operation("B", "13:00", "14:00"),
        *operation("C", "10:00", "11:00", "OR2"),
        *operation("E", "15:00", "16:00", "OR2"),
        rooms=ROOMS,
        sessions=SESSIONS,
    )
    assert losses(day) == []


def test_a_room_out_of_use_gives_its_reason_and_a_retracted_reason_is_gone(review):
    mistake = event("patient.not_ready", "07:50", "A", reason_code="consent")
    day = review(
        booked("A", booked_start="08:00"),
        mistake,
        retraction(mistake, "07:51"),
        event("resource.unavailable", "07:30", kind="room", id="OR1", reason="Air handling"),
        event("resource.available", "08:40", kind="room", id="OR1"),
        *operation("A", "08:45", "09:45"),
    )
    assert losses(day) == [("A", "late_start", 45, "Air handling")]


def test_a_reason_that_has_cost_no_time_yet_is_listed_and_a_label_counts_as_its_code(review):
    delay = event("case.delayed", "07:55", "A", minutes=20, reason="no bed")
    day = review(booked("A", booked_start="08:00"), delay, now="08:00")
    assert losses(day) == [("A", "delay", 0, "no_bed")]


def test_a_session_that_another_surgeon_took_over_counts_for_their_service(review):
    day = review(
        booked("A", booked_start="08:00", surgeon="S2", service="Plastics"),
        *operation("A", "08:00", "09:00"),
        rooms=ROOMS[:1],
        sessions=[SESSIONS[0] | {"surgeon": "S1"}],
    )
    assert [(one.surgeon, one.service, one.cases) for one in day.by_session] == [
        ("S2", "Plastics", 1)
    ]


def test_each_session_and_service_has_its_use_late_start_and_overrun(review):
    day = review(
        booked("A", booked_start="08:00", duration_min=200),
        booked("B", booked_start="13:00"),
        booked("C", booked_start="08:00", room="OR2"),
        *operation("A", "08:30", "12:40"),
        *operation("B", "13:05", "14:05"),
        *operation("C", "08:00", "08:30", "OR2"),
        rooms=ROOMS,
        sessions=SESSIONS,
    )
    keys = ("name", "sessions", "use_pct", "late_starts", "late_start_min", "overrun_min")
    table = rows(usage_csv((*day.by_session, *day.by_service)))
    assert [" ".join(row[key] for key in keys) for row in table] == [
        "OR1 AM 1 87.5 1 30 40",
        "OR1 PM 1 25 0 0 0",
        "OR2 AM 1 12.5 0 0 0",
        "ENT 2 50 1 30 40",
        "Urology 1 25 0 0 0",
    ]


def test_a_trend_adds_up_reasons_and_the_same_session_of_each_week(reviewer):
    events = [
        one
        for name, day in (("A", 0), ("B", 7))
        for one in (
            booked(name, at("06:00", day), booked_start="08:00"),
            event("patient.not_ready", at("07:50", day), name, reason_code="consent"),
            *operation(name, "08:30", "09:30", day=day),
        )
    ]
    made, through = reviewer(*events, rooms=ROOMS, sessions=SESSIONS[:1])
    trend = made.trend(DATE, at("12:00", 7).date(), at("20:00", 7), through)
    assert [(one.reason_code, one.times, one.lost_min) for one in trend.by_reason] == [
        ("consent", 2, 60)
    ]
    weekly = trend.by_session[0]
    assert (weekly.name, weekly.sessions, weekly.late_starts) == ("Tue OR1 AM", 2, 2)
