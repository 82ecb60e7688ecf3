"""Sends each notification as an update of the case's Appointment on a FHIR R4 server."""

import asyncio
import json
from collections.abc import Callable

import httpx

from domain.events import CaseBooked, EmergencyArrived
from domain.output_settings import Output
from domain.outputs import Notification, Placement
from domain.plan import Plan, PlannedCase, UnplacedCase
from domain.values import minutes_between
from state.db.lookup import EventLookup
from streams.feeds.fhir.appointments import appointments, fhir_id
from streams.feeds.fhir.outcome import MEDIA_TYPE, Json
from streams.feeds.fhir.own_plan import marked
from streams.outputs.transport import (
    MAX_ANSWER_BYTES,
    DeliveryError,
    HttpTransport,
    ObsoleteError,
    check_status,
    secret_of,
)

_NOTHING_TO_READ = (404, 405, 501)
_CLOSED = ("cancelled", "noshow", "entered-in-error", "fulfilled")


class FhirTransport(HttpTransport):
    """Updates an Appointment. That replaces the whole resource, so the server's is read first."""

    def __init__(
        self,
        site_id: str,
        output: Output,
        room_code: Callable[[str], str],
        booked_id: Callable[[str], str | None],
    ) -> None:
        """`booked_id` gives the id of the Appointment that booked a case, where that differs."""
        super().__init__()
        self._site_id, self._output, self._booked_id = site_id, output, booked_id
        self._room_code = room_code

    def label(self, notification: Notification) -> str:
        return "Appointment"

    def render(self, notification: Notification) -> str:
        return json.dumps(self._appointment(self._with_room_codes(notification)))

    async def send(self, notification: Notification) -> None:
        booked_id = await asyncio.to_thread(self._booked_id, notification.subject)
        notification = self._with_room_codes(notification)
        resource = self._appointment(notification)
        resource["id"] = fhir_id(booked_id) if booked_id else resource["id"]
        url = f"{self._output.url.rstrip('/')}/Appointment/{resource['id']}"
        headers = {"Accept": MEDIA_TYPE}
        if token := secret_of(self._output):
            headers["Authorization"] = f"Bearer {token}"
        async with self._request("GET", url, headers) as response:
            if response.status_code == 410:
                raise ObsoleteError("the server has deleted the Appointment")
            theirs, version = await _existing(response), response.headers.get("ETag")
        if theirs is not None:
            _check_can_be_changed(theirs, notification, is_known_id=bool(booked_id))
            if notification.case:
                resource = _with_new_place(theirs, resource, notification)
            else:
                resource = _with_new_status(theirs, notification)
            headers |= {"If-Match": version} if version else {}
        headers |= {"Content-Type": MEDIA_TYPE, "Prefer": "return=minimal"}
        async with self._request("PUT", url, headers, content=json.dumps(resource)) as response:
            check_status(response)

    def _with_room_codes(self, notification: Notification) -> Notification:
        coded = {
            key: place.model_copy(update={"room": self._room_code(place.room)})
            for key, place in (("case", notification.case), ("previous", notification.previous))
            if isinstance(place, PlannedCase | Placement) and place.room
        }
        return notification.model_copy(update=coded)

    def _appointment(self, notification: Notification) -> Json:
        case, place = notification.case, notification.place
        plan = Plan(site=self._site_id, version=notification.plan_version, as_of=notification.time)
        if isinstance(case, PlannedCase):
            [(_, resource)] = appointments(plan.model_copy(update={"cases": (case,)}))
            return marked(resource)
        unplaced = UnplacedCase(id=notification.subject, reason="")
        [(_, resource)] = appointments(plan.model_copy(update={"unplaced": (unplaced,)}))
        del resource["comment"], resource["priority"]
        if place.in_room and place.out_of_room:
            resource |= {"start": place.in_room.isoformat(), "end": place.out_of_room.isoformat()}
        return marked(_with_new_status(resource, notification))


