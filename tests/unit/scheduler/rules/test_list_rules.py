"""For each rule about lists: a day where it changes the answer, and a breach that is caught."""

import pytest

from domain.day import Placing
from tests.support.days import (
    alerts,
    at,
    bed,
    best,
    broken_rules,
    case,
    day,
    edited,
    lists,
    outage,
    places,
    repaired,
    session,
    site,
    starts,
)

AM, PM = session("OR1", "08:30", "12:30", id="am"), session("OR1", "13:30", "17:30", id="pm")
BOTH = pytest.mark.parametrize("plan_of", [repaired, best])


def ordered(room, *lengths, prefix="A", **details):
    numbered = enumerate(lengths, 1)
    return [case(f"{prefix}{n}", length, room, order=n, **details) for n, length in numbered]


@BOTH
def test_an_afternoon_list_waits_for_its_session(plan_of):
    cases = [case("P", session="pm"), case("A", session="am")]
    today = day(site(1), *cases, booked_sessions=(AM, PM))
    plan = plan_of(today)
    assert starts(plan) == {"A": "08:30", "P": "13:30"}
    assert (plan.case("P").session, plan.case("P").room) == ("pm", "OR1")
    assert broken_rules(today, edited(plan, "P", "10:00")) == {"session"}


@BOTH
def test_a_morning_that_overruns_delays_the_afternoon_and_says_by_how_much(plan_of):
    cases = [
        case("A1", 120, "OR1", session="am", in_room="08:30", expected_end="12:00"),
        case("A2", 100, session="am"),
        case("P", 30, booked_start="13:30", session="pm"),
    ]
    today = day(site(1), *cases, now="11:00", booked_sessions=(AM, PM))
    plan = plan_of(today)
    assert starts(plan) == {"A1": "08:30", "A2": "12:20", "P": "14:20"}
    assert [(one.overrun_min, one.delayed_min) for one in plan.sessions] == [(90, 0), (0, 50)]
    assert plan.rooms[0].overtime_min == 0
    swapped = edited(edited(plan, "P", "13:30"), "A2", "14:20")
    assert broken_rules(today, swapped) == {"order"}


def test_the_afternoon_does_not_wait_for_a_morning_patient_who_comes_after_its_start():
    cases = [case("A", session="am", not_before="15:00"), case("P", session="pm")]
    plan = best(day(site(1), *cases, booked_sessions=(AM, PM)))
    assert starts(plan) == {"P": "13:30"}
    assert plan.unplaced[0].id == "A"


def test_the_afternoon_does_not_wait_for_a_morning_surgeon_who_comes_after_its_start():
    cases = [case("A", session="am", surgeon="S"), case("P", session="pm")]
    away = [outage("surgeon", "S", "15:00")]
    assert starts(best(day(site(1), *cases, booked_sessions=(AM, PM), outages=away))) == {
        "P": "13:30"
    }


def test_cases_find_their_session_by_time_surgeon_or_the_time_left():
    timetable = [
        {"room": "OR1", "start": "08:30", "end": "12:30", "surgeon": "S1", "anaesthetist": "N1"},
        {"room": "OR1", "start": "13:30", "end": "17:30", "surgeon": "S2"},
    ]
    cases = [case("T", 60, "OR1", "15:00"), case("S", 60, "OR1", surgeon="S2")]
    cases += [case("X", 200, "OR1"), case("Y", 60, "OR1")]
    plan = best(day(site(1, sessions=timetable), *cases))
    assert {one.id: one.surgeon for one in plan.cases} == {
        "T": "S2",
        "S": "S2",
        "X": "S1",
        "Y": "S2",
    }
    assert (plan.case("X").session, plan.case("X").anaesthetist) == ("2027-03-02-0830-OR1", "N1")
    assert (plan.rooms[0].open, plan.rooms[0].close) == (at("08:30"), at("17:30"))


def test_no_elective_is_put_in_the_gap_between_sessions():
    cases = [case("A", 200, session="am"), case("loose", 60)]
    today = day(site(1), *cases, booked_sessions=(AM, PM), live=False)
    plan = best(today)
    assert (starts(plan)["loose"], plan.case("loose").session) == ("13:30", "pm")
    assert broken_rules(today, edited(plan, "loose", "12:10", session="am")) == {"session"}


