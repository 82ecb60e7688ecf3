"""Suggested booked times, learned clean-ups and late starts, and advice to defer."""

import pytest

from domain.case import Case
from domain.day import Day
from domain.durations import Durations, RoomTimes
from scheduler import Planner, check, suggest_times
from state.learning.fit import fit
from state.learning.observations import Observation
from tests.support.days import DATE, site

EARLY = {"max_early_min": 60}


def learned(ratio, **room_times):
    """Durations by which every case takes that many times its booking, almost exactly."""
    seen = [Observation("C", "", "", None, 100, 100 * ratio) for _ in range(200)]
    durations = fit(seen).durations
    assert isinstance(durations, Durations)
    return durations.model_copy(update={"room_times": RoomTimes(**room_times)})


def ahead(hospital, durations, *bookings):
    cases = [
        Case(id=name, duration_min=length, room="OR1", booked_start=start, **dict(*more))
        for name, length, start, *more in bookings
    ]
    return Day.ahead(hospital, DATE, cases, durations)


def suggested(day):
    return {one.case: f"{one.start:%H:%M}" for one in suggest_times(day)}


LIST = (("A", 100, "08:00"), ("B", 100, "10:00"), ("C", 100, "12:00"))


def test_a_list_that_always_overruns_is_booked_later_but_its_first_case_is_not():
    day = ahead(site(day=EARLY), learned(1.32), *LIST)
    assert suggested(day) == {"A": "08:00", "B": "10:30", "C": "13:05"}
    first, second, _ = suggest_times(day)
    assert (f"{first.arrive_by:%H:%M}", f"{second.arrive_by:%H:%M}") == ("07:30", "09:55")


def test_a_list_that_runs_short_is_booked_earlier_but_not_the_next_surgeons():
    bookings = (*LIST[:2], ("C", 100, "12:00", {"surgeon": "S2"}))
    day = ahead(site(), learned(0.73), *bookings)
    assert suggested(day) == {"A": "08:00", "B": "09:30", "C": "12:00"}


def test_honest_bookings_stand_and_a_deliberate_gap_is_kept():
    day = ahead(site(day=EARLY), None, *LIST[:2], ("C", 60, "15:00"))
    assert suggested(day) == {"A": "08:00", "B": "10:00", "C": "15:00"}


@pytest.mark.parametrize("orders", [(None, None), (1, 2)])
def test_nobody_is_put_ahead_of_a_first_case_that_is_booked_after_opening(orders):
    first, second = ({"order": order} for order in orders)
    day = ahead(site(day=EARLY), None, ("A", 240, "08:30", first), ("B", 90, "13:00", second))
    assert suggested(day) == {"A": "08:30", "B": "13:00"}


def test_no_time_is_suggested_in_a_break():
    rooms = [{"id": "OR1", "breaks": [["10:15", "11:00"]]}]
    assert suggested(ahead(site(rooms, day=EARLY), learned(1.32), *LIST[:2]))["B"] == "11:00"


def test_a_usual_late_start_delays_the_rest_but_the_first_case_keeps_its_time():
    day = ahead(site(day=EARLY), learned(1, first_start_late_min=32), *LIST[:2])
    plan, _ = Planner().replan(day, 0)
    assert suggested(day) == {"A": "08:00", "B": "10:45"}
    assert f"{plan.cases[0].in_room:%H:%M} {plan.cases[0].likely_start.end:%H}" == "08:00 09"


def test_the_learned_cleanup_is_planned_and_checked_unless_a_case_has_its_own():
    times = {"cleanup_min": 35, "cleanup_by_service": {"eyes": 10}}
    bookings = [
        ("A", 60, None, {"order": 1}),
        ("B", 60, None, {"order": 2, "service": "Eyes"}),
        ("C", 60, None, {"order": 3, "cleanup_min": 5}),
    ]
    day = ahead(site(1), learned(1, **times), *bookings)
    plan, _ = Planner().replan(day, 0)
    assert [(one.room_free - one.out_of_room).seconds // 60 for one in plan.cases] == [35, 10, 5]
    usual, _ = Planner().replan(day.model_copy(update={"durations": None}), 0)
    assert "cleanup" in {breach.rule for breach in check(day, usual)}


def advice(price, **last):
    hospital = site(1, day={"max_overtime_min": 240}, costs={"cancellation": price})
    bookings = ("A", 480, "08:00", {"order": 1}), ("B", 130, "16:20", {"order": 2, **last})
    plan, _ = Planner().replan(ahead(hospital, learned(1), *bookings), 0)
    assert [case.id for case in plan.cases] == ["A", "B"]
    return [one.message for one in plan.alerts if one.kind == "consider_deferring"]


def test_deferring_is_advised_only_where_the_overtime_costs_more_than_cancelling():
    assert advice(2500) == [
        "Consider deferring B: it adds about 145 min of overtime in OR1, "
        "with a 95% chance of costing more than a cancellation."
    ]
    assert advice(4000) == []
