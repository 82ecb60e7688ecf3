"""The three ranks, each cost term's exact amount, and ties."""

import pytest

from tests.support.days import at, best, case, day, outage, places, repaired, site, starts


def terms(plan):
    return {name: amount for name, amount in plan.cost.terms.items() if amount}


def test_an_emergencys_target_outranks_any_number_of_electives():
    hospital = site(1, day={"close": "12:00", "max_overtime_min": 0})
    today = day(hospital, case("A", 220, priority=10), case("E", urgency="urgent"), now="08:00")
    for plan in (best(today), repaired(today)):
        assert starts(plan) == {"E": "08:00"}
        assert [left_out.id for left_out in plan.unplaced] == ["A"]


def test_the_more_urgent_class_goes_first_however_late_that_makes_the_other():
    long_overdue = case("urgent", 10, urgency="urgent", arrived="04:00")
    plan = best(day(site(1), long_overdue, case("now", 300, urgency="immediate")))
    assert starts(plan) == {"now": "07:00", "urgent": "12:20"}
    assert [alert.kind for alert in plan.alerts] == ["target_missed"]


def test_no_cost_is_too_high_to_place_a_case_and_priority_decides_who_is_left():
    hospital = site(1, day={"close": "09:00", "max_overtime_min": 180})
    cases = case("A", 100, priority=2), case("B", 100, priority=2), case("C", 200, priority=3)
    plan = best(day(hospital, *cases))
    assert [left_out.id for left_out in plan.unplaced] == ["C"]
    assert terms(plan) == {"overtime": 4500}


@pytest.mark.parametrize("unit", ["icu", "ward"])
@pytest.mark.parametrize(("priority", "at_risk"), [(1, "C"), (2, "A")])
def test_the_last_bed_goes_to_the_first_due_unless_another_has_priority(unit, priority, at_risk):
    cases = (
        case("A", 240, "OR1", "08:00", destination=unit),
        case("B", 240, "OR2", "08:00"),
        case("C", 60, "OR2", "13:00", destination=unit, priority=priority),
    )
    plan = best(day(site(2, beds={unit: 1}), *cases))
    assert [one.id for one in plan.unplaced] == [at_risk]


def test_a_ready_patient_is_the_last_put_at_risk_and_the_choice_then_holds():
    hospital = site(1, day={"close": "10:00", "max_overtime_min": 30})
    first = best(day(hospital, case("A", 90), case("B", 120, ready="06:00")))
    assert [left_out.id for left_out in first.unplaced] == ["A"]
    second = best(day(hospital, case("A", 90), case("B", 120)), first)
    assert [left_out.id for left_out in second.unplaced] == ["A"]


def test_a_case_at_risk_comes_back_when_room_appears():
    first = best(day(site(1), case("A", 60, "OR1", "08:00"), outages=[outage("room", "OR1")]))
    assert first.unplaced[0].reason == "OR1 is out of use. It needs OR1 back in use."
    second = repaired(day(site(1), case("A", 60, "OR1", "08:00")), first)
    assert [change.reason for change in second.changes] == [
        "Back in the plan: it fits in OR1 at 08:00."
    ]


def test_an_emergency_is_placed_even_with_every_room_lost():
    plan = best(day(site(1), case("E", urgency="urgent"), outages=[outage("room", "OR1")]))
    assert plan.cases[0].overrides == ("room_closure",)
    assert plan.alerts[0].severity == "critical"


def test_a_later_emergency_counts_only_its_own_minutes_as_overtime():
    late_list = case("A", 70, "OR1", "15:30")
    plan = best(day(site(1), late_list, case("E", 40, urgency="urgent", arrived="21:00")))
    assert terms(plan) == {"overtime": (30 + 60) * 25}


def test_idle_time_surgeon_wait_patient_delay_and_emergency_wait():
    hospital = site(1, costs={"room_idle_per_hour": 60, "surgeon_wait_per_hour": 600})
    plan = best(
        day(
            hospital,
            case("A", 60, "OR1", "08:30", surgeon="S1", in_room="08:30"),
            case("E", 30, urgency="immediate"),
            case("B", 60, "OR1", "10:00", surgeon="S1"),
            now="08:40",
        )
    )
    assert starts(plan) == {"A": "08:30", "E": "09:50", "B": "10:40"}
    assert terms(plan) == {
        "room_idle": 30,
        "surgeon_wait": 70 * 10,
        "patient_delay": 40 * 2,
        "emergency_wait": 70 * 5,
    }
    assert plan.cost.total == 1160


def test_each_kind_of_change_costs_once_and_slipping_costs_none():
    today = day(
        site(2, costs={"patient_delay_per_hour": 0}),
        case("A", 60, "OR1", "08:00", pin={"start": "14:00"}),
        case("B", 90, "OR1", "09:00"),
        case("C", 60, "OR1", "10:00"),
        case("D", 60, "OR1", "11:00", surgeon="S1", pin={"room": "OR2", "surgeon": "S2"}),
    )
    assert terms(best(today)) == {"room_change": 300, "order_change": 100, "surgeon_change": 1000}


def test_a_move_is_made_only_if_it_saves_more_than_it_costs():
    def plan_after(expected_end):
        running = case("A", 60, "OR1", in_room="08:00", expected_end=expected_end)
        return best(day(site(2), running, case("B", 60, "OR1", "09:20"), now="08:40"))

    assert places(plan_after("11:29"))["B"] == "OR1 11:49"
    assert places(plan_after("11:31"))["B"] == "OR2 09:20"


def test_ties_go_to_the_published_time_and_then_to_the_earlier_start():
    running = case("A", 120, "OR1", in_room="08:00")
    first = best(day(site(1), running, case("B"), now="08:05"))
    assert starts(first)["B"] == "10:20"
    early_end = day(site(1), running | {"expected_end": "09:00"}, case("B"), now="08:30")
    assert starts(best(early_end, first))["B"] == "10:20"
    assert starts(best(early_end))["B"] == "09:20"


def test_a_site_may_rank_by_earliest_finish_and_then_idle_time():
    cases = case("A", 100, "OR1", "08:00"), case("B", 100, "OR1", "08:00")
    assert best(day(site(2), *cases)).rooms[0].finish == at("12:00")
    by_finish = best(day(site(2, day={"rank_by": "finish"}), *cases))
    assert [room.finish for room in by_finish.rooms] == [at("10:00")] * 2

    cases = (
        case("long", 300, rooms=["OR1"]),
        case("B", 40, "OR3", earliest="09:00"),
        case("C", 40, "OR2"),
    )
    plan = best(day(site(3, day={"rank_by": "finish"}), *cases))
    assert plan.case("B").room == plan.case("C").room
