"""Robust plans against simulated days, and sample-average plans against fresh samples."""

from collections import defaultdict
from random import Random

import pytest

from domain.errors import InputError
from scheduler.week.samples import Overflow, draw_minutes
from tests.support.days import case, site
from tests.support.waiting_lists import broken_rules, days_given, on, planned, waiting

EMERGENCY = {"arrives": ["09:00", "10:00"], "duration_min": 60, "deviation_min": 20}
CAPACITY = {"recovery": 1, "icu": 2, "scope": 1}
HOSPITAL = site(
    3,
    day={"close": "14:00", "max_overtime_min": 30, "cleanup_min": 15},
    beds={"recovery": 1, "icu": 2},
    equipment=[{"id": "scope"}],
    week={"emergencies": [EMERGENCY | {"recovery_min": 20}]},
)
CASES = {
    f"C{n}": case(
        f"C{n}",
        70 + 10 * (n % 5),
        surgeon=f"S{n % 3}",
        prep_min=10,
        wake_min=5,
        surgery_deviation_min=10 + n,
        recovery_min=40,
        recovery_deviation_min=10,
        destination="icu" if n % 3 == 0 else "home",
        stay_days=1,
        stay_deviation_days=0.25,
        equipment=["scope"] * (n % 4 == 0),
    )
    for n in range(12)
}


def clashes(plan, random):
    """Starts each case at its planned time, with lengths that are often at a bound."""

    def strayed(nominal, deviation):
        return nominal + deviation * random.choice([-1, 1, random.uniform(-1, 1)])

    held = defaultdict(list)
    for one in plan.cases:
        booked, start = CASES[one.id], one.in_room.timestamp() / 60
        closed = start + 10 + strayed(booked["duration_min"] - 15, booked["surgery_deviation_min"])
        out, recovered = closed + 5, closed + 5 + strayed(40, 10)
        held[one.room].append((start, out + 15))
        held[one.surgeon].append((start + 10, closed))
        held["recovery"].append((out, recovered))
        held["scope"] += [(start, out)] * len(booked["equipment"])
        if booked["destination"] == "icu":
            held["icu"].append((recovered, recovered + strayed(1440, 360)))
        if (out + 15) % 1440 > 14.5 * 60:
            yield "overtime"
    for kept in plan.reserved:
        start = kept.start.timestamp() // 86400 * 1440 + strayed(570, 30)
        out = start + strayed(60, 20)
        held[kept.room].append((start, out + 15))
        held["recovery"].append((out, out + strayed(20, 4)))
    for name, periods in held.items():
        if any(sum(a <= at < b for a, b in periods) > CAPACITY.get(name, 1) for at, _ in periods):
            yield name


def test_at_psi_1_no_lengths_within_the_bounds_break_the_plan():
    listed, random = waiting(HOSPITAL, *CASES.values()), Random(0)
    robust, nominal = (planned(listed, 4, psi=psi, budget_s=0.5) for psi in (1, 0))
    assert len(robust.cases) > 6
    assert len(robust.reserved) == 4
    assert not any(list(clashes(robust, random)) for _ in range(500))
    assert sum(any(clashes(nominal, random)) for _ in range(500)) > 250
    assert "duration" in broken_rules(listed, nominal.model_copy(update={"psi": 1}))


def test_psi_scales_each_deviation():
    hospital = site(2, week={"emergencies": [EMERGENCY]})
    plan = planned(waiting(hospital, case("A", 100)), 1, psi=0.5)
    [kept], [one] = plan.reserved, plan.cases
    assert (one.out_of_room - one.in_room).seconds == 110 * 60
    assert (f"{kept.start:%H:%M}", f"{kept.end:%H:%M}") == ("09:00", "11:30")


def test_an_emergency_with_no_room_to_reserve_raises_an_alert():
    hospital = site(1, week={"emergencies": [EMERGENCY, EMERGENCY]})
    assert [one.kind for one in planned(waiting(hospital), 1).alerts] == ["emergency_not_reserved"]


def test_the_sample_average_plan_leaves_room_and_costs_less_on_fresh_samples():
    hospital = site(1, day={"close": "12:00", "cleanup_min": 0}, week={"emergency_mean_min": 90})
    study = planned(waiting(hospital, case("A", 120), case("B", 120)), 2, samples=50)
    fresh = study.fresh_samples
    assert set(days_given(study).values()) == {0, 1}
    assert set(days_given(fresh.ignoring_plan).values()) == {0}
    assert fresh.planned.high < fresh.ignoring.low
    # All of a full day's 90 expected minutes are overtime, at 25 each. An empty day adds little.
    assert fresh.ignoring.mean == pytest.approx(90 * 25, rel=0.03)
    assert study.objectives["cost"] == pytest.approx(fresh.planned.mean, rel=0.15)


def test_samples_have_the_stated_mean_and_deviation_and_need_a_mean():
    hospital = site(1, week={"emergency_mean_min": 200, "emergency_sd_min": 60})
    drawn = draw_minutes(hospital, 2, 1000, seed=0)
    assert (drawn.mean(), drawn.std()) == pytest.approx((200, 60), rel=0.02)
    assert Overflow([10, 50, 90]).total(unused_min=30) == 20 + 60
    with pytest.raises(InputError, match="emergency_mean_min"):
        planned(waiting(site(1), case("A", release_date=on(0))), 1, samples=10)
