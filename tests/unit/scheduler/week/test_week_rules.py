"""Each rule that spans days: the plan keeps it, and the checker sees it broken."""

import pytest

from domain.day import BedStay
from domain.errors import InputError
from tests.support.days import alerts, at, case, places, site
from tests.support.waiting_lists import broken_rules, days_given, moved, on, planned, waiting

SHORT_DAY = {"close": "10:00", "max_overtime_min": 0, "cleanup_min": 0}


def test_as_much_priority_as_can_be_is_placed_and_the_rest_say_why():
    cases = [case("A", 120, priority=5), case("B", 60), case("C", 60), case("D", 120, priority=3)]
    plan = planned(waiting(site(1, day=SHORT_DAY), *cases), 2)
    assert days_given(plan) == {"A": 0, "D": 1}
    assert (plan.proven, plan.least_unplaced) == (True, 2)
    assert plan.objectives["waiting"] == 3 * 1 + 2 * 2
    assert plan.unplaced[0].reason == (
        "No day has a place for it. Tue 2 Mar: It would end after the overtime limit of 10:00 in "
        "OR1. It needs 60 more minutes of overtime in OR1."
    )


def test_a_case_goes_between_its_release_and_due_dates():
    listed = waiting(
        site(1, day=SHORT_DAY),
        case("A", 120, priority=9),
        case("B", 120, due_date=on(0)),
        case("C", 120, release_date=on(3)),
        case("D", 120, release_date=on(9)),
    )
    plan = planned(listed, 5)
    assert days_given(plan) == {"B": 0, "A": 1, "C": 3}
    assert [one.reason for one in plan.unplaced] == ["It is not released until Thu 11 Mar."]
    assert broken_rules(listed, moved(plan, "B", 2)) == {"due"}
    assert broken_rules(listed, moved(plan, "C", 2)) == {"release"}
    assert broken_rules(listed, moved(plan, "A", 5)) == {"date"}


def test_an_overdue_case_goes_first_with_an_alert():
    cases = [case("A", 120, due_date=on(-3)), case("B", 120, priority=9)]
    plan = planned(waiting(site(1, day=SHORT_DAY), *cases), 2)
    assert (days_given(plan), alerts(plan)) == ({"A": 0, "B": 1}, {("past_due", "A")})


def test_bookings_keep_their_rooms_and_slip_only_for_each_other():
    booked = {"date": on(0), "rooms": ["OR1", "OR2"]}
    cases = [case("A", 60, "OR1", "08:30", **booked), case("B", 60, "OR1", "09:00", **booked)]
    hospital = site(2, day={"cleanup_min": 0, "max_early_min": 60})
    plan = planned(waiting(hospital, *cases, case("C", 60, "OR1")), 1, weights={"completion": 1})
    assert places(plan) == {"A": "OR1 08:30", "B": "OR1 09:30", "C": "OR1 10:30"}


def test_a_booking_keeps_its_day_against_any_priority():
    cases = [case("A", 120, priority=10), case("B", 120, date=on(0)), case("C", date=on(7))]
    plan = planned(waiting(site(1, day=SHORT_DAY), *cases), 1)
    assert days_given(plan) == {"B": 0}
    assert plan.unplaced[1].reason == "It is booked for Tue 9 Mar, outside these days."


def test_an_emergency_on_the_list_goes_first_and_a_repeated_id_is_refused():
    listed = waiting(site(1, day=SHORT_DAY), case("A", 120), case("E", None, urgency="urgent"))
    assert days_given(planned(listed, 2)) == {"E": 0, "A": 1}
    with pytest.raises(InputError, match='"A" is on the list 2 times'):
        planned(waiting(site(1), case("A"), case("A")), 1)


@pytest.mark.parametrize("stay_days", [2, 16])
def test_a_stay_holds_its_bed_across_days(stay_days):
    stay = {"destination": "icu", "stay_days": stay_days + 0.5}
    listed = waiting(site(1, beds={"icu": 1}), case("A", priority=2, **stay), case("B", **stay))
    plan = planned(listed, stay_days + 2)
    assert days_given(plan) == {"A": 0, "B": stay_days + 1}
    assert {one.peak for one in plan.occupancy} == {1}
    assert broken_rules(listed, moved(plan, "B", stay_days)) == {"icu_bed"}
    assert planned(listed, stay_days).unplaced[0].rule == "icu_bed"


def test_a_bed_that_is_taken_already_counts():
    taken = BedStay(unit="ward", since=at("00:00"), until=at("23:00"))
    listed = waiting(site(1, beds={"ward": 1}), case("A", destination="ward"), beds=[taken])
    assert days_given(planned(listed, 3)) == {"A": 1}


def test_equipment_is_reprocessed_overnight_and_beyond():
    hospital = site(1, equipment=[{"id": "scope", "reprocess_min": 36 * 60}])
    listed = waiting(hospital, *(case(name, equipment=["scope"]) for name in "AB"))
    plan = planned(listed, 3)
    assert sorted(days_given(plan).values()) == [0, 2]
    assert broken_rules(listed, moved(plan, plan.cases[1].id, 1)) == {"equipment"}


