from domain.week import FreshSamples, WeekPlan, WeekStudy
from monitor.reports.week.wording import caveats, saving
from tests.support.wall import planned

WEEK = {"site": "general", "as_of": "2027-03-01T00:00:00Z", "days": 5, "objectives": {}}


def test_the_most_that_a_better_plan_could_gain_is_rounded_up():
    (note,) = caveats(WeekStudy(**WEEK, weighted=10_000, least_weighted=7_799))
    assert note.startswith("A better plan may exist") and note.endswith("gain 22.1% at most.")
    assert caveats(WeekStudy(**WEEK, weighted=10_000, least_weighted=10_000)) == []


def test_a_cost_is_not_put_down_to_emergencies_if_the_plans_place_different_numbers():
    costs = {"planned": 10, "ignoring": 2}
    estimates = {key: {"mean": mean, "low": mean, "high": mean} for key, mean in costs.items()}
    fresh = FreshSamples(samples=100, ignoring_plan=WeekPlan(**WEEK), **estimates)
    assert saving(WeekPlan(**WEEK), fresh) == "Allowing for emergencies raises the mean cost by 8."
    assert saving(WeekPlan(**WEEK, cases=[planned("A", "08:00")]), fresh) == (
        "This plan places 1 more case than the one that ignores emergencies, "
        "at a mean cost 8 higher."
    )
