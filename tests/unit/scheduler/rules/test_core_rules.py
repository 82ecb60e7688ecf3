"""For each rule: a small day where it changes the answer, and a breach that the checker catches."""

import pytest

from tests.support.days import (
    alerts,
    at,
    bed,
    best,
    broken_rules,
    case,
    day,
    edited,
    outage,
    places,
    repaired,
    site,
    starts,
)


def test_a_room_takes_one_case_at_a_time_with_its_clean_up():
    today = day(site(1), case("A", 60, "OR1", "08:00"), case("B", 60, "OR1", "08:30"))
    plan = best(today)
    assert starts(plan) == {"A": "08:00", "B": "09:20"}
    assert broken_rules(today, edited(plan, "B", "09:19")) == {"room_taken"}
    assert broken_rules(today, edited(plan, "A", room_free=at("09:05"))) == {"cleanup"}


def test_a_case_goes_only_in_its_allowed_rooms():
    today = day(site(2), case("A", rooms=["OR2"]), case("B", 90, rooms=["OR2"]))
    plan = best(today)
    assert places(plan) == {"A": "OR2 08:00", "B": "OR2 09:20"}
    assert broken_rules(today, edited(plan, "B", room="OR1")) == {"room"}


def test_a_case_needs_a_room_with_its_features():
    rooms = [{"id": "OR1"}, {"id": "OR2", "features": ["laminar"]}]
    today = day(site(rooms), case("A", 60, "OR1", "08:00", features=["laminar"]))
    plan = best(today)
    assert places(plan) == {"A": "OR2 08:00"}
    assert plan.changes[0].reason == "Moved from OR1 to OR2: only OR2 can offer laminar."
    assert broken_rules(today, edited(plan, "A", room="OR1")) == {"room_feature"}


def test_a_booking_for_an_unknown_room_is_planned_elsewhere_with_an_alert():
    plan = best(day(site(1), case("A", 60, "OR9", "08:00")))
    assert places(plan) == {"A": "OR1 08:00"}
    assert alerts(plan) == {("unknown_room", "A")}


def test_an_elective_ends_by_the_overtime_limit_or_says_how_much_more_it_needs():
    def long_day(limit):
        hospital = site(1, day={"close": "12:00", "max_overtime_min": limit})
        return day(hospital, case("A", 180, priority=2), case("B", 115))

    plan = best(long_day(60))
    (left_out,) = plan.unplaced
    assert (left_out.id, left_out.rule, left_out.resource) == ("B", "overtime", "OR1")
    assert left_out.reason.endswith("It needs 35 more minutes of overtime in OR1.")
    assert len(best(long_day(94)).unplaced) == 1
    assert broken_rules(long_day(60), best(long_day(95))) == {"overtime"}
    assert broken_rules(long_day(60), edited(plan, "A", "07:59")) == {"opening"}


def test_a_room_closed_on_this_weekday_or_kept_for_emergencies_takes_no_elective():
    rooms = [
        {"id": "OR1", "weekdays": {"tue": {"closed": True}}},
        {"id": "OR2", "emergencies_only": True},
        {"id": "OR3", "weekdays": {"tue": {"open": "10:00"}}},
    ]
    today = day(site(rooms), case("A"), case("E", urgency="urgent", rooms=["OR2"]))
    plan = best(today)
    assert places(plan) == {"A": "OR3 10:00", "E": "OR2 08:00"}
    for room in ("OR1", "OR2"):
        assert broken_rules(today, edited(plan, "A", room=room)) == {"room_hours"}


def test_an_emergency_at_night_goes_to_a_room_that_is_staffed():
    rooms = [{"id": "OR1", "out_of_hours": False}, {"id": "OR2"}]
    today = day(site(rooms), case("E", urgency="immediate"), now="23:30")
    plan = best(today)
    assert places(plan) == {"E": "OR2 23:30"}
    assert broken_rules(today, edited(plan, "E", room="OR1")) == {"room_hours"}


def test_a_room_out_of_use_or_closed_for_works_is_avoided():
    works = {"start": "2027-03-02T08:00", "end": "2027-03-02T10:00"}
    hospital = site([{"id": "OR1"}, {"id": "OR2", "closures": [works]}])
    today = day(hospital, case("A", 60, "OR1", "08:00"), outages=[outage("room", "OR1")])
    plan = best(today)
    assert places(plan) == {"A": "OR2 10:00"}
    assert plan.changes[0].reason == "Moved from OR1 to OR2: OR1 is out of use."
    assert broken_rules(today, edited(plan, "A", "09:00")) == {"room_closure"}
    assert broken_rules(today, edited(plan, "A", room="OR1")) == {"room_closure"}


