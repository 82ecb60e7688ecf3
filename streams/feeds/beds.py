"""Turns a patient's admissions, moves and discharges into bed events, and undoes them.

A patient is followed by case, by bed, and by a keyed digest of their number.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

from domain.events import BedOccupied, BedReleased, MilestoneEvent
from domain.values import BedUnit
from state.fold.timed_events import TimedEvent
from streams.feeds import codes
from streams.feeds.context import RESEND, FeedContext
from streams.feeds.places import is_our_facility

MoveKind = Literal["admission", "transfer", "update", "discharge"]

_BY_STATUS = "status"
_MOVES_KEPT = 10
_UNDO_REACH = dt.timedelta(days=7)


class Address(NamedTuple):
    """A location as a message gives it."""

    place: str
    """Where in the message it is."""
    parts: Sequence[str] = ("", "", "")
    """Its point of care, room and bed."""
    facility: Sequence[str] = ()

    @property
    def path(self) -> str:
        return "/".join(codes.normalised(part)[:50] for part in self.parts if part)


class Bed(NamedTuple):
    """A bed or theatre, with what the log says of it."""

    address: Address
    unit: BedUnit | None
    room: str | None
    """The room's id, if it is one of the site's theatres."""
    source: str
    """The source of its events. Each bed has its own, so the log can say who is in it."""
    last: TimedEvent | None = None
    """The latest event about this bed."""

    @property
    def is_occupied(self) -> bool:
        return self.last is not None and isinstance(self.last.event, BedOccupied)

    @property
    def case(self) -> str | None:
        """The case that was last put in the bed, if it has not left."""
        return self.last.event.subject if self.last and self.is_occupied else None

    def status_report(self, kind: type[BedOccupied | BedReleased]) -> TimedEvent | None:
        """Return the bed's latest event if it is of that kind and came from a bed status."""
        last = self.last
        is_status = last and isinstance(last.event, kind) and last.event.id.endswith(_BY_STATUS)
        return last if is_status else None


class _Move(NamedTuple):
    """A remembered move of one patient."""

    kind: str
    stamp: str
    time: float
    parts: Sequence[str]
    """Where it left the patient, if that is one of the site's beds."""
    events: Sequence[Sequence[str | None]]
    """The source, id and subject of each event that it gave."""
    undone_by: str | None = None


