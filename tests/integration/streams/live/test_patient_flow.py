"""Getting the next patient to theatre, through the real fold and planner."""

import pytest

from tests.support.events import at, booked, emergency, event, make_site, retraction
from tests.support.live_site import LiveSite


def listed(*names, **settings):
    """Return a site whose first room has those cases in order, each an hour long."""
    site = LiveSite(make_site(**settings), budget_s=0)
    site.post(*(booked(name, order=turn, surgeon=name) for turn, name in enumerate(names, 1)))
    return site


def order(plan, room="OR1"):
    return [case.id for case in plan.cases if case.room == room]


ONE_ROOM = {"rooms": [{"id": "OR1"}]}


def test_each_report_moves_the_patient_on_and_can_be_undone():
    site = listed("A", **ONE_ROOM)
    assert site.plan.case("A").patient == "expected"
    for type_, data, stage in [
        ("patient.arrived", {}, "arrived"),
        ("patient.not_ready", {}, "not_ready"),
        ("patient.ready", {}, "ready"),
        ("patient.sent_for", {}, "sent_for"),
        ("bed.occupied", {"unit": "holding"}, "in_holding"),
    ]:
        before, report = site.plan.case("A").patient, event(type_, "07:00", "A", **data)
        assert site.post(report).case("A").patient == stage
        undo = retraction(report, "07:00")
        assert site.post(undo).case("A").patient == before
        site.post(retraction(undo, "07:00"))
    assert site.post(event("case.in_room", "08:00", "A")).case("A").patient is None


def test_the_time_to_send_follows_the_running_case():
    site = listed("A", "B", day={"send_for_min": 40}, **ONE_ROOM)
    assert site.plan.case("B").send_for_at == at("08:40")
    plan = site.post(
        event("case.in_room", "08:00", "A"),
        event("case.delayed", "08:30", "A", expected_end="10:00"),
    )
    assert (plan.case("A").send_for_at, plan.case("B").send_for_at) == (None, at("09:40"))
    sent = site.post(event("patient.sent_for", "09:40", "B")).case("B")
    assert (sent.send_for_at, sent.sent_for_at, sent.in_room) == (None, at("09:40"), at("10:20"))


def test_a_patient_who_is_sent_for_late_is_expected_after_the_journey_or_once_in_holding():
    site = listed("A", "B", **ONE_ROOM)
    plan = site.post(event("patient.sent_for", "07:55", "A"))
    assert (order(plan), plan.case("A").in_room) == (["A", "B"], at("08:25"))
    assert "the patient is on the way until 08:25" in plan.recent_changes[0].reason
    plan = site.post(event("bed.occupied", "08:05", "A", unit="holding"))
    assert plan.case("A").in_room == at("08:05")


@pytest.mark.parametrize("is_sent_for", [False, True])
def test_a_patient_who_is_sent_for_keeps_their_room_however_long_the_overrun(is_sent_for):
    site = listed("A", "B", day={"close": "12:00"})
    site.post(event("case.in_room", "08:00", "A"))
    if is_sent_for:
        site.post(event("patient.sent_for", "08:40", "B"))
    plan = site.post(event("case.delayed", "08:45", "A", expected_end="12:00"))
    assert plan.case("B").room == ("OR1" if is_sent_for else "OR2")


def test_only_an_emergencys_target_takes_the_place_of_a_patient_who_is_sent_for():
    site = listed("A", **ONE_ROOM)
    site.post(event("patient.sent_for", "07:20", "A"))
    plan = site.post(emergency("E", "07:25", urgency="expedited"))
    assert order(plan) == ["A", "E"]
    plan = site.post(emergency("X", "07:30", urgency="immediate"))
    assert order(plan) == ["X", "A", "E"]
    assert any("A was sent for to OR1 but now goes after X" in a.message for a in plan.alerts)


def test_a_patient_who_is_not_ready_is_passed_until_they_are_ready():
    site = listed("A", "B", "C", "D", **ONE_ROOM)
    plan = site.post(event("patient.not_ready", "07:30", "A", reason_code="consent"))
    assert order(plan)[0] == "B"
    assert plan.case("A").delay_reason == "Consent or paperwork"
    assert "B goes ahead of A, who is not ready (Consent or paperwork)." in [
        alert.message for alert in plan.alerts
    ]
    site.post(event("case.in_room", "08:00", "B"))
    assert site.post(event("clock.ticked", "08:30")).case("A").in_room >= at("10:30")
    assert order(site.post(event("patient.ready", "08:35", "A"))) == ["B", "A", "C", "D"]


