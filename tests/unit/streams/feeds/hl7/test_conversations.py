"""Messages that follow one another, against a real log and the state that it folds to."""

import pytest

from domain.events import parse_event
from tests.support.hl7 import Feed, adt, bed_status, message, obx, read, segment, siu

BOOKING = siu("S12", "07:00", "C1", "AIP|1||S1|1.1")
ENTERED = obx("intraop", "08:04")


@pytest.fixture
def feed(tmp_path):
    feed = Feed(tmp_path)
    assert feed.send(BOOKING) == ["case.booked"]
    yield feed
    feed.store.close()


def the_case(feed):
    day = feed.day()
    assert day.alerts == ()
    (state,) = day.cases
    return state


def from_the_board(feed, kind, **fields):
    event = {"id": kind, "source": "board", "type": kind, "time": "2027-03-02T07:30", **fields}
    feed.store.append("general", [parse_event(event)])


@pytest.mark.parametrize("trigger", ["S12", "S14"])
def test_repeats_of_the_booking_and_of_milestones_add_nothing(feed, trigger):
    assert feed.send(BOOKING) == []
    assert feed.send(siu(trigger, "08:05", "C1", ENTERED)) == ["case.in_room"]
    both = ENTERED, obx("started", "08:20")
    assert feed.send(siu(trigger, "08:21", "C1", *both)) == ["surgery.started"]
    assert feed.send(siu(trigger, "08:22", "C1", *both)) == []
    assert the_case(feed).status == "in_progress"


def test_a_corrected_time_replaces_the_first_and_a_late_repeat_does_not_undo_it(feed):
    feed.send(siu("S14", "08:05", "C1", ENTERED))
    corrected = siu("S14", "08:30", "C1", obx("intraop", "08:10"))
    assert feed.send(corrected) == ["event.retracted", "case.in_room"]
    assert feed.send(siu("S14", "08:06", "C1", ENTERED), corrected) == []
    assert feed.site.clock(the_case(feed).in_room) == "08:10"
    feed.send(siu("S14", "08:40", "C1", ENTERED))
    assert feed.site.clock(the_case(feed).in_room) == "08:04"


def test_a_milestone_can_change_room_or_be_withdrawn(feed):
    feed.send(siu("S14", "08:05", "C1", ENTERED), siu("S14", "08:06", "C1", ENTERED, room="OR2"))
    assert the_case(feed).room == "OR2"
    feed.send(siu("S14", "08:07", "C1", obx("intraop", "08:04", "W"), room="OR2"))
    assert the_case(feed).status == "scheduled"


def test_a_repeat_does_not_bring_back_what_staff_retracted_or_cancelled(feed):
    feed.send(siu("S14", "08:05", "C1", ENTERED))
    from_the_board(feed, "event.retracted", data={"id": feed.log()[-1].id, "source": "hl7"})
    from_the_board(feed, "case.cancelled", subject="C1")
    assert feed.send(siu("S14", "08:10", "C1", ENTERED)) == []


def test_a_change_keeps_what_it_leaves_out_even_from_another_feed(feed):
    case = {"duration_min": 75, "booked_start": "08:00", "room": "OR1", "recovery_min": 40}
    from_the_board(feed, "case.booked", subject="C1", data={**case, "surgeon": "S1"})
    assert feed.send(siu("S14", "07:35", "C1", length=75)) == []
    feed.send(siu("S13", "07:40", "C1", start="11:00", length="", room=""))
    feed.send(message("SIU^S14", "07:45", "SCH||C1", 'AIP|1||""'))
    state = the_case(feed)
    case = state.case
    assert feed.site.clock(state.booked_start) == "11:00"
    assert (case.duration_min, case.room, case.recovery_min, case.surgeon) == (75, "OR1", 40, None)


def test_a_change_that_is_undone_within_the_minute_under_one_control_id_is_kept(feed):
    feed.send(siu("S14", "07:10", "C1", room="OR2"), siu("S14", "07:10", "C1", room="OR1"))
    assert (len(feed.log()), the_case(feed).case.room) == (3, "OR1")


@pytest.mark.parametrize("trigger", ["S15", "S17", "S26"])
@pytest.mark.parametrize("again", ["07:10", "07:20"])
def test_a_cancelled_case_comes_back_only_by_being_booked(feed, trigger, again):
    assert feed.send(message(f"SIU^{trigger}", "07:10", "SCH||C1")) == ["case.cancelled"]
    assert feed.send(siu("S14", "07:15", "C1"), BOOKING) == []
    assert feed.day().cases == ()
    feed.send(siu("S12", again, "C1"))
    assert the_case(feed).case.surgeon == "S1"


