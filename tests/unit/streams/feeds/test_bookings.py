"""Whose word counts, in HL7 and FHIR alike."""

import pytest
from sqlalchemy import delete

from scheduler import Planner
from state.db.tables import FeedMemoryRow
from tests.support.events import at

EMERGENCY = {"duration_min": 60, "urgency": "immediate", "surgeon": "S1"}
ROUTINE = ("ROUTINE",)


def move(system, time, room="OR3", start="13:00"):
    system.staff("cases.moved", time, None, moves=[{"case": "A", "room": room, "start": start}])


def test_a_repeat_leaves_staffs_emergency_alone_and_a_change_alters_only_itself(system):
    system.says("07:00", urgency=ROUTINE)
    system.staff("emergency.arrived", "08:00", **EMERGENCY)
    assert system.says("08:02", urgency=ROUTINE) == []
    assert system.says("08:05", urgency=ROUTINE, procedures=["Repair"]) == ["case.amended"]
    state = system.cases()["A"]
    assert (state.case.urgency, state.arrived) == ("immediate", at("08:00"))
    assert (state.booked_start, state.case.procedure, system.conflicts()) == (None, "Repair", [])


def test_a_first_routine_booking_does_not_downgrade_staffs_emergency(system):
    system.staff("emergency.arrived", "08:00", **EMERGENCY)
    system.says("08:10", urgency=ROUTINE, start="08:30")
    assert system.cases()["A"].case.urgency == "immediate"


def test_a_real_change_overrules_staff_with_an_alert(system):
    system.says("07:00")
    system.staff("case.amended", "08:00", duration_min=120, destination="icu")
    assert system.says("08:10") == []
    system.says("08:20", length=90)
    case = system.cases()["A"].case
    assert (case.duration_min, case.destination) == (90, "icu")
    assert system.conflicts() == [
        "A was changed by the record system after staff had decided its length."
    ]


def test_a_change_that_is_older_than_staffs_gives_way_with_an_alert(system):
    system.says("07:00")
    system.staff(
        "case.booked", "08:00", duration_min=120, booked_start="15:00", room="OR1", surgeon="S1"
    )
    system.says("07:30", length=90, procedures=["Repair"])
    case = system.cases()["A"].case
    assert (case.duration_min, case.procedure) == (120, "Repair")
    assert "keeps the staff's later decision" in system.conflicts()[0]


def test_staffs_cancellation_stands_until_the_feed_gives_a_new_time(system):
    system.says("07:00")
    system.staff("case.cancelled", "08:00")
    assert (system.says("08:10"), system.says("08:20", length=70)) == ([], ["case.amended"])
    assert system.cases() == {}
    system.says("08:30", length=70, start="16:00")
    assert system.cases()["A"].booked_start == at("16:00")
    assert "booked again by the record system" in system.conflicts()[0]


def test_a_repeated_cancellation_leaves_a_case_that_staff_have_reinstated(system):
    system.says("07:00")
    assert system.says("07:30", status="cancelled") == ["case.cancelled"]
    system.staff("case.booked", "08:00", duration_min=60, room="OR2")
    assert system.says("08:10", status="cancelled") == []
    assert system.cases()["A"].case.room == "OR2"


def test_the_feed_cancels_staffs_emergency_with_an_alert_and_can_book_it_again(system):
    system.says("07:00")
    system.staff("emergency.arrived", "08:00", **EMERGENCY)
    system.says("08:10", status="cancelled")
    assert system.cases() == {}
    assert "cancelled by the record system" in system.conflicts()[0]
    system.says("08:10")
    assert system.cases()["A"].case.urgency == "immediate"


def test_a_move_survives_other_changes_and_its_room_survives_a_new_time(system):
    system.says("07:00")
    move(system, "08:00")
    system.says("08:10", length=90)
    state = system.cases()["A"]
    assert (state.agreed.room, state.case.duration_min, system.conflicts()) == ("OR3", 90, [])
    system.says("08:20", length=90, start="11:00")
    state = system.cases()["A"]
    assert (state.agreed, state.case.room, state.booked_start) == (None, "OR3", at("11:00"))
    assert system.conflicts() == [
        "A was changed by the record system after staff had decided its place."
    ]