def test_the_cases_of_a_cancelled_session_are_at_risk():
    cases = [case("A", session="am"), case("P", session="pm")]
    plan = best(day(site(2), *cases, booked_sessions=(AM, PM), cancelled_sessions=("am",)))
    assert places(plan) == {"P": "OR1 13:30"}
    assert plan.unplaced[0].reason == "Its session was cancelled. It needs another session."
    assert [one.cancelled for one in plan.sessions] == [True, False]


def test_an_unknown_session_is_pointed_out():
    assert alerts(best(day(site(1), case("A", session="xx")))) == {("unknown_session", "A")}


@BOTH
def test_a_stated_order_binds(plan_of):
    today = day(site(1), *reversed(ordered("OR1", 120, 110, 150, 40)), live=False)
    plan = plan_of(today)
    assert starts(plan) == {"A1": "08:00", "A2": "10:20", "A3": "12:30", "A4": "15:20"}
    swapped = edited(edited(plan, "A4", "12:30"), "A3", "13:30")
    assert broken_rules(today, swapped) == {"order"}


@BOTH
@pytest.mark.parametrize("room", ["OR1", None])
def test_with_no_stated_order_ties_go_to_the_rows(plan_of, room):
    cases = [case("Z", 90, room), case("B", 30, room), case("M", 120, room), case("A", 45, room)]
    assert lists(plan_of(day(site(1), *cases))) == {"OR1": "Z B M A"}


@BOTH
def test_nobody_is_passed_for_a_delay_that_ends_before_their_surgeon_is_free(plan_of):
    cases = ordered("OR1", 60, 60, surgeon="S")
    cases[0]["not_before"] = "09:00"
    running = case("R", 120, "OR2", surgeon="S", in_room="08:00")
    plan = plan_of(day(site(2, day={"move_to": "no_room"}), running, *cases, now="08:05"))
    assert (lists(plan)["OR1"], alerts(plan)) == ("A1 A2", set())


@BOTH
def test_the_next_patient_goes_ahead_only_while_the_one_before_is_delayed(plan_of):
    cases = ordered("OR1", 60, 60, 60)
    before = best(day(site(1), *cases))
    cases[0]["not_before"] = "09:00"
    plan = plan_of(day(site(1), *cases, now="07:30"), before)
    assert starts(plan) == {"A2": "08:00", "A1": "09:20", "A3": "10:40"}
    assert plan.changes[0].reason == "Now before A1 in OR1 at 08:00: A1 is delayed until 09:00."
    assert plan.alerts[0].message == "A2 goes ahead of A1, who is delayed until 09:00."


@pytest.mark.parametrize(("length", "order"), [(60, "A2 A1"), (240, "A1 A2")])
def test_a_brief_shortage_puts_no_patient_behind_a_long_case(length, order):
    cases = ordered("OR1", 60, length)
    cases[0]["equipment"] = ["laser"]
    running = case("R", 30, "OR2", in_room="08:00", equipment=["laser"])
    hospital = site(2, day={"move_to": "no_room"}, equipment=[{"id": "laser", "count": 1}])
    assert lists(best(day(hospital, running, *cases, now="08:00")))["OR1"] == order


def test_a_short_delay_changes_no_order():
    cases = ordered("OR1", 60, 60)
    cases[0]["not_before"] = "08:10"
    assert starts(best(day(site(1), *cases))) == {"A1": "08:10", "A2": "09:30"}


def test_a_patient_without_a_bed_or_equipment_is_passed():
    hospital = site(1, beds={"icu": 1}, equipment=[{"id": "scope"}])
    cases = ordered("OR1", 60, 60, 60)
    cases[0]["destination"], cases[1]["equipment"] = "icu", ["scope"]
    short = {"beds": [bed("icu", "12:00")], "outages": [outage("equipment", "scope", "09:00")]}
    assert starts(best(day(hospital, *cases, **short))) == {
        "A3": "08:00",
        "A2": "09:20",
        "A1": "11:00",
    }