def test_the_filler_status_cancels(feed):
    change = message("SIU^S14", "07:10", segment("SCH", f2="C1", f25="CANCELED"))
    assert feed.send(change) == ["case.cancelled"]


def test_an_emergency_keeps_its_arrival_through_changes(feed):
    assert feed.send(siu("S14", "07:10", "C1", urgency="URGENT")) == ["emergency.arrived"]
    assert feed.send(siu("S14", "07:20", "C1", length=30)) == ["emergency.arrived"]
    assert feed.site.clock(the_case(feed).arrived) == "07:10"


def test_an_urgent_case_booked_days_ahead_stays_elective_on_the_day(feed):
    assert feed.send(siu("S12", "202702200900", "C2", urgency="URGENT")) == ["case.booked"]
    assert feed.send(siu("S14", "07:30", "C2", urgency="URGENT")) == []


def test_an_id_used_again_next_week_is_a_new_operation(feed):
    feed.send(siu("S14", "09:00", "C1", ENTERED, obx("exiting", "09:00")))
    again = siu("S12", "202703090805", "C1", "OBX|1|DTM|intraop|In|202703090801", start="20270309")
    assert feed.send(again) == ["case.booked", "case.in_room"]
    assert the_case(feed).case.surgeon is None


def test_a_patient_is_followed_from_the_theatre_by_bed_alone(feed):
    feed.send(siu("S14", "09:30", "C1", ENTERED, obx("exiting", "09:30")))
    for sent, beds in [
        (adt("A02", "09:35", "PACU^^1", "MAIN^OR01"), [("recovery", "C1")]),
        (siu("S14", "09:36", "C1", obx("in_pacu", "09:36")), [("recovery", "C1")]),
        (adt("A02", "09:50", "PACU^^2", "PACU^^1"), [("recovery", "C1")]),
        (bed_status("09:55", "PACU^^1", "U"), [("recovery", "C1")]),
        (adt("A02", "10:30", "5W^12^A", "PACU^^2"), [("ward", "C1")]),
        (siu("S14", "10:31", "C1", obx("out_pacu", "10:31")), [("ward", "C1")]),
        (adt("A03", "16:00", "5W^12^A"), []),
    ]:
        feed.send(sent)
        assert feed.beds() == beds, sent
        assert feed.send(sent) == []
    assert feed.day().alerts == ()


def test_a_visit_number_names_a_case_only_if_it_is_one(feed):
    feed.send(adt("A02", "07:10", "PREOP", visit="C1"), adt("A02", "07:10", "PREOP", visit="V77"))
    assert feed.beds() == [("holding", ""), ("holding", "C1")]


def test_two_patients_under_one_control_id_both_count(feed):
    feed.send(*(adt("A02", "07:10", "PACU", "", f"PID|||{number}") for number in (1, 2, 2)))
    assert feed.beds() == [("recovery", "")] * 2


def test_a_bed_status_and_a_move_that_agree_count_once(feed):
    feed.send(bed_status("07:10", "PACU^^1", "O"), bed_status("07:10", "PACU^^2", "O"))
    assert feed.send(adt("A02", "07:11", "PACU^^1"), bed_status("07:12", "PACU^^1", "O")) == []
    assert feed.send(adt("A03", "08:00", "PACU^^1")) == ["bed.released"]
    assert feed.send(*(bed_status("08:10", "PACU^^1", status) for status in "HU")) == []
    assert feed.beds() == [("recovery", "")]


def test_moves_elsewhere_in_the_hospital_are_left_alone(feed):
    assert feed.send(adt("A02", "07:10", "NICU^1^1", "5W^1^1"), adt("A03", "07:20", "5W^2^1")) == []


def test_an_update_of_unknown_milestones_alone_is_refused_for_their_names():
    (reading,) = read(message("SIU^S14", "08:05", "SCH||C9", obx("pt_enters", "08:04")))
    assert reading.fault.field == "OBX-3"
    assert "OBX pt_enters is left out, as it is not under hl7.milestones." in reading.notes
    (reading,) = read(message("SIU^S14", "08:05", "SCH||C9", obx("CASE_START_TIME", "08:04")))
    assert reading.fault.field == "SCH-9"


def test_a_british_theatre_systems_names_take_the_patient_from_the_ward_and_back(feed):
    names = ("Sent for", "Into Theatre", "Operation start", "Operation end", "Left theatre")
    times = [f"OBX|1|TS|T{n}^{name}||20270302080{n}" for n, name in enumerate(names)]
    assert feed.send(siu("S14", "08:01", "C1", times[0])) == ["patient.sent_for"]
    assert feed.send(siu("S14", "08:10", "C1", *times)) == [
        *("case.in_room", "surgery.started", "surgery.ended", "case.out_of_room")
    ]
