"""Sends each notification as an HL7 v2.5.1 SIU message over MLLP, and reads its ACK."""

import asyncio
import contextlib
import datetime as dt
import re
from collections.abc import Callable
from urllib.parse import urlsplit

from domain.output_settings import Output
from domain.outputs import Notification, Placement
from domain.plan import PlannedCase
from domain.values import minutes_between
from streams.feeds.hl7.decoding import OWN_APPLICATION
from streams.feeds.hl7.mllp_framing import END, START, Deframer
from streams.outputs.transport import MAX_ANSWER_BYTES, DeliveryError, tls_context

_ESCAPES = {ord(mark): f"\\{letter}\\" for mark, letter in zip("|^~\\&", "FSRET", strict=True)}
_ESCAPES |= dict.fromkeys(range(32), " ")
_REASONS = {
    "case.placed": "Placed",
    "case.moved": "Moved",
    "case.retimed": "New expected time",
    "case.cancelled": "Cancelled",
    "case.returned": "Booked again",
}
_STATUS_TRIGGERS = {"case.cancelled": "S15", "case.returned": "S12"}


class Hl7Transport:
    """Sends SIU messages over one connection that stays open, as interface engines expect."""

    def __init__(self, site_id: str, output: Output, room_code: Callable[[str], str]) -> None:
        self._site_id, self._output, self._room_code = site_id, output, room_code
        self._connection: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    def label(self, notification: Notification) -> str:
        """Return S15 to cancel, S12 to book again, S13 for a new start, and otherwise S14."""
        if trigger := _STATUS_TRIGGERS.get(notification.type):
            return f"SIU^{trigger}"
        previous = notification.previous or Placement()
        keeps_start = _has_started(notification) or previous.in_room == notification.place.in_room
        return "SIU^S14" if keeps_start else "SIU^S13"

    def render(self, notification: Notification) -> str:
        case, place, output = notification.case, notification.place, self._output
        start, end = _timestamp(place.in_room), _timestamp(place.out_of_room)
        length = unit = ""
        if place.in_room and place.out_of_room:
            length, unit = str(round(minutes_between(place.in_room, place.out_of_room))), "min"
        status = "Started" if _has_started(notification) else "Booked"
        header = {
            2: _field(OWN_APPLICATION),
            3: _field(self._site_id),
            4: _field(output.application),
            5: _field(output.facility),
            6: _timestamp(notification.time),
            8: f"{self.label(notification)}^SIU_S12",
            9: notification.id,
            10: "P",
            11: "2.5.1",
            17: "UNICODE UTF-8",
        }
        schedule = {
            2: _field(notification.subject),
            6: _field(notification.type.removeprefix("case."), _REASONS[notification.type]),
            9: length,
            10: unit,
            11: _field("", "", "", start, end),
            16: OWN_APPLICATION,
            20: OWN_APPLICATION,
            25: "Cancelled" if notification.type == "case.cancelled" else status,
        }
        segments = [
            _segment("MSH", {1: "^~\\&"} | header),  # MSH-1 is the separator itself.
            _segment("SCH", schedule),
            _segment("TQ1", {1: "1", 6: length and _field(length, unit), 7: start, 8: end}),
        ]
        if notification.reason:
            segments.append(_segment("NTE", {1: "1", 3: _field(notification.reason)}))
        segments.append(_segment("RGS", {1: "1", 2: "U"}))
        if case and case.procedure:
            service = {3: _field("", case.procedure), 4: start, 7: length, 8: unit}
            segments.append(_segment("AIS", {1: "1", 2: "U"} | service))
        if place.room:
            room = self._room_code(place.room)
            location = {3: _field(room, room, *[""] * 6, place.room), 6: start, 9: length, 10: unit}
            segments.append(_segment("AIL", {1: "1", 2: "U"} | location))
        if place.surgeon:
            person = {3: _field(place.surgeon), 4: "SURGEON^Primary surgeon"}
            segments.append(_segment("AIP", {1: "1", 2: "U"} | person))
        return "".join(segments)

    async def send(self, notification: Notification) -> None:
        frame = START + self.render(notification).encode() + END
        if self._connection:
            # The receiver may have closed it since the last message, which is no failure.
            with contextlib.suppress(ConnectionError):
                return await self._exchange(frame, notification.id)
            await self.close()
        address = urlsplit(self._output.url)
        tls = tls_context() if address.scheme == "mllps" else None
        self._connection = await asyncio.open_connection(address.hostname, address.port, ssl=tls)
        return await self._exchange(frame, notification.id)

    async def close(self) -> None:
        if self._connection:
            self._connection[1].transport.abort()
        self._connection = None

    async def _exchange(self, frame: bytes, control_id: str) -> None:
        assert self._connection
        reader, writer = self._connection
        writer.write(frame)
        await writer.drain()
        frames, size = Deframer(), 0
        while data := await reader.read(2**16):
            if (size := size + len(data)) > MAX_ANSWER_BYTES:
                raise DeliveryError("its answer is not an ACK")
            for chunk in frames.feed(data):
                if chunk.kind == "frame" and _is_accepted(chunk.data, control_id):
                    return
        raise ConnectionResetError


def _has_started(notification: Notification) -> bool:
    return isinstance(notification.case, PlannedCase) and notification.case.status != "scheduled"


def _is_accepted(ack: bytes, control_id: str) -> bool:
    """Return False for another message's ACK, and raise `DeliveryError` for a refusal."""
    found = re.search(rb"^MSA(\W)([AC][AER])(?:\1(\w*))?", ack.replace(b"\r", b"\n"), re.MULTILINE)
    if found is None:
        raise DeliveryError("its answer is not an ACK")
    code, acknowledged = found[2].decode(), (found[3] or b"").decode()
    if acknowledged not in (control_id, ""):
        return False
    if not code.endswith("A"):
        raise DeliveryError(f"it answered {code}", is_refusal=True)
    return True


def _segment(name: str, fields: dict[int, str]) -> str:
    return "|".join([name, *(fields.get(n, "") for n in range(1, max(fields) + 1))]) + "\r"


def _field(*components: str | None) -> str:
    return "^".join((component or "").translate(_ESCAPES) for component in components)


def _timestamp(moment: dt.datetime | None) -> str:
    return f"{moment:%Y%m%d%H%M%S%z}" if moment else ""