@BOTH
def test_the_last_on_the_list_never_goes_ahead(plan_of):
    cases = [case("L", 30, "OR1", last_on_list=True), case("A", 60, "OR1", not_before="10:00")]
    today = day(site(1), *cases)
    plan = plan_of(today)
    assert starts(plan) == {"A": "10:00", "L": "11:20"}
    assert broken_rules(today, edited(plan, "L", "08:00")) == {"order"}


def test_a_move_goes_from_the_end_of_one_list_to_the_end_of_another():
    cases = [*ordered("OR1", 200, 200, 100, 90), *ordered("OR2", 60, 60, prefix="B")]
    today = day(site(2), *cases, live=False)
    plan = best(today)
    assert lists(plan) == {"OR1": "A1 A2", "OR2": "B1 B2 A3 A4"}
    from_middle = edited(edited(plan, "A4", "15:20", room="OR1"), "A3", "10:40")
    assert broken_rules(today, from_middle) == {"order"}
    to_middle = edited(edited(plan, "A3", "09:20"), "B2", "11:20")
    assert broken_rules(today, to_middle) == {"order"}


def test_an_agreed_move_outranks_the_stated_order():
    today = day(site(1), *ordered("OR1", 60, 60, 60))
    agreed = Placing(case="A3", room="OR1", start=at("07:59"))
    last = today.cases[2].model_copy(update={"agreed": agreed})
    plan = best(today.model_copy(update={"cases": (*today.cases[:2], last)}), best(today))
    assert lists(plan) == {"OR1": "A3 A1 A2"}


@BOTH
def test_an_add_on_waits_for_its_surgeon(plan_of):
    cases = [case("add-on", 40, "OR2", surgeon="S1"), *ordered("OR1", 120, 130, surgeon="S1")]
    assert starts(plan_of(day(site(2), *cases))) == {
        "A1": "08:00",
        "A2": "10:20",
        "add-on": "12:30",
    }


@BOTH
@pytest.mark.parametrize("stated", [{}, {"order": 1}])
def test_the_last_patients_are_at_risk_and_not_a_long_one_before_them(plan_of, stated):
    times = {"A": (200, "11:30"), "B": (30, "15:10"), "C": (30, "16:00")}
    cases = [case(name, length, "OR1", start, **stated) for name, (length, start) in times.items()]
    running = case("R", 180, "OR1", "08:00", in_room="08:00", expected_end="14:00")
    plan = plan_of(day(site(1), running, *cases, now="10:00"))
    assert [one.id for one in plan.unplaced] == ["B", "C"]


def test_a_higher_priority_at_the_end_of_a_list_stays():
    cases = ordered("OR1", 240, 240, 200)
    cases[2]["priority"] = 3
    assert [one.id for one in best(day(site(1), *cases)).unplaced] == ["A2"]


def test_no_saving_sends_a_ready_patient_down_the_day():
    def order_with(**reported):
        running = case("R", 60, "OR1", "08:00", in_room="08:00", expected_end="13:00")
        waiting = [case("A", 200, "OR1", "09:20", **reported), case("B", 30, "OR1", "13:00")]
        return lists(best(day(site(1), running, *waiting, now="08:40")))["OR1"]

    assert (order_with(), order_with(ready="08:30")) == ("R B A", "R A B")


@BOTH
def test_no_elective_starts_in_a_break_but_one_may_run_into_it(plan_of):
    hospital = site([{"id": "OR1", "breaks": [["12:30", "13:30"]]}])
    today = day(hospital, *ordered("OR1", 200, 60, 60))
    plan = plan_of(today)
    assert starts(plan) == {"A1": "08:00", "A2": "11:40", "A3": "13:30"}
    assert plan.rooms[0].breaks[0].end == at("13:30")
    assert broken_rules(today, edited(plan, "A3", "13:00")) == {"break"}


def test_an_anaesthetist_is_in_one_room_at_a_time_unless_they_supervise():
    cases = [case("A", anaesthetist="N"), case("B", anaesthetist="N")]
    today = day(site(2), *cases)
    plan = best(today)
    assert starts(plan) == {"A": "08:00", "B": "09:00"}
    assert broken_rules(today, edited(plan, "B", "08:30")) == {"anaesthetist"}
    supervising = site(2, anaesthetists=[{"id": "N", "rooms_at_once": 2}])
    assert starts(best(day(supervising, *cases))) == {"A": "08:00", "B": "08:00"}


