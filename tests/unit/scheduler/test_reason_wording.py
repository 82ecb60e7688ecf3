"""The exact words for each kind of change, and for each kind of case at risk."""

import datetime as dt

from domain.day import Hold
from tests.support.counterfactuals import with_state
from tests.support.days import DATE, at, bed, best, case, day, outage, repaired, session, site

ONE_ROOM = site(1)
RUNNING = case("A", 100, "OR1", "08:00", in_room="08:00", surgeon="S1")
NEXT = case("B", 100, "OR1", "10:00", surgeon="S1")
SESSIONS = (session("OR1", "08:00", "12:00", id="am"), session("OR1", "13:00", "17:00", id="pm"))


def said(plan):
    """The latest words about each case."""
    return {one.case: one.reason for one in reversed(plan.recent_changes)}


def after(*todays):
    plan = None
    for today in todays:
        plan = best(today, plan)
    return plan


def test_a_case_that_has_not_been_reported_slips_for_that_reason():
    cases = case("A", 60, "OR1", "08:00"), case("B", 60, "OR1", "09:20")
    plan = after(day(ONE_ROOM, *cases), day(ONE_ROOM, *cases, now="08:30"))
    assert said(plan) == {"A": "Now 08:30 in OR1, 30 min later: its start has not been reported."}


def test_a_move_is_explained_by_the_old_room():
    rooms = [{"id": "OR1"}, {"id": "OR2", "out_of_hours": False}]
    hospital = site(rooms, day={"weekdays": {"tue": {"closed": True}}})
    cases = (
        case("E1", 240, urgency="urgent", arrived="10:00"),
        case("E2", 120, urgency="immediate", arrived="10:00"),
    )
    first = best(day(hospital, *cases, now="10:00"))
    assert [one.message for one in first.alerts if "due soon" in one.message] == []
    plan = best(day(hospital, *cases, now="10:02", outages=[outage("room", "OR1")]), first)
    assert {one.reason for one in plan.changes} == {"Moved from OR1 to OR2: OR1 is out of use."}


def test_a_case_that_is_passed_in_its_own_room_is_said_to_be():
    waiting = case("A", 60, "OR1", "08:00")
    emergency = case("E", 60, urgency="immediate")
    plan = after(
        day(ONE_ROOM, waiting, now="07:55"), day(ONE_ROOM, waiting, emergency, now="07:58")
    )
    assert [one.message for one in plan.alerts] == [
        "A was due soon in OR1 but now goes after E, at 09:18: E is an emergency."
    ]


def test_a_move_is_put_down_to_the_overrun_and_not_to_the_surgeon_whom_it_holds():
    late = RUNNING | {"expected_end": "13:00", "surgeon": "S2"}
    plan = best(day(site(2), late, NEXT, now="09:30"))
    assert said(plan) == {"B": "Moved from OR1 to OR2: A is running 200 min over."}


def test_an_earlier_start_names_what_no_longer_holds_the_room():
    following = case("B", 100, "OR1", order=2)
    first = best(day(ONE_ROOM, RUNNING | {"expected_end": "11:00"}, following, now="09:45"))
    for news, words in (
        (
            {"expected_end": "10:30"},
            "10:50 in OR1, 30 min earlier: A is expected out sooner, at 10:30",
        ),
        (
            {"out_of_room": "09:50"},
            "10:10 in OR1, 70 min earlier: A was out at 09:50, sooner than expected",
        ),
    ):
        plan = best(day(ONE_ROOM, RUNNING | news, following, now="09:50"), first)
        assert said(plan) == {"B": f"Now {words}."}


def test_a_change_with_no_known_cause_is_stated_without_one():
    waiting = case("B", 100, "OR1", order=1, surgeon="S1")
    away = day(ONE_ROOM, waiting, outages=[outage("surgeon", "S1", "11:00")])
    plan = after(away, day(ONE_ROOM, waiting, now="07:10"))
    assert said(plan) == {"B": "Now 08:00 in OR1, 180 min earlier."}