def test_a_patient_is_not_sent_for_too_early_unless_ready_and_never_before_a_delay():
    hospital = site(4, day={"max_early_min": 30})
    today = day(
        hospital,
        case("booked", 60, "OR1", "10:00"),
        case("stated", 60, "OR2", "10:00", earliest="08:45"),
        case("ready", 60, "OR3", "10:00", ready="06:30"),
        case("delayed", 60, "OR4", "10:00", not_before="11:00"),
    )
    plan = best(today)
    expected = {"booked": "09:30", "stated": "08:45", "ready": "08:00", "delayed": "11:00"}
    assert starts(plan) == expected
    for name in ("booked", "stated", "delayed"):
        assert broken_rules(today, edited(plan, name, "08:30")) == {"patient"}


def test_a_surgeon_works_two_rooms_in_turn_because_prep_and_wake_are_free():
    phases = {"surgeon": "S1", "prep_min": 20, "wake_min": 10}
    today = day(
        site(2), case("A", 60, "OR1", "08:00", **phases), case("B", 90, "OR2", "08:00", **phases)
    )
    plan = best(today)
    assert places(plan) == {"A": "OR1 08:00", "B": "OR2 08:30"}
    assert broken_rules(today, edited(plan, "B", "08:29")) == {"surgeon"}
    assert broken_rules(today, edited(plan, "B", surgeon="S2")) == {"surgeon_allowed"}


def test_a_surgeon_pauses_between_surgeries():
    hospital = site(2, day={"surgeon_pause_min": 15})
    today = day(hospital, case("A", 60, surgeon="S1"), case("B", 90, surgeon="S1"))
    plan = best(today)
    assert starts(plan) == {"A": "08:00", "B": "09:15"}
    assert broken_rules(today, edited(plan, "B", "09:10", room="OR2")) >= {"surgeon"}


def test_a_surgeon_operates_only_in_their_hours_and_not_while_called_away():
    hospital = site(1, surgeons=[{"id": "S1", "available": [["09:00", "13:00"]]}])
    today = day(hospital, case("A", surgeon="S1"))
    away = day(hospital, case("A", surgeon="S1"), outages=[outage("surgeon", "S1", "11:00")])
    assert starts(best(today)) == {"A": "09:00"}
    assert starts(best(away)) == {"A": "11:00"}
    assert broken_rules(today, edited(best(today), "A", "12:30")) == {"surgeon_available"}
    assert broken_rules(away, best(today)) == {"surgeon_available"}


def test_the_faster_surgeon_is_chosen_when_the_slower_would_run_over():
    hospital = site(1, day={"close": "10:00"})
    today = day(hospital, case("A", surgery_min={"slow": 150, "fast": 90}))
    plan = best(today)
    assert (plan.cases[0].surgeon, plan.cases[0].out_of_room) == ("fast", at("09:30"))
    assert broken_rules(today, edited(plan, "A", surgeon="slow")) == {"duration"}


def test_cases_share_the_items_of_equipment_and_wait_for_reprocessing():
    hospital = site(3, equipment=[{"id": "scope", "count": 2, "reprocess_min": 45}])
    cases = [
        case(name, length, equipment=["scope"])
        for name, length in (("A", 60), ("B", 70), ("C", 80))
    ]
    today = day(hospital, *cases)
    plan = best(today)
    assert sorted(starts(plan).values()) == ["08:00", "08:00", "09:45"]
    last = plan.cases[-1].id
    assert broken_rules(today, edited(plan, last, "09:44")) == {"equipment"}


def test_lost_equipment_puts_its_cases_at_risk():
    hospital = site(1, equipment=[{"id": "c-arm"}])
    lost = day(hospital, case("A", equipment=["c-arm"]), outages=[outage("equipment", "c-arm")])
    (left_out,) = best(lost).unplaced
    assert left_out.reason == "c-arm is out of use. It needs c-arm back in use."
    assert broken_rules(lost, best(lost.model_copy(update={"outages": ()}))) == {"equipment"}


def test_a_case_ends_only_when_a_recovery_bed_is_free():
    hospital = site(2, beds={"recovery": 1})
    cases = [case(name, recovery_min=45) for name in "AB"]
    today = day(hospital, *cases, beds=[bed("recovery", "09:30")])
    plan = best(today)
    assert sorted(starts(plan).values()) == ["08:30", "09:15"]
    assert broken_rules(today, edited(plan, plan.cases[0].id, "08:29")) == {"recovery_bed"}


def test_a_pin_holds_whatever_it_costs():
    pinned = case(
        "A",
        60,
        "OR1",
        "08:00",
        surgeon="S1",
        pin={"room": "OR2", "start": "11:00", "surgeon": "S2"},
    )
    today = day(site(2), pinned)
    plan = best(today)
    assert (places(plan), plan.cases[0].surgeon) == ({"A": "OR2 11:00"}, "S2")
    assert plan.changes[0].reason == "Moved from OR1 to OR2: it was pinned."
    for change in ({"start": "11:05"}, {"room": "OR1"}, {"surgeon": "S1"}):
        assert broken_rules(today, edited(plan, "A", **change)) == {"pin"}


def test_a_pinned_start_that_has_passed_means_next():
    cases = case("A", 30, "OR1", "09:00"), case("B", 200, "OR1", "12:00", pin={"start": "08:50"})
    for plan in (best, repaired):
        assert starts(plan(day(site(1), *cases, now="09:00")))["B"] == "09:00"


