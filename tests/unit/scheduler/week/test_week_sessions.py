"""A week is booked into the timetable's sessions. Day 0 is a Tuesday."""

import pytest

from domain.case import Case
from domain.day import Day
from domain.sessions import Session
from scheduler import Planner
from scheduler.week.goal import Measure
from scheduler.week.horizon import Horizon
from scheduler.week.insertion import first_come_first_served
from scheduler.week.problem import WeekProblem
from tests.support.days import at, edited, site
from tests.support.waiting_lists import broken_rules, days_given, moved, on, planned, waiting

DAY = {"cleanup_min": 20}
MORNING = {"room": "OR1", "start": "08:00", "end": "12:00"}
AFTERNOON = {"room": "OR1", "start": "13:00", "end": "17:00"}


def hospital(*sessions, rooms=1, **more):
    return site(rooms, day=DAY, sessions=sessions, **more)


def case(name, duration_min=100, **more):
    return {"id": name, "duration_min": duration_min, **more}


def places(plan):
    return {one.id: f"{one.room} {one.in_room:%H:%M}" for one in plan.cases}


def test_a_timetabled_room_is_booked_only_inside_its_sessions():
    timetable = hospital(MORNING | {"days": ["wed"]})
    listed = waiting(timetable, case("A", priority=3), case("B", priority=2), case("C", 30))

    plan = planned(listed, 3)

    assert days_given(plan) == {"A": 1, "B": 1}
    assert [(day.date, day.overtime_min, day.unused_min) for day in plan.room_days] == [
        (on(1), 0, 0)
    ]
    assert "No session that suits it has 50 minutes free" in plan.unplaced[0].reason
    assert "session_time" in broken_rules(listed, moved(plan, "A", 0))


def test_a_session_takes_only_its_surgeons_or_its_services_cases():
    timetable = hospital(MORNING | {"surgeon": "S1"}, AFTERNOON | {"service": "Urology"})
    listed = waiting(
        timetable,
        case("own", surgeon="S1"),
        case("urology", surgeon="S2", service="urology"),
        case("other", surgeon="S3", service="eyes"),
        case("unnamed"),
    )

    plan = planned(listed, 1)

    assert places(plan) == {"own": "OR1 08:00", "urology": "OR1 13:00"}
    assert [one.rule for one in plan.unplaced] == ["timetable", "timetable"]
    assert "No session takes a case for S3 in eyes" in plan.unplaced[0].reason
    for theirs in ({"surgeon": "S9"}, {"service": "eyes"}):
        changed = waiting(hospital(MORNING | theirs, AFTERNOON), *map(dict, listed.cases))
        assert "timetable" in broken_rules(changed, plan)


def test_a_case_whose_session_has_time_is_told_what_else_it_lacks():
    rooms = [{"id": "OR1"}, {"id": "OR2"}, {"id": "OR3", "emergencies_only": True}]
    theirs = MORNING | {"room": "OR2", "surgeon": "S9"}
    timetable = hospital(MORNING, theirs, rooms=rooms, beds={"icu": 1})

    [left] = planned(waiting(timetable, *(case(id, destination="icu") for id in "AB")), 1).unplaced

    assert left.rule == "icu_bed"


def test_a_case_with_no_surgeon_goes_to_one_who_has_a_session_for_its_service():
    timetable = hospital(MORNING | {"surgeon": "S1", "service": "eyes"})

    [placed] = planned(waiting(timetable, case("A", service="eyes")), 1).cases

    assert placed.surgeon == "S1"


def test_cases_that_name_a_room_may_fill_any_of_its_sessions():
    cases = (case(name, room="OR1", order=9, session="old") for name in "ABCD")

    plan = planned(waiting(hospital(MORNING, AFTERNOON, rooms=2), *cases), 1)

    turns = [(one.session[11:], one.order) for one in plan.cases]
    assert turns == [("0800-OR1", 1), ("0800-OR1", 2), ("1300-OR1", 1), ("1300-OR1", 2)]


def test_breaks_and_the_last_on_the_list_hold_and_the_order_is_checked():
    timetable = hospital(MORNING | {"breaks": [["09:00", "09:45"]]})
    listed = waiting(timetable, case("Z", 50, last_on_list=True, priority=9), case("A", 50))

    plan = planned(listed, 1)

    assert places(plan) == {"A": "OR1 08:00", "Z": "OR1 09:45"}
    assert broken_rules(listed, edited(plan, "A", order=3)) == {"order"}