def test_a_deferral_stands_until_the_feed_moves_the_case(system):
    system.says("07:00")
    system.staff("cases.moved", "08:00", None, deferred=["A"])
    system.says("08:10", length=90)
    assert system.cases()["A"].deferred
    system.says("08:20", length=90, room="OR2")
    assert (system.cases()["A"].deferred, len(system.conflicts())) == (False, 1)


def test_a_case_that_staff_moved_to_tomorrow_stays_there(system):
    system.says("07:00")
    move(system, "08:00", start=at("09:00", day=1))
    system.says("08:10", length=90)
    assert system.cases() == {}
    assert system.cases(at("07:00", day=1))["A"].case.duration_min == 90


def test_a_list_gains_and_loses_only_the_feeds_own_items(system):
    system.says("07:00", equipment=["c-arm"])
    system.staff("case.amended", "08:00", equipment=["c-arm", "laser"])
    assert system.says("08:10", equipment=["c-arm"]) == []
    system.says("08:20", equipment=["scope", "tray 12"])
    assert system.cases()["A"].case.equipment == ("laser", "scope")
    assert any("feeds.equipment" in note for note in system.notes)


def test_a_feeds_first_message_does_not_bring_back_what_staff_changed_in_a_list(system):
    listed = system.staff("case.booked", "06:00", duration_min=60, booked_start="15:00", room="OR1")
    system.staff("case.amended", "07:00", duration_min=120)
    move(system, "07:30")
    system.says("08:00")
    state = system.cases()[listed.subject]
    assert (state.case.duration_min, state.agreed.room, state.case.surgeon) == (120, "OR3", "S1")


def test_a_booking_that_staff_retracted_is_not_brought_back_by_a_repeat(system):
    system.says("07:00")
    (booking,) = system.log()
    system.staff("event.retracted", "07:30", id=booking.id, source=booking.source)
    assert (system.says("08:00"), system.cases()) == ([], {})


def test_a_late_message_does_not_undo_what_a_later_one_repeated(system):
    system.says("07:00")
    system.says("07:20")
    system.says("07:10", room="OR2")
    assert system.cases()["A"].case.room == "OR1"


def test_with_nothing_remembered_the_feeds_last_word_is_read_from_the_log(system):
    system.says("07:00", urgency=ROUTINE)
    with system.store.writing() as connection:
        connection.execute(delete(FeedMemoryRow).filter_by(site=system.site.id))
    system.staff("emergency.arrived", "08:00", **EMERGENCY)
    assert system.says("08:02", urgency=ROUTINE) == []


def publish(system):
    day = system.day("07:30")
    plan, _ = Planner().replan(day, budget_s=0)
    version = system.store.last_version(system.site.id) + 1
    through = system.store.last_sequence(system.site.id)
    plan = plan.model_copy(update={"version": version, "through": through})
    system.store.save_plan(plan)
    return plan.firm_view()


def test_our_plan_under_the_record_systems_own_header_changes_nothing(system):
    system.says("07:00", start="09:00")
    system.staff("case.delayed", "07:10", not_before="10:20")
    planned = publish(system).case("A")
    assert system.says("07:40", start=planned.in_room, room=planned.room) == []
    assert system.cases()["A"].booked_start == at("09:00")
    assert system.says("07:50", start="14:00", room=planned.room) == ["case.booked"]
    assert system.says("07:55", start=planned.in_room) == ["case.booked"]


@pytest.mark.parametrize(
    ("code", "urgency"),
    [
        (("E", "Elective"), "elective"),
        (("E", "Endoscopy"), "elective"),
        (("S", "Surgery"), "elective"),
        (("U", "Non-urgent"), "elective"),
        (("U", "Urgent surgery"), "urgent"),
        (("STAT",), "immediate"),
        (("", "Expedited"), "expedited"),
        (("P2", "Two"), "urgent"),
    ],
)
def test_a_bare_letter_never_outranks_its_text(system_with, code, urgency):
    system = system_with(hl7={"urgency": {"urgent": ["P2", "urgent surgery"]}})
    system.says("07:00", urgency=code)
    assert system.cases()["A"].case.urgency == urgency


