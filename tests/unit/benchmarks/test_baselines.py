"""The benchmarks' baselines solve the product's own problem, to the same optimum and cost."""

from dataclasses import replace

import pytest

from benchmarks._job_shop import JobShop, reduced
from benchmarks._judging import PENALTY_PER_CASE, Morning
from benchmarks._mornings import bad_morning
from benchmarks._whole_model import best_by, merit, staged, weighted
from scheduler.model.schedule import Schedule

ROOMS, SEED = 3, 2
ENOUGH_S = 60
"""These days are solved to optimality long before."""


@pytest.fixture(scope="module")
def morning():
    return Morning(*bad_morning(ROOMS, SEED))


def test_a_bad_morning_is_repeatable_and_has_started_work_and_waiting_emergencies():
    day, previous = bad_morning(8, SEED)
    assert (day, previous) == bad_morning(8, SEED)
    assert "10:30" <= day.site.clock(day.now) <= "11:00"
    assert [state.status for state in day.cases if state.arrived] == ["scheduled"] * 3
    assert {state.status for state in day.cases} == {"scheduled", "in_progress", "done"}


@pytest.mark.parametrize("hinted", [True, False])
def test_one_objective_reaches_the_optimum_that_solving_rank_by_rank_proves(morning, hinted):
    start = morning.repaired
    proven = staged(start, ENOUGH_S)
    found = best_by(weighted(start, ENOUGH_S, hinted=hinted), ENOUGH_S, start)
    assert merit(proven) < merit(start)
    assert morning.judge(found) == morning.judge(proven)


def test_pyjobshop_reaches_the_optimum_of_the_reduced_day_and_prices_it_as_the_product_does():
    day, previous = bad_morning(ROOMS, SEED)
    morning = Morning(reduced(day), previous)
    found, objective = JobShop(morning.repaired).solve(ENOUGH_S)
    outcome = morning.judge(found)
    assert outcome == morning.judge(staged(morning.repaired, ENOUGH_S))
    assert outcome.cost < morning.judge(morning.repaired).cost
    assert (outcome.late_min, outcome.open_cost) == (0, objective)


def test_a_plan_that_leaves_cases_out_ranks_worse_and_is_charged_for_each(morning):
    problem = morning.problem
    full = morning.judge(morning.repaired)
    empty = morning.judge(Schedule(problem, problem.emergency_slots))
    assert empty.cost < full.cost
    assert empty.above_cost > full.above_cost
    assert empty.cost + empty.penalty_beside(full) > full.cost + full.penalty_beside(empty)
    assert replace(full, unplaced=full.unplaced + 2).penalty_beside(full) == 2 * PENALTY_PER_CASE