def test_an_anaesthetist_is_in_one_room_at_a_time_and_is_kept_for_their_session():
    cases = [
        case(name, room=room, anaesthetist="A1") for name, room in (("B", "OR2"), ("C", "OR3"))
    ]
    listed = waiting(hospital(MORNING | {"anaesthetist": "A1"}, rooms=3), *cases)

    plan = planned(listed, 1)

    first, second = plan.cases
    assert at("12:00") <= first.in_room < first.out_of_room <= second.in_room
    later = waiting(hospital(AFTERNOON | {"anaesthetist": "A1"}, rooms=3), *cases)
    assert broken_rules(later, plan) == {"anaesthetist"}


def test_a_rooms_services_hold():
    rooms = [{"id": "OR1", "services": ["eyes"]}, {"id": "OR2"}]
    timetable = hospital(MORNING, AFTERNOON | {"room": "OR2"}, rooms=rooms)

    assert places(planned(waiting(timetable, case("A", service="hips")), 1)) == {"A": "OR2 13:00"}


def test_unused_time_and_utilisation_count_session_hours():
    timetable = hospital(MORNING | {"surgeon": "S1"}, AFTERNOON | {"surgeon": "S2"})

    plan = planned(waiting(timetable, case("A", 120, surgeon="S1")), 1)

    assert [day.unused_min for day in plan.room_days] == [480 - 140]
    assert plan.workload.mean_utilisation == 0.5


def test_a_booking_keeps_its_place_and_order_and_is_kept_outside_any_session():
    listed = waiting(
        hospital(MORNING | {"days": ["tue"]}),
        case("first", date=on(0), room="OR1", booked_start="08:00", order=5),
        case("odd", date=on(1), room="OR1", booked_start="14:00"),
        case("A", priority=2),
        case("B"),
    )

    plan = planned(listed, 2)

    assert [(one.id, one.order) for one in plan.cases] == [("first", 5), ("A", 6), ("odd", None)]


@pytest.mark.parametrize(("days", "start", "unused"), [("wed", "14:00", 0), ("tue", "12:00", 480)])
def test_a_booking_outside_the_sessions_fills_none_of_their_time(days, start, unused):
    sessions = (one | {"days": [days]} for one in (MORNING, AFTERNOON))
    booking = case("A", 40, date=on(0), room="OR1", booked_start=start)
    listed = waiting(hospital(*sessions, costs={"room_idle_per_hour": 60}), booking)
    problem = WeekProblem(Horizon(listed, [on(0)]))

    searched = first_come_first_served(problem).totals[Measure.COST] / problem.units[Measure.COST]

    assert planned(listed, 1).objectives["cost"] == searched == unused


def test_a_booked_session_is_used_and_a_cancelled_one_is_not():
    timetable = hospital(MORNING)
    extra = Session(id="extra", date=on(0), **AFTERNOON)
    sessions = {"booked_sessions": [extra], "cancelled_sessions": timetable.timetable(on(0))}

    [placed] = planned(waiting(timetable, case("A"), **sessions), 1).cases

    assert (placed.session, placed.in_room) == ("extra", at("13:00"))


def test_a_sweep_finds_that_session_time_is_the_bottleneck():
    timetable = hospital(MORNING, AFTERNOON | {"start": "12:30", "end": "13:00"})
    listed = waiting(timetable, case("A", 110), case("B", 110), case("C", 105))

    sweep = planned(listed, 1, sweep=("overtime", "sessions")).sensitivity

    assert (sweep.placed, sweep.bottleneck) == (1, "sessions")
    assert [one.placed for one in sweep.variations if one.lever == "sessions"] == [2, 2]


@pytest.mark.parametrize("method", ["cp-sat", "evolution", "fcfs"])
def test_each_day_is_planned_live_just_as_the_week_booked_it(method):
    teams = ({"surgeon": f"S{number}", "anaesthetist": f"A{number % 2}"} for number in range(4))
    hours = (times | {"room": room} for times in (MORNING, AFTERNOON) for room in ("OR1", "OR2"))
    timetable = hospital(*map(dict.__or__, hours, teams), rooms=2)
    cases = (case(f"W{n}", 40 + n * 37 % 90, surgeon=f"S{n % 4}") for n in range(20))
    listed = waiting(timetable, *cases)

    week = planned(listed, 2, budget_s=0.3, method=method)

    assert len(week.cases) >= 14
    keys = ("room", "surgeon", "session", "order")
    for date in (on(0), on(1)):
        that_day = [one for one in week.cases if one.in_room.date() == date]
        booked = [
            one.model_dump(include={"id", *keys})
            | {"duration_min": one.booked_min, "booked_start": one.in_room}
            for one in that_day
        ]
        live = Planner().repair(Day.ahead(timetable, date, map(Case.model_validate, booked)))
        assert live.alerts == ()
        assert [(one.id, one.in_room, one.session) for one in live.cases] == [
            (one.id, one.in_room, one.session) for one in that_day
        ]
