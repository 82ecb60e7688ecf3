"""The dependency that gives a route one site's up-to-date plan and theatre state."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from typing import Annotated, TypeVar

from fastapi import Depends

from domain.plan import Plan
from streams.live.adviser import BusyError
from streams.live.log_mirror import LogMirror
from theatreflow.api.auth.middleware import TheSender
from theatreflow.api.backend import TheBackend, TheSite
from theatreflow.api.problems import ProblemError

TIMEOUT_S = 30
T = TypeVar("T")


@contextlib.contextmanager
def _refusing_when_busy() -> Iterator[None]:
    try:
        yield
    except BusyError as error:
        raise ProblemError(503, f"{error} Try again.") from None


class SiteContext:
    """One site's plan and state, as a request needs them."""

    def __init__(self, served: TheSite, backend: TheBackend, sender: TheSender) -> None:
        self.served, self.sender, self._backend = served, sender, backend

    def now(self, plan: Plan) -> str:
        """Return the site's local time, in ISO 8601."""
        return self.served.site.local(self._backend.clock.now(plan.as_of)).isoformat()

    async def plan(self, settled: bool = False) -> Plan:
        """Wait for a plan that reflects the whole log, or raise a 504 problem."""
        end = await asyncio.to_thread(self._backend.store.last_sequence, self.served.site.id)
        try:
            async with asyncio.timeout(TIMEOUT_S):
                return await self.served.plan.wait_for_sequence(end, settled)
        except TimeoutError:
            detail = f"After {TIMEOUT_S} s, the plan is still being worked out. Try again."
            raise ProblemError(504, detail) from None

    async def ask(self, question: Callable[[LogMirror], T]) -> T:
        """Run a quick function of the theatre state, and return its result."""
        with _refusing_when_busy():
            return await self._backend.adviser.ask(self.served.site, question)

    async def work_out(self, prepare: Callable[[LogMirror], Callable[[], T]]) -> T:
        """Run in the advice process a slow job that `prepare` builds from the theatre state."""
        with _refusing_when_busy():
            return await self._backend.adviser.work_out(self.served.site, prepare)

    def latest(self, plan: Plan) -> Plan:
        """Return the current plan, which may be newer than `plan` after a wait."""
        return self.served.plan.current or plan


TheSiteContext = Annotated[SiteContext, Depends(SiteContext)]
