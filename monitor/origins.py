"""Telling a request that a foreign web page has caused, for the API and the board alike."""

import ipaddress
from collections.abc import Mapping
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import Message, Send


def is_loopback(host: str) -> bool:
    """By its spelling alone: a name that resolves to loopback may be anyone's."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def names_loopback(headers: Mapping[str, str]) -> bool:
    """Not so once a page's own name has been pointed at this machine. Browsers always name one."""
    try:
        return is_loopback(urlsplit("//" + headers.get("host", "localhost")).hostname or "")
    except ValueError:
        return False


def is_cross_origin(headers: Mapping[str, str]) -> bool:
    """Following a link from elsewhere does not count: the page that had it sees nothing."""
    if (origin := headers.get("origin")) is not None:
        return origin.partition("://")[2].lower() != headers.get("host", "").lower()
    is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
    return is_foreign and headers.get("sec-fetch-dest") != "document"


def unframed(send: Send) -> Send:
    """No other page may show these answers inside itself, and so have clicks land on them."""

    async def marked(message: Message) -> None:
        if message["type"] == "http.response.start":
            MutableHeaders(scope=message)["X-Frame-Options"] = "SAMEORIGIN"
        await send(message)

    return marked
