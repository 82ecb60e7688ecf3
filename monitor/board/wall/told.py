"""The plan as staff have been told it: a tentative move is not on the wall yet."""

import datetime as dt

from domain.plan import Plan, PlannedCase, RoomOutlook, Span
from monitor.board.words import whole_minutes

_TIMES = ("in_room", "surgery_start", "surgery_end", "out_of_room", "room_free")


def as_told(plan: Plan) -> Plan:
    """Each tentative case back in its told room and turn, with the rest of that list behind it."""
    cases = [_at_told_place(case) for case in plan.cases]
    restored = {case.room for case in cases if case.tentative}
    vacated = {case.room for case in plan.cases if case.tentative}
    shown = [case for case in cases if case.room not in restored or case.status != "scheduled"]
    for room in sorted(restored):
        free = max([plan.as_of, *(case.room_free for case in shown if case.room == room)])
        waiting = (case for case in cases if case.room == room and case.status == "scheduled")
        for case in sorted(waiting, key=_turn):
            shown.append(_starting(case, max(free, case.in_room)))
            free = shown[-1].room_free
    changed = restored | vacated
    rooms = [_recounted(room, shown) if room.id in changed else room for room in plan.rooms]
    return plan.model_copy(update={"cases": tuple(shown), "rooms": tuple(rooms)})


def _at_told_place(case: PlannedCase) -> PlannedCase:
    if not case.tentative or case.told is None:
        return case
    place = {"room": case.told.room or case.room, "surgeon": case.told.surgeon or case.surgeon}
    return _starting(case, case.told.in_room or case.in_room).model_copy(update=place)


def _starting(case: PlannedCase, in_room: dt.datetime) -> PlannedCase:
    shift = in_room - case.in_room
    times = {key: getattr(case, key) + shift for key in _TIMES}
    if likely := case.likely_start:
        times["likely_start"] = Span(start=likely.start + shift, end=likely.end + shift)
    return case.model_copy(update=times)


def _turn(case: PlannedCase) -> tuple[int, dt.datetime]:
    return (case.told and case.told.position) or 0, case.in_room


def _recounted(room: RoomOutlook, cases: list[PlannedCase]) -> RoomOutlook:
    finish = max((case.room_free for case in cases if case.room == room.id), default=None)
    if finish == room.finish:
        return room
    overtime_min = max(0, whole_minutes(room.close, finish)) if finish and room.close else 0
    # The chance was worked out for another list.
    recount = {"finish": finish, "overtime_min": overtime_min, "overtime_chance": 0.0}
    return room.model_copy(update=recount)