def test_a_patient_who_went_ahead_and_is_sent_for_stays_ahead():
    site = listed("A", "B", day={"send_for_min": 45}, **ONE_ROOM)
    site.post(event("patient.not_ready", "07:00", "A"))
    site.post(event("patient.sent_for", "07:15", "B"))
    assert order(site.post(event("patient.ready", "07:20", "A"))) == ["B", "A"]


def test_a_hold_with_a_time_ends_then():
    site = listed("A", **ONE_ROOM)
    held = site.post(event("patient.not_ready", "07:00", "A", until="09:10")).case("A")
    assert (held.in_room, held.not_ready_until) == (at("09:10"), at("09:10"))
    assert site.post(event("clock.ticked", "09:10")).case("A").patient == "expected"


def test_a_holding_bed_is_held_until_its_patient_goes_in():
    site = LiveSite(make_site(beds={"holding": 1}, day={"move_to": "no_room"}), budget_s=0)
    site.post(
        booked("A", order=1, duration_min=180),
        booked("B", order=2, holding_min=20),
        booked("C", room="OR2", booked_start="09:30", holding_min=20),
    )
    plan = site.post(
        event("case.in_room", "08:00", "A"), event("bed.occupied", "08:10", "B", unit="holding")
    )
    assert (plan.case("B").in_room, plan.case("C").in_room) == (at("11:20"), at("11:40"))
    plan = site.post(event("bed.released", "08:20", "B", unit="holding"))
    assert plan.case("C").in_room == at("09:30")


def test_the_latest_reason_shows_on_the_case():
    site = listed("A", "B", **ONE_ROOM)
    case = site.post(event("case.in_room", "08:20", "A", reason_code="surgeon")).case("A")
    assert (case.delay_code, case.delay_reason) == ("surgeon", "Surgeon not available")
    why = event("case.explained", "08:30", "A", reason_code="equipment", reason="tray wet")
    assert site.post(why).case("A").delay_reason == "Equipment or instruments: tray wet"
    plan = site.post(event("case.cancelled", "08:31", "B", reason_code="not_fasted"))
    assert plan.changes[0].reason == "Off today's plan: it was cancelled (Patient not fasted)."


def test_a_code_that_is_not_on_the_list_is_kept_with_an_alert():
    site = listed("A", reasons={"delay": {"porter": "No porter"}}, **ONE_ROOM)
    plan = site.post(event("case.delayed", "07:00", "A", minutes=30, reason_code="consent"))
    assert (plan.case("A").in_room, plan.case("A").delay_reason) == (at("08:30"), "consent")
    assert [alert.kind for alert in plan.alerts] == ["unknown_reason"]


def test_the_next_patient_is_sent_for_a_little_sooner_once_surgery_has_ended():
    site = listed("A", "B", day={"cleanup_min": 50}, **ONE_ROOM)
    running = site.post(event("case.in_room", "08:00", "A")).case("B")
    assert (running.in_room, running.send_for_at) == (at("09:50"), at("09:20"))
    next_up = site.post(event("case.out_of_room", "09:00", "A")).case("B")
    assert (next_up.in_room, next_up.send_for_at) == (at("09:50"), at("09:05"))


def test_a_case_that_a_slow_clean_up_held_up_is_due_as_soon_as_the_room_is_ready():
    site = listed("A", "B", **ONE_ROOM)
    site.post(event("case.in_room", "08:00", "A"), event("case.out_of_room", "09:00", "A"))
    assert site.post(event("clock.ticked", "09:21")).case("B").in_room == at("09:25")
    assert site.post(event("room.ready", "09:26", room="OR1")).case("B").in_room == at("09:26")


@pytest.mark.parametrize(("is_sending_reported", "start"), [(False, "08:10"), (True, "08:40")])
def test_a_move_allows_the_time_to_send_for_the_patient(is_sending_reported, start):
    site = listed("A")
    site.post(booked("B", room="OR1", order=2, surgeon="B"))
    if is_sending_reported:
        site.post(event("patient.sent_for", "07:30", "A"))
    site.post(event("case.in_room", "08:00", "A", room="OR1"))
    moved = site.post(event("case.delayed", "08:10", "A", expected_end="18:00")).case("B")
    assert (moved.room, moved.in_room) == ("OR2", at(start))


def test_a_list_that_may_run_late_gains_time_where_patients_can_come_early():
    site = LiveSite(make_site(day={"max_early_min": 60}, **ONE_ROOM), budget_s=0)
    times = {"A": "08:00", "B": "09:20", "C": "10:40"}
    site.post(*(booked(name, room="OR1", booked_start=time) for name, time in times.items()))
    site.post(event("case.in_room", "08:00", "A"))
    assert site.post(event("case.out_of_room", "08:40", "A")).case("B").in_room == at("09:00")
