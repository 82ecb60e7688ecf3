"""A site's current plan, for those who read it or wait for a newer one."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import Literal

from domain.plan import Plan
from domain.plan_json import plan_json

View = Literal["best", "firm"]


def in_view(plan: Plan, view: View) -> Plan:
    """Return the plan with its tentative moves (`best`), or without them (`firm`)."""
    return plan.firm_view() if view == "firm" else plan


class ServiceStoppingError(Exception):
    """The service is stopping, so the plan that was waited for will not come."""


class PublishedPlan:
    def __init__(self) -> None:
        self.current: Plan | None = None
        self._json: dict[View, bytes] = {}
        self.staff_json: dict[View, bytes] = {}
        """The current plan with patients' details, once it has been asked for."""
        self._changed = asyncio.Event()
        self._closed = False

    @property
    def version(self) -> int:
        return self.current.version if self.current else 0

    def publish(self, plan: Plan, json: bytes | None) -> None:
        self.current, self._json = plan, {"best": json} if json else {}
        self.staff_json = {}
        self._changed.set()
        self._changed = asyncio.Event()

    def close(self) -> None:
        self._closed = True
        self._changed.set()

    async def wait_for_sequence(self, through: int, settled: bool) -> Plan:
        """Wait for a plan that reflects that sequence and, if asked, is settled."""
        return await self._when(
            lambda plan: plan.through >= through and (plan.settled or not settled)
        )

    async def wait_for_version(self, version: int) -> Plan:
        """Wait for a plan of that version or a later one."""
        return await self._when(lambda plan: plan.version >= version)

    async def follow(self, step: Callable[[], Awaitable[None]], every_s: float) -> None:
        """Run the step for each new plan, and at least that often, until the service stops."""
        with contextlib.suppress(ServiceStoppingError):
            while True:
                version = self.version
                await step()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(every_s):
                        await self.wait_for_version(version + 1)

    def json(self, view: View) -> bytes:
        """Return the current plan, which there must be, as JSON."""
        assert self.current
        if view not in self._json:
            self._json[view] = plan_json(in_view(self.current, view))
        return self._json[view]

    async def _when(self, is_wanted: Callable[[Plan], bool]) -> Plan:
        while not ((plan := self.current) and is_wanted(plan)):
            if self._closed:
                raise ServiceStoppingError
            await self._changed.wait()
        return plan
