import pytest

from domain.day import Pin
from domain.plan import Plan, PlannedCase
from state.fold.log import Resolution, needs_plan, resolve
from tests.support.events import alert_kinds, at, booked, day_at, event, make_site

A = booked("A", booked_start="09:00")
ENTERED = event("case.in_room", "09:10", "A")


def delayed(time, **data):
    return event("case.delayed", time, "A", **data)


def state_after(*events):
    return day_at("12:00", A, *events).cases[0]


def plan_with(status):
    times = {"in_room": at("10:00"), "surgery_start": at("10:00")}
    times |= dict.fromkeys(("surgery_end", "out_of_room", "room_free"), at("11:00"))
    case = PlannedCase(id="A", status=status, room="OR2", surgeon="S2", **times)
    return Plan(site="general", as_of=at("08:00"), cases=(case,))


@pytest.mark.parametrize(
    ("given", "status", "expected"),
    [
        (ENTERED, "scheduled", Resolution(room="OR2", surgeon="S2")),
        (event("case.pinned", "08:00", "A"), "scheduled", Resolution(room="OR2")),
        (delayed("08:00", minutes=30), "scheduled", Resolution(not_before=at("10:30"))),
        (delayed("10:30", minutes=30), "in_progress", Resolution(expected_end=at("11:30"))),
        (delayed("11:40", minutes=30), "in_progress", Resolution(expected_end=at("12:10"))),
        (event("case.in_room", "08:00", "Z"), "scheduled", Resolution()),
        (event("case.in_room", at("08:00", 1), "A"), "done", Resolution()),
        (event("case.in_room", "08:00", "A", room="OR1", surgeon="S1"), "scheduled", None),
        (event("case.pinned", "08:00", "A", start="09:00"), "scheduled", None),
        (delayed("08:00", not_before="10:00"), "scheduled", None),
        (A, "scheduled", None),
    ],
)
def test_what_an_event_leaves_to_the_plan_is_resolved(given, status, expected):
    assert resolve(make_site(), given, plan_with(status)) == expected
    assert needs_plan(given) is (expected is not None)


def test_having_no_plan_is_an_answer_too():
    assert resolve(make_site(), ENTERED, None) == Resolution()


def test_readiness_clears_earlier_delays_but_not_later_ones():
    events = [delayed("07:00", not_before="11:00"), event("patient.ready", "08:00", "A")]
    assert (state_after(*events).ready, state_after(*events).not_before) == (at("08:00"), None)
    assert state_after(*events, delayed("08:30", not_before="10:00")).not_before == at("10:00")


def test_minutes_go_by_the_stored_resolution():
    before = (delayed("08:00", minutes=30), Resolution(not_before=at("10:30")))
    during = (delayed("09:30", minutes=30), Resolution(expected_end=at("11:30")))
    assert state_after(before).not_before == at("10:30")
    assert state_after(ENTERED, during).expected_end == at("11:30")


def test_minutes_with_no_plan_go_by_the_booking_and_the_facts_and_add_up():
    twice = [delayed("08:00", minutes=30), delayed("08:10", minutes=5)]
    assert state_after(*twice).not_before == at("09:35")
    assert state_after(delayed("11:00", minutes=30)).not_before == at("11:30")
    assert state_after(ENTERED, delayed("09:30", minutes=30)).expected_end == at("10:40")


def test_a_delay_resolved_before_the_entry_was_known_extends_the_running_case():
    delay = (delayed("09:30", minutes=30), Resolution(not_before=at("10:00")))
    assert state_after(delay, ENTERED).expected_end == at("10:40")


def test_a_time_of_day_just_past_midnight_is_tomorrows():
    assert state_after(ENTERED, delayed("23:50", expected_end="00:30")).expected_end == at(
        "00:30", 1
    )


def test_a_time_of_day_for_tomorrows_case_is_on_its_date():
    events = [booked("A", date="2027-03-03"), delayed("09:00", not_before="10:00")]
    assert day_at(at("07:00", 1), *events).cases[0].not_before == at("10:00", 1)


@pytest.mark.parametrize(
    "events",
    [
        [delayed("08:00", expected_end="11:00")],
        [ENTERED, delayed("09:30", not_before="11:00")],
        [ENTERED, event("case.out_of_room", "09:20", "A"), delayed("09:30", minutes=5)],
    ],
)
def test_a_delay_that_does_not_fit_the_case_raises_an_alert(events):
    day = day_at("10:00", A, *events)
    assert (day.cases[0].not_before, day.cases[0].expected_end) == (None, None)
    assert alert_kinds(day) == ["delay_does_not_apply"]


def test_pins_merge_and_lift_by_parts():
    pins = [
        event("case.pinned", "07:00", "A", room="OR2"),
        event("case.pinned", "07:10", "A", start="10:00"),
    ]
    assert state_after(*pins).pin == Pin(room="OR2", start=at("10:00"))
    lifted = event("case.unpinned", "07:20", "A", room="OR2")
    assert state_after(*pins, lifted).pin == Pin(start=at("10:00"))
    assert state_after(pins[0], lifted).pin is None
    assert state_after(*pins, event("case.unpinned", "07:20", "A")).pin is None


def test_a_bare_pin_holds_the_planned_room_or_else_the_booked_one():
    bare = event("case.pinned", "07:00", "A")
    assert state_after((bare, Resolution(room="OR2"))).pin == Pin(room="OR2")
    assert state_after(bare).pin == Pin(room="OR1")
    assert alert_kinds(day_at("08:00", booked("A", room=None), bare)) == ["nothing_to_pin"]


@pytest.mark.parametrize(("said", "meant"), [("00:20", "00:50"), ("01:20", "01:50")])
def test_a_delay_in_the_hour_that_repeats_is_until_the_next_such_time(said, meant):
    night = 243  # 31 October, when London's clocks go back at 01:00 UTC.
    booking = booked("A", at("00:00", night))
    delay = event("case.delayed", at(said, night), "A", not_before="01:50")
    (state,) = day_at(at(said, night), booking, delay).cases
    assert state.not_before == at(meant, night)
