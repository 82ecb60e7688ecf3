"""Compares the firm plan with what a receiver knows, and says what to tell it."""

import datetime as dt
import secrets
from collections.abc import Iterator, Mapping
from typing import Any

from domain.output_settings import Output
from domain.outputs import Notification, NotificationType, Placement
from domain.plan import Plan, PlannedCase, UnplacedCase
from domain.values import ELECTIVE, Instant, Model, minutes, minutes_between
from streams.outputs.case_status import StatusOf, unknown_status

# A list of what may go out, so that a field which is added to the plan stays private.
_SENT_FIELDS = {
    *("id", "status", "procedure", "side", "service", "urgency", "priority", "target"),
    *("room", "surgeon", "assistant", "booked_min", "reason", "remedy"),
    *("in_room", "surgery_start", "surgery_end", "out_of_room", "room_free"),
}
_REMEMBERED_FOR = dt.timedelta(days=1)


class KnownCase(Model):
    """What a receiver knows of one case."""

    booking: Placement
    sent: Placement | None = None
    is_at_risk: bool = False
    misses_target: bool = False
    is_cancelled: bool = False
    """Whether the receiver was sent its cancellation."""
    left_at: Instant | None = None
    """When it left the plan. It is remembered for a while, as that may be undone."""


class ReceiverState(Model):
    """What a receiver will know once it has had every notification made so far."""

    cases: dict[str, KnownCase] = {}
    proposals: dict[str, Instant] = {}
    """When each proposal was first sent, by its id."""
    is_in_doubt: bool = False
    """Whether it may have had messages that are forgotten, so that every place must go again."""


def compare(
    output: Output, state: ReceiverState, plan: Plan, status_of: StatusOf = unknown_status
) -> tuple[list[Notification], ReceiverState]:
    """Return what the output must be told of the plan, and what it knows after that."""
    comparison = _Comparison(output, state, plan.firm_view(), status_of)
    return list(comparison.notifications()), comparison.state()


