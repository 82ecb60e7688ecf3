"""Listens for MLLP connections, and stores and answers each one's frames in their order."""

import asyncio
import contextlib
import itertools
import re
import socket
import ssl
from collections.abc import Callable, Sequence
from ipaddress import IPv4Network, IPv6Network, ip_address

from domain.errors import Fault, InputError
from domain.limits import BATCH, MLLP_FRAME_MB
from domain.site import Site
from monitor.metrics.recorder import Metrics
from streams.feeds.codes import normalised
from streams.feeds.hl7.ack import EMPTY_BATCH, MALFORMED, acknowledge, join_acks
from streams.feeds.hl7.decoding import Header, Segments, is_hl7, split_messages
from streams.feeds.hl7.mllp_framing import END, START, Chunk, Deframer
from streams.feeds.hl7.reader import NO_HEADER
from streams.feeds.hl7.receiver import Receiver, log_unexpected
from streams.feeds.message_records import unread_hl7_record
from streams.live.admission import Sender
from streams.live.message_log import MessageLog

MAX_CONNECTIONS = 64
STALL_TIMEOUT_S = 60
_OVERSIZED = Fault("", f"the message is larger than {MLLP_FRAME_MB} MB")
_TOO_MANY = Fault("", f"the frame holds more than {BATCH:,} messages")
_NO_SITE = Fault("MSH-6", "names no site of this service. Send its id, or set its facilities")
_DISCARD_REASONS = {
    "junk": "What came is not in an MLLP frame, which begins with the byte 0B and ends with 1C 0D",
    "cut_short": "A frame was begun and never ended",
    "oversized": str(_OVERSIZED),
    "no_site": str(_NO_SITE),
    "not_allowed": "The sender is not in --mllp-allow, and was turned away",
    "tls": "The sender did not complete TLS. It must use TLS and trust --tls-cert",
}
_HTTP = re.compile(rb"(GET|HEAD|POST|PUT|OPTIONS) /")


def is_allowed(address: str, allowed: Sequence[IPv4Network | IPv6Network]) -> bool:
    """Return whether the address may connect. With no list, only loopback may."""
    try:
        peer = ip_address(address)
    except ValueError:
        return False
    # On a port that takes both kinds, an IPv4 sender shows as ::ffff:10.2.0.7.
    peer = getattr(peer, "ipv4_mapped", None) or peer
    return any(peer in network for network in allowed) if allowed else peer.is_loopback


def check_facilities(sites: Sequence[Site]) -> None:
    """Raise `InputError` if a message could not tell two of the sites apart."""
    owners: dict[str, str] = {}
    for site in sites:
        for name in _facilities(site):
            if (other := owners.setdefault(normalised(name), site.id)) != site.id:
                raise InputError(f'{other} and {site.id} are both "{name}" to HL7.')


