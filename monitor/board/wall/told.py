"""The plan as staff have been told it: a tentative move is not on the wall yet."""

from domain.plan import Plan, PlannedCase, RoomOutlook
from monitor.board.words import whole_minutes

_TIMES = ("in_room", "surgery_start", "surgery_end", "out_of_room", "room_free")


def as_told(plan: Plan) -> Plan:
    """Each tentative case back in its told room and turn, slipped behind what runs before it."""
    cases = [case for case in plan.cases if not _is_held_back(case)]
    held_back = [_at_told_place(case) for case in plan.cases if _is_held_back(case)]
    for case in sorted(held_back, key=lambda case: case.in_room):
        ahead = [other for other in cases if other.room == case.room and _goes_first(other, case)]
        start = max([case.in_room, plan.as_of, *(other.room_free for other in ahead)])
        slip = start - case.in_room
        cases.append(case.model_copy(update={key: getattr(case, key) + slip for key in _TIMES}))
    touched = {case.room for case in (*held_back, *filter(_is_held_back, plan.cases))}
    rooms = [_recounted(room, cases) if room.id in touched else room for room in plan.rooms]
    return plan.model_copy(update={"cases": tuple(cases), "rooms": tuple(rooms)})


def _is_held_back(case: PlannedCase) -> bool:
    return case.tentative and case.told is not None and case.status == "scheduled"


def _at_told_place(case: PlannedCase) -> PlannedCase:
    assert case.told
    shift = (case.told.in_room or case.in_room) - case.in_room
    place = {"room": case.told.room or case.room, "surgeon": case.told.surgeon or case.surgeon}
    return case.model_copy(update=place | {key: getattr(case, key) + shift for key in _TIMES})


def _goes_first(other: PlannedCase, case: PlannedCase) -> bool:
    told_start = (other.told and other.told.in_room) or other.in_room
    return other.status != "scheduled" or min(told_start, other.in_room) <= case.in_room


def _recounted(room: RoomOutlook, cases: list[PlannedCase]) -> RoomOutlook:
    finish = max((case.room_free for case in cases if case.room == room.id), default=None)
    if finish == room.finish:
        return room
    overtime_min = max(0, whole_minutes(room.close, finish)) if finish and room.close else 0
    return room.model_copy(update={"finish": finish, "overtime_min": overtime_min})
