from domain.day import Pin
from domain.plan import UnplacedCase
from monitor.board.coordinator.effect import ListEffect
from monitor.board.coordinator.list_order import (
    Slot,
    has_place,
    nearest_slot,
    rest_of_list,
    slots_for,
    waiting_in,
    ways_to_move,
)
from tests.support.wall import at, plan_of, planned, session

PLAN = plan_of(
    planned("A", "09:30", session="AM", status="in_progress"),
    planned("B", "11:00", session="AM"),
    planned("C", "13:30", session="PM"),
    planned("D", "15:00", session="PM"),
    planned("X", "11:00", room="OR2", pin=Pin(room="OR2", surgeon="S1", start=at("11:00"))),
    planned("E", "12:20", room="OR2", urgency="urgent"),
    planned("Y", "13:40", room="OR2"),
    unplaced=[UnplacedCase(id="R", reason="No time.", booked_room="OR1", session="PM")],
    sessions=[
        session("early", "06:00", "08:00"),
        session("AM", "08:30", "12:30"),
        session("PM", "13:30", "17:30"),
        session("late", "18:00", "20:00", cancelled=True),
    ],
)


def events_for(case_id, room, position, way=0):
    case = PLAN.case(case_id) or PLAN.unplaced[0]
    events = list(ways_to_move(PLAN, case, nearest_slot(PLAN, case, room, position)))[way]
    return [(event["type"], event["data"]) for event in events]


def test_a_case_steps_through_each_place_in_each_session_that_is_still_to_end():
    places = [(slot.session, slot.position) for slot in slots_for(PLAN, PLAN.case("D"), "OR1")]
    assert places == [("AM", 0), ("AM", 1), ("PM", 1), ("PM", 2), ("PM", 3)]


def test_a_case_dropped_between_two_sessions_stays_in_its_own():
    assert nearest_slot(PLAN, PLAN.case("D"), "OR1", 1) == Slot("OR1", "PM", 1)
    assert nearest_slot(PLAN, PLAN.case("B"), "OR1", None) == Slot("OR1", "AM", 0)


def test_only_the_session_that_a_case_joins_is_reordered_with_its_cases_at_risk():
    order = {"room": "OR1", "session": "PM"}
    assert events_for("B", "OR1", 1) == [("list.reordered", {**order, "cases": list("CBDR")})]
    assert events_for("R", "OR1", 2) == [("list.reordered", {**order, "cases": list("CRD")})]


def test_a_pin_is_lifted_only_where_it_would_prevent_the_move():
    start = {"start": at("11:00").isoformat()}
    assert events_for("X", "OR2", 2) == [
        ("case.unpinned", start),
        ("list.reordered", {"room": "OR2", "cases": ["Y", "X"]}),
    ]
    assert events_for("X", "OR1", 0)[0] == ("case.unpinned", {"room": "OR2", **start})


def test_an_emergency_is_reordered_among_emergencies_or_else_pinned_to_its_new_time():
    assert events_for("E", "OR2", 0) == [("list.reordered", {"room": "OR2", "cases": ["E"]})]
    for position, start in [(0, "11:00"), (2, "13:40")]:
        pin = {"room": "OR2", "start": at(start).isoformat()}
        assert events_for("E", "OR2", position, way=1)[-1] == ("case.pinned", pin)


def test_the_effect_has_the_chosen_room_first_and_warns_of_a_case_put_at_risk():
    before = plan_of(planned("A", "11:00"), planned("B", "11:00", room="OR2"))
    lost = UnplacedCase(id="B", reason="No time.", booked_room="OR2")
    effect = ListEffect.of(
        before, plan_of(planned("A", "11:20", room="OR2"), unplaced=[lost]), "OR2"
    )
    rows = [[(row.case.id, row.later_min) for row in one.rows] for one in effect.lists]
    assert rows == [[("A", 20), ("B", 0)], []]
    assert effect.warnings == ["B would be at risk. No time."]


def test_a_case_has_its_place_even_if_one_ahead_of_it_loses_its_own():
    def placed(*cases):
        return has_place(PLAN, plan_of(*cases), PLAN.case("B"), Slot("OR1", "PM", 2))

    assert placed(planned("C", "13:30"), planned("B", "15:00"))
    assert not placed(planned("B", "13:30"), planned("C", "15:00"))
    assert not placed(planned("B", "15:00", room="OR2"))
    assert not placed()


def test_the_effect_warns_when_a_case_would_stop_being_last():
    before = plan_of(planned("A", "11:00"), planned("B", "12:20", last_on_list=True))
    effect = ListEffect.of(before, plan_of(planned("B", "11:00"), planned("A", "12:20")), "OR1")
    assert effect.warnings == ["B is booked to be last on its list, and would not be."]


def test_the_rest_of_a_list_can_move_with_a_case_and_keeps_its_order():
    case = PLAN.case("D")
    rest = rest_of_list(PLAN, case)
    (reorder,) = next(ways_to_move(PLAN, case, Slot("OR2", None, 1), rest))
    assert [one.id for one in rest] == ["C", "R"]
    assert reorder["data"] == {"room": "OR2", "cases": list("XCDRY")}
    assert rest_of_list(PLAN, PLAN.case("E")) == []


def test_cases_at_risk_are_listed_by_session_and_then_in_their_order():
    lost = [
        UnplacedCase(id=name, reason="Out of use.", booked_room="OR1", session=part, order=turn)
        for name, part, turn in (("P2", "PM", 2), ("P1", "PM", 1), ("A3", "AM", 3))
    ]
    plan = plan_of(unplaced=lost, sessions=PLAN.sessions)
    assert [case.id for case in waiting_in(plan, "OR1")] == ["A3", "P1", "P2"]