def test_an_afternoon_list_slips_for_the_mornings_overrun():
    def today(running, now):
        morning = case("M", 100, "OR1", session="am", order=2)
        afternoon = case("P", 60, "OR1", session="pm", order=1)
        cases = running | {"session": "am", "order": 1}, morning, afternoon
        return day(ONE_ROOM, *cases, now=now, booked_sessions=SESSIONS)

    late = RUNNING | {"expected_end": "11:30"}
    plan = after(today(RUNNING, "08:05"), today(late, "09:00"))
    assert said(plan)["M"] == "Now 11:50 in OR1, 110 min later: A is running 110 min over."
    assert said(plan)["P"] == "Now 13:50 in OR1, 50 min later: A is running 110 min over."


def test_a_slip_into_a_break_names_the_overrun_and_the_break():
    hospital = site([{"id": "OR1", "breaks": [["10:15", "11:00"]]}])
    late = RUNNING | {"expected_end": "10:00"}
    plan = after(day(hospital, RUNNING, NEXT, now="08:05"), day(hospital, late, NEXT, now="09:00"))
    assert said(plan)["B"] == (
        "Now 11:00 in OR1, 60 min later: A is running 20 min over and "
        "OR1 has a break from 10:15 to 11:00."
    )


def test_a_wait_for_an_anaesthetist_names_them():
    hospital, covered = site(2, day={"move_to": "no_room"}), {"anaesthetist": "Dr N"}
    waiting = case("B", 60, "OR2", "10:00", **covered)
    late = RUNNING | covered | {"expected_end": "10:40"}
    plan = best(day(hospital, late, waiting, now="09:00"))
    assert said(plan)["B"] == "Now 10:40 in OR2, 40 min later: Dr N is in another room."


def test_a_patient_who_is_passed_for_want_of_a_bed_is_named():
    cases = case("A", 60, "OR1", order=1, destination="icu"), case("B", 60, "OR1", order=2)
    hospital = site(1, beds={"icu": 1})
    full = day(hospital, *cases, now="07:10", beds=[bed("icu", "10:20")])
    (change,) = after(day(hospital, *cases), full).changes
    assert (
        change.reason
        == "Now before A in OR1 at 08:00: A must wait, as no ICU bed is free at the time."
    )


def test_a_morning_patient_who_comes_after_the_afternoon_has_begun_is_at_risk():
    morning = case("M", 60, "OR1", session="am", order=1, not_before="14:00")
    afternoon = case("P", 200, "OR1", session="pm", order=1)
    plan = repaired(day(ONE_ROOM, morning, afternoon, now="11:00", booked_sessions=SESSIONS))
    assert plan.unplaced[0].reason == (
        "The patient is delayed until 14:00, and OR1 is needed for its next session from 13:00."
    )


def test_a_case_left_out_for_one_of_higher_priority_is_told_so():
    cases = case("A", 330, "OR1", order=1), case("B", 330, "OR1", order=2, priority=5)
    assert best(day(ONE_ROOM, *cases)).unplaced[0].reason == (
        "It would end after the overtime limit of 18:30 in OR1. B has a higher priority. "
        "It needs 70 more minutes of overtime in OR1."
    )


def test_overtime_for_a_morning_case_counts_the_afternoon_that_it_delays():
    def today(allowed):
        cases = (
            case("M1", 280, "OR1", session="am", order=1, priority=2),
            case("M2", 100, "OR1", session="am", order=2),
            case("P", 220, "OR1", session="pm", order=1),
        )
        return day(site(1, day={"max_overtime_min": allowed}), *cases, booked_sessions=SESSIONS)

    assert best(today(30)).unplaced[0].remedy == "needs 90 more minutes of overtime in OR1"
    assert [len(best(today(allowed)).unplaced) for allowed in (119, 120)] == [1, 0]


def test_an_elective_left_over_from_yesterday_says_only_that():
    today = day(ONE_ROOM, case("A", 60, "OR1", "08:00", surgeon="S1"))
    date = DATE + dt.timedelta(1)
    update = {
        "date": date,
        "now": at("00:05") + dt.timedelta(1),
        "outages": (outage("surgeon", "S1"),),
    }
    assert repaired(today.model_copy(update=update)).unplaced[0].reason == (
        "It was not done on 2 March. It needs to be booked again or cancelled."
    )