def test_conflicting_pins_are_reported_and_planning_goes_on():
    pin = {"room": "OR1", "start": "09:00"}
    plan = best(day(site(2), case("A", 30, pin=pin), case("B", 60, pin=pin), case("C")))
    assert (places(plan)["A"], places(plan)["B"]) == ("OR1 09:00", "OR1 09:50")
    assert "C" in places(plan)
    assert [alert.message for alert in plan.alerts] == [
        "B is pinned for 09:00 but is planned in OR1 at 09:50: the pin of A conflicts with it."
    ]


def test_a_pin_to_a_lost_room_is_reported_and_the_case_goes_elsewhere():
    plan = best(day(site(2), case("A", pin={"room": "OR1"}), outages=[outage("room", "OR1")]))
    assert places(plan) == {"A": "OR2 08:00"}
    assert alerts(plan) == {("rule_overridden", "A")}


def _overrun(expected_end, *more, **settings):
    hospital = site(2, costs={"room_change": 0}, day=settings)
    running = case("A", 60, "OR1", "08:00", in_room="08:00")
    waiting = case("B", 60, "OR1", "09:20")
    previous = best(day(hospital, running, waiting, now="08:05"))
    today = day(hospital, running | {"expected_end": expected_end}, waiting, *more, now="09:05")
    return today, previous


def test_a_case_due_soon_keeps_its_room_though_another_is_free():
    today, previous = _overrun("09:30")
    plan = best(today, previous)
    assert places(plan)["B"] == "OR1 09:50"
    assert broken_rules(today, edited(plan, "B", room="OR2"), previous) == {"freeze"}
    assert places(best(*_overrun("09:30", freeze_min=0)))["B"] == "OR2 09:20"


def test_the_freeze_goes_by_the_turns_that_staff_were_told_and_not_by_stale_times():
    today = day(site(1), case("A", 60, "OR1", "08:00"), case("B", 60, "OR1"), now="07:50")
    previous = best(today)
    swapped = edited(edited(previous, "B", "08:00"), "A", "09:20")
    assert broken_rules(today, swapped, previous) == {"freeze"}
    ahead = previous.case("B").told.model_copy(update={"position": 1})
    assert broken_rules(today, swapped, edited(previous, "B", told=ahead)) == set()


def test_a_frozen_case_that_has_slipped_far_may_move():
    plan = best(*_overrun("10:10"))
    assert places(plan)["B"] == "OR2 09:20"
    assert plan.changes[0].reason == "Moved from OR1 to OR2: A is running 70 min over."


def test_a_frozen_case_gives_up_its_place_only_for_an_emergencys_target():
    can_wait = case("E", 30, urgency="expedited", rooms=["OR1"])
    today, previous = _overrun("09:10", can_wait)
    plan = best(today, previous)
    assert starts(plan)["B"] < starts(plan)["E"]
    swapped = edited(edited(plan, "E", "09:30"), "B", "10:20")
    assert broken_rules(today, swapped, previous) == {"freeze"}

    today, previous = _overrun("09:10", can_wait | {"urgency": "immediate"})
    plan = best(today, previous)
    assert starts(plan)["E"] == "09:30"
    assert ("rule_overridden", "B") in alerts(plan)


@pytest.mark.parametrize("lost", [("room", "OR1"), ("surgeon", "S1"), ("equipment", "scope")])
def test_a_freeze_lapses_when_what_the_case_needs_is_lost_for_hours(lost):
    hospital = site([{"id": "OR1"}, {"id": "OR2", "close": "12:00"}], equipment=[{"id": "scope"}])
    frozen = case("B", 60, "OR1", "09:00", surgeon="S1", equipment=["scope"])
    cases = frozen, case("C", 240, "OR1", "10:20")
    previous = best(day(hospital, *cases, now="08:45"))
    plan = best(day(hospital, *cases, now="08:50", outages=[outage(*lost, "14:00")]), previous)
    assert plan.unplaced == ()
    assert plan.case("B").room == "OR2" or starts(plan)["C"] < starts(plan)["B"]
    assert ("rule_overridden", "B") in alerts(plan)


def test_a_case_at_risk_does_not_take_the_place_of_a_frozen_one():
    hospital = site(1, day={"close": "10:00", "max_overtime_min": 0})
    cases = case("A", 90, "OR1", "08:00", priority=2), case("B", 90, "OR1", "08:00", priority=1)
    previous = best(day(hospital, *cases))
    more_important = cases[1] | {"priority": 3}
    assert starts(best(day(hospital, cases[0], more_important, now="07:50"), previous)) == {
        "A": "08:00"
    }


def test_pins_that_clash_on_a_surgeon_name_each_other():
    cases = [
        case(name, length, surgeon="S1", pin={"start": "09:00"})
        for name, length in (("A", 30), ("B", 60))
    ]
    assert best(day(site(2), *cases)).alerts[0].message.endswith("the pin of A conflicts with it.")
