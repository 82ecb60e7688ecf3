"""What each kind of output is told, and what it is not."""

import pytest

from domain.plan import Change, UnplacedCase
from streams.outputs.notifications import ReceiverState, compare
from tests.support import days
from tests.support.events import at, booked, emergency, event, make_site, retraction
from tests.support.live_site import LiveSite
from tests.support.outputs import HL7, WEBHOOK, plan_of, planned


class Listener:
    def __init__(self, output=WEBHOOK):
        self.output, self.state = output, ReceiverState()

    def told(self, plan):
        """The types and cases of the plan's notifications. The state goes through JSON."""
        self.last, state = compare(self.output, self.state, plan)
        self.state = ReceiverState.model_validate_json(state.model_dump_json(exclude_defaults=True))
        assert compare(self.output, self.state, plan)[0] == []
        return [(one.type, one.subject) for one in self.last]


def test_a_case_that_runs_as_booked_is_never_sent():
    listener = Listener()
    for status in ("scheduled", "in_progress", "done"):
        assert listener.told(plan_of(planned("A", "08:00", status=status))) == []
    assert listener.told(plan_of()) == []


def test_small_slips_add_up_to_one_message():
    listener = Listener()
    clocks = ["08:04", "08:09", "08:12", "08:20", "08:05", "08:22", "08:00"]
    sent = [clock for clock in clocks if listener.told(plan_of(planned("A", clock)))]
    assert sent == ["08:12", "08:22", "08:00"]
    assert listener.last[0].previous.in_room == at("08:22")


def test_a_running_case_is_sent_when_its_expected_end_slips():
    listener = Listener(HL7)
    assert listener.told(plan_of(planned("A", "08:00", length=69, status="in_progress"))) == []
    late = planned("A", "08:00", length=90, status="in_progress")
    assert listener.told(plan_of(late)) == [("case.retimed", "A")]


@pytest.mark.parametrize(
    ("case", "kind"),
    [
        (planned("A", "08:00", "OR2"), "case.moved"),
        (planned("A", "08:00", surgeon="S2", booked_surgeon="S1"), "case.moved"),
        (planned("A", "08:00", booked_start=None), "case.placed"),
        (planned("A", "08:00", booked_start=None, booked_room=None), "case.placed"),
    ],
)
def test_a_new_place_is_sent_though_no_time_slips(case, kind):
    assert Listener(HL7).told(plan_of(case)) == [(kind, "A")]


def test_two_cases_that_change_places_have_both_moved():
    plan = plan_of(planned("A", "09:20"), planned("B", "08:00", booked_start=at("09:20")))
    assert Listener().told(plan) == [("case.moved", "B"), ("case.moved", "A")]


def test_a_tentative_move_is_sent_only_once_it_is_firm():
    listener = Listener()
    best = plan_of(
        planned("A", "08:00", "OR2", tentative=True), firm=plan_of(planned("A", "08:00"))
    )
    assert listener.told(best) == []
    assert listener.told(plan_of(planned("A", "08:00", "OR2"))) == [("case.moved", "A")]


def test_a_rebooking_that_the_plan_does_not_follow_is_corrected():
    listener = Listener(HL7)
    listener.told(plan_of(planned("A", "09:00")))
    assert listener.told(plan_of(planned("A", "09:00", booked_start=at("09:00")))) == []
    assert listener.told(plan_of(planned("A", "09:00", booked_start=at("14:00"))))


def test_a_case_at_risk_is_paged_once_and_never_cancelled_in_the_record_system():
    fine = plan_of(planned("A", "08:00"))
    booking = fine.cases[0].model_dump(include={"id", "booked_start", "booked_room", "booked_min"})
    at_risk = plan_of(unplaced=[UnplacedCase(**booking, reason="No time is left.")])
    webhook, record = Listener(), Listener(HL7)
    assert [webhook.told(plan) for plan in (fine, at_risk, at_risk, fine)] == [
        *([], [("case.at_risk", "A")], [], [("case.returned", "A")])
    ]
    assert not any(record.told(plan) for plan in (fine, at_risk, fine, plan_of()))


