import pytest

from scheduler.model.forecast import expected_length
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


def done(name, room, in_room, out_of_room, **details):
    times = {"surgery_start": in_room, "surgery_end": out_of_room, "out_of_room": out_of_room}
    return case(name, 60, room, in_room=in_room, **times, **details)


def test_reported_times_are_kept_to_the_second_and_nothing_starts_before_now():
    today = day(site(1), done("A", "OR1", "08:00:07", "09:10:30"), case("B"), now="09:40:20")
    plan = best(today)
    assert plan.case("A").out_of_room == at("09:10:30")
    assert plan.case("B").in_room == at("09:41")
    assert broken_rules(today, edited(plan, "A", "08:01")) == {"facts"}
    assert broken_rules(today, edited(plan, "B", "09:40")) == {"facts"}


def test_facts_that_break_every_rule_leave_the_rest_of_the_day_feasible():
    hospital = site(1, beds={"recovery": 1}, equipment=[{"id": "scope"}])
    needs = {"surgeon": "S1", "equipment": ["scope"], "recovery_min": 30}
    running = [
        case(name, 60, "OR1", in_room="08:00", surgery_start="08:00", **needs) for name in "AB"
    ]
    beds = [bed("recovery", "08:30")] * 3
    plan = best(day(hospital, *running, case("C", **needs), now="08:10", beds=beds))
    assert starts(plan)["C"] == "09:50"
    assert alerts(plan) >= {("surgeon_overlap", "B"), ("equipment_overbooked", "B")}


def test_work_past_the_overtime_limit_raises_an_alert():
    plan = best(day(site(1), case("A", 120, "OR1", in_room="17:30"), now="17:40"))
    assert alerts(plan) == {("past_overtime_limit", "A")}


@pytest.mark.parametrize("now", ["08:59", "09:00", "09:30", "14:00", "23:59"])
def test_a_running_case_is_never_assumed_over(now):
    today = day(site(1), case("A", 60, "OR1", in_room="08:00", expected_end="08:50"), now=now)
    plan = best(today)
    assert plan.case("A").status == "in_progress"
    assert plan.case("A").out_of_room > at(now)
    assert "facts" in broken_rules(today, edited(plan, "A", out_of_room=at(now)))


def test_the_expected_length_is_the_median_given_the_time_spent():
    assert [expected_length(60, spent, step=5) for spent in (0, 30, 60, 90)] == [60, 60, 75, 100]
    assert expected_length(60, 3000, step=5) > 3000


def test_staffs_expected_end_is_believed_while_it_is_ahead():
    running = case("A", 60, "OR1", in_room="08:00", expected_end="10:15")
    assert starts(best(day(site(1), running, case("B"), now="08:30")))["B"] == "10:35"


@pytest.mark.parametrize(
    ("now", "out"),
    [("09:59", "10:00"), ("10:01", "10:10"), ("10:10", "10:20"), ("10:45", "11:20")],
)
def test_a_case_that_misses_staffs_expected_end_slips_a_little_at_first(now, out):
    running = case("A", 240, "OR1", in_room="08:00", expected_end="10:00")
    assert best(day(site(1), running, now=now)).case("A").out_of_room == at(out)


def test_a_patient_with_no_recovery_bed_blocks_the_room():
    times = {"in_room": "08:00", "surgery_start": "08:00", "surgery_end": "09:00"}
    waiting = case("A", 60, "OR1", recovery_min=30, **times)
    hospital = site(1, beds={"recovery": 1})
    plan = best(day(hospital, waiting, case("B"), now="09:10", beds=[bed("recovery", "10:00")]))
    assert starts(plan)["B"] == "10:20"
    assert alerts(plan) == {("waiting_for_bed", "A")}


def test_an_overdue_case_slides_in_steps_and_then_raises_an_alert():
    plan = None
    seen = []
    for now in ("07:00", "08:01", "08:04", "08:06", "08:20", "08:21"):
        plan = repaired(day(site(1), case("A", 60, "OR1", "08:00"), now=now), plan)
        seen.append((starts(plan)["A"], bool(plan.alerts)))
    assert [start for start, _ in seen] == ["08:00", "08:05", "08:05", "08:10", "08:20", "08:25"]
    assert [alerted for _, alerted in seen] == [False] * 5 + [True]


def test_a_case_reported_in_an_unknown_room_is_kept_there():
    plan = best(day(site(1), case("A", 60, "Annex", in_room="08:00"), case("B"), now="08:10"))
    assert places(plan) == {"A": "Annex 08:00", "B": "OR1 08:10"}


def test_the_checker_wants_every_case_once():
    today = day(site(1), case("A"), case("E", urgency="urgent"))
    plan = best(today)
    for cases in (plan.cases[:1], plan.cases + plan.cases[:1]):
        assert "listing" in broken_rules(today, plan.model_copy(update={"cases": cases}))
    assert broken_rules(today, edited(plan, "A", overrides=("overtime",))) == {"override"}


def test_a_patient_bound_for_a_full_icu_holds_the_room_while_a_bed_is_found():
    running = case("A", 60, "OR1", in_room="08:00", destination="icu")
    plan = best(day(site(1, beds={"icu": 1}), running, case("B"), now="08:10", beds=[bed("icu")]))
    assert starts(plan)["B"] == "09:50"
    assert plan.alerts[0].message == "A may have to stay in OR1 until an ICU bed is free."


def test_losing_a_room_or_surgeon_in_mid_case_raises_an_alert():
    running = case("A", 60, "OR1", in_room="08:00", surgeon="S1")
    for lost in (outage("room", "OR1"), outage("surgeon", "S1")):
        assert alerts(best(day(site(1), running, now="08:10", outages=[lost]))) == {
            ("lost_in_use", "A")
        }


def test_a_start_that_is_years_old_holds_its_room_for_two_more_hours_at_most():
    elapsed = 2 * 365 * 24 * 60
    assert expected_length(60, elapsed, step=5) == elapsed + 120
