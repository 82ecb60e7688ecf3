"""Lists and sessions that staff change by hand, through the real fold and planner."""

from itertools import permutations

import pytest

from tests.support.events import DATE, at, booked, emergency, event, make_site, retraction
from tests.support.live_site import LiveSite

TIMES = {"A": "08:30", "B": "09:50", "C": "11:10"}


def timed_list(**settings):
    site = LiveSite(make_site(**settings), budget_s=0)
    site.post(*(booked(name, booked_start=start, surgeon="S1") for name, start in TIMES.items()))
    return site


def session(name, room, start, end, **team):
    return event(
        "session.booked", "06:00", id=name, room=room, date=str(DATE), start=start, end=end, **team
    )


def with_sessions():
    site = LiveSite(make_site(day={"move_to": "no_room"}), budget_s=0)
    site.post(
        session("am", "OR1", "08:30", "12:30", surgeon="S1", anaesthetist="N1"),
        session("pm", "OR1", "13:30", "17:30", surgeon="S2", anaesthetist="N2"),
        session("all", "OR2", "08:30", "17:30", surgeon="S3", anaesthetist="N3"),
        booked("A1", session="am", order=1, booked_start="08:30", anaesthetist="N1", surgeon="S1"),
        booked("A2", session="am", order=2, booked_start="09:50", anaesthetist="N1", surgeon="S1"),
        booked("P1", session="pm", order=1, booked_start="13:30"),
        booked("P2", session="pm", order=2, booked_start="14:50", last_on_list=True),
        booked("X1", room="OR2", order=1),
        booked("X2", room="OR2", order=2),
    )
    return site


def reorder(room, *cases, time="07:00", **data):
    return event("list.reordered", time, room=room, cases=cases, **data)


def starts(plan, room="OR1"):
    return [(case.id, f"{case.in_room:%H:%M}") for case in plan.cases if case.room == room]


@pytest.mark.parametrize("cases", list(permutations(TIMES)))
def test_a_timed_list_runs_in_any_new_order_from_its_first_time(cases):
    plan = timed_list().post(reorder("OR1", *cases))
    assert starts(plan) == list(zip(cases, TIMES.values(), strict=True))
    assert {case.id: case.booked_start for case in plan.cases} == {
        name: at(start) for name, start in TIMES.items()
    }
    assert not [case.pin for case in plan.cases if case.pin] + list(plan.alerts)


def test_the_change_names_the_case_that_was_moved_and_an_undo_puts_it_back():
    site, drag = timed_list(), reorder("OR1", "C", "A", "B")
    before = starts(site.plan)
    assert [(one.case, one.reason) for one in site.post(drag).changes] == [
        ("C", "Now next in OR1 at 08:30: staff reordered the list.")
    ]
    assert starts(site.post(retraction(drag, "07:30"))) == before


def test_it_outranks_the_freeze_and_pins_no_time():
    site = timed_list(day={"move_to": "no_room"})
    site.post(event("clock.ticked", "08:25"))
    assert site.post(reorder("OR1", "B", "A", "C", time="08:26")).alerts == ()
    plan = site.post(
        event("case.in_room", "08:30", "B"), event("case.delayed", "09:00", "B", minutes=60)
    )
    assert starts(plan) == [("B", "08:30"), ("A", "10:50"), ("C", "12:10")]


def test_a_case_that_was_not_overtaken_keeps_its_booked_time():
    site = timed_list()
    site.post(booked("D", booked_start="15:00"))
    assert starts(site.post(reorder("OR1", "B", "A", "C", "D")))[-1] == ("D", "15:00")


def test_a_case_that_is_dragged_to_another_room_goes_there_and_stays():
    site = timed_list()
    site.post(event("case.pinned", "06:30", "B", room="OR1"))
    plan = site.post(reorder("OR2", "B"))
    assert starts(plan, "OR2") == [("B", "09:50")]
    assert [(one.case, one.kind) for one in plan.changes] == [("B", "room")]
    assert starts(site.post(booked("B", "07:10", booked_start="09:50", surgeon="S1")), "OR2")
    assert site.post(event("case.in_room", "09:50", "B")).case("B").room == "OR2"


def test_a_booking_with_another_place_ends_it_for_that_case():
    site = timed_list()
    site.post(reorder("OR2", "B"))
    assert site.post(booked("B", "07:10", booked_start="14:00")).case("B").room == "OR1"


def test_each_session_keeps_its_cases_when_a_whole_room_is_reordered():
    plan = with_sessions().post(reorder("OR1", "A2", "A1", "P2", "P1"))
    assert starts(plan) == [("A2", "08:30"), ("A1", "09:50"), ("P2", "13:30"), ("P1", "14:50")]


def test_a_case_joins_its_neighbours_session_and_takes_its_anaesthetist():
    site = with_sessions()
    plan = site.post(reorder("OR1", "A1", "X2", "A2", "P1", "P2"))
    assert starts(plan)[:3] == [("A1", "08:30"), ("X2", "09:50"), ("A2", "11:10")]
    moved = plan.case("X2")
    assert (moved.session, moved.anaesthetist, moved.surgeon) == ("am", "N1", "S3")


def test_a_case_stays_in_the_session_that_it_joined_once_its_neighbours_are_done():
    site = with_sessions()
    site.post(reorder("OR1", "A1", "A2", "X2", "P1", "P2"), event("case.cancelled", "07:00", "X1"))
    for name, start, end in (("A1", "08:30", "09:30"), ("A2", "09:50", "10:50")):
        site.post(event("case.in_room", start, name), event("case.out_of_room", end, name))
    assert (site.plan.case("X2").session, site.plan.case("X2").in_room) == ("am", at("11:10"))


