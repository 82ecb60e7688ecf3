"""Applies staff's decisions about several cases at once: moves, new orders and rejections."""

from typing import TYPE_CHECKING

from domain.day import CaseState, ListPlace, Placing
from domain.event_data import ListOrder
from domain.events import (
    CaseAmended,
    CasePinned,
    CasesMoved,
    Event,
    ListReordered,
    ProposalRejected,
)
from state.fold.timed_events import TimedEvent

if TYPE_CHECKING:
    from state.fold.episodes import Episode


def cases_decided(event: Event) -> set[str] | None:
    """Return the cases that a decision names, or None if the event is not a decision."""
    if isinstance(event, CasesMoved):
        return {*(move.case for move in event.data.moves), *event.data.deferred}
    return set(event.data.cases) if isinstance(event, ProposalRejected | ListReordered) else None


def cases_named(timed: TimedEvent) -> set[str]:
    """Return the cases that the event is about, whether as its subject or in a decision."""
    return cases_decided(timed.event) or ({timed.case_id} if timed.case_id else set())


def with_decisions(episode: "Episode", state: CaseState) -> CaseState:
    """Return the state of a waiting case with the decisions about it applied."""
    for timed in episode.requests:
        change: dict[str, object] = {}
        match timed.event:
            case CasesMoved() if episode.booked_by and timed > episode.booked_by:
                change = _moved(episode, state, timed) if _is_current(episode, timed) else {}
            case ListReordered(data=order) if _is_current(episode, timed):
                change = _reordered(episode, timed, order)
            case CaseAmended(data=data) if state.agreed and "surgeon" in data.changes:
                change = {"agreed": state.agreed.model_copy(update={"surgeon": None})}
            case CasePinned():
                change = {"deferred": False}
            # A proposal is about its own day, and a feed that repeats a booking does not revive it.
            case ProposalRejected() if episode.date and timed.date >= episode.date:
                change = {"declined_at": timed.time}
        if change:
            state = state.model_copy(update=change)
    return state


def last_list_place(episode: "Episode") -> ListPlace | None:
    """Return the place that a started case had in a reordered list, on which the others' rest."""
    place = None
    for timed in (one for one in episode.requests if one < episode.milestones[0]):
        if isinstance(timed.event, ListReordered) and _is_current(episode, timed):
            place = _list_place(episode, timed, timed.event.data) or place
        elif isinstance(timed.event, CasesMoved):
            place = None
    return place


def _is_current(episode: "Episode", decision: TimedEvent) -> bool:
    """Return whether no later booking or amendment has given the case another place."""
    return episode.placed_by is None or decision >= episode.placed_by


def _reordered(episode: "Episode", timed: TimedEvent, order: ListOrder) -> dict[str, object]:
    if place := _list_place(episode, timed, order):
        return {"reordered": place, "agreed": None, "deferred": False}
    problem = f"was put on the list of {order.room}, which is not one of this site's rooms"
    episode.warn(timed, "unknown_room", problem, order.room)
    return {}


def _list_place(episode: "Episode", timed: TimedEvent, order: ListOrder) -> ListPlace | None:
    if all(order.room != room.id for room in episode.site.rooms):
        return None
    return ListPlace(
        room=order.room,
        session=order.session,
        number=timed.turns[episode.id],
        at=timed.time,
        sequence=timed.sequence,
    )


def _moved(episode: "Episode", state: CaseState, timed: TimedEvent) -> dict[str, object]:
    site, move = episode.site, timed.moves[state.id]
    if move is None:
        if not state.case.is_emergency:
            return {"deferred": True}
        episode.warn(timed, "emergency_not_deferred", "is an emergency, so it was not deferred")
        return {}
    if all(move.room != room.id for room in site.rooms):
        problem = f"was moved to {move.room}, which is not one of this site's rooms"
        episode.warn(timed, "unknown_room", problem, move.room)
        return {}
    start = timed.moment(site, move.start, state.case.date)
    agreed = Placing(case=state.id, room=move.room, surgeon=move.surgeon, start=start)
    return {"agreed": agreed, "reordered": None, "deferred": False}
