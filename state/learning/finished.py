"""Reads from a log's events how long its cases took."""

import datetime as dt
from bisect import insort
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from domain.events import CaseAmended, CaseBooked, EmergencyArrived, MilestoneEvent, RoomReady
from domain.site import Site
from domain.values import minutes_between
from state.fold.episodes import Episode, split_episodes
from state.fold.milestones import reported_place, reported_times
from state.fold.retractions import retracted, targets_of
from state.fold.timed_events import EventKey, TimedEvent
from state.learning.observations import LeftOut, Observation, RoomUse, Unusable


class FinishedCase(NamedTuple):
    """A finished case, as an observation and the events that support it."""

    observation: Observation
    evidence: tuple[EventKey, ...]
    """The events that it rests on: the booking, and the reports of going in and coming out."""


def retracted_keys(events: Collection[TimedEvent]) -> set[EventKey]:
    return retracted(targets_of(events))


def started_cases(site: Site, events: Iterable[TimedEvent]) -> Iterator[FinishedCase | LeftOut]:
    """Yield each operation that has started. Only reported times count, never inferred ones."""
    by_case = defaultdict(list)
    ready: dict[str, list[dt.datetime]] = defaultdict(list)
    for timed in events:
        if isinstance(timed.event, RoomReady):
            insort(ready[timed.event.data.room], timed.time)
        if isinstance(timed.event, CaseBooked | EmergencyArrived | CaseAmended | MilestoneEvent):
            by_case[timed.event.subject].append(timed)
    for case_id, own in by_case.items():
        yield from (
            _observe(episode, ready)
            for episode in split_episodes(site, case_id, own)
            if episode.milestones
        )


def _observe(episode: Episode, ready: Mapping[str, list[dt.datetime]]) -> FinishedCase | LeftOut:
    """Return the operation as evidence. `ready` has when each room was reported ready, in order."""
    assumed = any(alert.kind == "assumed_duration" for alert in episode.assumptions)
    if episode.booking is None or assumed:
        return LeftOut(episode.id, Unusable.UNBOOKED)
    times = reported_times(episode)
    entered, left = times.get("in_room"), times.get("out_of_room")
    if entered is None or left is None:
        both = {"case.in_room", "case.out_of_room"} <= {t.event.type for t in episode.milestones}
        return LeftOut(episode.id, Unusable.OUT_OF_ORDER if both else Unusable.UNTIMED)
    room, surgeon = reported_place(episode)
    date = episode.site.local_date(entered)
    seen = Observation.of(episode.booking.case, surgeon, minutes_between(entered, left), date)
    if room is not None:
        later = (moment for moment in ready.get(room, ()) if moment >= left)
        cleanup = next((minutes_between(left, moment) for moment in later), None)
        local, booked = episode.site.local, episode.booking.booked_start
        use = RoomUse.of(
            episode.booking.case, room, local(entered), booked and local(booked), cleanup
        )
        seen = seen._replace(room_use=use)
    booking = [
        timed for timed in episode.timed_events if not isinstance(timed.event, MilestoneEvent)
    ][-1]
    reports = _report(episode, "case.in_room", entered), _report(episode, "case.out_of_room", left)
    return FinishedCase(seen, (booking.key, *reports))


def _report(episode: Episode, name: str, time: dt.datetime) -> EventKey:
    return next(t.key for t in episode.milestones if (t.event.type, t.time) == (name, time))