def test_an_urgent_case_next_week_is_elective_until_it_is_brought_forward(system):
    assert system.says("07:00", start=at("09:00", day=7), urgency=("URGENT",)) == ["case.booked"]
    assert system.says("07:10", start="09:00", urgency=("URGENT",)) == ["emergency.arrived"]


@pytest.mark.parametrize("status", ["cancelled", "canceled", "DNA", "ZZ", "waitlist"])
def test_the_usual_statuses_and_the_sites_own_take_a_case_off(system_with, status):
    system = system_with(feeds={"statuses": {"deleted": "ZZ"}})
    system.says("07:00")
    assert (system.says("07:10", status=status), system.cases()) == (["case.cancelled"], {})


def test_a_waiting_list_entry_is_planned_only_once_it_is_booked(system):
    assert system.says("07:00", status="waitlist", start=None, room=None) == []
    assert system.says("07:10") == ["case.booked"]


def test_a_waiting_list_entry_that_staff_put_on_a_list_stays_there(system):
    system.says("07:00", status="waitlist", start=None)
    system.staff("case.booked", "07:30", duration_min=60, room="OR2")
    assert system.says("08:00", status="waitlist", start=None) == []


def test_every_procedure_and_everyone_who_is_held_is_read(system):
    team = [("N1", "scrub nurse"), ("A1", "anaesthetist"), ("S3", "co-surgeon")]
    team += [("S1", "primary surgeon"), ("S2", "primary surgeon")]
    system.says("07:00", team=team, procedures=["Graft", "Repair"])
    case = system.cases()["A"].case
    assert (case.surgeon, case.co_surgeons, case.anaesthetist) == ("S1", ("S2", "S3"), "A1")
    assert case.procedure == "Graft + Repair"


def test_a_change_at_the_very_time_of_staffs_move_is_the_later(system):
    system.says("07:00")
    move(system, "08:00")
    system.says("08:00", room="OR2")
    assert (system.cases()["A"].list_room, len(system.conflicts())) == ("OR2", 1)


def test_a_change_to_a_case_that_has_started_raises_no_alert(system):
    system.says("07:00")
    move(system, "08:00")
    system.staff("case.in_room", "09:00", room="OR3")
    system.says("09:10", start="09:00", length=45)
    assert (system.cases()["A"].case.duration_min, system.conflicts()) == (45, [])


def test_a_new_time_from_the_feed_does_not_hold_staffs_emergency_back(system):
    system.says("07:00")
    system.staff("emergency.arrived", "07:20", **EMERGENCY)
    system.says("07:25", start="16:00")
    assert publish(system).case("A").in_room < at("07:45")


def test_the_sites_own_role_and_equipment_codes_serve_both_formats(system_with):
    codes = {"surgeon_roles": "OP", "anaesthetist_roles": "GAS", "equipment": {"laser": "L-*"}}
    system = system_with(feeds=codes)
    team = [("S9", "surgeon"), ("S1", "OP"), ("A1", "GAS"), ("S2", "OP")]
    system.says("07:00", team=team, equipment=["L-200"])
    case = system.cases()["A"].case
    assert (case.surgeon, case.co_surgeons, case.anaesthetist) == ("S1", ("S2",), "A1")
    assert case.equipment == ("laser",)


def test_cancelling_an_elective_that_staff_merely_booked_is_no_conflict(system):
    system.staff("case.booked", "06:00", duration_min=60, booked_start="15:00", room="OR1")
    system.says("07:00", status="cancelled")
    assert (system.cases(), system.conflicts()) == ({}, [])


@pytest.mark.parametrize(
    ("urgency", "is_noted"), [(("L2", "Level 2 - Urgent"), True), (("R", "Routine"), False)]
)
def test_a_priority_that_is_not_understood_is_pointed_out(system, urgency, is_noted):
    assert system.says("07:00", urgency=urgency) == ["case.booked"]
    assert any("not under feeds.urgency" in note for note in system.notes) == is_noted
