"""Finds who changed each part of a booking, and warns where a feed and staff disagree."""

import datetime as dt
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from domain.events import CaseAmended, CaseBooked, CaseCancelled, EmergencyArrived, Event
from domain.privacy import PRIVATE_KEYS
from domain.values import ELECTIVE
from state.fold.decisions import cases_decided
from state.fold.timed_events import TimedEvent

if TYPE_CHECKING:
    from state.fold.episodes import Episode

FEED_SOURCES = ("hl7", "fhir")
PLACE_FIELDS = frozenset({"booked_start", "room"})
DECISION = "decision"
"""Stands among a booking's keys for an agreed move, a deferral or a place in a list."""
_WORDS = {
    "status": "whether it goes ahead",
    DECISION: "its place",
    "booked_start": "its time",
    "duration_min": "its length",
}


def is_from_staff(event: Event) -> bool:
    """Return whether an event is a person's decision, and not a list or a system's booking."""
    if event.source.partition("/")[0] in (*FEED_SOURCES, "file"):
        return False
    return bool(event.actor) or event.source == "board" or not isinstance(event, CaseBooked)


def booked_fields(episode: "Episode") -> dict[str, Any]:
    """Return the booking as JSON values, without defaults and what was only assumed.

    `booked_start` is a time with the site's offset, or else the date.
    """
    if not (state := episode.booking):
        return {}
    stated = episode.bookings[-1].stated
    case = state.case.model_copy(update={k: vars(stated)[k] for k in ("duration_min", "urgency")})
    start: dt.date | None = state.booked_start and episode.site.local(state.booked_start)
    start = start or case.date
    fields = case.model_dump(
        mode="json", exclude_defaults=True, exclude={"id", "date", *PRIVATE_KEYS}
    )
    return fields | {"booked_start": start and start.isoformat(), "urgency": case.urgency}


def changes_to(episode: "Episode") -> Iterator[tuple[TimedEvent, dict[str, Any]]]:
    """Yield each event that changed the booking, with the new value of each key that it changed."""
    replay = type(episode)(episode.site, episode.id)
    before: dict[str, Any] = {}
    for timed in episode.timed_events:
        replay.add(timed)
        if _is_about_booking(timed.event):
            after = booked_fields(replay) | {
                "status": "cancelled" if replay.cancelled else "booked"
            }
            changed = {k: after.get(k) for k in before | after if before.get(k) != after.get(k)}
            if cases_decided(timed.event):
                changed[DECISION] = None
            before = after
            yield timed, changed


def warn_of_conflicts(episode: "Episode") -> None:
    """Raise an alert wherever a feed's change meets a decision that staff made first or later."""
    events = [timed.event for timed in episode.timed_events if _is_about_booking(timed.event)]
    if not any(e.source in FEED_SOURCES for e in events) or not any(map(is_from_staff, events)):
        return
    setters: dict[str, TimedEvent] = {}
    is_staffs_emergency = False
    for timed, changed in changes_to(episode):
        if episode.milestones and timed.time >= episode.milestones[0].time:
            return  # What was decided has been overtaken.
        event, keys = timed.event, set(changed)
        if keys & PLACE_FIELDS or isinstance(event, CaseBooked | EmergencyArrived):
            keys.add(DECISION)
        if DECISION in changed:
            keys |= PLACE_FIELDS
        if is_cancelled := changed.get("status") == "cancelled":
            keys.add(DECISION)
        if is_staffs_emergency and (is_cancelled or keys & PLACE_FIELDS):
            keys.add("urgency")
        met = {key: setters[key] for key in sorted(keys & setters.keys())}
        if event.source in FEED_SOURCES:
            if overruled := [key for key, by in met.items() if is_from_staff(by.event)]:
                problem = f"was {_verb(changed)} by the record system after staff had decided"
                episode.warn(timed, "feed_conflict", f"{problem} {_listed(overruled)}")
        elif is_from_staff(event):
            late = [k for k, by in met.items() if by.event.source in FEED_SOURCES]
            if late := [key for key in late if met[key].sequence > timed.sequence]:
                problem = "keeps the staff's later decision, though the record system changed"
                episode.warn(timed, "feed_conflict", f"{problem} {_listed(late)}")
        if "urgency" in changed:
            is_staffs_emergency = is_from_staff(event) and changed["urgency"] != ELECTIVE
        if DECISION in keys:
            setters.pop(DECISION, None)
        # A booking that merely exists is no decision that it must go ahead.
        is_first = not setters and changed.get("status") == "booked"
        setters |= {key: timed for key in changed if not (is_first and key == "status")}


def _is_about_booking(event: Event) -> bool:
    if isinstance(event, CaseBooked | EmergencyArrived | CaseAmended | CaseCancelled):
        return True
    return event.type != "proposal.rejected" and cases_decided(event) is not None


def _verb(changed: dict[str, Any]) -> str:
    verbs = {"cancelled": "cancelled", "booked": "booked again"}
    return verbs.get(changed.get("status", ""), "changed")


def _listed(keys: list[str]) -> str:
    return " and ".join(_WORDS.get(key) or f"its {key.replace('_', ' ')}" for key in keys[:3])
