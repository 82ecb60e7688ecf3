"""TLS and SASL in front of the mock cluster, which has neither."""

import asyncio
import base64
import contextlib
import hashlib
import hmac
import struct

API_VERSIONS, HANDSHAKE, AUTHENTICATE = 18, 17, 36
_AUTHENTICATION_FAILED = 58


@contextlib.asynccontextmanager
async def gate(cluster, tls, user, password):
    """Gives the URL by which the cluster is then known."""
    host, port = cluster.url.removeprefix("kafka://").split(":")

    async def serve(reader, writer):
        from_broker, to_broker = await asyncio.open_connection(host, port)
        with (
            contextlib.closing(writer),
            contextlib.closing(to_broker),
            contextlib.suppress(EOFError, OSError, asyncio.CancelledError),
        ):
            if await _sign_in(reader, writer, from_broker, to_broker, user, password):
                await asyncio.gather(_relay(reader, to_broker), _relay(from_broker, writer))

    async with await asyncio.start_server(serve, "127.0.0.1", 0, ssl=tls) as server:
        own_port = server.sockets[0].getsockname()[1]
        cluster.advertise(own_port)
        yield f"kafka://127.0.0.1:{own_port}"


async def _sign_in(reader, writer, from_broker, to_broker, user, password):
    async def request(expected):
        frame = await _frame(reader)
        key, _, number, name_length = struct.unpack_from(">hh4sh", frame)
        if key != expected:
            raise EOFError
        return frame, number, frame[10 + name_length :]

    async def exchange(reply_to):
        _, number, body = await request(AUTHENTICATE)
        reply = reply_to(body[4:].decode())
        error = _AUTHENTICATION_FAILED if reply is None else 0
        writer.write(
            _sized(number + struct.pack(">hh", error, -1) + _sized((reply or "").encode()))
        )
        return not error

    to_broker.write(_sized((await request(API_VERSIONS))[0]))
    versions = await _frame(from_broker)
    count = struct.pack(">i", int.from_bytes(versions[6:10]) + 2)
    more = struct.pack(">6h", HANDSHAKE, 1, 1, AUTHENTICATE, 0, 0)
    writer.write(_sized(versions[:6] + count + more + versions[10:]))

    _, number, named = await request(HANDSHAKE)
    writer.write(_sized(number + struct.pack(">hi", 0, 1) + named))
    mechanism = named[2:].decode()
    if mechanism == "PLAIN":
        return await exchange(lambda text: "" if text.split("\0")[1:] == [user, password] else None)
    scram = _Scram(f"sha{mechanism[-3:]}", user, password)
    return await exchange(scram.challenge) and await exchange(scram.verdict)


class _Scram:
    """The server's side of RFC 5802."""

    def __init__(self, digest, user, password):
        self._digest, self._user = digest, user
        self._salted = hashlib.pbkdf2_hmac(digest, password.encode(), b"salt", 4096)

    def challenge(self, first):
        self._first = first.removeprefix("n,,")
        name, nonce = self._first.split(",")
        self._challenge = f"{nonce}server,s={base64.b64encode(b'salt').decode()},i=4096"
        return self._challenge if name == f"n={self._user}" else None

    def verdict(self, final):
        bare, _, proof = final.rpartition(",p=")
        said = f"{self._first},{self._challenge},{bare}".encode()
        key = hmac.digest(self._salted, b"Client Key", self._digest)
        signature = hmac.digest(hashlib.new(self._digest, key).digest(), said, self._digest)
        if base64.b64decode(proof) != bytes(a ^ b for a, b in zip(key, signature, strict=True)):
            return None
        own_key = hmac.digest(self._salted, b"Server Key", self._digest)
        return f"v={base64.b64encode(hmac.digest(own_key, said, self._digest)).decode()}"


async def _frame(reader):
    return await reader.readexactly(int.from_bytes(await reader.readexactly(4)))


def _sized(data):
    return len(data).to_bytes(4) + data


async def _relay(reader, writer):
    while data := await reader.read(65536):
        writer.write(data)
    writer.close()
