import datetime as dt

import pytest

from domain.errors import InputError
from domain.events import parse_event
from domain.plan import UnplacedCase
from monitor.board.coordinator.cards import cards_of
from monitor.board.coordinator.context import moment_of
from monitor.board.coordinator.recent_actions import recent_actions
from monitor.client import SiteInfo
from tests.support.wall import at, plan_of, planned


@pytest.mark.parametrize(
    ("status", "reported", "step"),
    [
        ("scheduled", (), "case.in_room"),
        ("in_progress", ("in_room",), "surgery.started"),
        ("in_progress", ("surgery_start",), "surgery.ended"),
        ("in_progress", ("in_room", "surgery_end"), "case.out_of_room"),
        ("done", ("out_of_room",), "room.ready"),
    ],
)
def test_a_card_offers_the_step_after_the_last_one_reported(status, reported, step):
    due = ("surgery_start",) if reported == ("in_room",) else ()
    plan = plan_of(planned("A", "08:55", status=status, reported=reported, inferred=due))
    used, empty = cards_of(plan, at("10:00"))
    assert (used.step.event["type"], used.step.event["data"]["room"]) == (step, "OR1")
    assert empty.step is None


def test_a_room_whose_cases_are_at_risk_is_not_called_finished():
    at_risk = [UnplacedCase(id="B", reason="No surgeon.", booked_room="OR1")]
    done = planned("A", "08:00", status="done")
    labels = [
        cards_of(plan_of(done, unplaced=cases), at("10:00"))[0].activity for cases in ([], at_risk)
    ]
    assert labels == ["Finished", "Empty"]


def test_sessions_are_described_and_are_not_counted_as_cases():
    def logged(sequence, kind, source, **more):
        fields = {"id": str(sequence), "type": kind, "time": at("07:00"), "actor": "N1"}
        return sequence, parse_event({**fields, "source": source, **more})

    session = {"id": "S", "name": "AM", "room": "OR1", "date": "2027-03-02"}
    session |= {"start": "08:30", "end": "12:30"}
    case = {"duration_min": 30}
    log = [
        logged(1, "session.booked", "file", data=session),
        logged(2, "case.booked", "file", subject="A", data=case),
        logged(3, "case.booked", "file", subject="B", data=case),
        logged(4, "session.booked", "desk", data=session),
        logged(5, "session.cancelled", "desk", data={"id": "S"}),
    ]
    cancelled, booked, upload = recent_actions(log)
    assert cancelled.text == "Session S cancelled"
    assert booked.text == "AM session booked in OR1 for 2 Mar, 08:30 to 12:30"
    assert (upload.text, len(upload.retractions())) == ("List of 2 cases booked", 3)


def test_an_action_is_undone_only_while_its_retraction_stands():
    def logged(name, kind, **more):
        return ord(name), parse_event({"id": name, "type": kind, "time": at("09:00"), **more})

    log = [
        logged("a", "patient.ready", subject="A", actor="N1"),
        logged("b", "patient.ready", subject="From the feed"),
        logged("c", "event.retracted", data={"id": "a"}, actor="N1"),
        logged("d", "event.retracted", data={"id": "c"}),
    ]
    assert [(one.text, one.undone) for one in recent_actions(log[:3])] == [
        ("A patient ready", True)
    ]
    assert [one.undone for one in recent_actions(log)] == [False]


def london(now):
    return SiteInfo(id="s", name="s", timezone="Europe/London", clock="wall", now=now)


@pytest.mark.parametrize(
    ("now", "clock", "meant"),
    [
        ("2027-06-02T09:00:00Z", "09:50", "2027-06-02T09:50:00+01:00"),
        ("2027-03-02T00:10:00Z", "23:55", "2027-03-01T23:55:00+00:00"),
        ("2027-10-31T01:20:00Z", "01:10", "2027-10-31T01:10:00+00:00"),
        ("2027-10-31T01:05:00Z", "01:55", "2027-10-31T01:55:00+01:00"),
    ],
)
def test_a_typed_time_is_the_nearest_such_time_at_the_site(now, clock, meant):
    assert moment_of(dt.time.fromisoformat(clock), london(now)).isoformat() == meant


def test_a_milestone_cannot_be_timed_in_the_future():
    with pytest.raises(InputError, match="It is 10:00, so 10:30 has not come yet"):
        moment_of(dt.time(10, 30), london(at("10:00")))


@pytest.mark.parametrize(
    ("start", "reported", "label"),
    [
        ("09:55", ("in_room",), "Prep"),
        ("09:30", ("in_room",), "In room"),
        ("09:30", ("in_room", "surgery_start"), "Surgery"),
    ],
)
def test_a_card_says_surgery_only_once_that_is_reported(start, reported, label):
    plan = plan_of(planned("A", start, status="in_progress", reported=reported))
    assert cards_of(plan, at("10:00"))[0].activity == label


def test_a_card_prompts_for_the_first_patient_who_is_due_and_can_come():
    plan = plan_of(
        planned("sent", "10:05", patient="sent_for"),
        planned("unready", "10:15", patient="not_ready", send_for_at=at("09:45")),
        planned("due", "10:30", send_for_at=at("10:00")),
    )
    assert cards_of(plan, at("09:59"))[0].to_send_for is None
    assert cards_of(plan, at("10:00"))[0].to_send_for.id == "due"


def test_a_card_asks_why_only_for_the_first_case_of_a_list_until_someone_says():
    def asked(*earlier, **fields):
        late = planned("A", "09:30", status="in_progress", booked_start=at("09:05"), **fields)
        return cards_of(plan_of(*earlier, late), at("10:00"))[0].unexplained_min

    assert asked() == 25
    assert asked(delay_reason="No bed") == 0
    assert asked(planned("first", "08:00", status="done")) == 0


def test_the_events_of_one_tap_are_one_action():
    def logged(sequence, name, kind):
        fields = {"id": name, "type": kind, "source": "board", "subject": "A", "actor": "N1"}
        return sequence, parse_event({**fields, "time": at("09:00")})

    log = [logged(1, "x-1", "case.unpinned"), logged(2, "x-2", "case.pinned")]
    ready, move = recent_actions([*log, logged(3, "y-1", "patient.ready")])
    assert (len(ready.events), move.text, len(move.retractions())) == (1, "A pinned", 2)