class MllpListener:
    """An MLLP server that passes each message to the receiver of the site it names."""

    def __init__(
        self,
        receivers: Callable[[], Sequence[Receiver]],
        metrics: Metrics,
        message_log: MessageLog,
        stall_timeout_s: float = STALL_TIMEOUT_S,
    ) -> None:
        """`stall_timeout_s` limits a frame that stalls. Between frames there is no limit."""
        self._receivers, self._metrics, self._stall_timeout_s = receivers, metrics, stall_timeout_s
        self._message_log = message_log
        self._connections: dict[asyncio.StreamWriter, None] = {}
        """The open connections, with the one that has been silent longest first."""
        check_facilities([receiver.site for receiver in receivers()])

    async def run(
        self,
        listener: socket.socket,
        allowed: Sequence[IPv4Network | IPv6Network] = (),
        tls: ssl.SSLContext | None = None,
    ) -> None:
        """Serve until cancelled. Senders will resend what was not acknowledged by then."""
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        async with asyncio.TaskGroup() as tasks:

            def connected(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
                address = (writer.get_extra_info("peername") or [""])[0]
                if is_allowed(address, allowed):
                    sender = Sender(address=address)
                    tasks.create_task(self._serve_connection(reader, writer, sender, tls))
                else:
                    self._discard("not_allowed", Sender(address=address))
                    writer.transport.abort()

            server = await asyncio.start_server(connected, sock=listener)
            with contextlib.closing(server):
                await asyncio.Event().wait()

    async def _serve_connection(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        sender: Sender,
        tls: ssl.SSLContext | None,
    ) -> None:
        if len(self._connections) >= MAX_CONNECTIONS:
            # A sender that leaks connections must not lock out the others.
            stalest = next(iter(self._connections))
            del self._connections[stalest]
            stalest.transport.abort()
        self._connections[writer] = None
        frames = Deframer()
        try:
            with self._metrics.mllp_connections.track_inprogress(), contextlib.suppress(OSError):
                if tls:  # Nothing may be awaited sooner, or the reader would take the greeting.
                    await self._start_tls(writer, tls, sender)
                await self._serve_frames(reader, writer, frames, sender)
        except Exception as error:
            log_unexpected(error)  # It costs one connection, and not the service.
        finally:
            if frames.in_frame:
                self._discard("cut_short", sender)
            self._connections.pop(writer, None)
            writer.close()

    async def _start_tls(
        self, writer: asyncio.StreamWriter, tls: ssl.SSLContext, sender: Sender
    ) -> None:
        """Do the TLS handshake, and log a failure, which asyncio's server would not."""
        try:
            await writer.start_tls(tls, ssl_handshake_timeout=self._stall_timeout_s)
        except ssl.SSLError as error:
            self._discard("tls", sender, reason=f"{_DISCARD_REASONS['tls']} ({error.reason})")
            raise

    async def _serve_frames(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        frames: Deframer,
        sender: Sender,
    ) -> None:
        data = await reader.read(2**16)
        if _HTTP.match(data):
            # A web page can have a browser post a frame to any port.
            self._discard("junk", sender)
            return
        while data and writer in self._connections:
            self._connections[writer] = self._connections.pop(writer)
            for chunk in frames.feed(data):
                if answer := await self._answer(chunk, sender):
                    writer.write(START + answer + END)
                    await asyncio.wait_for(writer.drain(), self._stall_timeout_s)
            async with asyncio.timeout(self._stall_timeout_s if frames.in_frame else None):
                data = await reader.read(2**16)

    async def _answer(self, chunk: Chunk, sender: Sender) -> bytes:
        if chunk.kind in ("junk", "cut_short"):
            self._discard(chunk.kind, sender)
            return b""
        messages = await asyncio.to_thread(split_messages, chunk.data)
        if not messages and is_hl7(chunk.data):
            return EMPTY_BATCH
        messages = messages or [[b""]]
        if chunk.kind == "oversized":
            self._discard("oversized", sender, messages[0])
            return acknowledge(Header.of(messages[0][0]), MALFORMED, _OVERSIZED)
        if len(messages) > BATCH:
            self._discard("oversized", sender, messages[0], str(_TOO_MANY))
            return acknowledge(Header.of(messages[0][0]), MALFORMED, _TOO_MANY)
        acks = []
        for receiver, same_site in itertools.groupby(messages, _router(self._receivers())):
            if receiver:
                acks += await receiver.answer(list(same_site), sender)
                continue
            for segments in same_site:
                header = Header.of(segments[0])
                self._discard("no_site", sender, segments, "" if header else str(NO_HEADER))
                acks.append(acknowledge(header, MALFORMED, _NO_SITE if header else NO_HEADER))
        return join_acks(acks)

    def _discard(
        self, cause: str, sender: Sender, segments: Segments | None = None, reason: str = ""
    ) -> None:
        """Count and record what was not read, under its site if that can be told."""
        self._metrics.mllp_discards.labels(cause).inc()
        segments, reason = segments or [b""], reason or _DISCARD_REASONS[cause]
        receiver = _router(self._receivers())(segments)
        self._message_log.record(
            receiver.site.id if receiver else None,
            unread_hl7_record(sender.label, segments, "refused", reason),
            is_authorized=cause not in ("not_allowed", "tls"),
        )


def _facilities(site: Site) -> tuple[str, ...]:
    return (site.id, *site.hl7.facilities, *site.feeds.facilities)


def _router(receivers: Sequence[Receiver]) -> Callable[[Segments], Receiver | None]:
    """Return a function that gives the receiver of the site that a message names."""
    by_facility = {normalised(name): one for one in receivers for name in _facilities(one.site)}

    def receiver_of(segments: Segments) -> Receiver | None:
        if len(receivers) == 1:
            return receivers[0]
        header = Header.of(segments[0]) or Header()
        names = map(normalised, header.facilities())
        return next((by_facility[name] for name in names if name in by_facility), None)

    return receiver_of