class PatientMoves:
    """Reads one message about one patient's bed. `context.case` is the patient's, if known."""

    def __init__(self, context: FeedContext, patient: str | None) -> None:
        self._context = context
        self._key = patient and f"{context.source}/moves/{context.known.digest(patient)}"
        stored = context.recall(self._key) if self._key else None
        self._all = [_Move(*move) for move in stored or ()]
        self._moves = [move for move in self._all if not move.undone_by]

    @property
    def is_in_bed(self) -> bool:
        """Whether the patient's last known move was to one of the site's beds."""
        return bool(self._moves and self._moves[-1].parts)

    @property
    def last_stamp(self) -> str:
        """A text that changes with each move of the patient, and with each that is undone."""
        return " ".join(f"{move.stamp}{move.undone_by}" for move in self._all)

    @property
    def last_time(self) -> float | None:
        """When the patient last moved, in seconds since 1970."""
        return self._moves[-1].time if self._moves else None

    def move(self, kind: MoveKind, origin: Address, target: Address) -> None:
        """Release the bed that the patient leaves, and occupy the one that they go to."""
        context, last = self._context, self._moves[-1] if self._moves else None
        if self._is_resend():
            return
        remembered = Address("the patient's last move", last.parts) if last else None
        if last and remembered and remembered.path and remembered.path == target.path:
            if kind != "transfer" or last.kind == "update":
                context.notes.append("The patient is in that bed already.")
                return
        elif kind == "update" and last and last.kind == "discharge":
            context.ignore("The patient has been discharged.")
            return
        elif kind == "update" and last and last.time > context.time.timestamp():
            context.notes.append("The patient has been moved since.")
            return
        if remembered and (kind == "update" or (kind != "admission" and not origin.path)):
            origin = remembered
        is_in_bed = kind == "discharge" or self._transfer(kind, origin, target)
        if kind == "discharge":
            bed = bed_at(context, origin)
            context.of_interest = bool(bed.unit)
            _release(context, bed, context.case, "released", context.time)
        if self._key and (context.of_interest or self._all):
            events = [(event.source, event.id, event.subject) for event, _ in context.events]
            parts = target.parts if is_in_bed and kind != "discharge" else ()
            move = _Move(kind, context.stamp, context.time.timestamp(), parts, events)
            self._save([*self._all, move])

    def undo(self, kind: MoveKind | None, now_in: Address, was_in: Address) -> None:
        """Retract the patient's last move of that kind, or with no kind all their moves."""
        context = self._context
        if self._is_resend():
            return
        kinds = (kind, "update") if kind == "transfer" else (kind,)
        wrong = [move for move in self._moves if move.kind in kinds][-1:] if kind else self._moves
        if kind == "admission" and wrong:
            wrong = self._moves[self._moves.index(wrong[0]) :]
        for source, name, subject in (event for move in wrong for event in move.events):
            context.retract(
                (str(source), str(name)), subject, f"The {kind or 'stay'} is cancelled."
            )
        if wrong:
            self._save(
                [m._replace(undone_by=context.stamp) if m in wrong else m for m in self._all]
            )
        elif any(move.kind in kinds for move in self._all):
            context.notes.append(f"The {kind} is cancelled already.")
        elif kind:
            self._undo_by_bed(kind, now_in, was_in)
        else:
            context.of_interest = bool(self._all)

    def _is_resend(self) -> bool:
        if is_resend := any(self._context.stamp in (m.stamp, m.undone_by) for m in self._all):
            self._context.notes.append(RESEND)
        return is_resend

    def _save(self, moves: list[_Move]) -> None:
        assert self._key
        self._context.remember(self._key, moves[-_MOVES_KEPT:])

    def _transfer(self, kind: MoveKind, source: Address, address: Address) -> bool:
        """Add the events of a move, and return whether it ends in one of the site's beds."""
        context = self._context
        origin = bed_at(context, source)
        is_stated = kind == "transfer" or bool(self._moves and kind == "update")
        if not is_stated and not origin.is_occupied:
            origin = origin._replace(unit=None)  # It is only where the patient once was.
        case = context.case or _case_in_bed(context, origin) or _case_from_theatre(context, origin)
        target = bed_at(context, address, bool(case and _has_started(context, case)))
        context.case, context.of_interest = case, bool(origin.unit or target.unit)
        reported = target.status_report(BedOccupied)
        if not is_stated and target.unit and not reported:
            is_a_bed = target.source != context.source
            if target.is_occupied or (kind == "update" and not (is_a_bed or self._key or case)):
                context.notes.append(f"The bed in {address.place} is counted already.")
                return True
        # At equal times a unit's arrivals apply before its departures.
        lead = dt.timedelta(seconds=origin.unit == target.unit)
        _release(context, origin, case, "released", context.time - lead)
        if target.unit and reported:
            if not case:
                context.notes.append("A bed status has said already that the bed is taken.")
                return True
            context.retract(reported.key, None, f"The patient in the bed is {case}.")
        _add_bed_event(context, "bed.occupied", target, case, "occupied", context.time)
        return bool(target.unit)

    def _undo_by_bed(self, kind: MoveKind, now_in: Address, was_in: Address) -> None:
        """Retract the latest move of that kind that the log has for those beds."""
        context = self._context
        beds = [bed_at(context, address) for address in (now_in, was_in) if address.path]
        history = context.known.bed_events(context.time - _UNDO_REACH, context.time)
        by_message = defaultdict(list)
        for timed in history.events:
            stamp, _, label = timed.event.id.rpartition("-")
            if timed.event.source.startswith(context.source) and label in ("occupied", "released"):
                by_message[stamp].append(timed)
        shape = {"admission": ["bed.occupied"], "discharge": ["bed.released"]}.get(kind)
        fitting = [
            (sum(_is_about(timed, bed) for timed in events for bed in beds), events[-1], events)
            for events in by_message.values()
            if shape in (None, [timed.event.type for timed in events])
        ]
        count, _, events = max(fitting, key=lambda one: one[:2], default=(0, None, []))
        if not count:
            if kind == "admission":
                return context.ignore("No admission to that bed is known.")
            return self.move("admission" if kind == "discharge" else "update", was_in, now_in)
        for timed in events:
            if timed in history.in_force:
                context.retract(timed.key, timed.event.subject, f"The {kind} is cancelled.")
        if not context.events:
            context.notes.append(f"The {kind} is cancelled already.")
        return None


