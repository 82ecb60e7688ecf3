"""Answers from the service, asked for in the background and shared by every screen.

On a large day one takes a second, and a page that waited for it would stop refreshing.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, TypeVar

from domain.plan import Plan

HOLDS_S = 5.0
"""An answer holds still for long enough to be read, which also spares the service."""
PATIENCE_S = 0.4
UNREAD_S = 10.0
T = TypeVar("T")


@dataclass
class _Entry:
    coming: Future[Any] | None = None
    latest: Future[Any] | None = None
    version: int | None = None
    came_at: float = 0.0
    read_at: float = 0.0

    def is_due(self, plan: Plan, now: float) -> bool:
        if self.coming or self.latest is None:
            return self.coming is None
        is_outdated = self.version != plan.version or self.latest.exception() is not None
        return is_outdated and now - self.came_at >= HOLDS_S


class Answers:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "answers")
        self._lock = threading.Lock()
        self._entries: dict[tuple[str, str], _Entry] = {}

    def to(self, question: str, plan: Plan, ask: Callable[[], T]) -> T | None:
        """The latest answer, or None until the first has come. It raises what `ask` raised."""
        with self._lock:
            now = time.monotonic()
            self._entries = {k: e for k, e in self._entries.items() if now - e.read_at < UNREAD_S}
            entry = self._entries.setdefault((plan.site, question), _Entry())
            entry.read_at = now
            if entry.is_due(plan, now):
                entry.coming, entry.version = self._thread.submit(ask), plan.version
            awaited = [entry.coming] if entry.coming and not entry.latest else []
        wait(awaited, PATIENCE_S)
        with self._lock:
            if entry.coming and entry.coming.done():
                entry.latest, entry.coming, entry.came_at = entry.coming, None, time.monotonic()
            return entry.latest.result() if entry.latest else None

    def forget(self) -> None:
        with self._lock:
            self._entries = {}


ANSWERS = Answers()
