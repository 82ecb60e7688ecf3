"""What-ifs, an emergency's options, and advisory mode."""

import pytest

from domain.errors import InputError
from scheduler import Planner, emergency_options, what_if
from scheduler.advice.trials import supposing
from tests.support.days import (
    alerts,
    at,
    best,
    broken_rules,
    case,
    day,
    edited,
    outage,
    places,
    site,
)

RUNNING = case("A", 60, "OR1", "08:00", in_room="08:00")
WAITING = case("B", 120, "OR1", "09:20")
ADVISORY = site(2, day={"advisory": True, "freeze_min": 0})


def overrun(until, now="08:30", hospital=ADVISORY, **more):
    return day(hospital, RUNNING | {"expected_end": until}, WAITING | more, now=now)


def accepted(today, proposal):
    changes = {move.case: {"agreed": move} for move in proposal.moves}
    return supposing(today, changes | {name: {"deferred": True} for name in proposal.deferred})


def test_a_what_if_names_who_would_be_displaced_and_the_overtime():
    today = overrun("09:00", hospital=site(1))
    answer = what_if(today, overrun("14:20", hospital=site(1)), best(today))
    assert [(one.case, one.later_min, one.start_after) for one in answer.displaced] == [
        ("B", 320, at("14:40"))
    ]
    assert (answer.overtime_change_min, answer.cost_change) == (30, 30 * 25 + 320 * 2)
    assert what_if(today, today, best(today)).displaced == ()


def test_an_emergency_gets_options_that_really_differ():
    today = day(
        site(3, day={"freeze_min": 0}),
        RUNNING,
        case("B", 420, "OR1", "09:20", rooms=["OR1"]),
        case("C", 150, "OR2", in_room="08:00"),
        case("D", 400, "OR3", in_room="08:00"),
        case("E", 60, urgency="expedited"),
        now="08:10",
    )
    options = emergency_options(today, best(today), "E")
    assert [(one.title, one.room, one.wait_min, one.meets_target) for one in options] == [
        ("As planned", "OR2", 160, True),
        ("Soonest", "OR1", 70, True),
    ]
    assert [(one.case, one.later_min) for one in options[1].displaced] == [("B", 80)]
    assert [one.overtime_change_min for one in options[:2]] == [0, 80]
    assert places(best(supposing(today, {"E": {"pin": options[1].pin}})))["E"] == "OR1 09:20"
    with pytest.raises(InputError, match="B is not a waiting emergency"):
        emergency_options(today, best(today), "B")


def test_in_advisory_mode_times_slip_and_a_move_waits_to_be_accepted():
    today = overrun("14:30")
    plan = best(today)
    assert (places(plan)["B"], plan.changes) == ("OR1 14:50", ())
    assert broken_rules(today, edited(plan, "B", room="OR2"), plan) == {"advisory"}
    (proposal,) = plan.proposals
    assert proposal.changes[0].reason == "Move from OR1 to OR2: A is running 330 min over."
    assert (
        proposal.gain
        == "It saves 40 minutes of overtime and cuts patients' waiting by 330 minutes."
    )
    assert proposal.saving == 40 * 25 + 330 * 2 - 300

    after = best(accepted(today, proposal), plan)
    assert (places(after)["B"], after.proposals) == ("OR2 09:20", ())
    assert after.changes[0].reason == "Moved from OR1 to OR2: staff agreed the move."


def test_a_proposal_keeps_its_id_while_times_slip_and_goes_once_its_case_starts():
    first = best(overrun("14:30"))
    assert Planner(first).repair(overrun("14:40")).proposals == first.proposals
    assert best(overrun("14:40"), first).proposals[0].id == first.proposals[0].id
    assert Planner(first).repair(overrun("14:30", in_room="08:30")).proposals == ()


def test_a_rejected_proposal_does_not_come_straight_back():
    def after_rejection(now):
        return best(supposing(overrun("14:30", now), {"B": {"declined_at": at("08:30")}}))

    assert after_rejection("09:59").proposals == ()
    assert len(after_rejection("10:00").proposals) == 1


def test_a_list_past_the_overtime_limit_stays_until_a_deferral_is_accepted():
    today = overrun("17:00", rooms=["OR1"])
    plan = best(today)
    assert places(plan)["B"] == "OR1 17:20"
    assert alerts(plan) == {("rule_overridden", "B"), ("consider_deferring", "B")}
    assert plan.proposals[0].deferred == ("B",)
    deferred = accepted(today, plan.proposals[0])
    assert best(deferred, plan).unplaced[0].reason.startswith("It was deferred by staff")
    assert "deferred" in broken_rules(deferred, plan)


def test_a_reorder_is_a_proposal_too():
    today = day(
        ADVISORY,
        case("A", 60, "OR1", "08:00", not_before="13:00", rooms=["OR1"]),
        WAITING | {"rooms": ["OR1"]},
    )
    plan = best(today)
    assert places(plan) == {"A": "OR1 13:00", "B": "OR1 14:20"}
    assert places(best(accepted(today, plan.proposals[0]), plan)) == {
        "B": "OR1 09:20",
        "A": "OR1 13:00",
    }


def test_a_lost_room_puts_its_cases_at_risk_with_a_proposal_to_move_them():
    today = day(ADVISORY, WAITING, outages=[outage("room", "OR1")])
    plan = best(today)
    assert (len(plan.unplaced), plan.proposals[0].gain) == (1, "It finds a place for B.")
    assert places(best(accepted(today, plan.proposals[0]), plan)) == {"B": "OR2 09:20"}


def test_a_pin_that_cannot_be_kept_does_not_free_a_case_from_advisory_mode():
    today = day(ADVISORY, WAITING | {"pin": {"room": "OR1"}}, outages=[outage("room", "OR1")])
    plan = best(today)
    assert (places(plan), plan.proposals[0].gain) == ({}, "It finds a place for B.")
    assert places(best(accepted(today, plan.proposals[0]), plan)) == {"B": "OR2 09:20"}

    surgeons = {"surgeon": "S1", "surgeons": ["S1", "S2"], "pin": {"surgeon": "S1"}}
    assert places(best(day(ADVISORY, WAITING | surgeons, outages=[outage("surgeon", "S1")]))) == {}


def test_in_advisory_mode_a_pin_is_agreement_enough():
    pinned = {"surgeon": "S1", "surgeons": ["S1", "S2"], "pin": {"room": "OR2", "surgeon": "S2"}}
    planned = best(day(ADVISORY, WAITING | pinned)).case("B")
    assert (planned.room, planned.surgeon) == ("OR2", "S2")


def test_a_search_whose_time_is_up_before_it_begins_still_finds_a_plain_move():
    plan, _ = Planner().replan(overrun("14:30"), budget_s=1e-9)
    (proposal,) = plan.proposals
    assert [(move.case, move.room) for move in proposal.moves] == [("B", "OR2")]


def test_an_immediate_case_that_misses_its_target_is_offered_no_far_longer_wait():
    today = day(
        site(2, day={"freeze_min": 0}),
        RUNNING,
        case("B", 300, "OR1", "09:20", rooms=["OR1"]),
        case("C", 240, "OR2", in_room="08:00"),
        case("E", 60, urgency="immediate"),
        now="08:10",
    )
    options = emergency_options(today, best(today), "E")
    assert [(one.room, one.wait_min, one.meets_target) for one in options] == [("OR1", 70, False)]
