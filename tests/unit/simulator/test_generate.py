import datetime as dt
import statistics
from dataclasses import replace

import pytest

from domain.case import Case
from domain.values import minutes
from simulator.generate import generate_list, generate_site
from simulator.showcase import showcase_days, showcase_site
from simulator.truth import Rates, draw_truth, duration_ratio
from tests.support.wall import DATE, at


@pytest.mark.parametrize("rooms", [1, 3, 8, 10, 32])
def test_lists_fill_three_quarters_to_all_of_every_room(rooms):
    site = generate_site(rooms)
    cases = generate_list(site, DATE, seed=rooms)
    for room in site.rooms:
        own = [case for case in cases if case.room == room.id]
        assert 0.75 * 510 <= sum(case.duration_min + 25 for case in own) <= 510
        assert own[-1].booked_start + minutes(own[-1].duration_min + 25) <= at("16:30")
    for case in cases:
        assert 40 <= case.duration_min <= 240
        assert case.room in case.rooms
        assert len(case.rooms) == min(4, rooms)
        assert case.allowed_surgeons == (case.surgeon,)


def test_eight_rooms_hold_about_35_cases():
    site = generate_site(8)
    sizes = [len(generate_list(site, DATE, seed)) for seed in range(10)]
    assert 33 <= statistics.mean(sizes) <= 37


def test_the_seed_decides_the_day():
    site = generate_site(4)

    def day(seed):
        return draw_truth(site, DATE, generate_list(site, DATE, seed), seed)

    assert day(1) == day(1)
    assert day(1).bookings != day(2).bookings
    assert day(1).ratios["C1"] != day(2).ratios["C1"]


def test_true_durations_follow_the_published_ratios():
    assert [duration_ratio(q) for q in (0.1, 0.5, 0.9)] == pytest.approx([0.79, 1.08, 1.53])
    mean = statistics.mean(duration_ratio(n / 1000) for n in range(1001))
    assert mean == pytest.approx(1.13, abs=0.01)


def test_a_case_keeps_its_luck_when_the_list_around_it_changes():
    site = generate_site(8)
    cases = generate_list(site, DATE, 1)
    whole, part = (draw_truth(site, DATE, listed, 5) for listed in (cases, cases[10:]))
    assert part.ratios.items() < whole.ratios.items()
    assert len(whole.emergencies) == 3


def test_an_emergency_on_a_given_list_arrives_at_its_time_and_keeps_its_id():
    listed = Case(id="E1", urgency="urgent", duration_min=60, earliest="11:00")
    rates = replace(Rates(), emergencies_per_room=1)
    truth = draw_truth(generate_site(1), DATE, [listed], 1, rates)
    assert truth.bookings == ()
    assert [arrival.case.id for arrival in truth.emergencies] == ["E1", "E2"]
    assert truth.emergencies[0].at == at("11:00")


def test_the_demo_goes_on_day_after_day_with_new_case_ids():
    days = showcase_days(showcase_site(), DATE, seed=1)
    truths = [next(days) for _ in range(3)]
    ids = [id for truth in truths for id in truth.ratios if id.startswith("C")]
    ids += [arrival.case.id for truth in truths for arrival in truth.emergencies]
    assert len(ids) == len(set(ids))
    assert [truth.date for truth in truths] == [DATE + dt.timedelta(days=n) for n in range(3)]