def test_an_anaesthetist_covers_as_many_rooms_as_they_are_booked_in():
    cases = [case(f"C{n}", 60, f"OR{n}", "08:00", anaesthetist="N") for n in (1, 2)]
    plan = best(day(site(3), *cases, case("loose", anaesthetist="N")))
    assert starts(plan) == {"C1": "08:00", "C2": "08:00", "loose": "09:00"}


def test_a_co_surgeon_is_held_for_the_surgery():
    today = day(site(2), case("A", surgeon="S1", co_surgeons=["S2"]), case("B", surgeon="S2"))
    plan = best(today)
    assert starts(plan) == {"A": "08:00", "B": "09:00"}
    assert broken_rules(today, edited(plan, "B", "08:30")) == {"surgeon"}


def overbooked(hospital):
    cases = [case("V1", 400, "OR1", "08:00", service="cardiac")]
    cases += [case("V2", 240, "OR1", "12:00", service="cardiac")]
    return day(hospital, *cases, case("E", 30, "OR2", "08:00", service="eyes"), live=False)


def test_a_case_is_not_moved_to_another_services_room_and_its_remedy_says_so():
    plan = best(overbooked(site(2)))
    assert plan.unplaced[0].remedy == (
        "needs 50 more minutes of overtime in OR1, or a move to OR2, which a person must decide"
    )
    anywhere = best(overbooked(site(2, day={"move_to": "any_room"})))
    assert not anywhere.unplaced


def test_a_remedy_names_the_other_room_that_is_free_first():
    cases = [case("H", 60, "OR1", "09:00", service="hands")]
    cases += [case("U", 420, "OR2", "08:00", service="urology")]
    cases += [case("E", 30, "OR3", "08:00", service="eyes")]
    plan = best(day(site(3), *cases, outages=[outage("room", "OR1")]))
    assert "or a move to OR3," in plan.unplaced[0].remedy


@pytest.mark.parametrize(
    ("settings", "services", "details", "room"),
    [
        ({}, [], {}, "OR1"),
        ({}, ["Cardiac"], {}, "OR2"),
        ({}, [], {"rooms": ["OR1", "OR2"]}, "OR2"),
        ({}, [], {"pin": {"room": "OR2"}}, "OR2"),
        ({"move_to": "any_room"}, [], {}, "OR2"),
        ({"move_to": "no_room"}, ["cardiac"], {}, "OR1"),
    ],
)
def test_where_a_case_may_move(settings, services, details, room):
    hospital = site([{"id": "OR1"}, {"id": "OR2", "services": services}], day=settings)
    cases = [case("V1", 400, "OR1", "08:00", service="cardiac", rooms=["OR1"])]
    cases += [case("V2", 180, "OR1", "12:00", service="cardiac", **details)]
    today = day(hospital, *cases, case("E", 30, "OR2", "08:00", service="eyes"), live=False)
    plan = best(today)
    assert plan.case("V2").room == room
    if room == "OR1":
        assert broken_rules(today, edited(plan, "V2", room="OR2")) == {"room_service"}


def test_a_case_does_not_join_another_surgeons_session():
    sessions = (session("OR1", "08:00", "12:00"), session("OR2", "08:00", "16:00", surgeon="S2"))
    cases = [case("A", 200, "OR1", surgeon="S3"), case("B", 100, "OR1", surgeon="S1")]
    assert lists(best(day(site(2), *cases, booked_sessions=sessions))) == {"OR1": "A B"}


def test_an_emergency_overrides_a_rooms_services_only_to_meet_its_target():
    hospital = site([{"id": "OR1"}, {"id": "OR2", "services": ["eyes"]}])
    running = case("R", 90, "OR1", in_room="08:00")
    for urgency, place in (("urgent", "OR1 09:50"), ("immediate", "OR2 08:10")):
        plan = best(day(hospital, running, case("E", urgency=urgency, service="gut"), now="08:10"))
        assert places(plan)["E"] == place
    assert plan.case("E").overrides == ("room_service",)


