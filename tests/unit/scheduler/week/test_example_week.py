"""The built-in waiting list. Each search stops as soon as it reaches what the test asks for."""

import datetime as dt
import math
from dataclasses import replace

import pytest

from scheduler.week import WaitingList
from scheduler.week.goal import Goal, Measure, leading_stages, weighted_stage
from scheduler.week.horizon import Horizon
from scheduler.week.prices import default_weights
from scheduler.week.problem import WeekProblem
from scheduler.week.relaxation import Relaxation
from scheduler.week.samples import draw_minutes
from scheduler.week.schedule import WeekSchedule
from scheduler.week.search import Searcher
from scheduler.week.sensitivity import carried_over
from scheduler.week.stages import StageSolver
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.sites.site_file import read_site
from theatreflow.cli.input.week_files import read_waiting_list
from theatreflow.examples import WAITING_LISTS_START, example_waiting_list

DATES = [WAITING_LISTS_START + dt.timedelta(day) for day in range(7)]
LEAST_UNPLACED = 16


@pytest.fixture(scope="module")
def listed():
    site_file, cases = example_waiting_list("general-surgery")
    site = read_site(site_file)
    return WaitingList(site, read_waiting_list(cases, site, ReadOptions(), print))


def value(problem, solution, measure):
    return solution.totals[measure] / problem.units[measure]


def reach(problem, most, weights=None, seed=0):
    """A week that places all it can, with a weighted sum of no more than that."""
    stage = weighted_stage(weights or default_weights(problem.horizon.site), problem.units)
    goal = Goal([*leading_stages([]), stage])

    def is_reached(best):
        return goal.key(best.totals) <= (0, 0, 0, 0, LEAST_UNPLACED, most * stage.per_unit)

    best = Searcher(problem, seed).search(goal, 120, is_reached).best
    assert is_reached(best)
    return best


@pytest.mark.parametrize("seed", range(2))
def test_every_seed_comes_near_the_bound_when_short_days_make_the_week_full(listed, seed):
    day = listed.site.day.model_copy(update={"close": 16 * 60, "max_overtime_min": 90})
    full = replace(listed, site=listed.site.model_copy(update={"day": day}))
    # The bound is 750,700. Moving a few cases at a time gets stuck near 759,000.
    reach(WeekProblem(Horizon(full, DATES)), 754_500, seed=seed)


def test_a_week_can_be_cheap_or_prompt_but_not_both(listed):
    problem = WeekProblem(Horizon(listed, DATES))
    cheap = reach(problem, 5500, {"cost": 1})
    reach(problem, 3616, {"waiting": 1})

    stage = weighted_stage({"waiting": 200, "cost": 1}, problem.units)
    goal = Goal([*leading_stages([]), stage])
    relaxation = Relaxation(WeekSchedule(problem), range(7), pooled=range(7))
    bound = relaxation.solve(goal, cheap, {}, StageSolver(0), math.inf).solved.bounds[-1]
    assert bound / stage.per_unit > 200 * 3616 + 5500


def test_allowing_for_emergencies_lowers_the_expected_cost(listed):
    horizon = Horizon(listed, DATES)
    sampled = WeekProblem(horizon, draw_minutes(listed.site, 7, 20, 0).tolist())
    ignoring = carried_over(reach(WeekProblem(horizon), 734_000), sampled)
    allowing = reach(sampled, 740_500)
    assert value(sampled, allowing, Measure.COST) < value(sampled, ignoring, Measure.COST) - 1000
