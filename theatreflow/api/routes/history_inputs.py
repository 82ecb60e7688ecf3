"""Dependencies of the history routes: a site's reviewer, how far to read the log, and dates."""

import asyncio
import contextlib
import datetime as dt
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Path, Query

from domain.values import Date
from monitor.reports.review.models import Trend
from monitor.reports.review.reviewer import Reviewer
from streams.live.published_plan import ServiceStoppingError
from theatreflow.api.backend import TheBackend, TheSite
from theatreflow.api.problems import FieldFault, ProblemError

DEFAULT_DAYS = 28
MOST_DAYS = 366
_CATCH_UP_S = 2

TheDate = Annotated[Date, Path(description="The site's local date, such as 2027-03-02.")]
Before = Annotated[Date | None, Query(description="Only the dates before this one.")]


@dataclass(frozen=True)
class HistoryContext:
    reviewer: Reviewer
    now: dt.datetime
    through: int

    @property
    def today(self) -> dt.date:
        return self.reviewer.site.local_date(self.now)


async def _history_context(served: TheSite, backend: TheBackend) -> HistoryContext:
    """Return the context, in which the log is read only as far as it has been planned.

    Later events may not be resolved yet.
    """
    last = await asyncio.to_thread(backend.store.last_sequence, served.site.id)
    with contextlib.suppress(TimeoutError, ServiceStoppingError):
        await asyncio.wait_for(served.plan.wait_for_sequence(last, settled=False), _CATCH_UP_S)
    plan = served.plan.current
    return HistoryContext(
        backend.reviewer(served), backend.now(served), plan.through if plan else 0
    )


TheHistoryContext = Annotated[HistoryContext, Depends(_history_context)]


def _trend(
    context: TheHistoryContext,
    start: Annotated[Date | None, Query(description=f"Default: for {DEFAULT_DAYS} days.")] = None,
    end: Annotated[Date | None, Query(description="It is included. Default: today.")] = None,
) -> Trend:
    end = end or context.today
    start = start or end - dt.timedelta(days=DEFAULT_DAYS - 1)
    if not 0 <= (end - start).days < MOST_DAYS:
        message = f"must be on or before end, and the range at most {MOST_DAYS} days"
        fault = FieldFault(field="start", message=message)
        raise ProblemError.invalid("The query is not valid.", [fault])
    return context.reviewer.trend(start, end, context.now, context.through)


TheTrend = Annotated[Trend, Depends(_trend)]
