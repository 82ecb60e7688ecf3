"""The plan that staff see: it is whole and checked, and a move goes when its cause does."""

from domain.plan import Plan
from scheduler import Planner, check
from tests.support.days import best, case, day, edited, lists, outage, places, site

RUNNING = case("A", 60, "OR1", "08:00", in_room="08:00", surgeon="S1")
LIST = [case("B", 60, "OR1", "11:00", surgeon="S2"), case("C", 60, "OR2", "15:30", surgeon="S2")]
TWO_LISTS = [
    case(f"{name}{n}", 100, room, start, surgeon=name)
    for name, room in (("A", "OR1"), ("B", "OR2"))
    for n, start in enumerate(("08:00", "10:00"), 1)
]
AS_BOOKED = {"OR1": "A1 A2", "OR2": "B1 B2"}


def overrun(now="08:30"):
    return day(site(2), RUNNING | {"expected_end": "15:00"}, *LIST, now=now)


def test_the_firm_plan_makes_no_tentative_move_and_keeps_every_rule():
    plan = best(overrun())
    firm = plan.firm_view()
    assert (places(plan)["B"], plan.case("B").tentative) == ("OR2 11:00", True)
    # In its old room, B and the surgeon's other case cannot both be when they were booked.
    assert places(firm) == {"A": "OR1 08:00", "B": "OR1 15:20", "C": "OR2 16:20"}
    assert not any(one.tentative for one in firm.cases)
    assert (check(overrun(), firm), firm.settled, firm.firm) == ([], True, None)
    assert Plan.model_validate_json(plan.model_dump_json()).firm_view() == firm


def test_a_plan_whose_firm_plan_has_a_surgeon_in_two_rooms_fails_the_checker():
    plan = best(overrun())
    wrong = plan.model_copy(update={"firm": edited(plan.firm, "C", "15:30")})
    assert {breach.rule for breach in check(overrun(), wrong)} == {"surgeon"}


def test_a_case_that_is_wrong_only_in_the_firm_plan_fails_the_checker():
    plan = best(overrun())
    wrong = plan.model_copy(update={"firm": edited(plan.firm, "C", "05:00")})
    assert {"facts", "opening", "patient"} <= {breach.rule for breach in check(overrun(), wrong)}


def test_a_plan_with_no_tentative_move_is_its_own_firm_plan():
    plan = best(day(site(2), *TWO_LISTS))
    assert (plan.firm, plan.firm_view()) == (None, plan)


def test_a_move_without_which_a_case_would_be_at_risk_is_firm():
    cases = [case("B", 60, "OR1", "11:00"), case("C", 150, "OR1", "13:00", rooms=["OR1"])]
    plan = best(day(site(2), RUNNING | {"expected_end": "15:00"}, *cases, now="08:30"))
    assert (lists(plan.firm_view()), plan.unplaced) == ({"OR1": "A C", "OR2": "B"}, ())


def replanned(planner, now, *outages):
    return planner.replan(day(site(3), *TWO_LISTS, now=now, outages=outages), 10, workers=1)[0]


def test_closing_a_room_and_undoing_that_restores_the_plan_frozen_cases_too():
    planner = Planner()
    before = replanned(planner, "07:50")
    closed = replanned(planner, "07:51", outage("room", "OR1"))
    assert lists(closed) == {"OR2": "B1 B2", "OR3": "A1 A2"}
    after = replanned(planner, "07:52")
    assert (places(after), after.cost.total) == (places(before), 0)
    assert [change.reason for change in after.changes] == [
        "Moved back from OR3 to OR1: the move is no longer needed."
    ] * 2
    assert replanned(planner, "07:53").changes == ()


def test_when_a_room_is_back_in_use_its_cases_return_unless_they_are_frozen():
    closed = replanned(Planner(), "06:00", outage("room", "OR1"))
    early = replanned(Planner(closed), "07:00")
    assert (lists(early), early.cost.total) == (AS_BOOKED, 0)
    late = replanned(Planner(replanned(Planner(closed), "07:45", outage("room", "OR1"))), "07:55")
    assert lists(late) == {"OR1": "A2", "OR2": "B1 B2", "OR3": "A1"}


def test_a_case_stays_moved_while_its_cause_lasts():
    planner = Planner()
    for now in ("10:15", "10:20", "10:30"):
        plan, _ = planner.replan(overrun(now), 10, workers=1)
        assert places(plan.firm_view())["B"] == "OR2 11:00"


def test_a_patient_who_is_still_delayed_is_not_said_to_be_back_in_turn():
    planner = Planner()
    cases = [case(f"A{n}", 60, "OR1", order=n) for n in (1, 2, 3)]
    planner.replan(day(site(1), *cases), 0)
    cases[0]["not_before"] = "13:30"
    planner.replan(day(site(1), *cases, now="07:30"), 0)
    cases[1]["in_room"] = "08:00"
    plan, _ = planner.replan(day(site(1), *cases, now="08:00"), 0)
    assert (lists(plan), plan.changes) == ({"OR1": "A2 A3 A1"}, ())


def test_a_case_that_leaves_the_plan_is_among_the_changes():
    planner = Planner()
    planner.repair(day(site(2), *TWO_LISTS))
    cancelled = day(site(2), *TWO_LISTS[1:], departures={"A1": "it was cancelled"})
    for plan in (planner.repair(cancelled), planner.replan(cancelled, 10, workers=1)[0]):
        assert [(one.case, one.kind, one.reason) for one in plan.changes] == [
            ("A1", "removed", "Off today's plan: it was cancelled.")
        ]
        assert plan.recent_changes[0] == plan.changes[0]
