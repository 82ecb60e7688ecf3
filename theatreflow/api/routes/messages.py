"""The route that lists each feed's latest messages."""

import datetime as dt
from typing import Annotated, TypeVar

from fastapi import APIRouter, Query

from domain.messages import MessageList, Outcome
from domain.site import Site
from domain.values import Model
from state.db.messages import MessageStore
from theatreflow.api.backend import TheBackend, TheSite
from theatreflow.api.problems import problem_responses

_Item = TypeVar("_Item", bound=Model)

router = APIRouter(tags=["Messages"])


@router.get(
    "/v1/sites/{site}/messages",
    responses=problem_responses(
        {
            404: "No such site.",
            422: "The query is not valid.",
            503: "The database is not available.",
        }
    ),
)
def list_messages(
    served: TheSite,
    backend: TheBackend,
    feed: Annotated[str | None, Query(description="Only this feed or output.")] = None,
    case: Annotated[str | None, Query(description="Only messages about this case.")] = None,
    outcome: Annotated[
        list[Outcome] | None, Query(description="Only this outcome. It may be repeated.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most messages to give.")] = 200,
) -> MessageList:
    """List what each feed sent lately and each output delivered, and what came of it.

    A refusal that names no site of the service is only counted and logged. For a refusal on Kafka,
    the `sender` is the partition and offset.
    """
    backend.messages.flush()
    site, stored = served.site, MessageStore(backend.store)
    messages = stored.latest(site.id, limit, feed, case, outcome or ())
    return MessageList(
        feeds=tuple(_in_local_time(summary, site) for summary in stored.summaries(site.id)),
        messages=tuple(_in_local_time(message, site) for message in messages),
    )


def _in_local_time(item: _Item, site: Site) -> _Item:
    times = {key: site.local(value) for key, value in item if isinstance(value, dt.datetime)}
    return item.model_copy(update=times)
