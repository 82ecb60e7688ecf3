from domain.week import WeekStudy
from monitor.reports.week.wording import caveats


def test_the_most_that_a_better_plan_could_gain_is_rounded_up():
    week = {"site": "general", "as_of": "2027-03-01T00:00:00Z", "days": 5, "objectives": {}}
    (note,) = caveats(WeekStudy(**week, weighted=10_000, least_weighted=7_799))
    assert note.startswith("A better plan may exist") and note.endswith("gain 22.1% at most.")
    assert caveats(WeekStudy(**week, weighted=10_000, least_weighted=10_000)) == []
