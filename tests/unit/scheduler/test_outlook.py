import math
from random import Random

import pytest

from domain.values import minutes
from tests.support.days import at, best, case, day, outage, site

RUNNING = case("A", 120, "OR1", in_room="08:00")


def test_a_first_case_is_certain_and_a_later_one_has_the_range_of_the_durations_before_it():
    plan = best(day(site(1), case("A", 100), case("B", 200)))
    first, second = (plan.case(name).likely_start for name in "AB")
    assert (first.start, first.end) == (at("08:00"), at("08:00"))
    # 100 min times exp(±1.28 x 0.35) is 64 to 157 min, and then comes the clean-up.
    assert (second.start, second.end) == (at("09:20"), at("11:00"))


def test_the_range_holds_four_starts_in_five():
    plan = best(day(site(1), *(case(name, 60 + number) for number, name in enumerate("ABCD"))))
    likely, random = plan.case("D").likely_start, Random(0)
    starts = [
        at("08:00")
        + minutes(sum(20 + (60 + n) * math.exp(random.gauss(0, 0.35)) for n in range(3)))
        for _ in range(2000)
    ]
    assert sum(likely.start <= start <= likely.end for start in starts) / 2000 == pytest.approx(
        0.8, abs=0.06
    )


def test_the_range_narrows_with_the_milestones_seen():
    def width(**seen):
        likely = best(day(site(1), RUNNING | seen, case("B"), now="09:30")).case("B").likely_start
        return likely.end - likely.start

    assert width(surgery_start="08:00", surgery_end="09:30") < width(expected_end="10:00") < width()


def test_a_list_that_ends_at_the_close_runs_over_half_the_time():
    cases = case("A", 490, "OR1"), case("B", 60, "OR2")
    full, light = best(day(site(2), *cases)).rooms
    assert (full.overtime_min, full.overtime_chance, light.overtime_chance) == (0, 0.5, 0)


def test_the_wait_for_an_emergency_counts_running_cases_closures_and_staffing():
    rooms = [
        {"id": "OR1"},
        {"id": "OR2"},
        {"id": "OR3", "out_of_hours": False, "open": "11:00"},
        {"id": "OR4"},
    ]
    outages = [outage("room", "OR2", "09:00"), outage("room", "OR4")]
    plan = best(day(site(rooms), RUNNING, case("B", 60, "OR2"), now="08:10", outages=outages))
    assert [room.emergency_wait_min for room in plan.rooms] == [130, 50, 170, None]
    assert plan.emergency_wait_min == 50