def test_a_reason_that_is_out_of_date_is_not_given():
    slip = Change(case="A", reason="Now 08:15.", at=at("07:00"), in_room=at("08:15"))
    listener = Listener()
    listener.told(plan_of(planned("A", "08:15"), recent_changes=[slip]))
    assert listener.last[0].reason == "Now 08:15."
    listener.told(plan_of(planned("A", "08:40"), recent_changes=[slip]))
    assert listener.last[0].reason is None
    overrun = planned("A", "08:15", length=120, status="in_progress")
    assert listener.told(plan_of(overrun, recent_changes=[slip], as_of=at("09:00")))
    assert listener.last[0].reason is None


def test_a_live_day_tells_of_a_closed_room_a_cancellation_and_their_undoing():
    live, listener = LiveSite(make_site()), Listener()
    assert listener.told(live.post(booked("A", "07:45", booked_start="08:00"))) == []
    closed = event("resource.unavailable", "07:50", kind="room", id="OR1")
    assert listener.told(live.post(closed)) == [("case.moved", "A")]
    assert listener.last[0].reason.startswith("Moved from OR1 to OR2")
    cancelled = event("case.cancelled", "07:51", "A")
    assert listener.told(live.post(cancelled)) == [("case.removed", "A")]
    assert listener.told(live.post(retraction(cancelled, "07:52"))) == [("case.returned", "A")]


def test_an_emergency_that_will_miss_its_target_is_paged_once():
    live, listener = LiveSite(make_site(rooms=[{"id": "OR1"}])), Listener()
    live.post(booked("A", duration_min=240), event("case.in_room", "08:00", "A"))
    listener.told(live.plan)
    told = listener.told(live.post(emergency("E", "08:10", urgency="immediate")))
    assert told == [("case.placed", "E"), ("emergency.target_missed", "E")]
    assert "will miss its target" in listener.last[1].reason
    later = live.post(event("case.delayed", "08:20", "A", expected_end=at("13:00")))
    assert listener.told(later) == [("case.retimed", "A"), ("case.retimed", "E")]


def test_a_proposal_goes_once_to_a_webhook_and_moves_nothing():
    live = LiveSite(make_site(day={"advisory": True}), budget_s=1)
    webhook, record = Listener(), Listener(HL7)
    live.post(booked("A", booked_start="08:00"), booked("B", booked_start="09:20"))
    live.post(event("case.in_room", "08:00", "A"))
    plan = live.post(event("case.delayed", "08:10", "A", expected_end=at("16:00")))
    assert ("proposal.made", "B") in webhook.told(plan)
    assert webhook.last[-1].proposal.moves[0].room == "OR2"
    assert record.told(plan) == [("case.retimed", "A"), ("case.retimed", "B")]


def test_private_details_are_left_out_even_of_a_plan_that_has_them():
    listener = Listener()
    assert listener.told(plan_of(planned("A", "09:00", note="Canary", initials="Canary")))
    assert "Canary" not in listener.last[0].model_dump_json()


@pytest.mark.parametrize("output", [HL7, WEBHOOK])
def test_a_room_code_that_is_not_mapped_is_no_move_until_staff_choose_a_room(output):
    listener = Listener(output)

    def told(*cases):
        return listener.told(days.repaired(days.day(days.site(2), *cases)))

    assert told(days.case("A", 60, "MAIN-7", "08:00")) == []
    assert told(days.case("A", 60, "MAIN-7", "08:00", pin={"room": "OR2"})) == [("case.moved", "A")]
    assert told(days.case("A", 60, "MAIN-8", "08:00")) == []


def test_a_move_out_of_a_closed_room_and_an_emergency_with_no_room_are_sent():
    cases = days.case("A", 60, "OR1", "08:00"), days.case("E", 60, None, urgency="urgent")
    plan = days.repaired(days.day(days.site(2), *cases, outages=[days.outage("room", "OR1")]))
    assert sorted(Listener(HL7).told(plan)) == [("case.moved", "A"), ("case.placed", "E")]