def test_another_rooms_session_is_not_given_as_the_reason_for_overtime():
    sessions = [session(room, "08:00", "12:00", id=room) for room in ("OR1", "OR2")]
    cases = (
        case("A", 240, "OR1", "08:00", in_room="08:00"),
        case("B", 240, "OR2", "08:00", in_room="08:00", expected_end="11:45"),
        case("C", 90, "OR1", "11:00"),
    )
    plan = best(day(site(2), *cases, now="08:00", booked_sessions=tuple(sessions)))
    assert plan.unplaced[0].reason == (
        "It would end after the overtime limit of 14:00 in OR1. "
        "It needs 10 more minutes of overtime in OR1."
    )


def test_no_remedy_asks_for_a_patient_before_staff_have_said_that_they_will_be_ready():
    today = day(ONE_ROOM, case("A", 60, "OR1", not_before="22:00"))
    assert "the patient ready by" in best(today).unplaced[0].remedy
    (held,) = best(with_state(today, "A", hold=Hold(until=at("22:00")))).unplaced
    assert (held.reason, held.remedy) == ("The patient is not ready until 22:00.", None)


def test_an_emergency_that_passes_another_is_said_to_be_more_urgent():
    waiting = case("U", 60, urgency="urgent", arrived="07:55")
    emergency = case("E", 60, urgency="immediate")
    plan = after(
        day(ONE_ROOM, waiting, now="07:55"), day(ONE_ROOM, waiting, emergency, now="07:58")
    )
    assert [one.message for one in plan.alerts] == [
        "U was due soon in OR1 but now goes after E, at 09:18: E is more urgent."
    ]


def test_an_added_case_whose_own_lists_are_full_is_not_blamed_on_the_room():
    sessions = [
        one.model_copy(update={"service": service})
        for one, service in zip(SESSIONS, ("eye", "urology"), strict=True)
    ]
    cases = case("A", 200, session="am", priority=2), case("W", 60, service="eye")
    (left_out,) = best(day(ONE_ROOM, *cases, booked_sessions=sessions)).unplaced
    assert left_out.reason == "No list for eye has time for it. It needs staff to put it in OR1."


def test_a_case_is_not_said_to_be_back_in_its_turn_while_it_is_still_out_of_it():
    first, second = (case(name, 60, "OR1", order=turn) for turn, name in enumerate("AB", 1))
    pinned = first | {"pin": {"start": "11:00"}}
    plan = after(
        day(ONE_ROOM, first, second),
        day(ONE_ROOM, pinned, second, now="07:05"),
        day(ONE_ROOM, pinned, second | {"duration_min": 70}, now="07:10"),
    )
    assert plan.changes == ()


def test_a_pin_that_is_dropped_says_why_and_explains_no_time():
    cases = case("A", 60, "OR1", "08:00"), case("B", 60, "OR1", "08:30", pin={"start": "19:00"})
    plan = best(day(ONE_ROOM, *cases))
    assert [one.message for one in plan.alerts] == [
        "B is planned in OR1 at 09:20 although it is pinned to 19:00. The pin cannot be kept: "
        "it would end after the overtime limit of 18:30 in OR1."
    ]
    assert "pinned" not in said(plan).get("B", "")


def test_a_wait_for_a_bed_is_certain_only_once_surgery_has_ended():
    hospital, full = site(1, beds={"recovery": 1}), [bed("recovery", "10:30")]
    operating = RUNNING | {"recovery_min": 30, "surgery_start": "08:00"}
    plans = [
        repaired(day(hospital, one, now="09:30", beds=full))
        for one in (operating, operating | {"surgery_end": "09:28"})
    ]
    assert [one.message for plan in plans for one in plan.alerts] == [
        f"A {must} stay in OR1 until a recovery bed is free, expected at 10:30."
        for must in ("may have to", "must")
    ]


def test_in_advisory_mode_a_case_that_cannot_keep_its_turn_asks_for_a_later_one():
    hospital, details = site(1, day={"advisory": True}), {"booked_sessions": SESSIONS}
    morning, first, second = (
        case(name, 60, "OR1", start)
        for name, start in (("A", "11:00"), ("P", "13:00"), ("Q", "14:20"))
    )
    plan = after(
        day(hospital, morning, first, second, **details),
        day(hospital, morning, first | {"in_room": "13:00"}, second, now="13:00", **details),
    )
    assert [one.reason for one in plan.unplaced] == [
        "It cannot keep its turn in OR1. It needs a move to 15:40 agreed."
    ]