class _Comparison:
    def __init__(
        self, output: Output, state: ReceiverState, plan: Plan, status_of: StatusOf
    ) -> None:
        self._status_of = status_of
        self._plan, self._min_slip_min = plan, output.min_slip_min
        self._is_in_doubt = state.is_in_doubt
        self._is_webhook = output.kind == "webhook"
        self._before, self._known = state.cases, dict(state.cases)
        self._oldest = plan.as_of - _REMEMBERED_FOR
        self._proposals = {name: at for name, at in state.proposals.items() if at > self._oldest}
        listed: list[PlannedCase | UnplacedCase] = [*plan.cases, *plan.unplaced]
        self._cases = {case.id: case for case in listed}
        self._rooms = [room.id for room in plan.rooms]

    def state(self) -> ReceiverState:
        return ReceiverState(cases=self._known, proposals=self._proposals)

    def notifications(self) -> Iterator[Notification]:
        yield from self._departures()
        if not self._is_webhook:
            yield from self._reinstatements()
            self._remember_unplaced()
        for case in sorted(self._plan.cases, key=lambda case: case.in_room):
            if case.status == "done":
                self._known.pop(case.id, None)  # Its id may be used for a new operation.
            else:
                yield from self._placed(case)
        if self._is_webhook:
            yield from self._at_risk()
            yield from self._missed_targets()
            yield from self._new_proposals()

    def _departures(self) -> Iterator[Notification]:
        for name, known in self._before.items():
            if name in self._cases:
                continue
            if known.left_at is None:
                self._update(name, left_at=self._plan.as_of, is_at_risk=False, misses_target=False)
                yield from self._departure(name, _believed(known))
            elif known.left_at < self._oldest:
                del self._known[name]

    def _departure(self, name: str, place: Placement) -> Iterator[Notification]:
        status = self._status_of(name, self._plan.through)
        # A record system is never sent a cancellation that came from a record system or a list.
        if status.is_cancelled and (self._is_webhook or status.is_by_staff):
            self._update(name, is_cancelled=True)
            yield self._notification("case.cancelled", name, previous=place, reason=status.reason)
        elif self._is_webhook:
            yield self._notification("case.removed", name, previous=place)

    def _reinstatements(self) -> Iterator[Notification]:
        """Have a record system book again, where they were, the cases that staff brought back."""
        for name, known in self._before.items():
            if not (known.is_cancelled and name in self._cases):
                continue
            if self._status_of(name, self._plan.through).is_by_staff:
                reason = "The cancellation was taken back."
                yield self._notification(
                    "case.returned", name, case=None, previous=_believed(known), reason=reason
                )
            else:
                self._known[name] = KnownCase(booking=_booking(self._cases[name]))

    def _remember_unplaced(self) -> None:
        """Follow the cases at risk, of which a record system hears only if they are cancelled."""
        for case in self._plan.unplaced:
            known, booking = self._known.get(case.id), _booking(case)
            sent = known.sent if known and known.booking == booking else None
            self._known[case.id] = KnownCase(booking=booking, sent=sent)

    def _placed(self, case: PlannedCase) -> Iterator[Notification]:
        booking = _booking(case)
        is_held_back = self._is_room_a_guess(case)
        if is_held_back and self._is_webhook and case.urgency != ELECTIVE:
            # People must hear of an emergency, and a webhook overwrites no booking.
            booking, is_held_back = booking.model_copy(update={"room": None}), False
        known = self._known.get(case.id) or KnownCase(booking=booking)
        previous, place = _believed(known), Placement.of(case)
        kind = self._difference(case, previous)
        if kind is None and booking != known.booking:
            # Whoever changed the booking now believes that, though the plan may not follow it.
            kind, previous = self._difference(case, booking), booking
        if self._is_in_doubt:
            kind, previous = "case.placed", Placement()
        sent = known.sent
        if is_held_back and (sent is None or booking != known.booking):
            kind, sent = None, None
        if self._is_webhook and (known.is_at_risk or known.left_at):
            kind = "case.returned"
        self._known[case.id] = KnownCase(
            booking=booking,
            sent=place if kind else sent,
            misses_target=known.misses_target,
        )
        if kind:
            yield self._notification(kind, case.id, previous=previous if previous.room else None)

    def _is_room_a_guess(self, case: PlannedCase) -> bool:
        """Return whether a case has another room only because its own is not the site's.

        That is usually a code missing from `feeds.rooms`, so the booking must not be overwritten.
        """
        is_unknown = self._rooms and case.booked_room not in (None, case.room, *self._rooms)
        is_chosen = case.agreed or (case.pin and case.pin.room)
        return bool(is_unknown) and not is_chosen

    def _difference(self, case: PlannedCase, believed: Placement) -> NotificationType | None:
        if believed.room is None or believed.in_room is None:
            is_moved = believed.room not in (None, case.room)
            return "case.moved" if is_moved else "case.placed"
        if believed.room != case.room or believed.surgeon not in (None, case.surgeon):
            return "case.moved"
        if case.status == "scheduled" and self._has_changed_order(case, believed):
            return "case.moved"
        # Until a case starts, its end only follows its start.
        was, now = believed.in_room, case.in_room
        if case.status == "in_progress":
            was, now = believed.out_of_room or case.out_of_room, case.out_of_room
        return "case.retimed" if abs(minutes_between(was, now)) >= self._min_slip_min else None

    def _has_changed_order(self, case: PlannedCase, believed: Placement) -> bool:
        for other in self._plan.cases:
            if other.room == case.room and other.status == "scheduled" and other is not case:
                known = self._before.get(other.id)
                theirs = _believed(known) if known else _booking(other)
                if theirs.room == case.room and theirs.in_room and believed.in_room:
                    gap = minutes_between(believed.in_room, theirs.in_room)
                    if gap * minutes_between(case.in_room, other.in_room) < 0:
                        return True
        return False

    def _at_risk(self) -> Iterator[Notification]:
        for case in self._plan.unplaced:
            known = self._known.setdefault(case.id, KnownCase(booking=_booking(case)))
            if not known.is_at_risk:
                self._update(case.id, is_at_risk=True, left_at=None)
                yield self._notification("case.at_risk", case.id, reason=case.reason)

    def _missed_targets(self) -> Iterator[Notification]:
        missed: dict[str | None, str] = {
            case.id: f"The emergency {case.id} has no place. {case.reason}"
            for case in self._plan.unplaced
            if case.target
        }
        missed |= {a.case: a.message for a in self._plan.alerts if a.kind == "target_missed"}
        for name in [name for name in self._known if name in self._cases]:
            if self._known[name].misses_target != (name in missed):
                self._update(name, misses_target=name in missed)
                if name in missed:
                    yield self._notification("emergency.target_missed", name, reason=missed[name])

    def _new_proposals(self) -> Iterator[Notification]:
        for proposal in self._plan.proposals:
            if proposal.id not in self._proposals and proposal.changes:
                self._proposals[proposal.id] = self._plan.as_of
                yield self._notification(
                    "proposal.made",
                    proposal.changes[0].case,
                    reason=proposal.gain,
                    proposal=proposal,
                )

    def _update(self, name: str, **changes: object) -> None:
        self._known[name] = self._known[name].model_copy(update=changes)

    def _notification(self, kind: NotificationType, name: str, **fields: Any) -> Notification:
        case = fields.pop("case", self._cases.get(name))
        fields.setdefault("reason", _reason(self._plan, name, self._cases))
        return Notification(
            id=secrets.token_hex(10),  # MSH-10 holds 20 characters.
            type=kind,
            time=self._plan.as_of,
            plan_version=self._plan.version,
            plan_through=self._plan.through,
            subject=name,
            case=case and type(case)(**case.model_dump(include=_SENT_FIELDS)),
            **fields,
        )


def _booking(case: PlannedCase | UnplacedCase) -> Placement:
    start, length = case.booked_start, case.booked_min
    return Placement(
        room=case.booked_room,
        surgeon=case.booked_surgeon,
        in_room=start,
        out_of_room=start + minutes(length) if start and length else None,
    )


def _believed(known: KnownCase) -> Placement:
    return known.sent or known.booking


def _reason(plan: Plan, name: str, cases: Mapping[str, PlannedCase | UnplacedCase]) -> str | None:
    """Return the planner's reason for the case's latest change, unless that is out of date."""
    changes = (one for one in (*plan.changes, *plan.recent_changes) if one.case == name)
    change, case = next(changes, None), cases.get(name)
    if change is None or not isinstance(case, PlannedCase):
        return change.reason if change and change.kind == "removed" else None
    is_current = change.at == plan.as_of and change.in_room in (None, case.in_room)
    return change.reason if is_current else None
