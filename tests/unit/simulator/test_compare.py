import pytest

from domain.comparison import MEASURES, Interval, Outcome
from simulator.compare import interval, paired


def costing(cost):
    rest = {"electives_done": 0, "emergencies": 0, "cost_terms": {}}
    return Outcome(**dict.fromkeys(MEASURES, 0) | rest | {"cost": cost})


def test_an_interval_is_students_t_at_95_percent():
    found = interval([1, 2, 3, 4, 5])

    reach = 2.776 * (2.5 / 5) ** 0.5  # The t table's entry for 4 degrees of freedom.
    assert (found.low, found.mean, found.high) == pytest.approx((3 - reach, 3, 3 + reach), abs=1e-3)


def test_one_day_gives_no_interval():
    assert interval([7]) == Interval(mean=7)
    assert not interval([7]).excludes_zero


def test_pairing_by_day_shows_a_small_steady_gain_between_very_different_days():
    ours, theirs = ([*map(costing, costs)] for costs in ((90, 4991, 989), (100, 5000, 1000)))

    result = paired("ours", ours, theirs)

    assert result.differences["cost"] == Interval(mean=-10, low=-12.484, high=-7.516)
    assert result.differences["cost"].excludes_zero
    assert not result.means["cost"].excludes_zero