def test_a_list_waits_for_its_anaesthetist_who_is_unavailable():
    waiting = case("A", 60, "OR1", "08:00", anaesthetist="N1")
    today = day(site(), waiting, outages=[outage("surgeon", "N1", "10:00")])
    plan = best(today)
    assert starts(plan) == {"A": "10:00"}
    assert broken_rules(today, edited(plan, "A", "09:30")) == {"anaesthetist"}
    (left_out,) = best(day(site(), waiting, outages=[outage("surgeon", "N1")])).unplaced
    assert left_out.reason == "N1 is unavailable. It needs another anaesthetist."


def test_an_immediate_emergency_does_not_wait_for_its_anaesthetist_to_come_back():
    emergency = case("E", 60, urgency="immediate", anaesthetist="N1")
    plan = best(day(site(), emergency, now="09:00", outages=[outage("surgeon", "N1", "12:00")]))
    assert starts(plan) == {"E": "09:00"}
    assert [one.severity for one in plan.alerts if "Call another" in one.message] == ["critical"]


def test_in_advisory_mode_a_case_that_is_made_last_on_its_list_keeps_a_place():
    hospital, (first, second) = site(1, day={"advisory": True}), ordered("OR1", 60, 60)
    before = best(day(hospital, first, second))
    plan = best(day(hospital, first | {"last_on_list": True}, second), before)
    assert lists(plan) == {"OR1": "A2 A1"}


def test_in_advisory_mode_going_ahead_of_a_delayed_patient_is_a_proposal():
    hospital, (first, second) = site(1, day={"advisory": True}), ordered("OR1", 60, 60)
    before = best(day(hospital, first, second))
    plan = best(day(hospital, first | {"not_before": "12:00"}, second), before)
    assert starts(plan) == {"A1": "12:00", "A2": "13:20"}
    assert [[move.case for move in one.moves] for one in plan.proposals] == [["A2", "A1"]]


def test_in_advisory_mode_a_case_that_a_pin_displaces_keeps_a_place():
    hospital = site(1, day={"advisory": True})
    first, second = case("A", 60, "OR1", "08:00"), case("B", 60, "OR1", "09:20")
    before = best(day(hospital, first, second))
    plan = best(day(hospital, first, second | {"pin": {"start": "08:00"}}), before)
    assert starts(plan) == {"B": "08:00", "A": "09:20"}


@BOTH
@pytest.mark.parametrize(("entered", "order"), [("13:30", "P1 P2 A1"), ("11:00", "P1 A1 P2")])
def test_a_morning_case_does_not_interrupt_an_afternoon_list_that_has_begun(
    plan_of, entered, order
):
    first, second = ordered("OR1", 60, 60, prefix="P", session="pm")
    cases = *ordered("OR1", 45, session="am"), first | {"in_room": entered}, second
    today = day(site(1), *cases, now=entered, booked_sessions=(AM, PM))
    assert lists(plan_of(today)) == {"OR1": order}


def test_a_case_that_interrupts_a_later_session_is_caught():
    first, second = ordered("OR1", 60, 60, prefix="P", session="pm")
    cases = *ordered("OR1", 45, session="am"), first | {"in_room": "13:30"}, second
    today = day(site(1), *cases, now="13:30", booked_sessions=(AM, PM))
    swapped = edited(edited(repaired(today), "A1", "14:50"), "P2", "16:00")
    assert broken_rules(today, swapped) == {"order"}


def test_in_advisory_mode_a_late_morning_patient_does_not_push_the_afternoon_out():
    hospital, sessions = site(1, day={"advisory": True}), {"booked_sessions": (AM, PM)}
    morning, first = case("A", 60, "OR1", "11:00"), case("P", 60, "OR1", "13:30")
    second = case("Q", 60, "OR1", "14:50")
    before = best(day(hospital, morning, first, second, **sessions))
    cases = morning | {"ready": "13:30"}, first | {"in_room": "13:30"}, second
    assert starts(best(day(hospital, *cases, now="13:30", **sessions), before))["Q"] == "14:50"
