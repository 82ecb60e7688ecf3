"""Routes for reading and changing a site's waiting list."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request

from domain.row_faults import MOST_ROW_FAULTS
from domain.waiting import ListChange, ListEntry, Listing
from state.db.waiting_list import StoredWaitingList
from streams.feeds.files.waiting_list import for_waiting_list, waiting_cases
from streams.feeds.message_records import list_record
from theatreflow.api.auth.middleware import sender_of
from theatreflow.api.backend import TheBackend, backend_of
from theatreflow.api.bodies import list_body
from theatreflow.api.problems import ProblemError, problem_responses
from theatreflow.api.site_context import TheSiteContext
from theatreflow.api.uploads import (
    UPLOAD_ROUTE,
    FileQuery,
    read_upload,
    refusing_bad_input,
    without_flags,
)

router = APIRouter(
    prefix="/v1/sites/{site}/waiting-list",
    tags=["Weeks"],
    responses=problem_responses(
        {
            404: "No such site or case.",
            503: "The database is not available.",
            504: "The plan has not caught up with the log.",
        }
    ),
)


class WaitingQuery(FileQuery):
    skip_bad_rows: bool = False
    """Go on without the rows that cannot be read. Otherwise one refuses the whole file."""
    dry_run: bool = False
    """Say what would happen, and store nothing."""


async def _stored_list(context: TheSiteContext, backend: TheBackend) -> StoredWaitingList:
    site, plan = context.served.site, await context.plan()
    return StoredWaitingList(backend.store, site, site.local_date(backend.clock.now(plan.as_of)))


TheList = Annotated[StoredWaitingList, Depends(_stored_list)]
TheQuery = Annotated[WaitingQuery, Query()]


@router.get("", response_model_exclude_none=True)
def read_waiting_list(stored: TheList) -> Listing:
    """List each case, in order of id, with its status according to the log."""
    listed = stored.read()
    return Listing(entries=tuple(listed[name].entry for name in sorted(listed)))


@router.post("", **UPLOAD_ROUTE)
async def add_to_waiting_list(request: Request, stored: TheList, query: TheQuery) -> ListChange:
    """Add the cases in a CSV, XLSX or JSON body. One whose id is on the list is replaced."""
    return await _put(request, stored, query, replace=False)


@router.put("", **UPLOAD_ROUTE)
async def replace_waiting_list(request: Request, stored: TheList, query: TheQuery) -> ListChange:
    """Add the body's cases, and remove every other case unless it is booked or started."""
    return await _put(request, stored, query, replace=True)


@router.delete("/{case:path}", responses=problem_responses({409: "The case is booked."}))
def remove_from_waiting_list(
    stored: TheList, case: Annotated[str, Path(description="The case's id, percent-encoded.")]
) -> ListEntry:
    """Remove a case, and return its entry."""
    if (one := stored.read().get(case)) is None:
        raise ProblemError(404, "No case with that id is on the list.")
    if one.entry.status == "booked":
        raise ProblemError(409, f"It is booked for {one.entry.date}. Cancel the booking first.")
    stored.remove(case)
    return one.entry


async def _put(
    request: Request, stored: StoredWaitingList, query: WaitingQuery, replace: bool
) -> ListChange:
    data, site = await list_body(request), stored.site
    with refusing_bad_input():
        options = for_waiting_list(query.options(skip_bad_rows=query.skip_bad_rows), site)
        contents = waiting_cases(query.name, await read_upload(data, query.name, options), site)
        cases = contents.cases
        added, updated, removed = await asyncio.to_thread(stored.put, cases, replace, query.dry_run)
    kind = "waiting list preview" if query.dry_run else "waiting list"
    backend = await backend_of(request)
    backend.messages.record(site.id, list_record(sender_of(request).label, kind, contents))
    return ListChange(
        added=added,
        updated=updated,
        removed=removed,
        cases=tuple(cases),
        ignored_columns=contents.ignored_columns,
        assumptions=tuple(map(without_flags, contents.assumptions)),
        row_errors=contents.skipped,
        row_faults=contents.row_faults[:MOST_ROW_FAULTS],
    )
