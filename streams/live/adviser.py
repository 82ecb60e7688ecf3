"""Answers questions about the sites' days one at a time, to leave the processor to re-planning."""

import asyncio
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from domain.durations import Durations
from domain.site import Site
from state.store import Store
from streams.live.clock import Clock
from streams.live.mirror import LogMirror

MOST_WAITING = 16
T = TypeVar("T")


class BusyError(Exception):
    """Too many questions are waiting already."""


class Adviser:
    def __init__(
        self, store: Store, clock: Clock, durations: Mapping[str, Durations], learns: bool
    ) -> None:
        self._store, self._clock, self._durations, self._learns = store, clock, durations, learns
        self._thread = ThreadPoolExecutor(1, "adviser")
        self._mirrors: dict[str, LogMirror] = {}
        self._waiting = 0

    async def ask(self, site: Site, question: Callable[[LogMirror], T]) -> T:
        if self._waiting >= MOST_WAITING:
            raise BusyError
        if site.id not in self._mirrors:
            durations = self._durations.get(site.id)
            mirror = LogMirror(site, self._store, self._clock, durations, self._learns)
            self._mirrors[site.id] = mirror
        self._waiting += 1
        try:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._thread, question, self._mirrors[site.id])
        finally:
            self._waiting -= 1
