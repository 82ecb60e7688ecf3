"""The front against every plan that there is, and its ranking against sums done by hand."""

import functools
import itertools
import math
from random import Random

import pytest

from domain.errors import InputError
from scheduler.week.front import ParetoFront
from scheduler.week.goal import Goal, Measure
from scheduler.week.ranking import super_efficiencies
from scheduler.week.schedule import Solution
from scheduler.week.search import SearchOutcome
from tests.support.days import case, site
from tests.support.waiting_lists import on, planned, waiting

OPEN, CLOSE, LIMIT, CLEANUP = 480, 600, 720, 10


def tiny_list(seed, cases):
    random = Random(seed)
    return [
        case(
            f"C{number}",
            random.randrange(40, 130, 10),
            surgeon=random.choice(["S1", "S2"]),
            priority=random.randint(1, 5),
        )
        for number in range(cases)
    ]


def ends_of_a_day(cases, rooms):
    """Overtime and the sum of ends, for every order and choice of rooms that keeps the limit."""
    for order in itertools.permutations(cases):
        for places in itertools.product(range(rooms), repeat=len(cases)):
            room_free, surgeon_free, ends = [OPEN] * rooms, {"S1": 0, "S2": 0}, 0
            for one, room in zip(order, places, strict=True):
                end = max(room_free[room], surgeon_free[one["surgeon"]]) + one["duration_min"]
                room_free[room], surgeon_free[one["surgeon"]] = end + CLEANUP, end
                ends += end
            if max(room_free) <= LIMIT:
                yield sum(max(free - CLOSE, 0) for free in room_free), ends


def enumerated_front(cases, rooms, days, objectives):
    @functools.cache
    def outcomes(numbers):
        return set(ends_of_a_day([cases[number] for number in numbers], rooms))

    plans = set()
    for given in itertools.product(range(days + 1), repeat=len(cases)):
        left = sum(one["priority"] for one, day in zip(cases, given, strict=True) if day == days)
        waited = sum(one["priority"] * day for one, day in zip(cases, given, strict=True))
        lists = (tuple(n for n, on in enumerate(given) if on == day) for day in range(days))
        for chosen in itertools.product(*map(outcomes, lists)):
            overtime, ends = map(sum, zip(*chosen, strict=True))
            values = {
                "waiting": waited,
                "cost": 25 * overtime,
                "completion": ends + 1440 * sum(given),
            }
            plans.add((left, tuple(values[name] for name in objectives)))
    fewest = min(left for left, _ in plans)
    front = []
    for point in sorted(point for left, point in plans if left == fewest):
        if not any(all(a <= b for a, b in zip(other, point, strict=True)) for other in front):
            front.append(point)
    return front


@pytest.mark.parametrize(
    ("seed", "cases", "rooms", "days", "objectives"),
    [
        (1, 5, 1, 3, ("waiting", "cost")),
        (7, 6, 1, 3, ("cost", "waiting")),
        (3, 5, 2, 2, ("waiting", "cost")),
        (5, 4, 2, 2, ("completion", "cost")),
        (8, 4, 1, 3, ("waiting", "cost", "completion")),
    ],
)
def test_the_front_equals_enumeration(seed, cases, rooms, days, objectives):
    listed = tiny_list(seed, cases)
    hospital = site(rooms, day={"close": "10:00", "cleanup_min": CLEANUP})
    study = planned(waiting(hospital, *listed), days, front=objectives, points=30, budget_s=3600)
    found = [tuple(point.plan.objectives[name] for name in objectives) for point in study.front]
    assert found == enumerated_front(listed, rooms, days, objectives)
    assert len(found) > 1
    assert all(point.plan.proven for point in study.front)


def test_the_manuals_worked_example():
    hospital = site(1, day={"close": "12:00", "cleanup_min": 20})
    cases = case("A", 130, priority=8), case("B", 100, priority=5), case("C", 70, priority=1)
    listed = waiting(hospital, *cases)
    front = [point.plan for point in planned(listed, 2, front=("waiting", "cost")).front]
    assert [[one.id for one in plan.cases if one.in_room.date() == on(1)] for plan in front] == [
        [],
        ["C"],
        ["B"],
    ]
    assert [sum(day.overtime_min for day in plan.room_days) for plan in front] == [120, 30, 0]
    assert planned(listed, 2).weighted == 950


def test_a_plan_found_only_for_the_default_goal_is_on_the_front():
    def solution(waiting, cost):
        totals = dict.fromkeys(Measure, 0) | {Measure.WAITING: waiting, Measure.COST: cost}
        return Solution((), tuple(totals.values()))

    def solve(goal, seconds, step):
        return SearchOutcome(solution(4, 4) if goal is default else solution(5, 5))

    default = Goal([])
    front = ParetoFront(("waiting", "cost"), 4, default, solve)
    front.trace(math.inf, lambda: False)
    assert [point.best for point in front.points()] == [solution(4, 4)]


def test_super_efficiency_matches_a_worked_example():
    # A (1, 4): the least first input of the others is 2, so it could double.
    # B (2, 2): half of A and half of C is (2.5, 2.5), which is 1.25 times B.
    # D (4, 4): B is half of it.
    assert super_efficiencies([(1, 4), (2, 2), (4, 1), (4, 4)]) == [2, 1.25, 2, 0.5]


def test_a_point_that_no_mix_reaches_is_an_extreme():
    # Nothing else has none of the first input. (2, 2) lies halfway between the other two.
    assert super_efficiencies([(0, 3), (2, 2), (4, 1)]) == [None, 1, 2]
    assert super_efficiencies([(1, 1)]) == [None]


def test_the_hospitals_own_plan_is_ranked_among_the_points():
    hospital = site(1, day={"close": "09:00", "cleanup_min": 0})
    listed = waiting(hospital, *(case(name, 90, release_date=on(-1)) for name in "AB"))
    own = [case("A", 90, "OR1", "08:00", date=on(1)), case("B", 90, "OR1", "09:30", date=on(1))]
    study = planned(listed, 2, own=own, front=("waiting", "cost"))
    assert [
        (
            one.name,
            one.plan.objectives["waiting"],
            one.plan.objectives["cost"],
            one.efficiency,
            one.rank,
        )
        for one in study.front
    ] == [
        ("Plan 1", 2, 3000, 1.5, 2),
        ("Plan 2", 3, 1500, 2, 1),
        ("Own plan", 4, 3000, 0.666667, 3),
    ]
    assert study.cases == study.front[1].plan.cases
    with pytest.raises(InputError, match="Z is repeated or is not on the list"):
        planned(listed, 2, own=[case("Z", 90, "OR1", "08:00", date=on(1))])