def set_status(context: FeedContext, bed: Bed, is_taken: bool) -> None:
    """Occupy or release a bed whose status is reported, if that has changed."""
    if bed.last and _is_taken(context, bed) == is_taken:
        context.notes.append("The bed's status is known already.")
    elif is_taken:
        _add_bed_event(context, "bed.occupied", bed, None, _BY_STATUS, context.time)
    else:
        _release(context, bed, None, _BY_STATUS, context.time)


def bed_at(
    context: FeedContext, address: Address, after_surgery: bool = False, is_bed: bool = False
) -> Bed:
    """Return the bed at an address. Unless `is_bed`, a point of care alone is no single bed."""
    site, (care, room, bed) = context.site, address.parts or ("", "", "")
    if not is_our_facility(site, address.facility):
        context.notes.append(
            f"{address.place} is in a facility that is not under feeds.facilities."
        )
        return Bed(address, None, None, context.source)
    theatre = codes.room(site, care) or codes.room(site, room)
    found = Bed(address, codes.unit(site, care or room or bed), None, context.source)
    if theatre and not found.unit:
        return found._replace(room=theatre)
    if bed or (care and room) or is_bed:
        source = f"{context.source}/bed/{address.path}"
        found = found._replace(source=source, last=context.known.latest_from(source, context.time))
        # Wards have no usual names, and counting every bed of the hospital would fill ours.
        if (after_surgery or found.case) and not found.unit and "ward" not in codes.own_units(site):
            found = found._replace(unit="ward")
    if address.path and not found.unit:
        context.notes.append(f"{care or room or bed} in {address.place} is not under feeds.units.")
    return found


def _is_about(timed: TimedEvent, bed: Bed) -> bool:
    if timed.event.source != bed.source:
        return False
    return "/bed/" in bed.source or getattr(timed.event.data, "unit", None) == bed.unit


def _case_in_bed(context: FeedContext, bed: Bed) -> str | None:
    if bed.case:
        context.notes.append(f"The case is {bed.case}, the last that was put in that bed.")
    return bed.case


def _case_from_theatre(context: FeedContext, origin: Bed) -> str | None:
    case = context.known.last_in_room(origin.room, context.time) if origin.room else None
    if case is None:
        return None
    events = context.history(case).in_force
    entered = max(timed.time for timed in events if isinstance(timed.event, MilestoneEvent))
    moves = (timed for timed in events if "/bed/" in timed.event.source)
    if any(entered <= timed.time < context.time for timed in moves):
        return None  # That patient has left already, so this is one whose case went unreported.
    context.notes.append(f"The case is {case}, the last that was reported in {origin.room}.")
    return case


def _has_started(context: FeedContext, case: str) -> bool:
    return any(isinstance(timed.event, MilestoneEvent) for timed in context.history(case).in_force)


def _is_taken(context: FeedContext, bed: Bed) -> bool:
    if bed.case:
        return not isinstance(_last_bed_event(context, bed.case, bed.unit), BedReleased)
    return bed.is_occupied


def _last_bed_event(
    context: FeedContext, case: str, unit: BedUnit | None
) -> BedOccupied | BedReleased | None:
    events = (one.event for one in context.history(case).in_force if one.time <= context.time)
    beds = [e for e in events if isinstance(e, BedOccupied | BedReleased) and e.data.unit == unit]
    return beds[-1] if beds else None


def _release(
    context: FeedContext, bed: Bed, case: str | None, label: str, time: dt.datetime
) -> None:
    if not bed.unit:
        return
    if bed.is_occupied:
        case = bed.case  # The bed is given back as it was taken: by a case, or anonymously.
    last = _last_bed_event(context, case, bed.unit) if case else None
    if isinstance(last, BedReleased) or (bed.status_report(BedReleased) and not last):
        context.notes.append(f"The bed in {bed.address.place} is released already.")
        return
    if case and not last and not _has_started(context, case):
        case = None  # Before its operation, a case has no bed but those that were reported.
    _add_bed_event(context, "bed.released", bed, case, label, time)


def _add_bed_event(
    context: FeedContext, kind: str, bed: Bed, case: str | None, label: str, time: dt.datetime
) -> None:
    if bed.unit:
        data = {"unit": bed.unit}
        event = context.event(kind, label, case, source=bed.source, time=time, data=data)
        whose = f"for {case}" if case else "for a patient with no known case"
        context.add(event, f"{bed.address.place} is a bed in {bed.unit}, {whose}.")