def test_an_afternoon_case_can_be_brought_to_the_end_of_the_morning():
    plan = with_sessions().post(reorder("OR1", "A1", "A2", "P1", session="am"))
    assert starts(plan)[2:] == [("P1", "11:10"), ("P2", "14:50")]


def test_cases_that_it_leaves_out_follow_and_unknown_names_raise_alerts():
    site = with_sessions()
    plan = site.post(reorder("OR2", "X2", "nobody"), reorder("OR9", "A1"))
    assert [name for name, _ in starts(plan, "OR2")] == ["X2", "X1"]
    assert {alert.kind for alert in plan.alerts} == {"unknown_case", "unknown_room"}


def test_emergencies_follow_the_new_order_within_their_class():
    site = LiveSite(make_site(rooms=[{"id": "OR1"}]), budget_s=0)
    classes = {"U": "urgent", "E1": "expedited", "E2": "expedited", "E3": "expedited"}
    site.post(*(emergency(name, "09:00", urgency=urgency) for name, urgency in classes.items()))
    plan = site.post(reorder("OR1", "E3", "U", "E2", "E1", time="09:00"))
    assert [name for name, _ in starts(plan)] == ["U", "E3", "E2", "E1"]
    assert any(one.reason.endswith("comes first.") for one in plan.changes)


def test_pinning_only_a_time_keeps_the_room():
    site = timed_list()
    site.post(booked("D", booked_start="13:00", surgeon="S2"), event("case.in_room", "08:30", "A"))
    pinned = site.post(event("case.pinned", "08:35", "D", start="09:00")).case("D")
    assert (pinned.room, pinned.in_room) == ("OR1", at("09:50"))


def test_another_surgeon_does_not_send_a_moved_case_back():
    site = timed_list(day={"notice_min": 600})
    site.post(event("resource.unavailable", "08:00", kind="room", id="OR1", until="12:00"))
    site.post(
        event("patient.sent_for", "08:00", "A"),
        event("resource.available", "08:05", kind="room", id="OR1"),
    )
    case = site.post(event("case.amended", "08:10", "A", surgeon="S2")).case("A")
    assert (case.room, case.surgeon) == ("OR2", "S2")


def test_new_staff_take_over_the_sessions_unfinished_cases():
    site = with_sessions()
    site.post(event("case.in_room", "08:30", "A1"))
    team = {"surgeon": "S9", "anaesthetist": "N9", "staff": {"Scrub": "Tech 2"}}
    change = event("session.amended", "09:00", id="am", **team)
    plan = site.post(change)
    teams = [(case.surgeon, case.anaesthetist) for case in plan.cases if case.session == "am"]
    assert teams == [("S1", "N9"), ("S9", "N9")]
    assert plan.sessions[0].staff == ("Scrub: Tech 2",)
    assert site.post(event("case.amended", "09:05", "A2", surgeon="S1")).case("A2").surgeon == "S1"
    assert site.post(retraction(change, "09:10")).case("A2").anaesthetist == "N1"


def test_a_session_that_is_extended_into_the_next_shortens_it():
    site = with_sessions()
    site.post(event("session.amended", "07:00", id="am", end="14:00"))
    plan = site.post(event("session.amended", "07:05", id="pm", name="Afternoon"))
    hours = {one.id: (one.start, one.end) for one in plan.sessions}
    assert (hours["am"][1], hours["pm"]) == (at("14:00"), (at("14:00"), at("17:30")))
    assert (plan.case("P1").in_room, plan.alerts) == (at("14:00"), ())


def test_a_case_that_stays_at_risk_is_not_announced_again_by_a_new_order():
    site = timed_list(day={"close": "12:30", "max_overtime_min": 0, "move_to": "no_room"})
    site.post(event("case.amended", "06:30", "A", duration_min=90))
    for time, cases in (("07:00", "BAC"), ("07:10", "ABC")):
        plan = site.post(reorder("OR1", *cases, time=time))
        assert [case.id for case in plan.unplaced] == ["C"]
        assert [one.case for one in plan.recent_changes if one.kind == "unplaced"] == ["C"]


def test_extending_a_session_of_the_timetable_saves_a_case_at_risk():
    timetable = [{"room": "OR1", "start": "08:30", "end": "11:15"}]
    site = timed_list(sessions=timetable, day={"max_overtime_min": 0, "move_to": "no_room"})
    assert [case.id for case in site.plan.unplaced] == ["C"]
    name = site.plan.sessions[0].id
    assert site.post(event("session.amended", "07:00", id=name, end="12:30")).unplaced == ()
    plan = site.post(event("session.amended", "07:01", id=name, end="08:30"))
    assert [alert.kind for alert in plan.alerts] == ["amendment_does_not_apply"]


def test_staff_can_put_an_elective_in_the_emergency_room_and_an_emergency_still_goes_first():
    site = timed_list(rooms=[{"id": "OR1"}, {"id": "OR2", "emergencies_only": True}])
    drag = reorder("OR2", "C")
    plan = site.post(drag)
    assert starts(plan, "OR2") == [("C", "11:10")]
    assert [alert.message for alert in plan.alerts] == [
        "OR2 is kept for emergencies, and staff have put C in it."
    ]
    plan = site.post(emergency("E", "07:10", urgency="urgent", rooms=["OR2"], duration_min=300))
    assert [name for name, _ in starts(plan, "OR2")] == ["E", "C"]
    plan = site.post(retraction(drag, "07:30"))
    assert (plan.case("C").room, plan.alerts) == ("OR1", ())