def test_a_surgeons_week_has_a_most():
    hospital = site(1, surgeons=[{"id": "S1", "week_max_operating_min": 120}])
    listed = waiting(hospital, *(case(name, surgeon="S1") for name in "ABC"))
    plan = planned(listed, 8)
    assert sorted(days_given(plan).values()) == [0, 0, 7]
    assert broken_rules(listed, moved(plan, plan.cases[2].id, 6)) == {"surgeon_week"}
    assert "S1 is limited to 120 minutes a week" in planned(listed, 7).unplaced[0].reason


def test_a_surgeon_comes_in_only_for_their_least():
    hospital = site(1, surgeons=[{"id": "S1", "min_operating_min": 100}])
    listed = waiting(hospital, case("A", surgeon="S1"), case("B", surgeon="S1", release_date=on(1)))
    plan = planned(listed, 2)
    assert days_given(plan) == {"A": 1, "B": 1}
    assert broken_rules(listed, moved(plan, "A", 0)) == {"surgeon_least"}
    assert planned(listed, 1).unplaced[0].rule == "surgeon_least"


def test_a_surgeons_week_has_a_least_and_an_alert_if_the_list_is_too_short():
    def plan_with(least):
        hospital = site(1, surgeons=[{"id": "S2", "week_min_operating_min": least}])
        listed = waiting(hospital, *(case(name, surgeons=["S1", "S2"]) for name in "AB"))
        return listed, planned(listed, 7)

    _, plan = plan_with(120)
    assert ({one.surgeon for one in plan.cases}, plan.alerts) == ({"S2"}, ())
    listed, plan = plan_with(300)
    assert [alert.message for alert in plan.alerts] == [
        "S2 gets 120 of their least 300 minutes in the week from Tue 2 Mar."
    ]
    assert broken_rules(listed, plan.model_copy(update={"alerts": ()})) == {"surgeon_week"}


def test_training_is_shared_over_the_whole_list():
    trainees = [{"id": name, "grade": "resident"} for name in ("R1", "R2")]
    hospital = site(1, day={"fair_training_min": 0}, surgeons=trainees)
    cases = (case(f"C{n}", surgeons=["R1", "R2"], release_date=on(n)) for n in range(2))
    listed = waiting(hospital, *cases)
    plan = planned(listed, 2)
    assert plan.workload.minutes == {"R1": 60, "R2": 60}
    all_to_one = tuple(one.model_copy(update={"surgeon": "R1"}) for one in plan.cases)
    assert broken_rules(listed, plan.model_copy(update={"cases": all_to_one})) == {"fair_training"}


def test_each_objective_has_its_exact_value():
    hospital = site(
        1,
        day={"close": "09:00", "cleanup_min": 10},
        costs={"room_idle_per_hour": 60},
        equipment=[{"id": "c-arm", "cost_per_use": 7}],
        week={"left_cost": 1000},
    )
    device = {"id": "c-arm", "uses": 3, "use_min": 5}
    plan = planned(
        waiting(
            hospital,
            case("A", 80, surgeon="S1", date=on(1), priority=2, release_date=on(-2), device=device),
            case("B", 20, surgeon="S2", date=on(0), preferred_from=on(1), day_costs={on(0): 50}),
            case("C", 600, priority=4, preferred_until=on(1)),
        ),
        2,
    )
    assert plan.objectives == {
        "unplaced": 4,
        "waiting": 2 * 3 + 4 * 2,
        "cost": 30 * 25 + 30 * 1,
        "completion": (1440 + 560) + 500 + 2880,
        "windows": 1 + 4,
        "case_cost": 21 + 50 + 1000,
    }
    assert plan.workload.mean_utilisation == pytest.approx((80 + 20) / 120 / 2, abs=1e-4)
    assert plan.workload.variation == 0.6


def test_weights_decide_between_overtime_and_waiting_and_may_leave_a_case():
    listed = waiting(site(1, day={"close": "09:00", "cleanup_min": 0}), case("A"), case("B"))
    assert set(days_given(planned(listed, 2)).values()) == {0, 1}
    assert set(days_given(planned(listed, 2, weights={"waiting": 1501, "cost": 1})).values()) == {0}
    plan = planned(listed, 1, weights={"unplaced": 1499, "cost": 1})
    assert [one.reason for one in plan.unplaced] == [
        "It would fit, but the objectives chosen favour leaving it."
    ]


def test_an_empty_list_and_closed_days_give_an_empty_plan():
    assert planned(waiting(site(1)), 2, front=("waiting", "cost")).cases == ()
    closed = site(1, day={"weekdays": {"tue": {"closed": True}}})
    assert "OR1 is closed that day" in planned(waiting(closed, case("A")), 1).unplaced[0].reason