def booked_appointment_id(lookup: EventLookup, case_id: str) -> str | None:
    """Return the id of the Appointment that last booked the case, if that is not the case's id."""
    for entry in sorted(lookup.case_entries(case_id), key=lambda entry: -entry.sequence):
        if isinstance(entry.event, CaseBooked | EmergencyArrived):
            for kind, _, name in (tag.partition("/") for tag in reversed(entry.event.data.tags)):
                if kind == "Appointment":
                    return name
    return None


def _with_new_status(resource: Json, notification: Notification) -> Json:
    """Return the Appointment as cancelled, or else with its cancellation taken back."""
    kept = {key: value for key, value in resource.items() if key != "cancelationReason"}
    if notification.type != "case.cancelled":
        return kept | {"status": "booked" if "start" in kept else "proposed"}
    reason = {"cancelationReason": {"text": notification.reason}} if notification.reason else {}
    return kept | {"status": "cancelled"} | reason


def _with_new_place(theirs: Json, ours: Json, notification: Notification) -> Json:
    """Return the server's Appointment with our times, and any new room or surgeon."""
    case, previous = notification.case, notification.previous or Placement()
    assert isinstance(case, PlannedCase)
    merged = theirs | {"start": ours["start"], "end": ours["end"]}
    if "minutesDuration" in theirs:
        merged["minutesDuration"] = max(1, round(minutes_between(case.in_room, case.out_of_room)))
    participants = list(theirs.get("participant", ()))
    room, *staff = ours["participant"]
    # The server's own references are kept for as long as they are right.
    if previous.room != case.room:
        participants = _replaced(participants, room, "Location", previous.room)
    if case.surgeon and previous.surgeon != case.surgeon:
        participants = _replaced(participants, staff[0], "Practitioner", previous.surgeon)
    return merged | {"participant": participants or [room]}


def _replaced(participants: list[Json], new: Json, kind: str, old_name: str | None) -> list[Json]:
    """Return the participants with the new one in place of the room, or of the lead surgeon."""
    names = {name for name in (old_name, new["actor"]["display"]) if name}
    alike = [one for one in participants if kind in _actor_text(one, "reference", "type")]
    named = [one for one in alike if names & _actor_names(one)]
    if kind == "Location":
        outdated = named or alike[:1] * (len(alike) == 1)
    else:
        outdated = named or [one for one in alike if "PPRF" in json.dumps(one.get("type"))]
    return [*(one for one in participants if one not in outdated), new]


def _actor_text(participant: Json, *keys: str) -> str:
    return " ".join(str(participant.get("actor", {}).get(key, "")) for key in keys)


def _actor_names(participant: Json) -> set[str]:
    actor = participant.get("actor", {})
    reference = actor.get("reference", "").rpartition("/")[2]
    return {reference, actor.get("display"), actor.get("identifier", {}).get("value")}


def _check_can_be_changed(theirs: Json, notification: Notification, is_known_id: bool) -> None:
    identifiers = {one.get("value") for one in theirs.get("identifier", ())}
    if identifiers and not is_known_id and notification.subject not in identifiers:
        raise DeliveryError("its Appointment with that id is another case's", is_refusal=True)
    status = theirs.get("status")
    if notification.type == "case.returned" and status != "cancelled":
        raise ObsoleteError("the server's Appointment is not cancelled")
    if notification.type != "case.returned" and status in _CLOSED:
        raise ObsoleteError(f"the server's Appointment is {status}")


async def _existing(response: httpx.Response) -> Json | None:
    """Return the Appointment in the answer, or None if the server has none to show."""
    if response.status_code in _NOTHING_TO_READ:
        return None
    check_status(response)
    body = b""
    async for part in response.aiter_bytes():
        if len(body := body + part) > MAX_ANSWER_BYTES:
            raise DeliveryError("its Appointment is too large to update", is_refusal=True)
    if b"Appointment" not in body:
        return None
    try:
        resource = json.loads(body)
    except ValueError:
        raise DeliveryError("its Appointment is not in JSON") from None
    is_appointment = isinstance(resource, dict) and resource.get("resourceType") == "Appointment"
    return resource if is_appointment else None
