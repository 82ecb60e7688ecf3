"""Published days of a Spanish teaching hospital (Pulido et al., 2014)."""

import pytest

from benchmarks.published_days import TARGETS, TOLEDO, day_of
from domain.values import minutes
from scheduler import Planner, check


def toledo(number):
    return day_of(TOLEDO / f"{number}.toml", TOLEDO / f"{number}.json")


@pytest.mark.parametrize("number", [1, 2])
def test_a_day_with_a_proven_optimum_costs_exactly_that(number):
    plan, _ = Planner().replan(toledo(number), budget_s=60)
    assert (plan.cost.total, plan.unplaced) == (TARGETS[number], ())


def test_day_6_re_plans_validly_after_a_25_minute_delay_with_three_cases_under_way():
    day, planner = toledo(6), Planner()
    first, _ = planner.replan(day, budget_s=0.3)
    now, running = next(
        (moment, inside)
        for moment in (case.in_room + minutes(1) for case in first.cases)
        if len(inside := [one for one in first.cases if one.in_room < moment < one.out_of_room])
        >= 3
    )
    late = min(running, key=lambda case: case.out_of_room)

    def as_it_stands(state):
        planned = first.case(state.id)
        times = ("in_room", "surgery_start", "surgery_end", "out_of_room")
        facts = {key: getattr(planned, key) for key in times if getattr(planned, key) < now}
        if facts:
            facts |= {"room": planned.room, "surgeon": planned.surgeon}
        if planned is late:
            facts["expected_end"] = late.out_of_room + minutes(25)
        return state.model_copy(update=facts)

    cases = tuple(map(as_it_stands, day.cases))
    delayed = day.model_copy(update={"now": now, "live": True, "cases": cases})
    plan, _ = planner.replan(delayed, budget_s=0.3)
    assert check(delayed, plan, first) == []
    assert (len(plan.cases), plan.case(late.id).out_of_room) == (9, late.out_of_room + minutes(25))
    for case in running:
        kept = plan.case(case.id)
        assert (kept.status, kept.room, kept.in_room) == ("in_progress", case.room, case.in_room)
