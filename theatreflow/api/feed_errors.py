"""Records each request to a feed's route that ends in an error, wherever that was raised."""

import re
from collections.abc import Callable, Iterator

from fastapi import Request, Response

from domain.messages import FeedMessage
from streams.feeds.message_records import fault_text, list_refusal, sentences
from theatreflow.api.auth.middleware import sender_of
from theatreflow.api.backend import backend_of
from theatreflow.api.problems import Problem

_FEED_PATH = re.compile(
    r"/v1/sites/(?P<site>[^/]+)/(?:(?P<events>events)|(?P<hl7>hl7)|(?P<fhir>fhir)(?:/.*)?"
    r"|(?P<lists>lists/preview|waiting-list))/?"
)


def describe_items(request: Request, count: int, describe: Callable[[int], FeedMessage]) -> None:
    """Say what a request holds, so that an error is recorded against the items at fault."""
    request.state.feed_items = count, describe


def mark_recorded(request: Request) -> None:
    """Say that the route records this request's messages itself, whatever becomes of them."""
    request.state.is_recorded = True


async def record_feed_error(request: Request, problem: Problem, response: Response) -> Response:
    """Record the problem if the request wrote to a feed, and return the response unchanged."""
    path = _FEED_PATH.fullmatch(request.scope["path"])
    is_write = request.method not in ("GET", "HEAD", "OPTIONS")
    if path and is_write and not getattr(request.state, "is_recorded", False):
        backend = await backend_of(request)
        backend.messages.record(
            path["site"] if path["site"] in backend.sites else None,
            *_messages(request, str(path.lastgroup), problem),
            is_authorized=problem.status not in (401, 403),
        )
    return response


def _messages(request: Request, feed: str, problem: Problem) -> Iterator[FeedMessage]:
    """Yield a record for each item at fault, or else one for the whole request."""
    count, describe = getattr(request.state, "feed_items", (0, None))
    faults: dict[int | None, list[str]] = {}
    for fault in problem.errors or ():
        faults.setdefault(fault.item, []).append(fault_text(fault.field, fault.message))
    others = f"None of the request's {count:,} was stored." if count > 1 else ""
    detail = problem.detail
    if feed == "lists" and problem.status == 422:
        detail = list_refusal(request.query_params.get("name"), detail, problem.row_faults or ())
    for index, texts in (faults or {None: [detail]}).items():
        place = 0 if index is None and count == 1 else index
        item = describe(place) if describe and place is not None else None
        yield (item or FeedMessage(feed=feed, outcome="refused")).model_copy(
            update={
                "sender": sender_of(request).label,
                "outcome": "failed" if problem.status >= 500 else "refused",
                "reason": sentences([*texts, others]),
            }
        )
